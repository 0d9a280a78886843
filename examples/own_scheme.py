"""A sampling scheme of one's own: rows drawn by their leverage scores, ranked against the built-in schemes.

The idea is that of Drineas, Mahoney and Muthukrishnan, "Sampling algorithms for l2 regression and applications" (2006).
"""

from __future__ import annotations

import warnings

import fredholm_runner as fr
import numpy as np
import polars as pl
from numpy.typing import NDArray

STRATA = 200
REPLICATES = 16


def rows_of_system(problem: fr.Problem, rows: NDArray[np.int64], rng: np.random.Generator) -> NDArray[np.float64]:
    """Unbiased estimates of these rows of AΦ, from one random column in each block of the basis."""
    edges = np.arange(problem.size + 1) * problem.n // problem.size
    columns = rng.integers(edges[:-1], edges[1:], size=(len(rows), problem.size))
    return problem.entries(rows[:, None], columns) * np.diff(edges)


def leverage(problem: fr.Problem, samples: int, rng: np.random.Generator) -> fr.Estimate:
    edges = np.arange(STRATA + 1) * problem.m // STRATA
    sketch = rows_of_system(problem, (edges[:-1] + edges[1:]) // 2, rng)
    vectors, values, _ = np.linalg.svd(sketch, full_matrices=False)
    # A ridge keeps the sketch's own noise out of the scores, and the mean keeps every row possible.
    scores = vectors**2 @ (values**2 / (values**2 + (1e-3 * values[0]) ** 2))
    chances = (scores + scores.mean()) / (2 * scores.sum())

    count = max(samples // REPLICATES, 1)
    matrices, right_sides = [], []
    for _ in range(REPLICATES):
        strata = rng.choice(STRATA, size=count, p=chances)
        rows = rng.integers(edges[strata], edges[strata + 1])
        weights = problem.weights(rows) * np.diff(edges)[strata] / (chances[strata] * count)
        # The square of one estimate would be biased by its variance.
        first, second = rows_of_system(problem, rows, rng), rows_of_system(problem, rows, rng)
        product = first.T @ (weights[:, None] * second)
        matrices.append((product + product.T) / 2)
        right_sides.append((first + second).T @ (weights * problem.rhs(rows)) / 2)
    return fr.Estimate.from_replicates(matrices, right_sides)


MANIFEST = {
    "seeds": {"count": 10},
    "problem": {"name": "heat", "n": 10**9},
    "basis.size": 50,
    "regression.penalty": "first-difference",
    "sampling": {"scheme": ["uniform", "linear", "leverage"], "grouping": "rows", "samples": [1600, 16_000]},
}

if __name__ == "__main__":
    warnings.simplefilter("ignore", fr.ResultWarning)
    results = fr.run(MANIFEST, schemes={"leverage": leverage})
    ranks = results.summary(against="sampling.scheme=uniform")
    with pl.Config(tbl_cols=-1, tbl_width_chars=120):
        print(ranks.select("sampling_scheme", "sampling_samples", "^error_ratio.*$", "timed_ratio"))
