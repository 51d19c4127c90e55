OPENQASM 3.0;
include "stdgates.inc";
gate lattice_QFT _gate_q_0, _gate_q_1 {
  p(-3*pi/4) _gate_q_0;
  p(-3*pi/2) _gate_q_1;
  h _gate_q_1;
  cp(pi/2) _gate_q_1, _gate_q_0;
  h _gate_q_0;
  swap _gate_q_0, _gate_q_1;
  p(-3*pi/4) _gate_q_0;
  p(-3*pi/2) _gate_q_1;
}
qubit[4] q;
lattice_QFT q[0], q[1];
lattice_QFT q[2], q[3];
