OPENQASM 3.0;
include "stdgates.inc";
gate ROT(_gate_p_0, _gate_p_1) _gate_q_0, _gate_q_1 {
  rz(1.2225362487534976) _gate_q_0;
  rz(1.7172441598971446) _gate_q_1;
  cx _gate_q_0, _gate_q_1;
  rz(-0.31676661834166137) _gate_q_1;
  cx _gate_q_0, _gate_q_1;
}
gate P_dg _gate_q_0, _gate_q_1 {
  ry(0.42242951479180746) _gate_q_1;
  cx _gate_q_0, _gate_q_1;
  ry(-1.7918679207963732) _gate_q_1;
  ry(-pi/2) _gate_q_0;
}
gate ZERO _gate_q_0, _gate_q_1 {
  x _gate_q_0;
  x _gate_q_1;
  cz _gate_q_0, _gate_q_1;
  x _gate_q_0;
  x _gate_q_1;
}
gate P _gate_q_0, _gate_q_1 {
  ry(pi/2) _gate_q_0;
  ry(1.7918679207963732) _gate_q_1;
  cx _gate_q_0, _gate_q_1;
  ry(-0.42242951479180746) _gate_q_1;
}
gate REFL _gate_q_0, _gate_q_1 {
  P_dg _gate_q_0, _gate_q_1;
  ZERO _gate_q_0, _gate_q_1;
  P _gate_q_0, _gate_q_1;
}
qubit[2] q;
ROT(0.1, 0.5) q[0], q[1];
REFL q[0], q[1];
