"""Checks users' arrays, tables and functions, and gives them the one form that the native module takes."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._errors import InputError

Array = NDArray[np.float64]
KernelFunction = Callable[[Any, Any], ArrayLike]
# A sparse covariance or penalty is made dense, up to so many entries.
MOST_ENTRIES = 1 << 28


class Column(NamedTuple):
    name: str | None
    values: Array
    is_index: bool = False


class Image(NamedTuple):
    """An array whose every cell is a reading, and perhaps the σ of each."""

    values: Array
    shape: tuple[int, ...]
    sigmas: Array | None = None


def image(values: object, what: str, sigmas: object = None) -> Image:
    array = numbers(values, what)
    return Image(reals(array.ravel(), what, 1), array.shape, None if sigmas is None else reals(sigmas, "sigma", 1))


def numbers(values: object, what: str) -> NDArray[Any]:
    """Floats or complex numbers, of any shape. Durations become seconds, and what is masked NaN."""
    try:
        array = np.asarray(values)
    except ValueError as cause:
        raise InputError(f"{what} must be a regular array of numbers, but its rows differ in length") from cause
    if array.dtype.kind == "m":
        array = array / np.timedelta64(1, "s")
    if array.dtype.kind == "O" and all(hasattr(item, "__float__") for item in array.flat):
        array = array.astype(np.float64)
    if array.dtype.kind not in "biufc":
        raise InputError(f"{what} must hold numbers, but its dtype is {array.dtype}")
    array = array.astype(np.complex128 if array.dtype.kind == "c" else np.float64, copy=False)
    return np.where(values.mask, np.nan, array) if isinstance(values, np.ma.MaskedArray) else array


def reals(values: object, what: str, dimensions: int) -> Array:
    array = numbers(values, what)
    if array.dtype.kind == "c":
        raise InputError(f"{what} must be real, but its dtype is complex")
    if array.ndim != dimensions:
        raise InputError(f"{what} must have {dimensions} dimension(s), but its shape is {array.shape}")
    return np.require(array, requirements=["C", "A"] if dimensions == 1 else ["A"])


def matrix(values: Any, what: str) -> Array:
    if hasattr(values, "toarray"):
        if np.prod(values.shape, dtype=float) > MOST_ENTRIES:
            raise InputError(f"{what} is too large to make dense, at over {MOST_ENTRIES} entries")
        values = values.toarray()
    return reals(values, what, 2)


def readings(s: list[Array], b: object, sigma: object = None, sigma_imag: object = None) -> list[Column]:
    """Positions, values that may be complex, and standard deviations, under the names that a run looks for."""
    values = numbers(b, "b")
    columns = [Column("b", reals(values.real, "b", 1))]
    columns += [Column(f"s{axis}", along) for axis, along in enumerate(s, 1)]
    if values.dtype.kind == "c":
        columns.append(Column("b_imag", reals(values.imag, "b", 1)))
    sigmas = {"sigma": sigma, "sigma_imag": sigma_imag}
    columns += [Column(name, reals(value, name, 1)) for name, value in sigmas.items() if value is not None]
    return columns


def coordinates(s: object) -> list[Array]:
    """One array for each coordinate: from a vector, from an array with a row for each point, or from a tuple."""
    if s is None:
        return []
    if isinstance(s, tuple) and all(np.ndim(along) > 0 for along in s):
        found = [reals(along, "each part of s", 1) for along in s]
    else:
        array = numbers(s, "s")
        found = [reals(along, "s", 1) for along in (array.T if array.ndim == 2 else [array])]
    if len(found) > 3:
        raise InputError(f"s has {len(found)} coordinates, and the limit is 3; give a row for each reading")
    return found


def table(data: Any) -> list[Column]:
    """The columns of a data frame, a series, a dict, an array, or a tuple (s, b) or (s, b, sigma)."""
    if isinstance(data, tuple) and len(data) in (2, 3) and np.ndim(data[1]) > 0:
        return readings(coordinates(data[0]), *data[1:])
    if isinstance(data, Mapping) or hasattr(data, "columns"):
        names = list(data) if isinstance(data, Mapping) else list(getattr(data, "column_names", data.columns))
        columns = [column for name in names for column in _named(str(name), data[name])]
    else:
        array = numbers(data, "data")
        if array.ndim == 2:
            columns = [Column(None, reals(values, "data", 1)) for values in array.T]
        else:
            columns = readings([], array)
    return columns + _index(data)


def curves(by_name: Mapping[str, Any] | None) -> dict[str, list[Column]]:
    """Each curve or table as columns, under the role that the native module knows it by."""
    if by_name is not None and not isinstance(by_name, Mapping):
        raise InputError("`curves` is a dict of names, as in {'lamp': (u, values)}")
    return {f"curves.{name}": _curve(name, curve) for name, curve in (by_name or {}).items()}


def _curve(name: str, curve: Any) -> list[Column]:
    if not (isinstance(name, str) and name.isidentifier()):
        raise InputError(f"formulas cannot use {name!r} as a curve's name; choose one of letters, digits and `_`")
    if not (isinstance(curve, tuple) and len(curve) == 2):
        return table(curve)
    axes, values = coordinates(curve[0]), numbers(curve[1], f"the curve {name!r}")
    if values.dtype.kind == "c":
        raise InputError(f"the curve {name!r} is complex; make a curve of each part")
    if values.ndim > 1:
        if tuple(map(len, axes)) != values.shape:
            raise InputError(f"the table {name!r} has the shape {values.shape}; give a tuple of axes of those lengths")
        axes = [along.ravel() for along in np.meshgrid(*axes, indexing="ij")]
    return readings(axes, values.ravel())


def _named(name: str, values: object) -> list[Column]:
    try:
        array = numbers(values, f"the column {name!r}")
    except InputError:
        # Text beside the data is no fault, unless the manifest chooses it.
        array = np.full(np.shape(np.asarray(values, dtype=object)), np.nan)
    parts = {name: array.real, f"{name}_imag": array.imag} if array.dtype.kind == "c" else {name: array}
    return [Column(name, reals(values, f"the column {name!r}", 1)) for name, values in parts.items()]


def _index(data: Any) -> list[Column]:
    """The levels of the index of pandas, where they have a name or hold floats."""
    index = getattr(data, "index", None)
    if index is None or not hasattr(index, "get_level_values"):
        return []
    levels = [index.get_level_values(level) for level in range(index.nlevels)]
    return [
        Column(None if level.name is None else str(level.name), _named("index", level)[0].values, is_index=True)
        for level in levels
        if level.name is not None or level.dtype.kind in "fm"
    ]


def batched(kernel: KernelFunction) -> Callable[[list[Array], list[Array], Array | None], Array]:
    """The kernel as the native module calls it. For complex rows, `parts` is 1 where the imaginary part is wanted."""

    def evaluate(s: list[Array], t: list[Array], parts: Array | None) -> Array:
        values = numbers(kernel(_as_point(s), _as_point(t)), "the kernel's value")
        if values.shape not in ((), t[0].shape):
            raise InputError(
                f"the kernel must return one value for each pair of s and t, in the shape {t[0].shape}, "
                f"but it returned the shape {values.shape}"
            )
        if parts is not None:
            values = np.where(parts > 0, values.imag, values.real)
        elif values.dtype.kind == "c":
            raise InputError(
                "the kernel's values are complex, but the data are real; give a complex b, or a real kernel"
            )
        if values.ndim == 0:
            return np.full(t[0].shape, values)
        return values if values.flags.carray else values.copy()

    return evaluate


def _as_point(along: list[Array]) -> Array:
    return along[0] if len(along) == 1 else np.stack(along)
