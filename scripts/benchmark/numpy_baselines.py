"""The scripts that someone at home in NumPy and SciPy would write for the same jobs. None gives error bars."""

from collections.abc import Callable

import numpy as np
from numba_baselines import Array
from scipy import fft, linalg
from scipy.optimize import nnls

Kernel = Callable[[Array, Array], Array]


def centres(start: float, end: float, count: int) -> Array:
    edges = np.linspace(start, end, count + 1)
    return (edges[:-1] + edges[1:]) / 2


def gcv_filter(squares: Array, observed: Array, outside: float, rows: int, betas: Array) -> Array:
    """1 / (squares + beta), at the beta with the least generalised cross-validation score."""
    dropped = betas[:, None] / (squares + betas[:, None])
    misfits = outside + dropped**2 @ observed**2
    slack = rows - len(squares) + dropped.sum(axis=1)
    return np.asarray(1 / (squares + betas[np.argmin(misfits / slack**2)]))


def dense(kernel: Kernel, positions: Array, data: Array, end: float, size: int) -> Array:
    """Blocks on [0, end] with four Gauss points each, a thin SVD, and the identity penalty."""
    width = end / size
    matrix = np.zeros((len(positions), size))
    for point, weight in zip(*np.polynomial.legendre.leggauss(4), strict=True):
        matrix += weight * width / 2 * kernel(positions[:, None], centres(0, end, size) + point * width / 2)
    left, values, right = linalg.svd(matrix, full_matrices=False)
    observed = data @ left
    outside = float(np.sum((data - left @ observed) ** 2))
    betas = values[0] ** 2 * np.geomspace(1e-14, 1, 100)
    return np.asarray(values * observed * gcv_filter(values**2, observed, outside, len(data), betas) @ right)


def dual_newton(matrix: Array, data: Array, beta: float, dual: Array) -> tuple[Array, Array]:
    """The dual of non-negative Tikhonov regression, as Butler, Reeds and Dawson solve it; and its last Hessian."""

    def cost(point: Array) -> float:
        solution = np.maximum(point @ matrix, 0)
        return float(solution @ solution + beta * point @ point - 2 * point @ data)

    for _ in range(100):
        positive = matrix[:, dual @ matrix >= 0]
        hessian = positive @ positive.T + beta * np.eye(len(data))
        slope = hessian @ dual - data
        if linalg.norm(slope) < 1e-9 * linalg.norm(data):
            break
        step, now = linalg.solve(hessian, slope, assume_a="pos"), cost(dual)
        for halvings in range(30):
            if cost(trial := dual - step / 2**halvings) < now:
                dual = trial
                break
    return dual, hessian


def separable_nonnegative(first: Array, second: Array, data: Array) -> Array:
    """X >= 0 with first X second' near the data: compressed by an SVD of each factor, with 19 values of beta."""
    left_1, values_1, right_1 = linalg.svd(first, full_matrices=False)
    left_2, values_2, right_2 = linalg.svd(second, full_matrices=False)
    values = np.outer(values_1, values_2)
    kept = np.nonzero(values > 1e-6 * values[0, 0])
    functions = right_1[kept[0], :, None] * right_2[kept[1], None, :]
    matrix = values[kept][:, None] * functions.reshape(len(functions), -1)
    observed = (left_1.T @ data @ left_2)[kept]
    outside = np.sum(data**2) - observed @ observed
    dual, scored = np.zeros(len(observed)), []
    for beta in values[0, 0] ** 2 * np.geomspace(1e-1, 1e-10, 19):
        dual, hessian = dual_newton(matrix, observed, beta, dual)
        solution = np.maximum(dual @ matrix, 0)
        slack = data.size - len(observed) + beta * np.trace(linalg.inv(hessian))
        scored.append(((outside + np.sum((matrix @ solution - observed) ** 2)) / slack**2, solution))
    return np.asarray(min(scored, key=lambda pair: pair[0])[1].reshape(first.shape[1], -1))


def box_points(*axes: Array) -> Array:
    return np.stack([grid.ravel() for grid in np.meshgrid(*axes, indexing="ij")], axis=1)


def buried_cells(size: int) -> Array:
    return box_points(centres(0, 1, size), centres(0, 1, size), centres(0.2, 0.7, size))


def pull(stations: Array, cells: Array) -> Array:
    """The kernel of gravity-3d at each cell's centre."""
    squared = (stations[:, :1] - cells[:, 0]) ** 2 + (stations[:, 1:] - cells[:, 1]) ** 2 + cells[:, 2] ** 2
    return np.asarray(cells[:, 2] / (squared * np.sqrt(squared)))


def low_rank_gravity(stations: Array, data: Array, size: int) -> Array:
    """A cross approximation from 400 rows, and the first-difference penalty through the cosine transform."""
    generator, cells = np.random.default_rng(1), buried_cells(size)
    chosen = generator.choice(len(stations), 400, replace=False).reshape(20, -1)
    sample = np.concatenate([pull(stations[group], cells) for group in chosen])
    squares, vectors = linalg.eigh(sample @ sample.T)
    strong = squares > 1e-11 * squares[-1]
    span = (vectors[:, strong] / np.sqrt(squares[strong])).T @ sample
    leverages = (span**2).sum(axis=0)
    columns = generator.choice(len(cells), min(len(cells), 3 * len(span)), False, leverages / leverages.sum())
    fitted = linalg.lstsq(span[:, columns].T, pull(stations, cells[columns]).T, lapack_driver="gelsy")[0]
    on_rows, triangle = linalg.qr(fitted.T * (0.5 / len(cells)), mode="economic")

    along = 4 * np.sin(np.pi * np.arange(size) / (2 * size)) ** 2
    roughness = np.sqrt(np.maximum(np.add.outer(np.add.outer(along, along), along), along[1] / 100)).ravel()
    waves = fft.dctn(span.reshape(-1, size, size, size), axes=(1, 2, 3), norm="ortho").reshape(len(span), -1)
    standard = triangle @ (waves / roughness)
    squares, vectors = linalg.eigh(standard @ standard.T)
    squares, observed = np.maximum(squares, 0), data @ on_rows @ vectors
    betas = squares[-1] * np.geomspace(1e-14, 1e-2, 60)
    gains = gcv_filter(squares, observed, float(data @ data - observed @ observed), len(data), betas)
    solution = vectors @ (gains * observed) @ standard / roughness
    return np.asarray(fft.idctn(solution.reshape(size, size, size), norm="ortho").ravel())


def nonnegative_curves(times: Array, curves: list[Array], size: int, is_reduced: bool) -> list[Array]:
    """Decays with an offset: for each, `nnls` at 20 values of beta, and the smoothest solution that fits."""
    log_t = centres(0, np.log(1000), size)
    kernel = np.exp(-times[:, None] / np.exp(log_t)) * (log_t[1] - log_t[0])
    kernel -= kernel.mean(axis=0)
    q, rows = np.linalg.qr(kernel) if is_reduced else (None, kernel)
    stacks = [np.vstack([rows, np.sqrt(beta) * np.eye(size)]) for beta in np.geomspace(1e-7, 1, 20)]
    solutions = []
    for curve in curves:
        centred = curve - curve.mean()
        data = centred if q is None else q.T @ centred
        tried = [nnls(stack, np.concatenate([data, np.zeros(size)]))[0] for stack in stacks]
        misfits = np.array([centred @ centred - data @ data + np.sum((rows @ x - data) ** 2) for x in tried])
        solutions.append(tried[np.flatnonzero(misfits <= misfits.min() * (1 + np.sqrt(2 / len(times))))[-1]])
    return solutions
