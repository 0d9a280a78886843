"""Families of problems with sharp truths, uneven noise or a fitted width. One that leads to a change joins `TUNING`."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from random_problems import Array

Generator = np.random.Generator
# A truth is a list of masses, each with its place on the unit line or square. Blocks hold whole cells of this grid.
Truth = tuple[Array, Array]
CELLS = {1: 3000, 2: 96}


def grid(dimension: int) -> Array:
    along = (np.arange(CELLS[dimension]) + 0.5) / CELLS[dimension]
    return np.stack(np.meshgrid(*[along] * dimension, indexing="ij"), axis=-1).reshape(-1, dimension)


def spikes(generator: Generator, dimension: int) -> Truth:
    count = int(generator.integers(2, 4))
    places = generator.uniform(0.2, 0.8, (count, dimension))
    places[:, 0] = 0.15 + 0.7 * (np.arange(count) + generator.uniform(0.2, 0.8, count)) / count
    return places, generator.uniform(0.3, 1, count)


def bumps(generator: Generator, dimension: int, widths: tuple[float, float] = (0.07, 0.18)) -> Truth:
    places = grid(dimension)
    centres, heights = generator.uniform(0.25, 0.75, (2, dimension)), generator.uniform(0.3, 1, 2)
    squares = np.sum((places[:, None] - centres) ** 2, axis=2) / generator.uniform(*widths, 2) ** 2
    return places, np.exp(-squares) @ heights / len(places)


def lines_on_bumps(generator: Generator, dimension: int) -> Truth:
    (places, broad), (_, narrow) = bumps(generator, dimension, (0.15, 0.3)), bumps(generator, dimension, (0.003, 0.012))
    return places, broad / broad.sum() + narrow / narrow.sum()


def steps(generator: Generator, dimension: int) -> Truth:
    places, edges = grid(dimension), np.sort(generator.uniform(0.1, 0.9, 4))
    heights = np.array([0, *generator.uniform(0.2, 1, 3), 0])
    return places, heights[np.searchsorted(edges, places[:, 0])] / len(places)


def disc(generator: Generator, dimension: int) -> Truth:
    places = grid(dimension)
    distances = np.linalg.norm(places - generator.uniform(0.3, 0.7, dimension), axis=1)
    return places, (distances < generator.uniform(0.04, 0.15)) / len(places)


@dataclass(frozen=True)
class Family:
    kernel: str
    truth: Callable[[Generator, int], Truth]
    # `even`, `counts`, `few counts`, `relative`, or `root`: counts with their roots as the standard deviations.
    noise: str = "even"
    is_stated: bool = False
    rows: tuple[float, float] = (0.0, 1.0)
    size: int = 50
    scheme: str = "exact"
    # The true value of w and its bounds, if it is fitted.
    fitted: tuple[float, float, float] | None = None

    @property
    def dimension(self) -> int:
        return 2 if "t2" in self.kernel else 1


BLUR, DECAY, LOG_ROWS = "exp(-((s - t) / 0.07)^2)", "exp(-s / 10^(3 * t))", (0.3, 3000)
STRETCHED, DEBYE = "exp(-(s * (0.1 + 8 * t))^0.7)", "1 / (1 + (s * 10^(3 * t))^2)"
TUNING = {
    "spikes, decay": Family(DECAY, spikes, rows=LOG_ROWS),
    "spikes, blur": Family(BLUR, spikes),
    "steps, blur": Family(BLUR, steps),
    "lines, blur": Family(BLUR, lines_on_bumps),
    "counts, decay": Family(DECAY, bumps, "counts", rows=LOG_ROWS),
    "few counts, blur": Family(BLUR, bumps, "few counts"),
    "few counts stated, decay": Family(DECAY, bumps, "few counts", True, LOG_ROWS),
    "relative, decay": Family(DECAY, bumps, "relative", rows=LOG_ROWS),
    "relative stated, blur": Family(BLUR, bumps, "relative", True),
    "roots, decay": Family(DECAY, spikes, "root", rows=LOG_ROWS),
    "disc, blur": Family("exp(-((s1 - t1)^2 + (s2 - t2)^2) / 0.03)", disc, size=16),
    "width, blur": Family("exp(-((s - t) / w)^2) / w", bumps, fitted=(0.06, 0.01, 0.12)),
    "spikes, relaxation": Family(DEBYE, spikes, rows=(1e-4, 3)),
    "spikes, slit": Family("max(1 - abs(s - t) / 0.12, 0)", spikes),
    "steps, potential": Family("-log((s - t)^2 + 0.003)", steps),
    "steps, edge": Family("1 / (1 + exp((t - s) / 0.02))", steps, size=600),
    "lines, diffraction": Family("(sin(25 * (s - t) + 1e-9) / (25 * (s - t) + 1e-9))^2", lines_on_bumps, "counts"),
    "counts stated, radiation": Family("s^3 / (exp(s / (0.5 + 4 * t)) - 1)", bumps, "counts", True, (0.2, 40)),
    "few counts stated, tail": Family("1 / (1 + exp(80 * (t - s))) * exp(-9 * s)", bumps, "few counts", True),
    "few counts, stretched": Family(STRETCHED, bumps, "few counts", rows=(0.02, 10)),
    "relative stated, relaxation": Family(DEBYE, bumps, "relative", True, (1e-4, 3)),
    "relative, Stieltjes": Family("1 / (s + t + 0.05)^2", spikes, "relative", rows=(0.01, 10)),
    "roots, Lorentzian": Family("1 / (1 + ((s - t) / 0.04)^2)", steps, "root"),
    "counts stated, sampled": Family("1 / (1 + ((s - t) / 0.06)^2)", bumps, "counts", True, size=30, scheme="uniform"),
    "disc, gravity": Family("1 / ((s1 - t1)^2 + (s2 - t2)^2 + 0.06)^1.5", disc, size=16),
    "spikes, halo": Family("1 / (1 + ((s1 - t1)^2 + (s2 - t2)^2) / 0.02)^2", spikes, "counts", True, size=12),
    "width, Lorentzian": Family("w / (w^2 + (s - t)^2)", bumps, fitted=(0.05, 0.01, 0.12)),
    "spikes, transmission": Family("exp(-s / (0.2 + 3 * t)^2)", spikes, rows=(0.01, 60)),
    "relative, Langevin": Family("tanh(s * 10^(2 * t))", spikes, "relative", rows=(0.001, 5)),
    "roots, power law": Family("(1 + s * 10^(2 * t))^-2", spikes, "root", rows=(0.001, 10)),
    "disc, dipole": Family("(0.1 - (s1 - t1)^2 - (s2 - t2)^2) / ((s1 - t1)^2 + (s2 - t2)^2 + 0.05)^2.5", disc, size=16),
    "spikes, seeing": Family("(1 + ((s1 - t1)^2 + 2 * (s2 - t2)^2) / 0.06)^-3", spikes, size=14),
    "width, secant": Family("1 / w / cosh((s - t) / w)", lines_on_bumps, fitted=(0.04, 0.01, 0.1)),
    "spikes, tilted spot": Family("exp(-((s1 - t1)^2 + (s1 - t1 + s2 - t2)^2) / 0.03)", spikes, size=14),
}
HELD_OUT = {
    "spikes, damped wave": Family("exp(-3 * s * t) * cos(12 * s * t)", spikes, rows=(0.0, 2.0)),
    "spikes, asymmetric": Family("exp(-(s - t) / 0.05 - exp(-(s - t) / 0.05))", spikes),
    "steps, heat": Family("exp(-(s - t)^2 / 0.004) - exp(-(s + t)^2 / 0.004)", steps),
    "steps, Cauchy": Family("(s - t) / ((s - t)^2 + 0.002)", steps, size=600),
    "lines, Voigt": Family("exp(-((s - t) / 0.03)^2) + 0.2 / (1 + ((s - t) / 0.08)^2)", lines_on_bumps, "counts", True),
    "counts stated, saturation": Family("1 - exp(-s * 10^(2 * t))", bumps, "counts", True, (0.001, 5)),
    "few counts stated, secant": Family("1 / cosh((s - t) / 0.03)", bumps, "few counts", True),
    "few counts, diffusion": Family("1 / (1 + s / 10^(3 * t))", bumps, "few counts", rows=(0.1, 1e4)),
    "relative stated, Guinier": Family("(1 + (s * (0.2 + t))^2)^-2", bumps, "relative", True, (0.1, 20)),
    "relative, Arrhenius": Family("exp(-10^(2 * t) / s)", spikes, "relative", rows=(3, 1000)),
    "roots, second order": Family("1 / (1 + s * 10^(3 * t))", spikes, "root", rows=(1e-4, 10)),
    "relative stated, sampled": Family("1 / cosh((s - t) / 0.08)", bumps, "relative", True, size=30, scheme="uniform"),
    "disc, potential": Family("1 / sqrt((s1 - t1)^2 + (s2 - t2)^2 + 0.03)", disc, size=16),
    "spikes, oval spot": Family("1 / cosh(sqrt((s1 - t1)^2 + 3 * (s2 - t2)^2 + 1e-4) / 0.09)", spikes, size=13),
    "bumps, counts in a box": Family(
        "exp(-sqrt((s1 - t1)^2 + (s2 - t2)^2 + 0.01) / 0.1)", bumps, "counts", True, size=12
    ),
    "width, Moffat": Family("(1 + ((s - t) / w)^2)^-2 / w", steps, fitted=(0.06, 0.01, 0.12)),
}
