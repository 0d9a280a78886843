"""Our whole process, which also reads the data and writes the solution with its band, against NumPy's solve alone."""

from functools import partial

import numpy as np
import numpy_baselines as baselines
import polars as pl
from harness import EXPERIMENTS, SOLUTION_ONLY, Bench, best_time, report
from numba_baselines import Array

GRAVITY = """
problem = { name = "gravity-3d", n = 1e4, m = 100, noise = 0.01 }
regression.penalty = "first-difference"
"""


def relative_error(estimate: Array, truth: Array) -> float:
    return float(np.linalg.norm(estimate - truth) / np.linalg.norm(truth))


def separable(bench: Bench) -> None:
    """A non-negative map of 64 x 64 relaxation times from 16 x 1,024 readings, under `low-rank` on one thread."""
    delays, echoes = np.geomspace(1, 1e4, 16), np.linspace(0.5, 512, 1024)
    log_t1, log_t2 = baselines.centres(0, 4, 64), baselines.centres(-1, 3, 64)
    first = (1 - 2 * np.exp(-delays[:, None] / 10**log_t1)) / 16
    second = np.exp(-echoes[:, None] / 10**log_t2) / 16
    truth = sum(np.exp(-((log_t1[:, None] - a) ** 2 + (log_t2 - b) ** 2) / 0.08) for a, b in [(2, 1), (2.8, 2)])
    data = first @ truth @ second.T + np.random.default_rng(1).normal(0, 1e-3, (16, 1024))
    positions = baselines.box_points(delays, echoes)
    table = pl.DataFrame({"s1": positions[:, 0], "s2": positions[:, 1], "b": data.ravel()})
    table.write_csv(bench.scratch / "map.csv")
    manifest = """
    problem.kernel = "(1 - 2 * exp(-s1 / 10^t1)) * exp(-s2 / 10^t2)"
    problem.domain = [[0, 4], [-1, 3]]
    problem.data = { file = "map.csv", s = [1, 2], b = 3 }
    basis.size = 64
    sampling.scheme = "low-rank"
    regression.nonnegative = true
    """
    ours = bench.run(manifest + SOLUTION_ONLY, repeats=7)
    solve = partial(baselines.separable_nonnegative, first, second, data)
    speed = best_time(solve, 5) / ours.usage.seconds
    report(f"{ours.usage.seconds:.3f} s: times as fast", speed, "at least 1; aim 3")
    report("error, ours", relative_error(ours.table("solution")["value"].to_numpy(), np.ravel(truth)))
    report("error, NumPy", relative_error(solve().ravel(), np.ravel(truth)))


def low_rank(bench: Bench) -> None:
    """gravity-3d with 10,000 stations and 1% noise, on one thread. Our side also makes the data."""

    def manifest(size: int, scheme: str) -> str:
        return f"{GRAVITY}basis.size = {size}\nsampling.scheme = '{scheme}'\n{SOLUTION_ONLY}"

    stations, cells = baselines.box_points(*2 * [baselines.centres(0, 1, 100)]), baselines.buried_cells(24)
    truth = np.exp(-12 * ((cells - [0.4, 0.55, 0.4]) ** 2).sum(axis=1))
    clean = np.concatenate([baselines.pull(part, cells) @ truth for part in np.split(stations, 100)]) / 2 / len(cells)
    data = clean + np.random.default_rng(1).normal(0, 0.01 * np.sqrt(np.mean(clean**2)), len(clean))
    ours = {size: bench.run(manifest(size, "low-rank"), repeats=3) for size in (16, 32, 64)}
    for size in (32, 64):
        seconds = ours[size].usage.seconds
        theirs = best_time(partial(baselines.low_rank_gravity, stations, data, size), 2)
        report(f"{size}^3 in {seconds:.2f} s: times as fast as NumPy", theirs / seconds, "at least 2; aim 5")
        report(f"{size}^3: total error", ours[size].median("error"))
    report("64^3 over 32^3: time", ours[64].usage.seconds / ours[32].usage.seconds, "at most 12")
    report("64^3 over 32^3: memory", ours[64].usage.megabytes / ours[32].usage.megabytes, "at most 12")

    exact = bench.run(manifest(16, "exact"))
    speed = exact.usage.seconds / ours[16].usage.seconds
    report(f"16^3 in {ours[16].usage.seconds:.2f} s: times as fast as exact", speed, "at least 20; aim 100")
    theirs_solution, solution = exact.table("solution"), ours[16].table("solution")
    apart = (solution["value"] - theirs_solution["value"]).abs() / (theirs_solution["upper"] - theirs_solution["lower"])
    report("16^3: the largest distance from exact, over the band's width", apart.to_numpy().max(), "at most 0.1")
    whole = bench.run((EXPERIMENTS / "large-basis.toml").read_text(), jobs=2).usage
    report("large-basis.toml, all tables, two threads: seconds", whole.seconds)
    report("large-basis.toml: megabytes", whole.megabytes, "below 3000")


SECTIONS = [separable, low_rank]
