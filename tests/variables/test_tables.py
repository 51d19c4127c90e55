"""Variables from tables and samples."""

import numpy as np
import pandas as pd
import pytest
from qiskit.quantum_info import Statevector

import qme
from tests.support import covers

Table, Samples = qme.RandomVariable.from_table, qme.RandomVariable.from_samples


def mean_from_gates(x):
    return Statevector(x.synthesizer).probabilities(list(x.qubits)) @ x.values


@pytest.mark.parametrize("outcomes", [1, 2, 3, 5, 8, 13, 64])
def test_the_synthesizer_prepares_any_number_of_outcomes(outcomes):
    rng = np.random.default_rng(outcomes)
    values, law = rng.normal(size=outcomes), rng.dirichlet(np.ones(outcomes))
    x = Table(values, law)
    assert mean_from_gates(x) == pytest.approx(law @ values, abs=1e-12)
    assert x.bounds == (values.min(), values.max())


def test_zero_and_subnormal_probabilities_are_prepared():
    x = Table([1, 1e9, 2, 3, 4], [0.5, 0, 5e-324, 1e-300, 0.5])
    assert mean_from_gates(x) == pytest.approx(2.5)
    assert x.bounds == (1, 4)


def test_rounded_probabilities_are_accepted():
    law = np.random.default_rng(0).dirichlet(np.ones(100))
    for rounded in (law.astype(np.float32), law.round(4), law.round(4).astype(np.float32)):
        assert Table(np.arange(100), rounded).exact_mean() == pytest.approx(law @ np.arange(100), abs=0.05)


@pytest.mark.parametrize(
    ("values", "probabilities", "error", "cause"),
    [
        ([0, np.nan], [0.5, 0.5], ValueError, "NaN"),
        ([0, np.inf], [0.5, 0.5], ValueError, "infinite"),
        ([0, 1], [np.nan, 0.5], ValueError, "NaN"),
        ([0, 1], [1.5, -0.5], ValueError, "negative"),
        ([0, 1], [0.5, 0.49], ValueError, "sum to 0.99"),
        ([0, 1], [0, 0], ValueError, "sum to 0"),
        ([0, 1, 2], [0.5, 0.5], ValueError, "mismatched"),
        ([], [], ValueError, "non-empty"),
        ([[0, 1], [2]], [0.5, 0.5], ValueError, "ragged"),
        (np.zeros((2, 2, 2)), [0.5, 0.5], ValueError, "shape"),
        (["0", "1"], [0.5, 0.5], TypeError, "real numbers"),
        ([0, 1j], [0.5, 0.5], TypeError, "real numbers"),
        (np.ma.array([0, 1], mask=[0, 1]), [0.5, 0.5], ValueError, "masked"),
    ],
)
def test_a_bad_table_names_its_fault(values, probabilities, error, cause):
    with pytest.raises(error, match=cause):
        Table(values, probabilities)


def test_a_variable_does_not_follow_later_changes_to_its_table():
    values, law = np.array([1.0, 3.0]), np.array([0.5, 0.5])
    x = Table(values, law)
    values[:], law[:] = 0, (1, 0)
    assert x.exact_mean() == 2
    with pytest.raises(ValueError, match="read-only"):
        x.values[0] = 0


@pytest.mark.parametrize("container", [list, np.array, pd.Series])
def test_samples_become_their_empirical_law(container):
    x = Samples(container([3, -1, 3, 3, 7]))
    assert (x.shape, x.exact_mean(), len(x.qubits)) == ((), pytest.approx(3.0), 2)


def test_column_names_reach_the_result():
    frame = pd.DataFrame({"price": [1.0, 2.0, 6.0], "delta": [0, 1, 1]})
    result = qme.estimate_mean(Samples(frame), epsilon=pd.Series({"delta": 0.001, "price": 0.1}), rng=0)
    low, high = result.confidence_interval
    assert result.labels == ("price", "delta")
    assert np.all(high - low <= [0.2, 0.002])
    assert covers(result, frame.mean().to_numpy())


def test_missing_samples_are_refused():
    with pytest.raises(ValueError, match=r"samples\[1\] is NaN"):
        Samples(pd.Series([1.0, None, 2.0]))
