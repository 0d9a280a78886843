"""Plain discounted sums along paths of the ring of ten, as users of NumPy and of Numba would write them."""

import math

import numba
import numpy as np
from chains import DISCOUNT, SPREAD
from numpy.typing import NDArray

Array = NDArray[np.float64]
DIMENSION, WAVE = 10, 0.3
DAMPING = math.exp(-DIMENSION * (WAVE * SPREAD) ** 2 / 2)
# The steps after these weigh 10⁻⁴ of the whole.
HORIZON = 180


def means_of(states: Array) -> Array:
    return 0.7 * states + 0.3 * np.sin(np.roll(states, -1, axis=0))


def step(states: Array, rng: np.random.Generator) -> Array:
    return means_of(states) + SPREAD * rng.standard_normal(states.shape)


def with_numpy(points: Array, count: int, rng: np.random.Generator) -> Array:
    """Each path's score, with a row for each point."""
    states = np.repeat(points.T, count, axis=1)
    scores = np.zeros(states.shape[1])
    for k in range(HORIZON):
        means = means_of(states)
        here = np.einsum("ij,ij->j", states, states) / DIMENSION + np.cos(WAVE * states.sum(0))
        ahead = np.einsum("ij,ij->j", means, means) / DIMENSION + SPREAD**2 + DAMPING * np.cos(WAVE * means.sum(0))
        scores += DISCOUNT**k * (here - DISCOUNT * ahead)
        states = means + SPREAD * rng.standard_normal(states.shape)
    return scores.reshape(len(points), count)


@numba.njit(fastmath=True)
def with_numba(points: Array, count: int, rng: np.random.Generator) -> Array:
    scores = np.zeros((len(points), count))
    means = np.empty(DIMENSION)
    for point, path in np.ndindex(len(points), count):
        state, weight = points[point].copy(), 1.0
        for _ in range(HORIZON):
            square = total = mean_square = mean_total = 0.0
            for k in range(DIMENSION):
                means[k] = 0.7 * state[k] + 0.3 * math.sin(state[k + 1 if k + 1 < DIMENSION else 0])
                square, total = square + state[k] ** 2, total + state[k]
                mean_square, mean_total = mean_square + means[k] ** 2, mean_total + means[k]
            ahead = mean_square / DIMENSION + SPREAD**2 + DAMPING * math.cos(WAVE * mean_total)
            scores[point, path] += weight * (square / DIMENSION + math.cos(WAVE * total) - DISCOUNT * ahead)
            weight *= DISCOUNT
            for k in range(DIMENSION):
                state[k] = means[k] + SPREAD * rng.standard_normal()
    return scores
