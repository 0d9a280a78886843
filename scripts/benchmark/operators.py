"""Images, tomograms and surveys: operators without a low rank."""

import time
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import fredholm_runner as fr
import numpy as np
import operator_baselines as peers
import polars as pl
from harness import Bench, Usage, best_time, report, show
from numba_baselines import Array
from scipy import signal
from scipy.sparse.linalg import aslinearoperator

RADIUS = np.hypot(*np.mgrid[-7:8, -7:8])
RESPONSES = {"Gaussian blur": np.exp(-(RADIUS**2) / 8), "defocus": 1.0 * (RADIUS < 5)}


@dataclass
class Case:
    name: str
    truth: Array
    data: Array
    sigma: float
    operator: Any
    solve: Any

    def error(self, solution: Array) -> float:
        return float(np.linalg.norm(solution - self.truth) / np.linalg.norm(self.truth))


def noisy(clean: Array, rng: np.random.Generator) -> tuple[Array, float]:
    sigma = 0.01 * float(np.sqrt(np.mean(clean**2)))
    return clean + sigma * rng.standard_normal(clean.shape), sigma


def tomogram(side: int, views: int, rng: np.random.Generator) -> Case:
    truth, matrix = peers.scene(side, rng), peers.rays(side, views)
    data, sigma = noisy(matrix @ truth.ravel(), rng)
    solve = partial(fr.solve, matrix, None, data, shape=(side, side), jobs=1)
    return Case(f"{views} views", truth, data, sigma, aslinearoperator(matrix), solve)


def cases() -> Iterator[Case]:
    rng = np.random.default_rng(1)
    for name, response in RESPONSES.items():
        truth, operator = peers.scene(512, rng), peers.blur(response / response.sum(), 512)
        data, sigma = noisy(operator.matvec(truth.ravel()), rng)
        solve = partial(fr.solve, None, None, data.reshape(498, 498), response=response, jobs=1)
        yield Case(name, truth, data, sigma, operator, solve)
    yield tomogram(256, 60, rng)


def conclude(rows: list[tuple[Any, ...]], columns: list[str], aim: str) -> None:
    frame = pl.DataFrame(rows, schema=["problem", "seconds", "ratio", *columns], orient="row")
    show(frame)
    report("geometric mean", float(np.exp(np.log(frame["ratio"].to_numpy()).mean())), aim)


def images(bench: Bench) -> None:
    """Times as fast as SciPy's LSQR, which is given σ and has no band. By `fr.solve`, on one thread."""
    rows = []
    for case in cases():
        solve = partial(case.solve, penalty="first-difference")
        seconds, start = best_time(solve), time.perf_counter()
        theirs = peers.tikhonov(case.operator, case.data, case.sigma, len(case.truth))
        ratio, ours = (time.perf_counter() - start) / seconds, solve()
        products = ours.results["runs"]["products"][0]
        rows.append((case.name, seconds, ratio, products, case.error(ours.x), case.error(theirs)))
    conclude(rows, ["products", "error", "SciPy's error"], "at least 2.5; aim 6")


def objective(case: Case, beta: float, image: Array) -> float:
    misfit = np.sum((case.operator.matvec(image.ravel()) - case.data) ** 2)
    return float(misfit + beta * peers.variation(image.reshape(case.truth.shape)))


def seconds_to_reach(case: Case, beta: float, goal: float, balance: float, limit: float) -> float:
    """The peer's time without that of watching it; `limit` if it takes longer."""
    spent, steps, since = 0.0, 0, time.perf_counter()

    def watch(x: Array) -> None:
        nonlocal spent, steps, since
        spent, steps = spent + time.perf_counter() - since, steps + 1
        if spent > limit or (steps % 10 == 0 and objective(case, beta, x) <= goal):
            raise peers.Enough
        since = time.perf_counter()

    peers.total_variation(case.operator, case.data, len(case.truth), beta, balance, watch)
    return min(spent, limit)


def total_variation(bench: Bench) -> None:
    """Times as fast as PyProximal with the best of five step sizes, to our objective at the β of `auto`."""
    rows = []
    for case in cases():
        start = time.perf_counter()
        chosen = case.solve(penalty="total-variation")
        with_search, solve = (
            time.perf_counter() - start,
            partial(case.solve, penalty="total-variation", beta=chosen.beta),
        )
        seconds, goal, theirs = best_time(solve, 2), objective(case, chosen.beta, solve().x), 120.0
        for balance in (30, 10, 100, 3, 300):
            theirs = seconds_to_reach(case, chosen.beta, goal, balance, theirs)
        smooth = case.error(case.solve(penalty="first-difference").x)
        rows.append((case.name, seconds, theirs / seconds, with_search, case.error(chosen.x) / smooth))
    conclude(rows, ["seconds with the search", "error over the first difference's"], "at least 2; aim 5")


def survey(bench: Bench) -> None:
    """1,600 stations of a magnetic survey over 16,000 cells, against NumPy in the rows' dimension. On one thread."""
    warnings.simplefilter("ignore", fr.ResultWarning)
    shape, rng = (40, 40, 10), np.random.default_rng(1)
    cells = np.indices(shape).reshape(3, 1, -1) + 0.5
    stations = np.indices(shape[:2]).reshape(2, -1, 1) + rng.uniform(0.3, 0.7, (2, 1600, 1))
    squares, depths = np.sum((stations - cells[:2]) ** 2, axis=0), cells[2] + 0.5
    matrix = (2 * depths**2 - squares) / (squares + depths**2) ** 2.5
    truth = np.zeros(shape)
    truth[8:16, 10:20, 0:4], truth[24:30, 22:34, 1:5] = 1.0, 0.6
    data = noisy(matrix @ truth.ravel(), rng)[0]
    solve = partial(fr.solve, matrix, None, data, shape=shape, jobs=1)
    case = Case("survey", truth, data, 0.0, None, solve)
    seconds, peer, ours = best_time(solve, 2), partial(peers.in_the_rows, matrix, data), solve()
    report(f"in {seconds:.2f} s: times as fast as NumPy", best_time(peer, 2) / seconds, "at least 1; aim 3")
    report("our error", case.error(ours.x), f"NumPy's is {case.error(peer().reshape(shape)):.3g}")
    report(
        "the truth's mass within our band",
        float(truth[(ours.lower <= truth) & (truth <= ours.upper)].sum() / truth.sum()),
    )


def large_images(bench: Bench) -> None:
    """Whole processes that write all tables, on a Gaussian blur; and `fr.solve` on tomograms."""
    rng, response = np.random.default_rng(1), RESPONSES["Gaussian blur"]
    np.save(bench.scratch / "response.npy", response)
    manifest = """
    problem = { data = { file = "image.npy", layout = "image" }, response.file = "response.npy" }
    regression.penalty = "first-difference"
    """
    usage: dict[tuple[int, int], Usage] = {}
    for side in (648, 2048):
        clean = signal.fftconvolve(peers.scene(side + 14, rng), response / response.sum(), "valid")
        np.save(bench.scratch / "image.npy", noisy(clean, rng)[0])
        usage |= {(side, jobs): bench.run(manifest, jobs, 2).usage for jobs in (1, 2)}
    report("2,048²: seconds on one thread", usage[2048, 1].seconds)
    report("2,048²: megabytes on two threads", usage[2048, 2].megabytes, "under 2,000")
    report("2,048²: two threads against one", usage[2048, 1].seconds / usage[2048, 2].seconds, "at least 1.7")
    report("time for ten times the pixels", usage[2048, 1].seconds / usage[648, 1].seconds, "at most 14")
    small, large = (partial(tomogram(side, 60, rng).solve, penalty="first-difference") for side in (128, 405))
    report("time for ten times the non-zeros", best_time(large, 2) / best_time(small, 2), "at most 14")
    report(
        "a tomogram: two threads against one",
        best_time(large, 2) / best_time(partial(large, jobs=2), 2),
        "at least 1.7",
    )


SECTIONS = [images, total_variation, survey, large_images]
