"""The errors and bands of `iterative`, on random problems of kinds that nothing was tuned on."""

import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import fredholm_runner as fr
import numpy as np
import operator_baselines as peers
import polars as pl
from harness import Bench, report, show
from numba_baselines import Array
from scipy import ndimage, signal, sparse

Rng = np.random.Generator
SHAPE = (72, 72)
DOWN, ACROSS = np.indices(SHAPE)


def cells(rng: Rng) -> Array:
    seeds = rng.uniform(0, SHAPE[0], (2, 25, 1, 1))
    return np.asarray(rng.uniform(0.1, 1, 25)[np.hypot(DOWN - seeds[0], ACROSS - seeds[1]).argmin(axis=0)])


def clouds(rng: Rng) -> Array:
    field = ndimage.gaussian_filter(rng.standard_normal(SHAPE), rng.uniform(1.5, 5))
    return np.asarray(np.exp(0.5 * field / field.std()))


def rings(rng: Rng) -> Array:
    radius = np.hypot(DOWN - rng.uniform(20, 50), ACROSS - rng.uniform(20, 50))
    return np.asarray(1 + np.cos(radius**2 / rng.uniform(60, 200)) * np.exp(-radius / 30))


def threads(rng: Rng) -> Array:
    field = ndimage.gaussian_filter(rng.standard_normal(SHAPE), 6)
    return np.asarray(0.1 + np.exp(-((4 * field / field.std()) ** 2)))


def blurred(response: Array, truth: Array) -> tuple[Array, Any]:
    return signal.convolve(truth, response / response.sum(), "valid"), partial(fr.solve, None, None, response=response)


def multiplied(matrix: Any, truth: Array) -> tuple[Array, Any]:
    return matrix @ truth.ravel(), partial(fr.solve, matrix.tocsr(), None, shape=SHAPE)


def halo(rng: Rng, truth: Array) -> tuple[Array, Any]:
    return blurred((1 + (np.hypot(*np.mgrid[-6:7, -6:7]) / rng.uniform(1, 2.5)) ** 2) ** -1.5, truth)


def shake(rng: Rng, truth: Array) -> tuple[Array, Any]:
    path = np.cumsum(np.cumsum(rng.normal(0, 0.02, (2, 60)), axis=1), axis=1)
    return blurred(np.histogram2d(path[0], path[1], bins=(7, 8))[0], truth)


def narrow_fan(rng: Rng, truth: Array) -> tuple[Array, Any]:
    matrix = peers.rays(SHAPE[0], 60)
    return multiplied(matrix[: int(rng.uniform(0.6, 0.9) * matrix.shape[0])], truth)


def binned(rng: Rng, truth: Array) -> tuple[Array, Any]:
    pairs = sparse.kron(sparse.eye(SHAPE[0] // 2), np.ones((1, 2)))
    moved = [pairs @ sparse.eye(SHAPE[0], k=step) for step in (0, 1)]
    frames = sparse.vstack([sparse.kron(along, along) for along in moved])
    return multiplied(sparse.diags(rng.uniform(0.5, 1.5, frames.shape[0])) @ frames, truth)


def trial(scene: Callable[[Rng], Array], instrument: Callable[[Rng, Array], tuple[Array, Any]], seed: int) -> Any:
    rng = np.random.default_rng(seed)
    truth = scene(rng)
    clean, solve = instrument(rng, truth)
    data = clean + 10 ** rng.uniform(-2.5, -1.3) * np.sqrt(np.mean(clean**2)) * rng.standard_normal(clean.shape)
    solve = partial(solve, data, penalty="first-difference")
    fit = solve()
    others = [solve(beta=fit.beta * 2.0**power).x for power in range(-4, 5)]
    errors = [np.linalg.norm(x - truth) for x in [fit.x, *others]]
    held = truth[(fit.lower <= truth) & (truth <= fit.upper)].sum() / truth.sum()
    width = np.linalg.norm(fit.upper - fit.lower) / 2 / errors[0]
    return instrument.__name__, errors[0] / min(errors), held, width, fit.results["runs"]["warning_codes"][0] or ""


def iterative_bands(bench: Bench) -> None:
    """Four kinds of image through four instruments, with 0.3 to 5% of noise and no σ given; four seeds each."""
    warnings.simplefilter("ignore", fr.ResultWarning)
    pairs = [(scene, tool) for scene in (cells, clouds, rings, threads) for tool in (halo, shake, narrow_fan, binned)]
    rows = [trial(*pair, seed) for seed, pair in enumerate(4 * pairs)]
    frame = pl.DataFrame(rows, schema=["instrument", "excess", "held", "width", "codes"], orient="row")
    excess, held, is_quiet = pl.col("excess"), pl.col("held"), pl.col("codes") == ""
    figures = {
        "median excess": excess.median(),
        "worst excess": excess.max(),
        "median held": held.median(),
        "least held": held.min(),
        "quiet": is_quiet.mean(),
    }
    show(frame.group_by("instrument", maintain_order=True).agg(**figures))
    report("runs whose error is within 1.15 times the best β's", frame.select((excess <= 1.15).mean()).item(), "all")
    report("runs whose band holds 90% of the truth's mass", frame.select((held >= 0.9).mean()).item(), "all")
    report("quiet runs whose band does not", frame.filter(is_quiet, held < 0.9).height, "none")
    report("median half-width over the error", frame.select(pl.col("width").median()).item())


SECTIONS = [iterative_bands]
