"""Equations of the second kind whose solutions have closed forms."""

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class Equation:
    name: str
    kernel: str
    source: str
    domain: str
    point: list[float]
    value: float
    is_singular: bool = False

    def manifest(self) -> str:
        return f"""
            study = "second-kind"
            problem = {{ kernel = "{self.kernel}", source = "{self.source}", domain = {self.domain} }}
            output = {{ points = [{self.point}], tables = ["solution"], reference = false }}
        """


def mittag_leffler(factor: float, power: float) -> float:
    """f(1), where f(s) = 1 + factor · ∫₀ˢ (s − t)^(power − 1) f(t) dt."""
    base = math.log(factor * math.gamma(power))
    return sum(math.exp(k * base - math.lgamma(power * k + 1)) for k in range(400))


def slab(factor: float, half_length: float) -> float:
    """f at the middle, where f = 1 + factor · ∫ exp(−|s − t|) f(t) dt. Then f″ = (1 − 2 factor) f − 1."""
    rate = math.sqrt(1 - 2 * factor)
    far = 1 / rate**2
    return far - (far - 1) / (math.cosh(rate * half_length) + rate * math.sinh(rate * half_length))


UNIT = "[0, 1]"
LINE = "[-inf, inf]"
SQUARE = "[[0, 1], [0, 1]]"
# Where a source is long, it was chosen to make f = 1.
TUNING = [
    Equation("growth", "if(t < s, 1, 0)", "1", "[0, 10]", [10], math.exp(10)),
    Equation("singular", "if(t < s, 0.1 * (s - t)^-0.75, 0)", "1", UNIT, [1], mittag_leffler(0.1, 0.25), True),
    Equation(
        "lorentzian",
        "0.03 / pi / (0.03^2 + (s - t)^2)",
        "1 - (atan((1 - s) / 0.03) + atan((1 + s) / 0.03)) / pi",
        "[-1, 1]",
        [0],
        1,
    ),
    Equation("slab", "0.45 * exp(-abs(s - t))", "1", "[0, 10]", [5], slab(0.45, 5)),
    Equation("narrow source", "0.5", "1 + 1000 * exp(-((s - 0.33) / 1e-4)^2)", UNIT, [0.5], 2 + 0.1 * math.pi**0.5),
    Equation("step", "0.5", "if(s < 0.0111, 1, 0)", UNIT, [1], 0.0111),
    Equation("divergent series", "-2 * exp(-abs(s - t))", "1", UNIT, [0.5], slab(-2, 0.5)),
    Equation("half line", "exp(-s - t)", "1", "[0, inf]", [0], 3),
]
HELD_OUT = [
    Equation("abel", "if(t < s, 1 / sqrt(s - t), 0)", "1", UNIT, [1], mittag_leffler(1, 0.5), True),
    Equation("cosh", "if(t < s, s - t, 0)", "1", "[0, 8]", [8], math.cosh(8)),
    Equation("cosine", "if(t < s, t - s, 0)", "1", "[0, 3]", [3], math.cos(3)),
    Equation("forward", "if(t > s, 2 * t, 0)", "1", "[0, 2]", [0.5], math.exp(3.75)),
    Equation("renewal", "if(t < s, 2 * exp(-2 * (s - t)), 0)", "1", "[0, 10]", [10], 21),
    Equation("two-sided root", "0.2 / sqrt(abs(s - t))", "1 - 0.4 * (sqrt(s) + sqrt(1 - s))", UNIT, [0.3], 1, True),
    Equation(
        "logarithm",
        "-0.4 * log(abs(s - t))",
        "0.6 + 0.4 * (s * log(s + 1e-300) + (1 - s) * log(1 - s + 1e-300))",
        UNIT,
        [0.25],
        1,
        True,
    ),
    Equation("narrow blur", "0.7 * exp(-(s - t)^2 / 2e-8) / sqrt(2e-8 * pi)", "s", UNIT, [0.6], 2),
    Equation("cauchy on the line", "0.6 / pi / (1 + (s - t)^2)", "1", LINE, [1], 2.5),
    Equation("lalesco", "0.375 * exp(-abs(s - t))", "exp(-abs(s))", LINE, [1], 2 * math.exp(-0.5)),
    Equation("root source", "0.4 * (s + t)", "1 / sqrt(s)", UNIT, [1], 31 / 11, True),
    Equation(
        "volterra square",
        "if(t1 < s1 and t2 < s2, 4, 0)",
        "1",
        SQUARE,
        [1, 1],
        sum(4**k / math.factorial(k) ** 2 for k in range(30)),
    ),
    Equation(
        "spot",
        "0.6",
        "1 + 1e5 * exp(-((s1 - 0.3)^2 + (s2 - 0.6)^2) / 1e-6)",
        SQUARE,
        [0.5, 0.5],
        1 + 1.5 * (1 + 0.1 * math.pi),
    ),
]
