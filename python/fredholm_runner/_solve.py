"""One solution, from a kernel and a measured curve."""

from __future__ import annotations

import contextlib
import difflib
import functools
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import ArrayLike, NDArray

from . import _inputs, _native, _operators
from ._errors import InputError
from ._experiments import perform, prepare
from ._inputs import Array, Column, Image, KernelFunction
from ._results import Results, warn_of

# Beyond so many functions, `exact` is refused.
MOST_DENSE_FUNCTIONS = 4096
# A matrix with more rows is quicker to iterate on, if it is sparse with as many columns, or beyond `exact`.
LONGEST_DIRECT_SIDE = 1024
# Keys whose values are lists by nature. Any other list would make a grid.
LISTS = {"domain", "data_domain", "scale", "data_scale", "shape", "entries", "tables", "bounds"}


@dataclass(frozen=True, eq=False, repr=False)
class Solution:
    """A solution with its band. In a box, `x` and the band have an axis for each of t's."""

    t: Any
    """The positions of the values: an array, or in a box a tuple with an array for each axis."""
    x: Array
    lower: Array
    upper: Array
    """With `lower`, the band, which allows for the noise, the bias of regularisation and the choice of beta."""
    std_error: Array
    """The scatter of x under the noise alone."""
    fitted: NDArray[Any]
    """What the solution predicts for each reading, in the order and the shape of b."""
    beta: float
    sigma: float
    """The noise's standard deviation, as stated or estimated."""
    results: Results = field(repr=False)
    """The run's tables."""

    @property
    def quantities(self) -> pl.DataFrame:
        """A row for each term, fitted parameter and quantity: name, estimate, std_error, lower, upper and truth."""
        return self._table("quantities")

    @property
    def spikes(self) -> pl.DataFrame:
        """Under `penalty="spikes"`, a row for each: its position and its amount, with their intervals."""
        return self._table("spikes")

    def _table(self, name: str) -> pl.DataFrame:
        # Polars would drop a column on its own threads, which hangs after a fork.
        return pl.DataFrame(self.results._native.table(name, with_run_id=False))

    def __repr__(self) -> str:
        return f"<Solution of shape {self.x.shape} from {self.fitted.size} readings; beta {self.beta:.3g}>"

    def _repr_html_(self) -> str:
        return self.results._repr_html_()


@functools.cache
def _keys_by_word() -> dict[str, str]:
    keys = [key.removesuffix(".*") for key in _native.least_squares_keys()]
    words = {key.split(".")[1]: key for key in keys if key.count(".") == 1}
    del words["kernel"]
    return words | {"seed": "seeds", "shift": "problem.response.shift"}


def solve(
    kernel: str | KernelFunction | ArrayLike | Any | None,
    s: ArrayLike | tuple[ArrayLike, ...] | None,
    b: ArrayLike,
    *,
    response: ArrayLike | tuple[ArrayLike, ArrayLike] | None = None,
    curves: Mapping[str, Any] | None = None,
    jobs: int | None = None,
    progress: bool | None = None,
    **keys: Any,
) -> Solution:
    """Solves b(s) = ∫ K(s, t) x(t) dt for x, without sampling unless a `scheme` asks for it.

    A result that the run cannot vouch for comes with a `ResultWarning`.

    Args:
        kernel: A formula such as `"exp(-s * t)"`, a function `K(s, t)` of two arrays, or the matrix itself: an array,
            a sparse matrix, or an object with `shape`, `matvec` and `rmatvec`. None if a response blurs x itself.
        s: The position of each reading; None with a matrix. With several coordinates, an array with a row for
            each reading, or a tuple with an array for each coordinate. If b is a grid, the tuple holds its axes.
        b: The readings, real or complex. Without s, an array of two or three axes is an image or a stack.
        response: What the instrument makes of one point: a tuple of its positions and its values, which blurs the
            kernel, under the key `shift`. Without a kernel it blurs x, which is then wider than b by its reach, and it
            may be an array on the grid of b, about its middle cell.
        curves: Measured curves for the formulas, by name: `(u, values)`, or `((u, v), table)`.
        jobs: The number of threads; all cores by default.
        progress: Whether to show a bar; by default, in a terminal or a notebook.
        **keys: A manifest's keys by their last word: `domain`, `scale`, `size`, `shape`, `kind`, `ends`, `penalty`,
            `rule`, `beta`, `nonnegative`, `bounds`, `noise_model`, `terms`, `fit`, `params`, `quantities` and so on.
            `sigma` and `sigma_imag` may be arrays, and `covariance` and `penalty` may be matrices.
    """
    values = _inputs.numbers(b, "b")
    data = _data(s, values, keys)
    matrices: dict[str, Any] = {role: _take_array(keys, role) for role in ("covariance", "penalty")}
    tables = _inputs.curves(curves)
    is_curve = isinstance(response, tuple) and len(response) == 2 and np.ndim(response[0]) == 1
    if is_curve and not isinstance(data, Image):
        tables["response"] = _inputs.table(response)
    else:
        matrices["response"] = response
    keys = {word: value for word, value in keys.items() if value is not None}
    if kernel is None and response is None:
        raise InputError("give either a kernel, or None in its place and a `response`")
    if matrices.get("response") is not None and not isinstance(data, Image):
        if kernel is not None:
            raise InputError("beside a kernel, `response` is a tuple of its positions and its values, as in (s, lamp)")
        if _inputs.numbers(response, "the response").ndim != 1:
            raise InputError("the response of a curve is a tuple (positions, values), or one array with the step of b")

    is_operator = _operators.is_operator(kernel)
    is_matrix = is_operator or not (kernel is None or callable(kernel) or isinstance(kernel, str))
    if is_matrix:
        is_structured = is_operator or _operators.is_sparse(kernel)
        matrices["matrix"] = kernel if is_structured else _inputs.matrix(kernel, "the kernel's matrix")
    function = kernel if callable(kernel) and not is_matrix else None

    def experiment(scheme: str) -> _native.Experiment:
        chosen = {**keys, "scheme": scheme}
        if is_matrix and scheme != "iterative" and "shape" not in keys and _dimension(keys) == 1:
            chosen.setdefault("size", _operators.shape_of(matrices["matrix"])[1])
        manifest = {
            "problem.kernel": kernel if isinstance(kernel, str) else None,
            "problem.data.layout": "image" if isinstance(data, Image) else None,
            **_manifest(chosen),
        }
        return prepare(manifest, None, function, matrices, data, tables=tables)

    def run(scheme: str) -> _native.Results:
        results = perform(experiment(scheme), None, jobs, False, progress)
        results.raise_first_failure()
        return results

    def iterate() -> _native.Results | None:
        # It takes only some models, and refuses the others before any work.
        with contextlib.suppress(InputError):
            return run("iterative")
        return None

    needs_products = kernel is None or isinstance(data, Image) or is_operator
    scheme = keys.get("scheme") or ("iterative" if needs_products else _usual_scheme(matrices, keys))
    may_iterate = "scheme" not in keys and not needs_products and _is_large(matrices, values.size, keys)
    # Further tables may need the whole spectrum.
    may_iterate = may_iterate and (is_matrix or "tables" not in keys)
    if may_iterate and (is_matrix or "high-rank" in experiment(scheme).expected_algorithms()):
        results = iterate() or run(scheme)
    else:
        results = run(scheme)
        if may_iterate and any(code == "high-rank" for code, *_ in results.warnings()):
            results = iterate() or results
    warn_of(results)
    return _solution(results, values)


def _data(s: object, b: NDArray[Any], keys: dict[str, Any]) -> list[Column] | Image:
    """The readings, with the arrays of σ that it takes out of the keys."""
    if np.isscalar(keys.get("sigma_imag")):
        keys["sigma_imag"] = np.full(b.shape, keys["sigma_imag"])
    sigmas = [_take_sigmas(keys, word, b.shape) for word in ("sigma", "sigma_imag")]
    if s is None and sum(length > 1 for length in b.shape) > 1:
        return _inputs.image(b, "an image", sigmas[0])
    axes = _inputs.coordinates(s)
    is_image = b.ndim > 1 and b.dtype.kind != "c" and tuple(map(len, axes)) == b.shape and all(map(_is_even, axes))
    if is_image and keys.get("scheme") == "iterative" and not {"data_domain", "data_scale"} & keys.keys():
        # Only on an image's grid is a formula in s - t a convolution.
        keys["data_domain"] = [[1.5 * along[0] - 0.5 * along[1], 1.5 * along[-1] - 0.5 * along[-2]] for along in axes]
        return _inputs.image(b, "an image", sigmas[0])
    return _inputs.readings(_positions(axes, b.shape), b.ravel(), *sigmas)


def _is_even(positions: Array) -> bool:
    steps = np.diff(positions)
    return bool(steps.size and steps[0] > 0 and np.allclose(steps, steps[0], rtol=1e-9, atol=0))


def _usual_scheme(matrices: Mapping[str, Any], keys: Mapping[str, Any]) -> str:
    return "low-rank" if _functions(matrices, keys) > MOST_DENSE_FUNCTIONS or _dimension(keys) > 1 else "exact"


def _is_large(matrices: Mapping[str, Any], readings: int, keys: Mapping[str, Any]) -> bool:
    """Whether A has too many entries for a direct solve, unless its rank is low."""
    most = LONGEST_DIRECT_SIDE if _operators.is_sparse(matrices.get("matrix")) else MOST_DENSE_FUNCTIONS
    return readings > LONGEST_DIRECT_SIDE and _functions(matrices, keys) > most


def _functions(matrices: Mapping[str, Any], keys: Mapping[str, Any]) -> int:
    """The number of basis functions that the keys or the matrix ask for; 0 if neither says."""
    matrix = matrices.get("matrix")
    columns = 0 if matrix is None else _operators.shape_of(matrix)[1]
    sizes = np.asarray(keys.get("shape", keys.get("size", columns)))
    return int(math.prod(sizes.flat)) if sizes.dtype.kind in "iuf" else 0


def _take_sigmas(keys: dict[str, Any], word: str, shape: tuple[int, ...]) -> NDArray[Any] | None:
    sigmas = _take_array(keys, word)
    if sigmas is not None and sigmas.shape != shape:
        raise InputError(f"{word} must be a number or have the shape of b, {shape}, but has {sigmas.shape}")
    return None if sigmas is None else sigmas.ravel()


def _take_array(keys: dict[str, Any], word: str) -> NDArray[Any] | None:
    """Removes a key's value if it is an array of numbers, which no manifest could hold."""
    value: Any = keys.get(word)
    if hasattr(value, "toarray"):
        return _inputs.matrix(keys.pop(word), word)
    is_words = isinstance(value, (list, tuple)) and all(isinstance(item, str) for item in value)
    if isinstance(value, (str, Mapping)) or is_words or np.asarray(value, dtype=object).ndim == 0:
        return None
    return _inputs.numbers(keys.pop(word), word)


def _positions(coordinates: list[Array], shape: tuple[int, ...]) -> list[Array]:
    if len(shape) == 1 or (len(shape) == 2 and shape[1] == 1 and len(coordinates) < 2):
        return coordinates
    if len(shape) > 1 and tuple(map(len, coordinates)) == shape:
        return [along.ravel() for along in np.meshgrid(*coordinates, indexing="ij")]
    raise InputError(
        f"b has the shape {shape}; give one curve, or a grid with a tuple of its axes in s. `run` takes many curves"
    )


def _dimension(keys: Mapping[str, Any]) -> int:
    domain = np.asarray(keys.get("domain", ()), dtype=object)
    return len(domain) if domain.ndim == 2 else 1


def _manifest(keys: Mapping[str, Any]) -> dict[str, Any]:
    """The keys under their full names. It refuses unknown ones, and any that would make a grid."""
    known = _keys_by_word()
    for word, value in keys.items():
        if word not in known:
            nearest = difflib.get_close_matches(word, known, 1)
            advice = f"did you mean `{nearest[0]}`?" if nearest else f"use one of: {', '.join(known)}"
            raise InputError(f"`solve` takes no key `{word}`; {advice}")
        members = value.values() if isinstance(value, Mapping) and word in ("params", "terms", "define") else [value]
        if word not in LISTS and any(_is_axis(member, word) for member in members):
            raise InputError(f"`solve` gives one solution, so `{word}` takes one value; `run` takes a grid")
    tables = ["solution", "fit", "quantities", "spikes", *keys.get("tables", [])]
    chosen = {"reference": False, **keys, "tables": list(dict.fromkeys(tables))}
    return {known[word]: value for word, value in chosen.items()}


def _is_axis(value: object, word: str) -> bool:
    if isinstance(value, Mapping):
        return word not in ("fit", "quantities", "labels", "scales") and ("from" in value or "count" in value)
    return np.asarray(value, dtype=object).size > 1


def _solution(results: _native.Results, b: NDArray[Any]) -> Solution:
    names = [name for name in results.column_names("solution") if name.startswith("position")]
    axes = tuple(np.unique(results.numbers("solution", name)) for name in names)
    shape = tuple(map(len, axes))
    x, lower, upper, std_error = (
        results.numbers("solution", name).reshape(shape) for name in ("value", "lower", "upper", "value_std_error")
    )
    predicted: NDArray[Any] = results.numbers("fit", "fitted")
    if b.dtype.kind == "c":
        predicted = predicted + 1j * results.numbers("fit", "fitted_imag")
    # The table is sorted by position. Of a huge matrix it holds only some rows.
    fitted = np.full(b.size, np.nan, dtype=b.dtype)
    fitted[results.numbers("fit", "line").astype(int) - 1] = predicted
    beta, sigma = (float(results.numbers("runs", name)[0]) for name in ("beta", "sigma"))
    t = axes[0] if len(axes) == 1 else axes
    return Solution(t, x, lower, upper, std_error, fitted.reshape(b.shape), beta, sigma, Results(results, None))
