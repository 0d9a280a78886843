"""What a careful user would write in Numba: compiled, with fast math, one sample at a time."""

import math

import numba
import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]


@numba.njit(fastmath=True, inline="always")
def heat_kernel(lag: float) -> float:
    return math.exp(-0.25 / lag) / (2 * math.sqrt(math.pi) * lag * math.sqrt(lag)) if lag > 0 else 0.0


@numba.njit(fastmath=True, inline="always")
def from_slope(left: float, right: float) -> tuple[float, float]:
    """Inverts the linear density on a cell; returns the place and the density there."""
    u = np.random.random()
    place = u * (left + right) / (left + math.sqrt(left * left + u * (right * right - left * left)))
    return place, 2 * (left + place * (right - left)) / (left + right)


@numba.njit(fastmath=True, inline="always")
def column_draw(corners: Array, cell: int, block: int, place: float) -> tuple[float, float]:
    left = corners[cell, block] + place * (corners[cell + 1, block] - corners[cell, block])
    right = corners[cell, block + 1] + place * (corners[cell + 1, block + 1] - corners[cell, block + 1])
    offset, density = from_slope(left, right)
    return block + offset, density


@numba.njit(fastmath=True, parallel=True)
def heat_matrix(size: int, samples: int, n: float) -> tuple[Array, Array]:
    """G of the heat problem and its variances, entry by entry, under piecewise linear densities."""
    corners = np.empty((size + 1, size + 1))
    for row_edge, column_edge in np.ndindex(size + 1, size + 1):
        corners[row_edge, column_edge] = heat_kernel((row_edge - column_edge) / size) + 1e-30
    rows, cols = np.triu_indices(size)
    means, variances, per_cell = np.zeros((size, size)), np.zeros((size, size)), n / size
    for entry in numba.prange(len(rows)):
        row, col = rows[entry], cols[entry]
        heights = (corners[:, row] + corners[:, row + 1]) * (corners[:, col] + corners[:, col + 1])
        cumulative = np.cumsum(heights[1:] + heights[:-1])
        total = squares = 0.0
        for _ in range(samples):
            cell = min(int(np.searchsorted(cumulative, cumulative[-1] * np.random.random())), size - 1)
            place, density = from_slope(heights[cell], heights[cell + 1])
            first, first_density = column_draw(corners, cell, row, place)
            second, second_density = column_draw(corners, cell, col, place)
            i = np.floor((cell + place) * per_cell)
            term = heat_kernel((i - np.floor(first * per_cell)) / n) * heat_kernel(
                (i - np.floor(second * per_cell)) / n
            )
            chance = (heights[cell] + heights[cell + 1]) * density * first_density * second_density
            weight = term * (cumulative[-1] / size**3) / chance
            total += weight
            squares += weight * weight
        means[row, col] = total / samples
        variances[row, col] = (squares / samples - (total / samples) ** 2) / samples
    return means, variances


@numba.njit(fastmath=True, inline="always")
def link(s: float, t: float) -> float:
    return math.exp(s - t) / 3


@numba.njit(fastmath=True, inline="always")
def source(s: float) -> float:
    return 2 / 3 * math.exp(s)


@numba.njit(fastmath=True)
def sis(start: float, samples: int, death: float) -> tuple[float, float]:
    """f(start) of the `exponential` equation and its variance, by sequential importance sampling."""
    total = squares = 0.0
    for _ in range(samples):
        state, weight = start, 1.0
        while np.random.random() > death:
            following = np.random.random()
            weight *= link(state, following) / (1 - death)
            state = following
        weight *= source(state) / death
        total += weight
        squares += weight * weight
    return total / samples, (squares / samples - (total / samples) ** 2) / samples


@numba.njit(fastmath=True)
def rjmcmc(start: float, samples: int) -> float:
    """The same by one reversible-jump chain that stores its links, so that a move costs two of them at most."""
    states, links = np.full(10_000, start), np.zeros(10_000)
    links[1], links[2], count, shortest = link(start, start), source(start), 1, 0
    for _ in range(samples):
        move, new = np.random.random(), np.random.random()
        if move < 1 / 3:
            k = 1 + int(np.random.random() * count)
            into, out = link(states[k - 1], new), source(new) if k == count else link(new, states[k + 1])
            if np.random.random() * links[k] * links[k + 1] < into * out:
                states[k], links[k], links[k + 1] = new, into, out
        elif move < 2 / 3:
            k = 1 + int(np.random.random() * (count + 1))
            into, out = link(states[k - 1], new), source(new) if k > count else link(new, states[k])
            if np.random.random() * links[k] < into * out:
                for moved in range(count + 1, k - 1, -1):
                    states[moved + 1], links[moved + 1] = states[moved], links[moved]
                states[k], links[k], links[k + 1], count = new, into, out, count + 1
        elif count > 1:
            k = 1 + int(np.random.random() * count)
            joined = source(states[k - 1]) if k == count else link(states[k - 1], states[k + 1])
            if np.random.random() * links[k] * links[k + 1] < joined:
                for moved in range(k, count + 1):
                    states[moved], links[moved] = states[moved + 1], links[moved + 1]
                links[k], count = joined, count - 1
        shortest += count == 1
    return float(source(start) * (1 + samples / shortest / 3))
