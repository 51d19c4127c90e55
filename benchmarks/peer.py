"""qiskit-algorithms' IterativeAmplitudeEstimation (IAE), given every advantage.

It gets an exact payoff rotation, and the target that suits the true amplitude, which a user would not know.
"""

import math
from types import SimpleNamespace

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit.library import StatePreparation, UCRYGate, grover_operator
from qiskit_algorithms import AlgorithmError, EstimationProblem, IterativeAmplitudeEstimation

#: With few shots IAE can stall. Such runs are left out, which favours it.
MAX_ROUNDS = 600


def target(amplitude, error):
    """IAE stops on the width of an angle, so this target gives a half-width of ``error`` at ``amplitude``."""
    return min(error / (2 * math.sqrt(amplitude * (1 - amplitude))), 0.25)


def estimation_problem(values, probabilities):
    """A table whose length is a power of two, as the amplitude of (X − least)/range."""
    width = len(values).bit_length() - 1
    circuit = QuantumCircuit(width + 1)
    circuit.append(StatePreparation(np.sqrt(probabilities)), range(width))
    angles = 2 * np.arcsin(np.sqrt((values - values.min()) / np.ptp(values)))
    circuit.append(UCRYGate(list(angles)), [width, *range(width)])
    oracle = QuantumCircuit(width + 1)
    oracle.z(width)
    return circuit, oracle


def problem_on_gates(values, probabilities, lower):
    """The ``EstimationProblem``, with its two circuits passed through ``lower`` once, ahead of the run."""
    circuit, oracle = estimation_problem(values, probabilities)
    circuit = lower(circuit)
    return EstimationProblem(circuit, circuit.num_qubits - 1, lower(grover_operator(oracle, circuit)))


class _OnExactLaw(IterativeAmplitudeEstimation):
    """The peer's own loop, with each circuit's shots drawn from their exact law, sin²((2k + 1)·θ)."""

    def __init__(self, amplitude, error, failure, shots, rng):
        super().__init__(target(amplitude, error), failure, sampler=self)
        self.angle, self.shots, self.rng, self.powers = math.asin(math.sqrt(amplitude)), shots, rng, []

    def construct_circuit(self, estimation_problem, k=0, measurement=False):
        return k

    def run(self, pubs):
        ((power,),) = pubs
        self.powers.append(power)
        if len(self.powers) > MAX_ROUNDS:
            raise TimeoutError
        ones = int(self.rng.binomial(self.shots, math.sin((2 * power + 1) * self.angle) ** 2))
        bits = SimpleNamespace(get_counts=lambda: {"1": ones, "0": self.shots - ones})
        data = SimpleNamespace(keys=lambda: ["c"], c=bits)
        return SimpleNamespace(result=lambda: [SimpleNamespace(data=data, metadata={"shots": self.shots})])


def experiments(bounds, mean, epsilon, shots, seeds, failure=0.05):
    """The mean experiments of the runs that end, or infinity if fewer than half do."""
    least, greatest = bounds
    costs = []
    for seed in seeds:
        amplitude, error = (mean - least) / (greatest - least), epsilon / (greatest - least)
        run = _OnExactLaw(amplitude, error, failure, shots, np.random.default_rng(seed))
        try:
            run.estimate(EstimationProblem(QuantumCircuit(1), 0))
        except AlgorithmError:
            continue
        costs.append(shots * sum(2 * power + 1 for power in run.powers))
    return float(np.mean(costs)) if 2 * len(costs) >= len(seeds) else math.inf
