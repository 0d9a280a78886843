"""Operators without a low rank, and what users of SciPy, PyProximal and NumPy would write for them."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numba_baselines import Array
from scipy import fft, linalg, sparse
from scipy.sparse.linalg import LinearOperator, lsqr


def blur(response: Array, side: int) -> LinearOperator:
    """The part of a convolution that lies wholly within a square image."""
    skipped, period = len(response) - 1, (fft.next_fast_len(side, real=True),) * 2
    gains, seen = fft.rfft2(response, period), side - skipped
    window = (slice(skipped, side),) * 2

    def forwards(x: Array) -> Any:
        return fft.irfft2(fft.rfft2(x.reshape(side, side), period) * gains, period)[window].ravel()

    def backwards(y: Array) -> Any:
        padded = np.zeros(period)
        padded[window] = y.reshape(seen, seen)
        return fft.irfft2(fft.rfft2(padded) * gains.conj(), period)[:side, :side].ravel()

    return LinearOperator((seen**2, side**2), forwards, backwards, dtype=float)


def rays(side: int, views: int) -> Any:
    """Parallel beams. In each view, a pixel is shared between the two detectors nearest to its shadow."""
    down, across = np.indices((side, side)).reshape(2, -1) - (side - 1) / 2
    detectors, pixels = 3 * side // 2, np.tile(np.arange(side**2), 2)
    blocks = []
    for angle in np.pi * np.arange(views) / views:
        share, first = np.modf(down * np.cos(angle) + across * np.sin(angle) + detectors / 2)
        places = (np.concatenate([first, first + 1]).astype(int), pixels)
        blocks.append(sparse.csr_array((np.concatenate([1 - share, share]), places), (detectors, side**2)))
    return sparse.vstack(blocks).tocsr()


def scene(side: int, rng: np.random.Generator) -> Array:
    """Eight discs and four hills."""
    down, across = np.indices((side, side)) / side
    squares = [(down - rng.uniform(0.2, 0.8)) ** 2 + (across - rng.uniform(0.2, 0.8)) ** 2 for _ in range(12)]
    discs = [rng.uniform(0.2, 1) * (square < rng.uniform(0.02, 0.12) ** 2) for square in squares[:8]]
    return np.asarray(np.sum(discs + [np.exp(-square / 0.01) for square in squares[8:]], axis=0))


def tikhonov(operator: Any, data: Array, sigma: float, side: int) -> Array:
    """LSQR with first differences stacked below, started warm, and β by secants on the discrepancy."""
    step, same = sparse.diags([-1.0, 1.0], [0, 1], (side - 1, side)), sparse.eye(side)
    differences = sparse.vstack([sparse.kron(step, same), sparse.kron(same, step)]).tocsr()
    rows, padded = len(data), np.concatenate([data, np.zeros(differences.shape[0])])

    def stacked(root: float) -> LinearOperator:
        return LinearOperator(
            (len(padded), side**2),
            lambda x: np.concatenate([operator.matvec(x), root * (differences @ x)]),
            lambda y: operator.rmatvec(y[:rows]) + root * (differences.T @ y[rows:]),
            dtype=float,
        )

    log_beta = np.log(1e-2 * np.sum(operator.matvec(np.ones(side**2)) ** 2) / side**2)
    solution, before, slope = None, None, 0.7
    for _ in range(12):
        solution = lsqr(stacked(np.exp(log_beta / 2)), padded, atol=1e-5, btol=1e-5, x0=solution)[0]
        excess = np.log(np.mean((operator.matvec(solution) - data) ** 2) / sigma**2)
        if abs(excess) < 0.02:
            break
        if before is not None:
            slope = max((excess - before[1]) / (log_beta - before[0]), 0.05)
        before = (log_beta, excess)
        log_beta -= np.clip(excess / slope, -3, 3)
    return np.asarray(solution).reshape(side, side)


def variation(image: Array) -> float:
    slopes = [np.diff(image, axis=axis, append=np.take(image, [-1], axis)) for axis in (0, 1)]
    return float(np.hypot(*slopes).sum())


class Enough(Exception):
    pass


def total_variation(
    operator: Any, data: Array, side: int, beta: float, balance: float, watch: Callable[[Array], None]
) -> None:
    """PyProximal's primal-dual method on ‖Ax − b‖² + β TV(x), until `watch` raises `Enough`.

    Both terms go to the dual side, which needs one product each way in a step. `balance` trades the two step sizes.
    """
    import pylops
    import pyproximal

    vector = np.ones(side**2)
    for _ in range(3):
        vector = operator.rmatvec(operator.matvec(vector / np.linalg.norm(vector)))
    norm = np.sqrt(np.linalg.norm(vector))
    scaled = pylops.FunctionOperator(
        lambda x: operator.matvec(x) / norm, lambda y: operator.rmatvec(y) / norm, *operator.shape
    )
    weight = 8**-0.5
    both = pylops.VStack([scaled, weight * pylops.Gradient((side, side), kind="forward", edge=False)])
    terms = [pyproximal.L2(b=data / norm), pyproximal.L21(2, beta / (2 * norm**2 * weight))]
    dual = pyproximal.VStack(terms, nn=[len(data), 2 * side**2])
    start = scaled.rmatvec(data / norm)
    try:
        pyproximal.optimization.primaldual.PrimalDual(
            pyproximal.Quadratic(), dual, both, start, 0.9 * balance, 0.9 / balance, niter=20_000, callback=watch
        )
    except Enough:
        return


def in_the_rows(matrix: Array, data: Array) -> Array:
    """The least norm, from the eigenvectors of AA′, with β by generalised cross-validation."""
    squares, vectors = linalg.eigh(matrix @ matrix.T)
    along = vectors.T @ data
    betas = squares[-1] * np.logspace(-12, 0, 100)
    left = betas[:, None] / (np.maximum(squares, 0) + betas[:, None])
    beta = betas[np.argmin(np.sum((left * along) ** 2, axis=1) / np.sum(left, axis=1) ** 2)]
    return np.asarray(matrix.T @ (vectors @ (along / (squares + beta))))
