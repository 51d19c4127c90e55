"""Median CPU time and memory of the simulators, beside IAE on Aer. Each case runs in a fresh process."""

import multiprocessing
import resource
import statistics
import time
from functools import partial

import numpy as np
from qiskit import transpile
from qiskit.transpiler import generate_preset_pass_manager
from qiskit_aer import AerSimulator
from qiskit_aer.primitives import SamplerV2
from qiskit_algorithms import IterativeAmplitudeEstimation

import qme
from benchmarks import peer
from benchmarks.problems import TABLES, problem, vector_problem
from benchmarks.report import table


def heavy_table(outcomes):
    values = np.linspace(-40, 40, outcomes) + 0.3
    law = (1 + values**2 / 3) ** -2
    law /= law.sum()
    return qme.RandomVariable.from_table(values, law), None, np.sqrt(law @ (values - law @ values) ** 2)


def ours(make, ratio, seed, **options):
    x, _, sigma = make()
    return qme.estimate_mean(x, **({"epsilon": sigma / ratio} if ratio else {}), rng=seed, **options).cost.experiments


def theirs(shots, seed):
    values, law = TABLES["call8"]
    amplitude, error = (law @ values - values.min()) / np.ptp(values), 1e-4 / np.ptp(values)
    task = peer.problem_on_gates(values, law, partial(transpile, basis_gates=["u", "cx"], optimization_level=2))
    manager = generate_preset_pass_manager(0, AerSimulator())
    sampler = SamplerV2(default_shots=shots, seed=None)
    iae = IterativeAmplitudeEstimation(peer.target(amplitude, error), 0.05, sampler=sampler, transpiler=manager)
    return shots * sum(2 * power + 1 for power in iae.estimate(task).powers[1:])


def measured(run, repeats):
    seconds, experiments = [], []
    for seed in range(repeats):
        start = time.process_time()
        experiments.append(run(seed))
        seconds.append(time.process_time() - start)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024
    return statistics.median(experiments), statistics.median(seconds), peak


def real(name, ratio, **options):
    return partial(ours, partial(heavy_table if isinstance(name, int) else problem, name), ratio, **options)


def vector(dimension, outcomes, ratio, **options):
    return partial(ours, partial(vector_problem, "independent", dimension, outcomes), ratio, method="jordan", **options)


CASES = [
    ("Aer: `call8`, ε = 1e-4", real("call8", None, epsilon=1e-4), 9),
    *(
        (f"Aer: the same by IAE, {shots:,} shots", partial(theirs, shots), 5)
        for shots in (100, 1024, 20_000, 25_000, 100_000)
    ),
    ("Aer: `call32`, σ/ε = 10⁴", real("call32", 1e4), 3),
    ("Aer: 256 outcomes, σ/ε = 10³", real(256, 1e3), 1),
    ("Aer: `jordan`, d = 2, 8 outcomes, σ/ε = 100", vector(2, 8, 100), 3),
    ("Aer: `jordan`, d = 4, 4 outcomes, σ/ε = 100", vector(4, 4, 100), 1),
    ("spectral: 256 outcomes, σ/ε = 10⁴", real(256, 1e4, backend="spectral"), 9),
    ("spectral: 4,096 outcomes, σ/ε = 10⁶", real(4096, 1e6, backend="spectral"), 9),
    ("spectral: 2²⁰ outcomes, σ/ε = 10⁶", real(2**20, 1e6, backend="spectral"), 1),
    ("spectral: `jordan`, d = 64, 16 outcomes, σ/ε = 10³", vector(64, 16, 1e3, backend="spectral"), 3),
    ("spectral: `jordan`, d = 256, 512 outcomes, σ/ε = 10³", vector(256, 512, 1e3, backend="spectral"), 1),
]

if __name__ == "__main__":
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        rows = ([label, *pool.apply(measured, (run, repeats))] for label, run, repeats in CASES)
        table(["case", "experiments", "CPU seconds", "peak MB"], rows)
