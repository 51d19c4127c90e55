OPENQASM 3.0;
include "stdgates.inc";
gate P _gate_q_0, _gate_q_1 {
  ry(pi/2) _gate_q_0;
  ry(1.7918679207963732) _gate_q_1;
  cx _gate_q_0, _gate_q_1;
  ry(-0.42242951479180746) _gate_q_1;
}
gate window _gate_q_0, _gate_q_1, _gate_q_2, _gate_q_3 {
  ry(0.2756713710366928) _gate_q_0;
  ry(1.5750784835515803) _gate_q_1;
  cx _gate_q_0, _gate_q_1;
  ry(-1.5661188932719925) _gate_q_1;
  cx _gate_q_0, _gate_q_2;
  cx _gate_q_1, _gate_q_3;
  s _gate_q_0;
  s _gate_q_1;
  h _gate_q_1;
  cx _gate_q_1, _gate_q_0;
  U(0, -0.6137469295229298, 1.714972395010951) _gate_q_0;
  U(pi/2, 0, 3.5882530275281237) _gate_q_1;
  cx _gate_q_1, _gate_q_0;
  h _gate_q_1;
  sdg _gate_q_1;
  sdg _gate_q_0;
  s _gate_q_2;
  s _gate_q_3;
  h _gate_q_3;
  cx _gate_q_3, _gate_q_2;
  U(0, -3.7340547111773885, 1.562425519223318) _gate_q_2;
  U(pi/2, 0, -6.184555034030773) _gate_q_3;
  cx _gate_q_3, _gate_q_2;
  h _gate_q_3;
  sdg _gate_q_3;
  sdg _gate_q_2;
}
gate P_dg _gate_q_0, _gate_q_1 {
  ry(0.42242951479180746) _gate_q_1;
  cx _gate_q_0, _gate_q_1;
  ry(-1.7918679207963732) _gate_q_1;
  ry(-pi/2) _gate_q_0;
}
gate ZERO _gate_q_0, _gate_q_1, _gate_q_2 {
  x _gate_q_1;
  x _gate_q_2;
  t _gate_q_0;
  t _gate_q_1;
  t _gate_q_2;
  cx _gate_q_2, _gate_q_0;
  p(-pi/4) _gate_q_0;
  cx _gate_q_1, _gate_q_0;
  p(pi/4) _gate_q_0;
  cx _gate_q_2, _gate_q_0;
  p(-pi/4) _gate_q_0;
  cx _gate_q_1, _gate_q_0;
  cx _gate_q_1, _gate_q_2;
  p(-pi/4) _gate_q_2;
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
gate signed_ROT(_gate_p_0, _gate_p_1) _gate_q_0, _gate_q_1, _gate_q_2 {
  rz(1.218653916678488) _gate_q_0;
  cx _gate_q_1, _gate_q_0;
  rz(-1.1309908012272125) _gate_q_0;
  cx _gate_q_2, _gate_q_0;
  rz(0.15986126723476368) _gate_q_0;
  cx _gate_q_1, _gate_q_0;
  rz(-1.5942236602329478) _gate_q_0;
  cx _gate_q_2, _gate_q_0;
}
gate signed_ROT_0 _gate_q_0, _gate_q_1, _gate_q_2 {
  signed_ROT(-0.3, 0.5) _gate_q_0, _gate_q_1, _gate_q_2;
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
  signed_ROT_0 _gate_q_0, _gate_q_1, _gate_q_2;
  REFL _gate_q_1, _gate_q_2;
}
gate signed_G_0 _gate_q_0, _gate_q_1, _gate_q_2 {
  signed_G _gate_q_0, _gate_q_1, _gate_q_2;
  signed_G _gate_q_0, _gate_q_1, _gate_q_2;
  signed_G _gate_q_0, _gate_q_1, _gate_q_2;
}
gate signed_ROT_1 _gate_q_0, _gate_q_1, _gate_q_2 {
  signed_ROT(-0.3, 0.5) _gate_q_0, _gate_q_1, _gate_q_2;
}
gate c_G _gate_q_0, _gate_q_1, _gate_q_2 {
  x _gate_q_0;
  c_REFL _gate_q_0, _gate_q_1, _gate_q_2;
  x _gate_q_0;
  signed_G_0 _gate_q_0, _gate_q_1, _gate_q_2;
  signed_ROT_1 _gate_q_0, _gate_q_1, _gate_q_2;
  c_REFL _gate_q_0, _gate_q_1, _gate_q_2;
}
gate signed_ROT_2 _gate_q_0, _gate_q_1, _gate_q_2 {
  signed_ROT(-0.3, 0.5) _gate_q_0, _gate_q_1, _gate_q_2;
}
gate c_G_1 _gate_q_0, _gate_q_1, _gate_q_2 {
  x _gate_q_0;
  c_REFL _gate_q_0, _gate_q_1, _gate_q_2;
  x _gate_q_0;
  signed_G _gate_q_0, _gate_q_1, _gate_q_2;
  signed_ROT_2 _gate_q_0, _gate_q_1, _gate_q_2;
  c_REFL _gate_q_0, _gate_q_1, _gate_q_2;
}
gate signed_ROT_3 _gate_q_0, _gate_q_1, _gate_q_2 {
  signed_ROT(-0.3, 0.5) _gate_q_0, _gate_q_1, _gate_q_2;
}
gate c_G_2 _gate_q_0, _gate_q_1, _gate_q_2 {
  x _gate_q_0;
  c_REFL _gate_q_0, _gate_q_1, _gate_q_2;
  x _gate_q_0;
  signed_ROT_3 _gate_q_0, _gate_q_1, _gate_q_2;
  c_REFL _gate_q_0, _gate_q_1, _gate_q_2;
}
gate signed_ROT_4(_gate_p_0, _gate_p_1) _gate_q_0, _gate_q_1, _gate_q_2 {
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
  signed_ROT_4(-0.3, 0.5) _gate_q_0, _gate_q_1, _gate_q_2;
  ROT(-0.3, 0.5) _gate_q_1, _gate_q_2;
}
gate c_G_3 _gate_q_0, _gate_q_1, _gate_q_2 {
  c_ROT _gate_q_0, _gate_q_1, _gate_q_2;
  c_REFL _gate_q_0, _gate_q_1, _gate_q_2;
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
c_G phase_0[3], system[0], system[1];
c_G_1 phase_0[2], system[0], system[1];
c_G_2 phase_0[1], system[0], system[1];
c_G_3 phase_0[0], system[0], system[1];
rz(0) phase_0[0];
rz(0) phase_0[1];
rz(0) phase_0[2];
rz(0) phase_0[3];
QFT_dg phase_0[0], phase_0[1], phase_0[2], phase_0[3];
outcome[0] = measure phase_0[0];
outcome[1] = measure phase_0[1];
outcome[2] = measure phase_0[2];
outcome[3] = measure phase_0[3];
