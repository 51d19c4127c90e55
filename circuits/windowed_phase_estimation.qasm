OPENQASM 3.0;
include "stdgates.inc";
gate P _gate_q_0, _gate_q_1 {
  ry(1.1592794807274087) _gate_q_1;
  ry(1.4725516565205181) _gate_q_0;
  cx _gate_q_1, _gate_q_0;
  ry(0.2415922391797437) _gate_q_0;
  cx _gate_q_1, _gate_q_0;
}
gate window _gate_q_0, _gate_q_1, _gate_q_2, _gate_q_3 {
  ry(pi/2) _gate_q_3;
  ry(pi/2) _gate_q_2;
  cx _gate_q_3, _gate_q_2;
  ry(0.47810419464257126) _gate_q_2;
  cx _gate_q_3, _gate_q_2;
  ry(pi/2) _gate_q_1;
  cx _gate_q_2, _gate_q_1;
  ry(0.15444171246370192) _gate_q_1;
  cx _gate_q_3, _gate_q_1;
  ry(0) _gate_q_1;
  cx _gate_q_2, _gate_q_1;
  ry(0.27535700755979475) _gate_q_1;
  cx _gate_q_3, _gate_q_1;
  ry(pi/2) _gate_q_0;
  cx _gate_q_1, _gate_q_0;
  ry(0.04511178730650789) _gate_q_0;
  cx _gate_q_2, _gate_q_0;
  ry(0) _gate_q_0;
  cx _gate_q_1, _gate_q_0;
  ry(0.08414627159700605) _gate_q_0;
  cx _gate_q_3, _gate_q_0;
  ry(0) _gate_q_0;
  cx _gate_q_1, _gate_q_0;
  ry(0.013143487332135273) _gate_q_0;
  cx _gate_q_2, _gate_q_0;
  ry(0) _gate_q_0;
  cx _gate_q_1, _gate_q_0;
  ry(0.14618294112527308) _gate_q_0;
  cx _gate_q_3, _gate_q_0;
}
gate signed_ROT(_gate_p_0, _gate_p_1) _gate_q_0, _gate_q_1, _gate_q_2 {
  rz(0.609326958339244) _gate_q_0;
  cx _gate_q_1, _gate_q_0;
  rz(-0.5654954006136063) _gate_q_0;
  cx _gate_q_2, _gate_q_0;
  rz(0.07993063361738184) _gate_q_0;
  cx _gate_q_1, _gate_q_0;
  rz(-0.7971118301164739) _gate_q_0;
  cx _gate_q_2, _gate_q_0;
}
gate ROT(_gate_p_0, _gate_p_1) _gate_q_0, _gate_q_1 {
  rz(0.5654954006136063) _gate_q_0;
  rz(0.7971118301164739) _gate_q_1;
  cx _gate_q_0, _gate_q_1;
  rz(-0.07993063361738184) _gate_q_1;
  cx _gate_q_0, _gate_q_1;
}
gate c_ROT _gate_q_0, _gate_q_1, _gate_q_2 {
  signed_ROT(-0.3, 0.5) _gate_q_0, _gate_q_1, _gate_q_2;
  ROT(-0.3, 0.5) _gate_q_1, _gate_q_2;
}
gate P_dg _gate_q_0, _gate_q_1 {
  cx _gate_q_1, _gate_q_0;
  ry(-0.2415922391797437) _gate_q_0;
  cx _gate_q_1, _gate_q_0;
  ry(-1.4725516565205181) _gate_q_0;
  ry(-1.1592794807274087) _gate_q_1;
}
gate ZERO _gate_q_0, _gate_q_1, _gate_q_2 {
  x _gate_q_1;
  x _gate_q_2;
  rz(pi/4) _gate_q_0;
  rz(pi/4) _gate_q_1;
  cx _gate_q_0, _gate_q_1;
  rz(-pi/4) _gate_q_1;
  cx _gate_q_0, _gate_q_1;
  rz(pi/4) _gate_q_2;
  cx _gate_q_0, _gate_q_2;
  rz(-pi/4) _gate_q_2;
  cx _gate_q_1, _gate_q_2;
  rz(pi/4) _gate_q_2;
  cx _gate_q_0, _gate_q_2;
  rz(-pi/4) _gate_q_2;
  cx _gate_q_1, _gate_q_2;
  x _gate_q_1;
  x _gate_q_2;
  z _gate_q_0;
}
gate c_REFL _gate_q_0, _gate_q_1, _gate_q_2 {
  P_dg _gate_q_1, _gate_q_2;
  ZERO _gate_q_0, _gate_q_1, _gate_q_2;
  P _gate_q_1, _gate_q_2;
}
gate signed_ROT_0(_gate_p_0, _gate_p_1) _gate_q_0, _gate_q_1, _gate_q_2 {
  rz(1.218653916678488) _gate_q_0;
  cx _gate_q_1, _gate_q_0;
  rz(-1.1309908012272125) _gate_q_0;
  cx _gate_q_2, _gate_q_0;
  rz(0.15986126723476368) _gate_q_0;
  cx _gate_q_1, _gate_q_0;
  rz(-1.5942236602329478) _gate_q_0;
  cx _gate_q_2, _gate_q_0;
}
gate signed_ROT_1 _gate_q_0, _gate_q_1, _gate_q_2 {
  signed_ROT_0(-0.3, 0.5) _gate_q_0, _gate_q_1, _gate_q_2;
}
gate signed_ROT_2(_gate_p_0, _gate_p_1) _gate_q_0, _gate_q_1, _gate_q_2 {
  rz(1.218653916678488) _gate_q_0;
  cx _gate_q_1, _gate_q_0;
  rz(-1.1309908012272125) _gate_q_0;
  cx _gate_q_2, _gate_q_0;
  rz(0.15986126723476368) _gate_q_0;
  cx _gate_q_1, _gate_q_0;
  rz(-1.5942236602329478) _gate_q_0;
  cx _gate_q_2, _gate_q_0;
}
gate signed_ROT_3 _gate_q_0, _gate_q_1, _gate_q_2 {
  signed_ROT_2(-0.3, 0.5) _gate_q_0, _gate_q_1, _gate_q_2;
}
gate ZERO_0 _gate_q_0, _gate_q_1 {
  x _gate_q_0;
  x _gate_q_1;
  cz _gate_q_0, _gate_q_1;
  x _gate_q_0;
  x _gate_q_1;
}
gate REFL _gate_q_0, _gate_q_1 {
  P_dg _gate_q_0, _gate_q_1;
  ZERO_0 _gate_q_0, _gate_q_1;
  P _gate_q_0, _gate_q_1;
}
gate signed_G _gate_q_0, _gate_q_1, _gate_q_2 {
  signed_ROT_3 _gate_q_0, _gate_q_1, _gate_q_2;
  REFL _gate_q_1, _gate_q_2;
}
gate signed_ROT_4(_gate_p_0, _gate_p_1) _gate_q_0, _gate_q_1, _gate_q_2 {
  rz(1.218653916678488) _gate_q_0;
  cx _gate_q_1, _gate_q_0;
  rz(-1.1309908012272125) _gate_q_0;
  cx _gate_q_2, _gate_q_0;
  rz(0.15986126723476368) _gate_q_0;
  cx _gate_q_1, _gate_q_0;
  rz(-1.5942236602329478) _gate_q_0;
  cx _gate_q_2, _gate_q_0;
}
gate signed_ROT_5 _gate_q_0, _gate_q_1, _gate_q_2 {
  signed_ROT_4(-0.3, 0.5) _gate_q_0, _gate_q_1, _gate_q_2;
}
gate signed_G_6 _gate_q_0, _gate_q_1, _gate_q_2 {
  signed_G _gate_q_0, _gate_q_1, _gate_q_2;
  signed_G _gate_q_0, _gate_q_1, _gate_q_2;
  signed_G _gate_q_0, _gate_q_1, _gate_q_2;
}
gate signed_ROT_6(_gate_p_0, _gate_p_1) _gate_q_0, _gate_q_1, _gate_q_2 {
  rz(1.218653916678488) _gate_q_0;
  cx _gate_q_1, _gate_q_0;
  rz(-1.1309908012272125) _gate_q_0;
  cx _gate_q_2, _gate_q_0;
  rz(0.15986126723476368) _gate_q_0;
  cx _gate_q_1, _gate_q_0;
  rz(-1.5942236602329478) _gate_q_0;
  cx _gate_q_2, _gate_q_0;
}
gate signed_ROT_7 _gate_q_0, _gate_q_1, _gate_q_2 {
  signed_ROT_6(-0.3, 0.5) _gate_q_0, _gate_q_1, _gate_q_2;
}
gate QFT_dg _gate_q_0, _gate_q_1, _gate_q_2, _gate_q_3 {
  swap _gate_q_1, _gate_q_2;
  swap _gate_q_0, _gate_q_3;
  h _gate_q_0;
  cp(-pi/2) _gate_q_1, _gate_q_0;
  h _gate_q_1;
  cp(-pi/4) _gate_q_2, _gate_q_0;
  cp(-pi/2) _gate_q_2, _gate_q_1;
  h _gate_q_2;
  cp(-pi/8) _gate_q_3, _gate_q_0;
  cp(-pi/4) _gate_q_3, _gate_q_1;
  cp(-pi/2) _gate_q_3, _gate_q_2;
  h _gate_q_3;
}
bit[4] outcome;
qubit[4] phase_0;
qubit[2] system;
P system[0], system[1];
window phase_0[0], phase_0[1], phase_0[2], phase_0[3];
c_ROT phase_0[0], system[0], system[1];
c_REFL phase_0[0], system[0], system[1];
x phase_0[1];
c_REFL phase_0[1], system[0], system[1];
x phase_0[1];
signed_ROT_1 phase_0[1], system[0], system[1];
c_REFL phase_0[1], system[0], system[1];
x phase_0[2];
c_REFL phase_0[2], system[0], system[1];
x phase_0[2];
signed_G phase_0[2], system[0], system[1];
signed_ROT_5 phase_0[2], system[0], system[1];
c_REFL phase_0[2], system[0], system[1];
x phase_0[3];
c_REFL phase_0[3], system[0], system[1];
x phase_0[3];
signed_G_6 phase_0[3], system[0], system[1];
signed_ROT_7 phase_0[3], system[0], system[1];
c_REFL phase_0[3], system[0], system[1];
rz(0) phase_0[0];
rz(0) phase_0[1];
rz(0) phase_0[2];
rz(0) phase_0[3];
QFT_dg phase_0[0], phase_0[1], phase_0[2], phase_0[3];
outcome[0] = measure phase_0[0];
outcome[1] = measure phase_0[1];
outcome[2] = measure phase_0[2];
outcome[3] = measure phase_0[3];
