"""Measured curves under `exact`, on kernels of every kind, against a NumPy script that gives no band."""

import warnings
from collections.abc import Callable
from functools import partial

import fredholm_runner as fr
import numpy as np
import numpy_baselines as baselines
import polars as pl
from harness import SOLUTION_ONLY, Bench, best_time, report, show
from numba_baselines import Array
from scipy import special

Solver = Callable[[str, Array, Array, int], tuple[float, Array]]

END = 6
KERNELS: dict[str, tuple[str, baselines.Kernel]] = {
    "decay": ("exp(-s * t)", lambda s, t: np.exp(-s * t)),
    "blur": ("exp(-(s - t)^2 / 0.18)", lambda s, t: np.exp(-((s - t) ** 2) / 0.18)),
    "narrow blur": ("exp(-(s - t)^2 / 0.01)", lambda s, t: np.exp(-((s - t) ** 2) / 0.01)),
    "waves": ("cos(3 * s * t)", lambda s, t: np.cos(3 * s * t)),
    "kink": ("exp(-abs(s - t))", lambda s, t: np.exp(-np.abs(s - t))),
    "ramp": ("max(s - t, 0)", lambda s, t: np.maximum(s - t, 0)),
    "jump": ("(t < s) * exp(t - s)", lambda s, t: np.where(t < s, np.exp(t - s), 0)),
    "singular": ("log(abs(s - t) + 1e-9)", lambda s, t: np.log(np.abs(s - t) + 1e-9)),
    "Fresnel": ("fresnelc(s - t)", lambda s, t: special.fresnel(s - t)[1]),
    "Bessel": ("j0(s * t)", lambda s, t: special.j0(s * t)),
}


def truth(t: Array) -> Array:
    return np.exp(-((t - 2) ** 2))


def readings(kernel: baselines.Kernel, rows: int) -> tuple[Array, Array]:
    """With 1% noise, which hides the error of these sums."""
    positions, fine = np.linspace(0, 8, rows), baselines.centres(0, END, 6000)
    amounts = truth(fine) * END / len(fine)
    clean = np.concatenate([kernel(part[:, None], fine) @ amounts for part in np.array_split(positions, 100)])
    return positions, clean + np.random.default_rng(1).normal(0, 0.01 * np.sqrt(np.mean(clean**2)), rows)


def error(solution: Array) -> float:
    exact = truth(baselines.centres(0, END, len(solution)))
    return float(np.linalg.norm(solution - exact) / np.linalg.norm(exact))


def in_process(formula: str, positions: Array, data: Array, size: int) -> tuple[float, Array]:
    solve = partial(fr.solve, formula, positions, data, domain=(0, END), size=size, jobs=1)
    return best_time(solve, 7), solve().x


def as_process(bench: Bench, formula: str, positions: Array, data: Array, size: int) -> tuple[float, Array]:
    pl.DataFrame({"s": positions, "b": data}).write_csv(bench.scratch / "curve.csv")
    manifest = f"""
    problem = {{ kernel = "{formula}", domain = [0, {END}], data.file = "curve.csv" }}
    basis.size = {size}
    sampling.scheme = "exact"
    """
    result = bench.run(manifest + SOLUTION_ONLY, repeats=3)
    return result.usage.seconds, result.table("solution")["value"].to_numpy()


def dense(bench: Bench) -> None:
    """Times as fast as NumPy, on one thread. The smallest size is by `fr.solve`, and the others are whole processes."""
    warnings.simplefilter("ignore", fr.ResultWarning)
    cases: list[tuple[int, int, Solver, str, str]] = [
        (2000, 200, in_process, "0.7", "1.2; aim 3"),
        (25_000, 100, partial(as_process, bench), "0.7", "2; aim 5"),
        (2000, 1000, partial(as_process, bench), "1", "4; aim 20"),
    ]
    for rows, size, solve, least, aim in cases:
        table = []
        for name, (formula, kernel) in KERNELS.items():
            positions, data = readings(kernel, rows)
            seconds, solution = solve(formula, positions, data, size)
            peer = partial(baselines.dense, kernel, positions, data, END, size)
            table.append((name, seconds, best_time(peer, 3) / seconds, error(solution), error(peer())))
        frame = pl.DataFrame(table, schema=["kernel", "seconds", "ratio", "error", "NumPy's error"], orient="row")
        show(frame)
        ratios = frame["ratio"].to_numpy()
        report(f"{rows} x {size}: geometric mean", float(np.exp(np.log(ratios).mean())), f"at least {aim}")
        report(f"{rows} x {size}: the worst", ratios.min(), f"at least {least}")


SECTIONS = [dense]
