"""The vector methods' figure of merit and joint coverage at √(tr Σ)/ε = 10³.

python -m benchmarks.vectors [D ...] [crossover] [calibration]
"""

import sys

import numpy as np

from benchmarks import peer
from benchmarks.problems import NASTY_VECTORS, VECTOR_KINDS, vector_problem
from benchmarks.report import table
from qme.studies import run_study, summarize

RATIO = 1e3
#: The seeds of "jordan" for each dimension. The other methods' costs vary little, and get fewer.
SEEDS = {2: 400, 4: 200, 16: 400, 64: 100, 256: 30}


def merits(variables, methods, seeds):
    lines = summarize(run_study(variables, methods=methods, sigma_over_epsilon=RATIO, seeds=seeds))
    return {(line.variable, line.method): line for line in lines}


def peer_merit(x, mean, sigma):
    """IAE on every coordinate, at 20 shots. Beyond 16 coordinates, an even spread of 16 stands for them all."""
    (dimension,), (least, greatest) = x.shape, x.bounds
    costs = [
        peer.experiments((least[j], greatest[j]), mean[j], sigma / RATIO, 20, range(j, j + 5), 0.05 / dimension)
        for j in range(0, dimension, max(1, dimension // 16))
    ]
    return dimension * float(np.mean(costs)) / 2 / RATIO


def comparison(dimension, seeds):
    variables = {kind: vector_problem(kind, dimension) for kind in VECTOR_KINDS}
    lines = merits(variables, ["jordan"], seeds)
    lines |= merits(variables, ["coordinatewise", "classical"], max(2, 64 // dimension))
    lines |= merits(variables, ["auto"], max(6, seeds // 5))
    for kind, truth in variables.items():
        jordan, each, sampling, auto = (lines[kind, m].merit for m in ("jordan", "coordinatewise", "classical", "auto"))
        coverage = f"{lines[kind, 'jordan'].coverage:.1%} of {seeds}"
        yield dimension, kind, jordan, coverage, each, peer_merit(*truth), f"{auto / min(jordan, each, sampling):.2f}"


def crossover(dimension):
    lines = merits({"": vector_problem("independent", dimension)}, ["jordan", "coordinatewise"], 40)
    return dimension, lines["", "jordan"].merit, lines["", "coordinatewise"].merit


def calibration(level):
    """Coverage on hard vectors, pooled over accuracies. At d = 2 the law is joint."""
    for dimension in (2, 16):
        variables = {kind: vector_problem(kind, dimension, 16) for kind in NASTY_VECTORS}
        ratios = (3, 30, 1e3, 1e5)
        trials = run_study(variables, methods="jordan", sigma_over_epsilon=ratios, seeds=200, confidence_level=level)
        covered = [np.mean([bool(t.covered) for t in trials if t.variable == kind]) for kind in variables]
        yield f"{level:.0%}, d = {dimension}", *(f"{share:.1%}" for share in covered)


if __name__ == "__main__":
    parts = sys.argv[1:] or [*map(str, SEEDS), "crossover", "calibration"]
    header = ["d", "vector", "C, jordan", "coverage", "C, coordinatewise", "C, IAE d times", "auto ÷ best"]
    table(header, (row for d, seeds in SEEDS.items() if str(d) in parts for row in comparison(d, seeds)))
    if "crossover" in parts:
        table(["d", "C, jordan", "C, coordinatewise"], map(crossover, (3, 5, 6, 8)))
    if "calibration" in parts:
        table(["coverage of 800 runs", *NASTY_VECTORS], (row for level in (0.95, 0.99) for row in calibration(level)))
