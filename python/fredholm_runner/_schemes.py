"""Sampling schemes of one's own."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native
from ._errors import InputError
from ._inputs import Array


class Problem:
    """What a scheme may know of Ax = b. It is to estimate G = Φ'A'ZAΦ and c = Φ'A'Zb, where Z holds the rows' weights.

    A has `m` rows and `n` columns, and the basis `size` functions. If `is_galerkin`, G = Φ'ZAΦ and c = Φ'Zb are wanted.
    Indices start at 0, and may be arrays of any shape. In a box they count its points with the last axis fastest.
    """

    def __init__(self, native: _native.Problem) -> None:
        self._native = native
        (self.m, self.n, self.size), self.is_galerkin = native.facts()

    def entries(self, i: ArrayLike, j: ArrayLike) -> Array:
        """The entries of A at rows `i` and columns `j`, which are broadcast against each other."""
        rows, columns = np.broadcast_arrays(i, j)
        return self._native.entries(_flat(rows), _flat(columns)).reshape(rows.shape)

    def rhs(self, i: ArrayLike) -> Array:
        """The values of b at these rows."""
        return self._native.rhs(_flat(i)).reshape(np.shape(i))

    def weights(self, i: ArrayLike) -> Array:
        """The weights of these rows. Those of all rows sum to one."""
        return self._native.weights(_flat(i)).reshape(np.shape(i))

    def basis(self, j: ArrayLike) -> Array:
        """These rows of Φ, with the basis functions along a last axis."""
        return np.moveaxis(self._native.basis(_flat(j)).reshape(self.size, *np.shape(j)), 0, -1)


def _flat(indices: ArrayLike) -> NDArray[np.uint64]:
    array = np.asarray(indices)
    if array.size and array.dtype.kind not in "iu":
        raise InputError(f"indices must be whole numbers, not {array.dtype}; convert them with .astype(int)")
    return np.ascontiguousarray(array, dtype=np.int64).reshape(-1).view(np.uint64)


class Estimate:
    """Estimates of G and c whose errors are independent from entry to entry, with the variance of each estimate."""

    def __init__(self, G: ArrayLike, c: ArrayLike, G_variance: ArrayLike, c_variance: ArrayLike) -> None:
        if np.shape(G) != np.shape(G_variance) or np.shape(c) != np.shape(c_variance):
            raise InputError("each variance must have the shape of its estimate")
        self._stack = _joined([G, G_variance], [c, c_variance])
        self._are_replicates = False

    @classmethod
    def from_replicates(cls, Gs: ArrayLike, cs: ArrayLike) -> Estimate:
        """From 16 or so independent, equally good estimates. Within each, the entries may share samples."""
        estimate = cls.__new__(cls)
        estimate._stack = _joined(Gs, cs)
        estimate._are_replicates = True
        return estimate


def _joined(matrices: Any, vectors: Any) -> Array:
    gs, cs = np.asarray(matrices), np.asarray(vectors)
    if np.iscomplexobj(gs) or np.iscomplexobj(cs):
        raise InputError("G and c must be real; the rows of a complex problem hold its real and imaginary parts")
    if gs.shape[:1] != cs.shape[:1]:
        raise InputError(
            f"each replicate needs a G and a c, but their stacks have the shapes {gs.shape} and {cs.shape}"
        )
    if gs.ndim != 3 or cs.shape != gs.shape[:2]:
        raise InputError(
            f"each G must be a square matrix and each c a vector as long, not {gs.shape[1:]} and {cs.shape[1:]}"
        )
    return np.concatenate([gs, cs[:, :, None]], axis=2, dtype=np.float64)


Scheme = Callable[[Problem, int, np.random.Generator], Estimate]


def for_runs(name: str, scheme: Scheme) -> Callable[[_native.Problem, int, int], tuple[Array, bool]]:
    if not (isinstance(name, str) and callable(scheme)):
        raise InputError("`schemes` maps names to functions of the problem, the samples and a random generator")

    def call(problem: _native.Problem, samples: int, seed: int) -> tuple[Array, bool]:
        estimate = scheme(Problem(problem), samples, np.random.default_rng(seed))
        if not isinstance(estimate, Estimate):
            raise InputError(f"the scheme `{name}` returned a {type(estimate).__name__}; return an `Estimate`")
        return estimate._stack, estimate._are_replicates

    return call
