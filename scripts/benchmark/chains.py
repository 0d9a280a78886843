"""Chains that can only be simulated, with solutions that are known in other ways."""

import json
import math
from dataclasses import dataclass, field

import numpy as np

DISCOUNT, SPREAD = 0.95, 0.4


@dataclass(frozen=True)
class Chain:
    name: str
    problem: dict[str, object]
    points: list[list[float]]
    values: list[float]
    define: dict[str, str] = field(default_factory=dict)

    def manifest(self) -> str:
        keys = {**self.problem, **{f"define.{name}": text for name, text in self.define.items()}}
        lines = [f"problem.{key} = {json.dumps(value).replace('Infinity', 'inf')}\n" for key, value in keys.items()]
        output = f"output = {{ points = {self.points}, tables = ['solution'], reference = false }}\n"
        return "study = 'second-kind'\n" + "".join(lines) + output


def ring(dimension: int, as_density: bool = False) -> Chain:
    """Each coordinate is pulled by the sine of the next. The source is made so that f = mean(s²) + cos(k Σs)."""
    axes = range(1, dimension + 1)
    wave = 0.3 * math.sqrt(10 / dimension)
    damping = math.exp(-dimension * (wave * SPREAD) ** 2 / 2)

    def value(letter: str, factor: float) -> str:
        squares, total = (" + ".join(f"{letter}{k}{power}" for k in axes) for power in ("^2", ""))
        return f"({squares}) / {dimension} + {factor} * cos({wave} * ({total}))"

    source = f"{value('s', 1)} - {DISCOUNT} * ({value('m', damping)} + {SPREAD**2})"
    if as_density:
        exponent = " + ".join(f"(t{k} - m{k})^2" for k in axes)
        height = DISCOUNT / (2 * math.pi * SPREAD**2) ** (dimension / 2)
        kernel = f"{height} * exp(-({exponent}) / {2 * SPREAD**2})"
        problem: dict[str, object] = {"kernel": kernel, "domain": [[-math.inf, math.inf]] * dimension}
    else:
        problem = {"step": [f"m{k} + {SPREAD} * z{k}" for k in axes], "discount": DISCOUNT}
    points = [[0.0] * dimension, [0.5] * dimension, [(-1.0) ** k for k in range(dimension)]]
    values = [sum(x * x for x in point) / dimension + math.cos(wave * sum(point)) for point in points]
    means = {f"m{k}": f"0.7 * s{k} + 0.3 * sin(s{k % dimension + 1})" for k in axes}
    return Chain(f"ring of {dimension}", {**problem, "source": source}, points, values, means)


def on_a_ladder(up: float, source: list[float], discount: float) -> list[float]:
    """The solution for a walk on 0, 1, … that stays put where it would leave them."""
    size = len(source)
    kernel = np.zeros((size, size))
    for state in range(size):
        kernel[state, min(state + 1, size - 1)] += up
        kernel[state, max(state - 1, 0)] += 1 - up
    return [float(value) for value in np.linalg.solve(np.eye(size) - discount * kernel, source)]


def normal_tail(z: float) -> float:
    return math.erfc(z / math.sqrt(2)) / 2


def lognormal_sum(memory: float, spread: float, discount: float) -> float:
    """Σ discountᵏ E exp(s_k), for an autoregression from 0."""
    variances = (spread**2 * (1 - memory ** (2 * k)) / (1 - memory**2) for k in range(2000))
    return sum(discount**k * math.exp(variance / 2) for k, variance in enumerate(variances))


def call_price(steps: int, rate: float, spread: float, strike: float) -> float:
    deviation = spread * math.sqrt(steps)
    upper = (rate * steps - math.log(strike)) / deviation + deviation / 2
    return normal_tail(-upper) - strike * math.exp(-rate * steps) * normal_tail(deviation - upper)


def level_crossing(level: float, cost: float) -> Chain:
    deviations = (math.sqrt((1 - 0.25**k) / 0.75) for k in range(1, 500))
    value = sum(0.9**k * (sd**2 + cost * normal_tail(level / sd)) for k, sd in enumerate(deviations, 1))
    problem = {"step": "0.5 * s + z1", "discount": 0.9, "source": f"s^2 + {cost} * (s > {level})"}
    return Chain(f"a cost of {cost:g} beyond {level}", problem, [[0]], [value])


def catastrophe(chance: float, jump: float) -> Chain:
    problem = {"step": f"0.5 * s + z1 + {jump} * (u1 < {chance})", "discount": 0.9, "source": "s"}
    return Chain(f"a jump of {jump:g} with the chance {chance:g}", problem, [[0]], [9 * chance * jump / 0.55])


def coincidence(events: int, chance: float) -> Chain:
    together = " and ".join(f"u{k} < {chance}" for k in range(1, events + 1))
    problem = {"step": "z1", "discount": 0.8, "source": f"s^2 + {chance**-events} * ({together})"}
    return Chain(f"{events} events of {chance:g} in one step", problem, [[0]], [4 + 5])


def overflow(level: int, cost: float) -> Chain:
    problem = {"step": "max(s + if(u1 < 0.3, 1, -1), 0)", "discount": 0.99, "source": f"s + {cost} * (s >= {level})"}
    value = on_a_ladder(0.3, [k + cost * (k >= level) for k in range(200)], 0.99)[0]
    return Chain(f"a queue that costs {cost:g} from {level} on", problem, [[0]], [value])


ORDINARY = [
    Chain(
        "a discount of 0.999",
        {"step": "0.9 * s + z1", "discount": 0.999, "source": "cos(s)"},
        [[0]],
        [sum(0.999**k * math.exp(-(1 - 0.81**k) / 0.38) for k in range(40_000))],
    ),
    Chain(
        "the length of a gambler's game",
        {"step": "s + if(u1 < 0.5, 1, -1)", "domain": [1, 29], "source": "1"},
        [[1], [15]],
        [29, 225],
    ),
    Chain(
        "the chance to win it",
        {"step": "s + if(u1 < 0.45, 1, -1)", "domain": [1, 19], "source": "t == 20"},
        [[10]],
        [1 / (1 + (11 / 9) ** 10)],
    ),
    Chain(
        "a call option",
        {
            "step": ["s1 * exp(0.002 - 0.05^2 / 2 + 0.05 * z1)", "s2 + 1"],
            "discount": "exp(-0.002) * (s2 < 24)",
            "source": "(s2 == 24) * max(s1 - 1.1, 0)",
        },
        [[1, 0]],
        [call_price(24, 0.002, 0.05, 1.1)],
    ),
    Chain(
        "lognormal dividends",
        {"step": "0.8 * s + 0.5 * z1", "discount": 0.95, "source": "exp(s)"},
        [[0]],
        [lognormal_sum(0.8, 0.5, 0.95)],
    ),
    Chain(
        "Cauchy's noise",
        {"step": "0.5 * s + 0.3 * tan(pi * (u1 - 0.5))", "discount": 0.9, "source": "cos(s)"},
        [[0]],
        [sum(0.9**k * math.exp(-0.6 * (1 - 0.5**k)) for k in range(500))],
    ),
    Chain(
        "fission",
        {"step": "u1", "discount": "if(t < 0.3, 2.5, 0)", "source": "1 + s"},
        [[0.5]],
        [1.5 + 0.75 * 1.15 / 0.25],
    ),
    Chain(
        "a payment after 300 steps",
        {"step": ["s1 + z1", "s2 + 1"], "discount": 0.95, "source": "(s2 == 300) * s1^2"},
        [[0, 0]],
        [300 * 0.95**300],
    ),
    Chain(
        "alternating signs",
        {"step": "0.5 * s + z1", "discount": -0.9, "source": "s^2"},
        [[2]],
        [(4 - 4 / 3) / (1 + 0.9 / 4) + 4 / 3 / 1.9],
    ),
    Chain(
        "a queue in heavy traffic",
        {"step": "max(s + if(u1 < 0.48, 1, -1), 0)", "discount": 0.995, "source": "s"},
        [[0]],
        on_a_ladder(0.48, list(range(600)), 0.995)[:1],
    ),
]
RARE = [
    *(level_crossing(level, cost) for level, cost in [(4, 1e3), (5, 1e5), (5.5, 1e6), (6.5, 1e9)]),
    *(catastrophe(chance, jump) for chance, jump in [(1e-4, 1e3), (1e-5, 1e4), (1e-8, 1e7)]),
    *(overflow(level, cost) for level, cost in [(10, 1e3), (14, 1e5), (22, 1e8)]),
    *(coincidence(events, chance) for events, chance in [(3, 0.01), (5, 0.05)]),
]
