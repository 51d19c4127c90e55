"""The papers' theorems, on the unitaries that the builders make."""

import numpy as np
import pytest
from qiskit.quantum_info import Operator, Statevector
from scipy.linalg import schur

import qme
from qme.circuits import grover_gate, hadamard_test
from tests.support import outcome_law

SEEDS = range(6)


def variable(seed, mean, rms):
    """Eight outcomes, one of them rare and large, with the given E[X] and √E[X²]."""
    rng = np.random.default_rng(seed)
    law = np.append(rng.dirichlet(np.ones(7)) * (1 - 1e-6), 1e-6)
    values = np.append(rng.normal(size=7), 600.0)
    values -= law @ values
    values = mean + values * np.sqrt((rms**2 - mean**2) / (law @ values**2))
    return qme.RandomVariable.from_table(values, law), values, law


def start(x):
    return Statevector(x.synthesizer).data


def eigensystem(circuit, state):
    """Eigenphases, eigenvectors as rows, and their weights in ``state``."""
    triangle, vectors = schur(Operator(circuit).data, output="complex")
    return np.angle(np.diag(triangle)), vectors.T, np.abs(vectors.conj().T @ state) ** 2


@pytest.mark.parametrize("seed", SEEDS)
def test_tang_iii_2_and_iii_3_give_every_eigenphase_eigenvector_and_weight(seed):
    x, values, law = variable(seed, 0.2, 0.9)
    for phase, vector, weight in zip(*eigensystem(grover_gate(x), start(x)), strict=True):
        tangents = np.tan((2 * np.arctan(values) - phase) / 2)
        norm = 1 + law @ tangents**2
        assert law @ tangents / norm == pytest.approx(0, abs=1e-10)
        assert abs(np.vdot(start(x) * (1 - 1j * tangents), vector)) ** 2 == pytest.approx(norm, rel=1e-6)
        assert weight == pytest.approx(1 / norm, rel=1e-6)


def test_tang_iii_2_a_repeated_value_adds_an_eigenphase_outside_the_start_state():
    x = qme.RandomVariable.from_table([0.3, 0.3, -1, 2], [0.1, 0.2, 0.3, 0.4])
    phases, _, weights = eigensystem(grover_gate(x), start(x))
    assert phases[weights < 1e-20] == pytest.approx([2 * np.arctan(0.3) - np.pi])


def tang_case(seed):
    s0, epsilon = 1 / 3, [0.002, 0.03][seed % 2]
    x, values, law = variable(seed, 0.9 * epsilon * (-1) ** (seed // 2), 0.99 * s0)
    assert abs(law @ values) <= epsilon <= s0
    assert law @ values**2 <= s0**2
    gate = grover_gate(x, scale=0.5, truncate=(4 - 5 * s0**2) / (5 * epsilon))
    drift = 3.1588 * s0**2 * epsilon / (1 - 1.25 * s0**2)
    loss = 1.7983 * s0**2 + 7.480 * s0 * epsilon / (1 - 1.25 * s0**2)
    return x, gate, law @ values, drift, loss


@pytest.mark.parametrize("seed", SEEDS)
def test_tang_iii_5_the_main_eigenphase_is_near_the_mean(seed):
    x, gate, mean, drift, loss = tang_case(seed)
    phases, _, weights = eigensystem(gate, start(x))
    assert abs(phases[weights.argmax()] - mean) <= drift
    assert weights.max() >= 1 - loss / 4


@pytest.mark.parametrize("seed", SEEDS)
def test_tang_iii_7_powers_act_as_a_phase(seed):
    x, gate, mean, drift, loss = tang_case(seed)
    matrix, state = Operator(gate).data, start(x)
    for power in (1, 10, 40, 700):
        error = np.linalg.matrix_power(matrix, power) @ state - np.exp(1j * power * mean) * state
        assert np.linalg.norm(error) ** 2 <= loss + (power * drift) ** 2


def ko_gate(x):
    """Their ROT turns by −2·arctan(y)."""
    return grover_gate(x, scale=-1.0)


@pytest.mark.parametrize("seed", SEEDS)
def test_kothari_odonnell_3_15_to_3_17(seed):
    mean, rms = 0.07, 0.4
    x, values, _ = variable(seed, mean, rms)
    tilted = start(x) * (1 + 1j * values)
    np.testing.assert_allclose((tilted - Operator(ko_gate(x)).data @ tilted) / 2, 1j * mean * start(x), atol=1e-12)
    phases, _, weights = eigensystem(ko_gate(x), tilted / np.sqrt(1 + rms**2))
    assert weights @ np.sin(phases / 2) ** 2 == pytest.approx(mean**2 / (1 + rms**2))
    phases, _, weights = eigensystem(ko_gate(x), start(x))
    assert weights @ np.sin(phases / 2) ** -2 == pytest.approx((1 + rms**2) / mean**2)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("c", [2, 3, 8])
def test_kothari_odonnell_3_21(seed, c):
    mean, rms = -0.01, 0.1
    assert rms <= 1 / c
    x, *_ = variable(seed, mean, rms)
    phases, _, weights = eigensystem(ko_gate(x), start(x))
    ratios = np.abs(np.sin(phases / 2)) * np.sqrt(1 + rms**2) / abs(mean)
    assert weights[(ratios < 1 / (1 + c * rms)) | (ratios > 1 / (1 - c * rms))].sum() <= 2 / c**2


def test_kothari_odonnell_figure_2_turns_half_way_round_in_eight_steps():
    values = np.array([-0.169, -0.032, 0.101, 0.148, 0.258, 0.511, 0.557])
    assert (values.mean(), np.mean(values**2)) == pytest.approx((0.196, 0.1), abs=1e-3)
    x = qme.RandomVariable.from_samples(values)
    matrix, state = Operator(ko_gate(x)).data, start(x)
    barycentres = np.array([state @ np.linalg.matrix_power(matrix, power) @ state for power in range(9)])
    assert barycentres[8].real < -0.9
    assert np.all(np.diff(np.unwrap(np.angle(barycentres))) < 0)
    assert outcome_law(hadamard_test(x, 4, scale=-1.0)) @ [1, -1] == pytest.approx(barycentres[8].real)
