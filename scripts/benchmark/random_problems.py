"""Draws first-kind problems at random, with data from NumPy's own quadrature and the flaws of real instruments."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]


@dataclass(frozen=True)
class Kernel:
    """A formula on t in [0, 1], with a parameter w, and where it is measured."""

    formula: str
    widths: tuple[float, float]
    rows: tuple[float, float] = (0.0, 1.0)
    log_rows: bool = False


# The rule for beta, the bands and the warnings were tuned on these.
TUNING = [
    Kernel("exp(-((s - t) / w)^2)", (0.02, 0.15)),
    Kernel("exp(-s * t * w)", (5, 20), (0.02, 8), log_rows=True),
    Kernel("max(s - t, 0) * w", (1, 2)),
    Kernel("cos(w * s * t)", (15, 60)),
    Kernel("exp(-abs(s - t) / w)", (0.03, 0.3)),
    Kernel("1 / (1 + ((s - t) / w)^2)", (0.03, 0.2)),
    Kernel("exp(-s / 10^(w * t))", (2, 4), (0.3, 3000), log_rows=True),
    Kernel("1 / sqrt(abs(s - t) + w)", (0.02, 0.1)),
]
# The figures are reported on these.
HELD_OUT = [
    Kernel("(sin(w * (s - t) + 1e-9) / (w * (s - t) + 1e-9))^2", (10, 40)),
    Kernel("exp(-(s * (0.1 + w * t))^0.7)", (3, 15), (0.02, 10), log_rows=True),
    Kernel("1 - 2 * exp(-s / 10^(w * t))", (2, 3), (0.3, 3000), log_rows=True),
    Kernel("1 / (1 + (s * 10^(w * t))^2)", (2, 5), (1e-5, 3), log_rows=True),
    Kernel("1 / (s + t + w)", (0.02, 0.1), (0.01, 10), log_rows=True),
    Kernel("max(1 - abs(s - t) / w, 0)", (0.05, 0.25)),
    Kernel("-log((s - t)^2 + w^2)", (0.02, 0.15)),
    Kernel("1 / (1 + exp((t - s) / w))", (0.01, 0.08)),
    Kernel("s^3 / (exp(s / (0.5 + w * t)) - 1)", (2, 8), (0.2, 40), log_rows=True),
    Kernel("sin(w * s * (t + 0.05)) / (w * s * (t + 0.05))", (15, 50), (0.02, 1)),
    Kernel("max(s - t, 0) * exp(-abs(s - t) / w)", (0.03, 0.2)),
    Kernel("exp(-3 * s) * cos(w * s * (0.2 + t)^2)", (15, 50)),
]
FLAWS = ["outliers", "correlated", "ripple", "understated", "few rows", "coarse basis"]
FUNCTIONS = {
    "cosh": np.cosh,
    "tanh": np.tanh,
    "exp": np.exp,
    "sin": np.sin,
    "cos": np.cos,
    "log": np.log,
    "sqrt": np.sqrt,
    "abs": np.abs,
    "max": np.maximum,
    "min": np.minimum,
}


def evaluate(formula: str, **variables: Array | float) -> Array:
    """Only the formulas of this file come here."""
    return np.asarray(eval(formula.replace("^", "**"), {**FUNCTIONS, **variables}), dtype=np.float64)


@dataclass
class Problem:
    kernel: str
    truth: str
    positions: Array
    data: Array
    sigma: float | None
    basis: str
    size: int
    penalty: str
    nonnegative: bool
    flaw: str

    def manifest(self, data_file: str) -> str:
        sigma = "" if self.sigma is None else f"sigma = {self.sigma!r}"
        return f"""
        basis = {{ kind = "{self.basis}", size = {self.size} }}
        sampling.scheme = "exact"
        [problem]
        kernel = "{self.kernel}"
        truth = "{self.truth}"
        data.file = "{data_file}"
        {sigma}
        [regression]
        penalty = "{self.penalty}"
        nonnegative = {str(self.nonnegative).lower()}
        """


def log_uniform(generator: np.random.Generator, low: float, high: float) -> float:
    return float(np.exp(generator.uniform(np.log(low), np.log(high))))


def draw_truth(generator: np.random.Generator) -> tuple[str, bool]:
    """A formula, and whether it is nowhere negative."""

    def number(low: float, high: float) -> str:
        return f"{generator.uniform(low, high):.3f}"

    def bump(low: float, high: float, narrowest: float, widest: float) -> str:
        return f"exp(-((t - {number(low, high)}) / {number(narrowest, widest)})^2)"

    truths = [
        (bump(0.25, 0.75, 0.06, 0.25), True),
        (f"{bump(0.2, 0.4, 0.05, 0.12)} + {number(0.3, 1.5)} * {bump(0.6, 0.8, 0.05, 0.15)}", True),
        (f"{number(1, 2)} + sin({number(3, 20)} * t + {number(0, 6)})", True),
        (f"sin({number(3, 15)} * t + {number(0, 6)}) + {number(-1, 1)} * t", False),
        (f"max(1 - abs(t - {number(0.3, 0.7)}) / {number(0.15, 0.5)}, 0)", True),
        (f"{number(0, 0.5)} + (t > {number(0.15, 0.4)}) * (t < {number(0.55, 0.85)})", True),
        (f"exp(-t / {number(0.15, 0.8)})", True),
        (f"{number(0.1, 0.5)} * (1 + t) + {bump(0.2, 0.8, 0.03, 0.07)}", True),
    ]
    return truths[generator.integers(len(truths))]


def clean_data(kernel: str, truth: str, positions: Array) -> Array:
    """The truths' jumps lie on the edges of these 1,000 panels, so Gauss's rule is good to 1e-7."""
    nodes, weights = np.polynomial.legendre.leggauss(3)
    t = ((np.arange(1000)[:, None] + (nodes + 1) / 2) / 1000).ravel()
    return evaluate(kernel, s=positions[:, None], t=t) @ (np.tile(weights, 1000) / 2000 * evaluate(truth, t=t))


def draw_noise(generator: np.random.Generator, count: int, flaw: str) -> Array:
    """In units of the standard deviation that the user would state."""
    noise = generator.standard_normal(count)
    if flaw == "outliers":
        for row in generator.choice(count, generator.integers(1, 4), replace=False):
            noise[row] += generator.choice([-1, 1]) * log_uniform(generator, 10, 100)
    elif flaw == "correlated":
        correlation = generator.uniform(0.5, 0.95)
        for row in range(1, count):
            noise[row] = correlation * noise[row - 1] + np.sqrt(1 - correlation**2) * noise[row]
    elif flaw == "ripple":
        phase = np.linspace(0, 2 * np.pi * generator.uniform(2, 10), count) + generator.uniform(0, 7)
        noise += generator.uniform(0.7, 2) * np.sin(phase)
    elif flaw == "understated":
        noise *= log_uniform(generator, 2, 10)
    return noise


def draw(kernels: list[Kernel], seed: int, flawed: bool) -> Problem:
    generator = np.random.default_rng([seed, flawed])
    kernel = kernels[seed % len(kernels)]
    formula = kernel.formula.replace("w", f"{log_uniform(generator, *kernel.widths):.4f}")
    truth, is_nonnegative = draw_truth(generator)
    flaw = FLAWS[generator.integers(len(FLAWS))] if flawed else "none"
    size = int(generator.integers(8, 16) if flaw == "coarse basis" else generator.integers(30, 81))
    count = int(generator.integers(30, size + 1) if flaw == "few rows" else log_uniform(generator, 30, 2000))
    positions = (np.geomspace if kernel.log_rows else np.linspace)(*kernel.rows, count)
    clean = clean_data(formula, truth, positions)
    level = log_uniform(generator, 1e-5, 1e-3 if flaw == "coarse basis" else 0.05)
    sigma = level * float(np.sqrt(np.mean(clean**2)))
    return Problem(
        kernel=formula,
        truth=truth,
        positions=positions,
        data=clean + sigma * draw_noise(generator, count, flaw),
        sigma=sigma if flaw == "understated" or generator.random() < 0.5 else None,
        basis=str(generator.choice(["constant", "linear"])),
        size=size,
        penalty=str(generator.choice(["identity", "first-difference", "second-difference"])),
        nonnegative=is_nonnegative and generator.random() < 0.4,
        flaw=flaw,
    )
