"""How often the default estimator's interval holds the mean, over 1,000 seeds a cell. About half a CPU hour."""

from benchmarks.problems import NASTY, STANDARD, problem
from benchmarks.report import table
from qme.studies import run_study, summarize

RATIOS = (3, 30, 1e3, 1e5)
LEVELS = {"95%": {"confidence_level": 0.95}, "99%": {"confidence_level": 0.99}}

if __name__ == "__main__":
    names = STANDARD + NASTY
    trials = run_study({name: problem(name) for name in names}, methods=LEVELS, sigma_over_epsilon=RATIOS, seeds=1000)
    cells = {(line.variable, line.method, line.accuracy): f"{100 * line.coverage:.1f}" for line in summarize(trials)}
    table(
        ["problem", *(f"{level}, σ/ε = {ratio:,.0f}" for level in LEVELS for ratio in RATIOS)],
        [[name, *(cells[name, level, ratio] for level in LEVELS for ratio in RATIOS)] for name in names],
    )
    print(f"Runs that raised an error, counted as misses: {sum(trial.failure is not None for trial in trials)}")
