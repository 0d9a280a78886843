"""Generates the data in examples/: python scripts/make_example_data.py"""

import math
import random
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path

EXAMPLES = Path(__file__).resolve().parents[1] / "examples"


def write(name: str, lines: Iterable[str]) -> None:
    (EXAMPLES / name).write_text("".join(f"{line}\n" for line in lines))


def geometric(first: float, last: float, count: int) -> list[float]:
    return [first * (last / first) ** (step / (count - 1)) for step in range(count)]


def over_a_peak(response: Callable[[float], complex], centre: float, width: float) -> complex:
    """The mean response, where the logarithm of its argument is normal."""
    scores = [step / 10 for step in range(-60, 61)]
    weights = [math.exp(-(score**2) / 2) for score in scores]
    responses = [response(centre * math.exp(width * score)) for score in scores]
    return sum(weight * value for weight, value in zip(weights, responses, strict=True)) / sum(weights)


def decayed(time: float, centre: float, width: float) -> float:
    return over_a_peak(lambda lifetime: math.exp(-time / lifetime), centre, width).real


def decay(noise: random.Random) -> Iterable[str]:
    # The amount, mean and standard deviation of two Gaussian bumps of rates.
    bumps = [(1.0, 1.0, 0.25), (0.6, 5.0, 0.8)]
    yield "time,signal"
    for time in geometric(0.01, 5, 200):
        signal = sum(amount * math.exp(-rate * time + (width * time) ** 2 / 2) for amount, rate, width in bumps)
        yield f"{time:.5f},{signal + noise.gauss(0, 0.002):.5f}"


def relaxation(noise: random.Random) -> Iterable[str]:
    centres = [10, 15, 22, 33]
    yield "time (ms)," + ",".join(f"day{day + 1}" for day in range(len(centres)))
    for time in geometric(0.2, 1500, 150):
        signals = [0.25 * decayed(time, centre, 0.5) + 0.01 + noise.gauss(0, 5e-4) for centre in centres]
        yield f"{time:.4g}," + ",".join(f"{signal:.5f}" for signal in signals)


def impedance(noise: random.Random) -> Iterable[str]:
    def arc(frequency: float, centre: float) -> complex:
        return over_a_peak(lambda lifetime: 1 / (1 + 2j * math.pi * frequency * lifetime), centre, 0.6)

    yield "frequency,real,imaginary"
    for frequency in geometric(0.01, 1e5, 57):
        value = 5 + 12 * arc(frequency, 5e-4) + 30 * arc(frequency, 0.1)
        yield f"{frequency:.6g},{value.real + noise.gauss(0, 0.02):.4f},{value.imag + noise.gauss(0, 0.02):.4f}"


def scattering(noise: random.Random) -> Iterable[str]:
    yield "q,intensity,sigma"
    for step in range(1, 151):
        q = 0.003 * step
        phase = 20 * q
        intensity = 100 * (3 * (math.sin(phase) - phase * math.cos(phase)) / phase**3) ** 2
        sigma = 0.01 * intensity + 0.02
        yield f"{q:.3f},{intensity + noise.gauss(0, sigma):.4f},{sigma:.4f}"


def recovery(noise: random.Random) -> Iterable[str]:
    echoes = [float(f"{echo:.4g}") for echo in geometric(0.5, 300, 40)]
    yield "delay," + ",".join(map(str, echoes))
    for delay in geometric(2, 5000, 16):
        recovered = 1 - 1.9 * decayed(delay, 200, 0.4)
        signals = [recovered * decayed(echo, 25, 0.4) + noise.gauss(0, 1e-3) for echo in echoes]
        yield f"{delay:.5g}," + ",".join(f"{signal:.4f}" for signal in signals)


def counted(noise: random.Random, mean: float) -> int:
    """Photons arrive after exponential waits."""
    count, waited = 0, noise.expovariate(1)
    while waited < mean:
        count, waited = count + 1, waited + noise.expovariate(1)
    return count


def lifetimes(noise: random.Random) -> Iterable[str]:
    yield "time (ns),counts"
    for step in range(300):
        time = 0.1 * step
        yield f"{time:.1f},{counted(noise, 700 * math.exp(-time / 0.8) + 300 * math.exp(-time / 4) + 0.5)}"


def fluorescence(noise: random.Random) -> Iterable[str]:
    centre, width, delay = 2.0, 0.25, 0.05

    def blurred(time: float, lifetime: float) -> float:
        lag = time - centre - delay
        passed = math.erfc((width / lifetime - lag / width) / math.sqrt(2)) / 2
        return passed * math.exp((width / lifetime) ** 2 / 2 - lag / lifetime)

    yield "time (ns),counts,lamp"
    for step in range(500):
        time = 0.05 * step
        mean = 6000 * blurred(time, 0.6) + 2000 * blurred(time, 3.5) + 1
        lamp = 1e5 * math.exp(-(((time - centre) / width) ** 2) / 2)
        yield f"{time:.2f},{counted(noise, mean)},{counted(noise, lamp)}"


HEIGHTS = [step / 10 for step in range(1, 51)]


def detected(height: float, energy: float) -> float:
    """A peak that widens with the energy, and a shelf below it."""
    score = (height - energy) / (0.2 * math.sqrt(energy))
    return (math.exp(-(score**2) / 2) + 0.1 * math.erfc(score)) / energy


def calibration(_: random.Random) -> Iterable[str]:
    energies = [round(energy, 2) for energy in geometric(0.5, 4, 50)]
    yield "height," + ",".join(map(str, energies))
    for height in HEIGHTS:
        yield f"{height}," + ",".join(f"{round(detected(height, energy), 4):g}" for energy in energies)


def unfolding(noise: random.Random) -> Iterable[str]:
    yield "height,counts"
    for height in HEIGHTS:
        lines = [(6000, 1.2, 0.12), (4000, 2.6, 0.08)]
        mean = sum(amount * over_a_peak(partial(detected, height), *peak).real for amount, *peak in lines)
        yield f"{height},{counted(noise, mean)}"


if __name__ == "__main__":
    for make in (decay, relaxation, impedance, scattering, recovery, lifetimes, fluorescence, calibration, unfolding):
        write(f"{make.__name__}.csv", make(random.Random(1)))
