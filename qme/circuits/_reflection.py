"""The synthesizer P, and the reflection about the state that it prepares."""

import math
from functools import cache, lru_cache

import numpy as np
from qiskit import QuantumCircuit

from qme._variables import RandomVariable, require_variable
from qme._variables.sources import Source
from qme._variables.user_circuits import plain_gates
from qme.circuits._boxes import add_box
from qme.circuits._multiplexers import add_diagonal, walsh


def synthesizer(x: RandomVariable) -> QuantumCircuit:
    """P, which prepares |1⟩ = Σ √p(k)·|k⟩|garbage⟩, as one box."""
    require_variable(x)
    circuit = QuantumCircuit(x._source.num_qubits, name="synthesizer")
    add_box(circuit, "P", x._source.circuit, circuit.qubits)
    return circuit


def reflection(x: RandomVariable) -> QuantumCircuit:
    """REFL = P·(2|0⟩⟨0| − I)·P†, global phase included."""
    require_variable(x)
    return reflection_body(x._source).copy("REFL")


@lru_cache(maxsize=16)
def reflection_body(source: Source, controlled: bool = False) -> QuantumCircuit:
    """REFL as a shared body. A control goes on qubit 0, and acts on the middle alone: P undoes P†."""
    circuit = QuantumCircuit(source.num_qubits + controlled)
    system = circuit.qubits[controlled:]
    add_box(circuit, "P_dg", source.circuit.inverse(), system)
    add_box(circuit, "ZERO", _about_zero(source.num_qubits, controlled), circuit.qubits)
    add_box(circuit, "P", source.circuit, system)
    return circuit


@cache
def _about_zero(width: int, controlled: bool) -> QuantumCircuit:
    """2|0⟩⟨0| − I on the last ``width`` qubits."""
    circuit = QuantumCircuit(width + controlled)
    system = circuit.qubits[controlled:]
    circuit.x(system)
    circuit.compose(all_ones_sign(circuit.num_qubits), inplace=True)
    circuit.x(system)
    if controlled:
        circuit.z(0)
    else:
        circuit.global_phase += math.pi
    return circuit


def all_ones_sign(width: int) -> QuantumCircuit:
    """The multi-controlled Z. Up to six qubits a plain diagonal takes the fewest gates."""
    circuit = QuantumCircuit(width)
    if width == 2:
        circuit.cz(0, 1)
    elif width <= 6:
        add_diagonal(circuit, walsh(math.pi * (np.arange(2**width) == 2**width - 1)), range(width))
    else:
        circuit.h(0)
        circuit.mcx(list(range(1, width)), 0)
        circuit.h(0)
        return plain_gates(circuit)
    return circuit
