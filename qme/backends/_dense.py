"""Fold boxes into Aer's native matrices, by repeated squaring, wherever a simulator gains by it."""

import numpy as np
from numpy.typing import NDArray
from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction, Gate
from qiskit.circuit.library import UnitaryGate
from qiskit.quantum_info import Operator

from qme.circuits._boxes import add_repeats, gate_count, opened
from qme.circuits._multiplexers import Diagonal, walsh

#: A matrix, or a stack of them with one for each value of some control qubits.
Matrix = NDArray[np.complex128]

MAX_DENSE_QUBITS = 11
#: A stack of matrices may have 2^this entries.
MAX_STACK_QUBITS = 23
#: Work is counted in multiplications of one amplitude. Passing one gate from Python costs about this many.
_GATE_OVERHEAD = 10_000


class Folder:
    """Lowers one circuit for a statevector simulator, and predicts what that will cost."""

    def __init__(self, circuit: QuantumCircuit) -> None:
        self.circuit = circuit
        self._amplitudes = 2.0**circuit.num_qubits
        # These hold each body, so that its id stays its own.
        self._sizes: dict[int, tuple[QuantumCircuit, int]] = {}
        self._squares: dict[tuple[int, int], tuple[QuantumCircuit, list[Matrix]]] = {}

    def work(self) -> float:
        """The multiplications that simulating the lowered circuit takes."""
        return self._work(self.circuit)

    def lowered(self) -> QuantumCircuit:
        """The circuit in plain gates, dense unitaries and Aer's multiplexers."""
        return self._lower(self.circuit)

    def _work(self, circuit: QuantumCircuit) -> float:
        total = 0.0
        for inside in map(opened, circuit.data):
            if inside is None:
                total += self._amplitudes + _GATE_OVERHEAD
            elif _controls(inside[0]) or self._folds(*inside):
                total += self._dense_work(*inside)
            else:
                total += inside[1] * self._work(inside[0])
        return total

    def _lower(self, circuit: QuantumCircuit) -> QuantumCircuit:
        flat = circuit.copy_empty_like()
        for item in circuit.data:
            inside = opened(item)
            if inside is None:
                flat._append(item)
            elif controls := _controls(inside[0]):
                stack = _Multiplexer(len(item.qubits), self._power(*inside, controls))
                flat.append(stack, item.qubits[controls:] + item.qubits[:controls], copy=False)
            elif self._folds(*inside):
                flat.append(self._unitary(*inside), item.qubits, copy=False)
            else:
                add_repeats(flat, self._lower(inside[0]), item.qubits, inside[1])
        return flat

    def _size(self, body: QuantumCircuit) -> int:
        if id(body) not in self._sizes:
            self._sizes[id(body)] = body, gate_count(body)
        return self._sizes[id(body)][1]

    def _folds(self, body: QuantumCircuit, count: int) -> bool:
        plain_work = count * self._size(body) * (self._amplitudes + _GATE_OVERHEAD)
        return body.num_qubits <= MAX_DENSE_QUBITS and self._dense_work(body, count) < plain_work

    def _dense_work(self, body: QuantumCircuit, count: int) -> float:
        controls = _controls(body)
        side = 2.0 ** (body.num_qubits - controls)
        forming = 2**controls * _GATE_OVERHEAD if controls else self._size(body) * side**2
        squaring = (count - 1).bit_length() * 2**controls * side**3 / 8
        return forming + squaring + side * self._amplitudes + _GATE_OVERHEAD

    def _unitary(self, body: QuantumCircuit, count: int) -> UnitaryGate:
        return UnitaryGate(self._power(body, count), check_input=False)

    def _power(self, body: QuantumCircuit, count: int, controls: int = 0) -> Matrix:
        if (id(body), controls) not in self._squares:
            matrix = self._stack(body, controls) if controls else self._matrix(body)
            self._squares[id(body), controls] = body, [matrix]
        if controls:  # too large to keep every square of
            return _nearest_unitary(np.linalg.matrix_power(self._squares[id(body), controls][1][0], count))
        squares = self._squares[id(body), controls][1]
        while len(squares) < count.bit_length():
            square = squares[-1] @ squares[-1]
            squares.append(_nearest_unitary(square) if len(squares) % 12 == 0 else square)
        factors = [square for bit, square in enumerate(squares) if count >> bit & 1]
        product = factors[0]
        for factor in factors[1:]:
            product = product @ factor
        return product

    def _matrix(self, body: QuantumCircuit) -> Matrix:
        folded = body.copy_empty_like()
        for item in body.data:
            if inside := opened(item):
                folded.append(self._unitary(*inside), item.qubits, copy=False)
            else:
                folded._append(item)
        return Operator(folded).data

    def _stack(self, body: QuantumCircuit, controls: int) -> Matrix:
        diagonal, box = body.data
        values = np.arange(2**body.num_qubits)
        rows = sum((values >> qubit & 1) << bit for bit, qubit in enumerate(_positions(body, diagonal)))
        coefficients = diagonal.operation.coefficients
        phases = np.exp(1j * (walsh(coefficients) * len(coefficients) + body.global_phase))[rows]
        matrix = self._power(box.operation.body, box.operation.count)
        return matrix * phases.reshape(-1, 2**controls).T[:, None, :]


class _Multiplexer(Gate):
    """Aer's instruction of that name: the targets come first, and the controls' value picks the matrix."""

    def __init__(self, num_qubits: int, matrices: Matrix) -> None:
        super().__init__("multiplexer", num_qubits, list(matrices))

    def validate_parameter(self, parameter: Matrix) -> Matrix:
        return parameter


def _controls(body: QuantumCircuit) -> int:
    """For a diagonal and then a small box on the last qubits, how many qubits the box leaves alone. Else 0."""
    if len(body.data) != 2 or not isinstance(body.data[0].operation, Diagonal):
        return 0
    targets = _positions(body, body.data[1])
    controls = body.num_qubits - len(targets)
    fits = len(targets) <= MAX_DENSE_QUBITS and controls + 2 * len(targets) <= MAX_STACK_QUBITS
    is_box = hasattr(body.data[1].operation, "body")
    return controls if fits and is_box and targets == list(range(controls, body.num_qubits)) else 0


def _positions(body: QuantumCircuit, item: CircuitInstruction) -> list[int]:
    return [body.find_bit(qubit).index for qubit in item.qubits]


def _nearest_unitary(matrix: Matrix) -> Matrix:
    """Undo the drift from unitarity, which doubles with each squaring and which Aer rejects beyond 1e-7."""
    for _ in range(3):
        product = matrix.conj().swapaxes(-1, -2) @ matrix
        if np.abs(product - np.eye(matrix.shape[-1])).max() < 1e-11:
            break
        matrix = 1.5 * matrix - 0.5 * matrix @ product
    return matrix
