"""Speed against other programs, and between our own methods."""

import math
import time
from functools import partial

import numba
import numba_baselines
import numpy as np
import polars as pl
import vegas
from harness import SOLUTION_ONLY, Bench, best_time, report, show
from numba_baselines import Array

HEAT = """
problem = { name = "heat", n = 1e9 }
basis.size = 100
regression.penalty = "first-difference"
"""


RING = HEAT.replace("heat", "gravity-ring").replace("first", "second")


def entry(bench: Bench) -> None:
    """Heat, n = 1e9, size 100, linear, 100 cells, N = 1e4; our whole process against Numba's loop alone."""
    ours = {}
    numba_baselines.heat_matrix(4, 4, 1e9)
    for threads in (1, 2):
        numba.set_num_threads(threads)
        theirs = best_time(partial(numba_baselines.heat_matrix, 100, 10_000, 1e9), 2)
        ours[threads] = bench.run(HEAT, threads, 7).usage.seconds
        report(f"{threads} threads: seconds, Numba", theirs)
        report(f"{threads} threads: seconds, ours", ours[threads])
        report(f"{threads} threads: times as fast", theirs / ours[threads], "at least 8; aim 10")
    report("two threads over one", ours[1] / ours[2], "at least 1.7")
    report("time at n = 1e13 over n = 1e9", bench.run(HEAT.replace("1e9", "1e13"), 1, 7).usage.seconds / ours[1], "1")


def rows(bench: Bench) -> None:
    """Shared rows against per-entry sampling at size 100, on one thread."""
    for name, problem, aim in [("heat", HEAT, 0.03), ("gravity-ring", RING, 0.006)]:
        manifest = problem + "seeds = { count = 9 }\n"
        shared, per_entry = bench.run(manifest + "sampling.grouping = 'rows'"), bench.run(manifest)
        report(f"{name}, N = 1e4: median e3 of rows", shared.median("e3"), f"below {aim}")
        report(f"{name}, N = 1e4: CPU time of rows over entry", shared.usage.cpu / per_entry.usage.cpu, "below 0.25")


METHODS = [
    "scheme = 'exact'",
    "grouping = 'rows', scheme = 'uniform', samples = 1e3",
    "grouping = 'rows', scheme = 'uniform', samples = 1e4",
    "grouping = 'rows', scheme = 'uniform', samples = 1e4, points = 'sobol'",
    "grouping = 'rows', scheme = 'linear', samples = 1e4",
    *(f"scheme = '{scheme}', samples = 1e4" for scheme in ("quadratic", "linear", "constant", "uniform")),
    "grouping = 'block', samples = 1e4",
    "grouping = 'single', samples = 1e6",
    "grouping = 'chain', samples = 1e6",
]


def methods(bench: Bench) -> None:
    """At size 100: median errors over five seeds, and a whole process for the solution alone, on one thread."""
    table = []
    for name, problem in [("heat", HEAT), ("gravity-ring", RING)]:
        for method in METHODS:
            manifest = f"{problem}sampling = {{ {method} }}\n"
            scored = bench.run(manifest + "seeds.count = 5", jobs=2)
            seconds = bench.run(manifest + SOLUTION_ONLY, repeats=3).usage.seconds
            table.append((name, method, scored.median("e3"), scored.median("error"), seconds))
    show(pl.DataFrame(table, schema=["problem", "sampling", "e3", "error", "seconds"], orient="row"))


def against_vegas(bench: Bench) -> None:
    """Variance times time on 24 of heat's entries. Both sides pay for adapting, and vegas is told the support."""
    ours = {scheme: bench.run(HEAT + f"sampling.scheme = '{scheme}'", repeats=3) for scheme in ("linear", "quadratic")}

    def integrand(x: Array) -> Array:
        lags = np.maximum(x[:, :1] - x[:, 1:], 1e-9)
        return np.asarray((np.exp(-0.25 / lags) / (2 * math.sqrt(math.pi) * lags * np.sqrt(lags))).prod(axis=1))

    chosen, theirs = ours["linear"].table("entries").filter(quantity="G").sample(24, seed=1).select("row", "col"), []
    for row, col in chosen.iter_rows():
        start = time.perf_counter()
        integrator = vegas.Integrator([[col / 100, 1], [row / 100, (row + 1) / 100], [col / 100, (col + 1) / 100]])
        theirs.append(
            integrator(vegas.lbatchintegrand(integrand), nitn=10, neval=2000).var * (time.perf_counter() - start)
        )
    for scheme, result in ours.items():
        entries = chosen.join(result.table("entries"), on=["row", "col"], maintain_order="left")
        ratios = np.array(theirs) / (entries["variance"].to_numpy() * result.usage.seconds / 5150)
        report(f"{scheme}: times as efficient, median over the entries", float(np.median(ratios)), "at least 1000")


def second_kind(bench: Bench) -> None:
    """The exponential equation at one point, 3e7 samples, one thread; our whole process against Numba's loop."""
    manifest = "study = 'second-kind'\nproblem.name = 'exponential'\noutput.points = [0.5]\nsampling.samples = 3e7\n"
    baselines = [
        ("sis", partial(numba_baselines.sis, 0.5, 30_000_000, 0.5), "at least 3"),
        ("rjmcmc", partial(numba_baselines.rjmcmc, 0.5, 30_000_000), "at least 1"),
    ]
    for method, baseline, aim in baselines:
        if abs(np.atleast_1d(baseline())[0] / math.exp(0.5) - 1) > 0.002:
            raise RuntimeError(f"the {method} baseline gives a wrong answer")
        ours = bench.run(manifest + f"sampling.method = '{method}'", repeats=3).usage.seconds
        report(f"{method}: times as fast as Numba", best_time(baseline) / ours, aim)


def importance(bench: Bench) -> None:
    """Importance sampling at d = 100 and N = 1e6, on one thread."""

    def with_numpy() -> Array:
        generator, gains = np.random.default_rng(1), np.arange(1, 101) ** -1.0
        total, squares, sums = 0.0, 0.0, np.zeros(100)
        for _ in range(500):
            states = generator.standard_normal((2000, 100))
            weights = np.exp(states @ gains - 0.5 * (states * states) @ gains**2)
            total, squares, sums = total + weights.sum(), squares + weights @ weights, sums + weights @ states
        return np.append(sums / total, total**2 / squares)

    manifest = "study = 'importance-sampling'\nproblem = { name = 'cascade', params = { d = 100, gamma = 1 } }\n"
    ours, longer = (bench.run(manifest + f"sampling.samples = {count}", repeats=3).usage for count in (1e6, 1e7))
    report("times as fast as NumPy", best_time(with_numpy) / ours.seconds, "at least 2")
    report("memory at N = 1e7 over N = 1e6", longer.megabytes / ours.megabytes, "1")


SECTIONS = [entry, rows, methods, against_vegas, second_kind, importance]
