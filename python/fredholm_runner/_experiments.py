"""Runs and plans manifests."""

from __future__ import annotations

import html
import operator
import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Union

import polars as pl

from . import _inputs, _native, _operators, _schemes, _steps
from ._errors import InputError
from ._inputs import Column, Image, KernelFunction
from ._manifests import assignments
from ._progress import Progress
from ._results import Results, warn_of
from ._schemes import Scheme
from ._steps import Step

Manifest = Union[str, "os.PathLike[str]", Mapping[str, Any]]


def prepare(
    manifest: Manifest,
    overrides: Mapping[str, Any] | None,
    kernel: str | KernelFunction | None,
    matrices: Mapping[str, Any],
    data: list[Column] | Image | None,
    schemes: Mapping[str, Scheme] | None = None,
    step: Step | None = None,
    tables: Mapping[str, list[Column]] | None = None,
) -> _native.Experiment:
    """An experiment with all that the user has given beside its manifest. `matrices` and `tables` go by their roles."""
    formula = {"problem.kernel": kernel} if isinstance(kernel, str) else {}
    changes = assignments({**(overrides or {}), **formula})
    if isinstance(manifest, Mapping):
        experiment = _native.Experiment("manifest", "\n".join(assignments(manifest)) + "\n", changes)
    elif isinstance(manifest, (str, os.PathLike)):
        experiment = _native.Experiment(manifest, None, changes)
    else:
        raise InputError(f"a manifest is a path or a dict, not a {type(manifest).__name__}")
    if callable(kernel):
        if matrices.get("matrix") is not None:
            raise InputError("`kernel` and `matrix` both give A; keep one")
        experiment.set_kernel(_name_of(kernel), _inputs.batched(kernel))
    elif kernel is not None and not isinstance(kernel, str):
        raise InputError(
            f"`kernel` is a formula or a function, not a {type(kernel).__name__}; an array goes in `matrix`"
        )
    if callable(step):
        experiment.set_step(_name_of(step), _steps.for_runs(step))
    elif step is not None:
        raise InputError(f"`step` is a function, not a {type(step).__name__}; formulas go in `problem.step`")
    for role, values in matrices.items():
        if values is None:
            continue
        if role == "matrix":
            _operators.give(experiment, values)
        elif role == "response":
            experiment.set_image(role, *_inputs.image(values, "the response"))
        else:
            experiment.set_matrix(role, _inputs.matrix(values, f"the {role}"))
    if isinstance(data, Image):
        experiment.set_image("data", *data)
    elif data is not None:
        experiment.set_table("data", data)
    for role, columns in (tables or {}).items():
        experiment.set_table(role, columns)
    for name, scheme in (schemes or {}).items():
        experiment.set_scheme(name, _schemes.for_runs(name, scheme))
    return experiment


def _name_of(function: object) -> str:
    return getattr(function, "__name__", type(function).__name__)


def perform(
    experiment: _native.Experiment, folder: Path | None, jobs: int | None, force: bool, progress: bool | None
) -> _native.Results:
    if jobs is not None and not 1 <= operator.index(jobs) <= 4096:
        raise InputError(f"`jobs` must be from 1 to 4096, or None for all cores, not {jobs}")
    shown = Progress(progress)
    try:
        return experiment.run(folder, jobs, force, shown.show)
    finally:
        shown.clear()


def run(
    manifest: Manifest,
    *,
    out: str | os.PathLike[str] | None = None,
    overrides: Mapping[str, Any] | None = None,
    kernel: str | KernelFunction | None = None,
    matrix: Any = None,
    data: Any = None,
    curves: Mapping[str, Any] | None = None,
    schemes: Mapping[str, Scheme] | None = None,
    step: Step | None = None,
    jobs: int | None = None,
    force: bool = False,
    progress: bool | None = None,
) -> Results:
    """Runs a manifest's grid, with the same run ids and numbers as `runner run`.

    Each kind of warning or failure among the runs becomes one `ResultWarning`. A failed run is a row of `runs`.

    Args:
        manifest: The path of a TOML file, or a dict that says the same. Its keys may have dots.
        out: A folder for the tables and the cache. Without one, nothing is written.
        overrides: Keys that win over the manifest, such as `{"sampling.samples": 1000}`.
        kernel: A formula, or a function `K(s, t)` of two arrays, in place of `problem.kernel`.
        matrix: A, in place of `problem.matrix.file`: an array, a sparse matrix, or an object with `shape`, `matvec`
            and `rmatvec`.
        data: In place of `problem.data.file`: a data frame, a dict, an array, or a tuple `(s, b)` or `(s, b, sigma)`.
            Beside a matrix of the second kind it is the source.
        curves: In place of the files of `problem.curves`, by name: `(u, values)`, `((u, v), table)` or a data frame.
        schemes: Further values of `sampling.scheme`. Each is a function `f(problem, samples, rng)` of a `Problem`, the
            budget and a NumPy generator, which returns an `Estimate`.
        step: A function `f(s, rng)` in place of `problem.step`. It gets the states with a row for each coordinate and
            a NumPy generator, and returns the next states in that shape.
        jobs: The number of threads; all cores by default.
        force: Whether to run again what `out` has cached.
        progress: Whether to show a bar; by default, in a terminal or a notebook.
    """
    columns = None if data is None else _inputs.table(data)
    experiment = prepare(
        manifest, overrides, kernel, {"matrix": matrix}, columns, schemes, step, _inputs.curves(curves)
    )
    folder = None if out is None else Path(out).absolute()
    results = perform(experiment, folder, jobs, force, progress)
    warn_of(results)
    return Results(results, folder)


@dataclass(frozen=True, eq=False)
class Plan:
    """What a grid will cost."""

    runs: int
    cached: int
    core_seconds: float
    disk_bytes: int
    conclusion: str = field(repr=False)
    configurations: pl.DataFrame = field(repr=False)
    """The first 200, with the time and the memory of each run."""

    def _repr_html_(self) -> str:
        return f"{self.configurations._repr_html_()}<pre>{html.escape(self.conclusion)}</pre>"


def plan(
    manifest: Manifest,
    *,
    out: str | os.PathLike[str] | None = None,
    overrides: Mapping[str, Any] | None = None,
    kernel: str | KernelFunction | None = None,
    matrix: Any = None,
    data: Any = None,
    curves: Mapping[str, Any] | None = None,
    schemes: Mapping[str, Scheme] | None = None,
    step: Step | None = None,
) -> Plan:
    """Checks every run of a manifest and predicts its cost, without starting any. The arguments are those of `run`."""
    columns = None if data is None else _inputs.table(data)
    experiment = prepare(
        manifest, overrides, kernel, {"matrix": matrix}, columns, schemes, step, _inputs.curves(curves)
    )
    runs, cached, core_seconds, disk_bytes, conclusion, configurations = experiment.plan(out)
    return Plan(runs, cached, core_seconds, disk_bytes, conclusion, pl.DataFrame(configurations))
