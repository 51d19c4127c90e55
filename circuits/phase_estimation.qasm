OPENQASM 3.0;
include "stdgates.inc";
gate state _gate_q_0 {
  U(pi, 0, pi) _gate_q_0;
}
gate window _gate_q_0, _gate_q_1, _gate_q_2 {
  h _gate_q_0;
  h _gate_q_1;
  ry(pi/2) _gate_q_2;
}
gate c_U _gate_q_0, _gate_q_1 {
  p(0) _gate_q_0;
  p(0) _gate_q_0;
  p(pi/8) _gate_q_0;
  p(pi/8) _gate_q_1;
  cx _gate_q_0, _gate_q_1;
  U(0, 0, -pi/8) _gate_q_1;
  cx _gate_q_0, _gate_q_1;
  U(0, 0, 0) _gate_q_1;
}
gate c_U_0 _gate_q_0, _gate_q_1 {
  c_U _gate_q_0, _gate_q_1;
  c_U _gate_q_0, _gate_q_1;
}
gate c_U_1 _gate_q_0, _gate_q_1 {
  c_U_0 _gate_q_0, _gate_q_1;
  c_U_0 _gate_q_0, _gate_q_1;
}
gate c_U_2 _gate_q_0, _gate_q_1 {
  c_U _gate_q_0, _gate_q_1;
  c_U _gate_q_0, _gate_q_1;
}
gate QFT_dg _gate_q_0, _gate_q_1, _gate_q_2 {
  swap _gate_q_0, _gate_q_2;
  h _gate_q_0;
  cp(-pi/2) _gate_q_1, _gate_q_0;
  h _gate_q_1;
  cp(-pi/4) _gate_q_2, _gate_q_0;
  cp(-pi/2) _gate_q_2, _gate_q_1;
  h _gate_q_2;
}
bit[3] outcome;
qubit[3] phase_0;
qubit[1] system;
state system[0];
window phase_0[0], phase_0[1], phase_0[2];
c_U_1 phase_0[2], system[0];
c_U_2 phase_0[1], system[0];
c_U phase_0[0], system[0];
rz(0) phase_0[0];
rz(0) phase_0[1];
rz(0) phase_0[2];
QFT_dg phase_0[0], phase_0[1], phase_0[2];
outcome[0] = measure phase_0[0];
outcome[1] = measure phase_0[1];
outcome[2] = measure phase_0[2];
