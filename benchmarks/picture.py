"""Draws the README's picture."""

from pathlib import Path

import qme
from benchmarks.problems import problem

if __name__ == "__main__":
    x = problem("t3")[0]
    rows = qme.studies.run_study(x, sigma_over_epsilon=[30, 100, 300, 1e3, 1e4, 1e5], seeds=40)
    ax = qme.plots.error_against_cost(rows, x)
    ax.set_title("A heavy tail: Student's t with 3 degrees of freedom")
    ax.figure.savefig(Path(__file__).parent.parent / "docs" / "error_against_cost.png", dpi=110, bbox_inches="tight")
