"""Generates the tutorial's data: python scripts/make_decay_data.py > examples/decay.csv"""

import math
import random

# The amount, mean and standard deviation of two Gaussian bumps of rates.
BUMPS = [(1.0, 1.0, 0.25), (0.6, 5.0, 0.8)]
NOISE = 0.002


def signal(time: float) -> float:
    return sum(amount * math.exp(-rate * time + (width * time) ** 2 / 2) for amount, rate, width in BUMPS)


if __name__ == "__main__":
    generator = random.Random(1)
    print("time,signal")
    for step in range(200):
        time = 0.01 * 500 ** (step / 199)
        print(f"{time:.5f},{signal(time) + generator.gauss(0, NOISE):.5f}")
