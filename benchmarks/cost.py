"""The default estimator's figure of merit C beside IAE's, and where its experiments go."""

from collections import Counter

import qme
from benchmarks import peer
from benchmarks.problems import NASTY, STANDARD, problem
from benchmarks.report import table
from qme.studies import run_study, summarize

RATIOS = (1e3, 1e4, 1e6)
PEER_SHOTS = (5, 10, 20, 50)


def peer_merit(name, ratio):
    x, mean, sigma = problem(name)
    return min(peer.experiments(x.bounds, mean, sigma / ratio, shots, range(20)) for shots in PEER_SHOTS) / 2 / ratio


def shares(name, ratio):
    """Percentages of the experiments: pilot and check, σ, earlier rounds, and the last round with its repeats."""
    x, _, sigma = problem(name)
    spent = Counter()
    for seed in range(50):
        rounds = qme.estimate_mean(x, epsilon=sigma / ratio, backend="spectral", rng=seed).rounds
        for entry in rounds:
            if entry.kind != "PhaseEstimation":
                spent["pilot"] += entry.experiments
            elif "SquaredDistance" in entry.settings["variable"]:
                spent["sigma"] += entry.experiments
            else:
                spent["last" if entry.power == rounds[-1].power else "earlier"] += entry.experiments
    return [f"{spent[part] / spent.total():.0%}" for part in ("pilot", "sigma", "earlier", "last")]


if __name__ == "__main__":
    names = STANDARD + NASTY
    trials = run_study({name: problem(name) for name in names}, sigma_over_epsilon=RATIOS, seeds=200)
    merits = {(line.variable, line.accuracy): line.merit for line in summarize(trials)}
    table(
        ["problem", "C at 10³", "at 10⁴", "at 10⁶", "IAE at 10³", "IAE at 10⁴"],
        [[name, *(merits[name, r] for r in RATIOS), *(peer_merit(name, r) for r in RATIOS[:2])] for name in names],
    )
    table(
        ["share at 10⁴", "pilot", "measuring σ", "earlier rounds", "last round"],
        [[name, *shares(name, 1e4)] for name in ("coin", "normal", "zipf", "t3", "needle")],
    )
