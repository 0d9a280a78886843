"""The matrix A in the forms that are never made dense: sparse, or known by its products alone."""

from __future__ import annotations

import operator
from collections.abc import Callable
from typing import Any

import numpy as np

from . import _inputs, _native
from ._errors import InputError
from ._inputs import Array


def is_operator(matrix: object) -> bool:
    return hasattr(matrix, "matvec")


def is_sparse(matrix: object) -> bool:
    return hasattr(matrix, "tocsr") and not is_operator(matrix)


def shape_of(matrix: Any) -> tuple[int, int]:
    try:
        rows, columns = map(operator.index, matrix.shape)
    except (AttributeError, TypeError, ValueError) as cause:
        raise InputError("A needs a `shape` of two whole numbers: its rows and its columns") from cause
    return max(rows, 0), max(columns, 0)


def give(experiment: _native.Experiment, matrix: Any) -> None:
    """Makes any form of matrix the experiment's A."""
    if is_operator(matrix):
        if not hasattr(matrix, "rmatvec"):
            raise InputError("the operator has `matvec` but no `rmatvec`; add the product with its transpose")
        rows, columns = shape_of(matrix)
        forwards = _checked(matrix.matvec, "matvec", rows)
        backwards = _checked(matrix.rmatvec, "rmatvec", columns)
        experiment.set_operator(type(matrix).__name__, (rows, columns), forwards, backwards)
    elif is_sparse(matrix):
        columns = shape_of(matrix)[1]
        by_rows = matrix.tocsr()
        if not by_rows.has_canonical_format:
            by_rows = by_rows.copy()
            by_rows.sum_duplicates()
        starts = np.ascontiguousarray(by_rows.indptr, np.uintp)
        # SciPy's usual type needs no copy. Columns beyond it are beyond the limit too.
        places = np.ascontiguousarray(by_rows.indices, np.int32).view(np.uint32)
        count = int(starts[-1])
        experiment.set_sparse(columns, starts, places[:count], _inputs.reals(by_rows.data[:count], "the matrix", 1))
    else:
        experiment.set_matrix("matrix", _inputs.matrix(matrix, "the matrix"))


def _checked(product: Callable[[Array], object], name: str, count: int) -> Callable[[Array], Array]:
    def apply(vector: Array) -> Array:
        values = _inputs.numbers(product(vector), f"the value of `{name}`")
        if values.size != count:
            raise InputError(f"`{name}` must return {count} numbers, as `shape` says, but it returned {values.size}")
        return _inputs.reals(values.ravel(), f"the value of `{name}`", 1)

    return apply
