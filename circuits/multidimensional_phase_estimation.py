"""Both means of a vector at once: Tang's Algorithm 1 on the Grover gate of ⟨u, X⟩, from a windowed lattice."""

from qiskit import qasm3

import qme

x = qme.RandomVariable.from_table([[1.0, -0.5], [0.2, 0.1]], [0.6, 0.4])
step = qme.circuits.lattice_grover_gate(x, 2, scale=0.5)
circuit = qme.circuits.multidimensional_phase_estimation(step, 2, 2, power=8, state=x.synthesizer, beta=2.0)

if __name__ == "__main__":
    print(qasm3.dumps(circuit), end="")
