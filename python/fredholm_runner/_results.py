"""The tables of an experiment, and the accuracy gate."""

from __future__ import annotations

import html
import math
import os
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import polars as pl

from . import _native
from ._errors import InputError, ResultWarning


class Results(Mapping[str, pl.DataFrame]):
    """The tables of an experiment by name, such as `results["runs"]`. A notebook shows their summary and plots."""

    def __init__(self, native: _native.Results, folder: Path | None) -> None:
        self._native = native
        self.folder = folder
        """Where the tables are, unless they are only in memory."""

    def __getitem__(self, name: str) -> pl.DataFrame:
        if name not in self:
            raise KeyError(f"there is no table {name!r}; the tables are {', '.join(self)}")
        return pl.DataFrame(self._native.table(name, with_run_id=True))

    def __contains__(self, name: object) -> bool:
        return name in self._native.table_names()

    def __iter__(self) -> Iterator[str]:
        return iter(self._native.table_names())

    def __len__(self) -> int:
        return len(self._native.table_names())

    # A mapping would compare its frames, and their answer is another frame.
    __eq__ = object.__eq__
    __hash__ = object.__hash__

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpickle, (self._native.to_bytes(), self.folder)

    # Nothing can change the tables, so copies share them.
    def __copy__(self) -> Results:
        return Results(self._native, self.folder)

    def __deepcopy__(self, memo: object) -> Results:
        return self.__copy__()

    @property
    def notes(self) -> list[str]:
        """What the program notes before a run: how the files were read, and which keys have no effect."""
        return self._native.notes()

    def summary(self, against: str | None = None) -> pl.DataFrame:
        """Medians and spreads over the seeds, with a row for each configuration, as `runner summary` prints them.

        With `against="sampling.scheme=uniform"`, it ranks the other values of that key against this one.
        """
        return pl.DataFrame(self._native.summary(against))

    def report(self, path: str | os.PathLike[str] | None = None, *, svg: str | os.PathLike[str] | None = None) -> Path:
        """Writes the report, by default into the folder, and returns its path. `svg` is a folder for the plots."""
        target = Path(path) if path is not None else (self.folder or Path()) / "report.html"
        self._native.save_report(target.absolute(), svg)
        return target

    def __repr__(self) -> str:
        failed = sum(count for _, _, count, _ in self._native.failures())
        return f"<Results of {self._native.run_count()} runs, {failed} failed; tables: {', '.join(self)}>"

    def _repr_html_(self) -> str:
        return self._native.html()


def _unpickle(saved: bytes, folder: Path | None) -> Results:
    """Pickles name this function, so it must stay where it is."""
    return Results(_native.Results.from_bytes(saved), folder)


def warn_of(results: _native.Results) -> None:
    """One warning for each kind of warning or failure, and for each key that has no effect."""
    total = results.run_count()
    failures = [("failed", message, count, scope) for _, message, count, scope in results.failures()]
    for code, message, _, scope in results.warnings() + failures:
        among = f"{scope}, " if total > 1 else ""
        _warn(code, among + message)
    for note in results.notes():
        if note.endswith("has no effect on any run"):
            _warn("no-effect", note)


def _warn(code: str, message: str) -> None:
    warning = ResultWarning(f"[{code}] {message}")
    warning.code = code
    # The user's line lies above this function, `warn_of`, and `run` or `solve`.
    warnings.warn(warning, stacklevel=4)


def open(folder: str | os.PathLike[str]) -> Results:
    """Opens a results folder that this or an earlier release wrote."""
    path = Path(folder).absolute()
    return Results(_native.Results.open(path), path.parent if path.is_file() else path)


@dataclass(frozen=True, eq=False)
class Comparison:
    """The verdict of the accuracy gate. It is true if the new results pass."""

    passed: bool
    verdict: str
    """The gravest finding, such as `identical` or `regression`."""
    conclusion: str
    findings: pl.DataFrame = field(repr=False)

    def __bool__(self) -> bool:
        return self.passed

    def _repr_html_(self) -> str:
        return f"<p>{html.escape(self.conclusion)}</p>{self.findings._repr_html_()}"


def compare(
    base: Results | str | os.PathLike[str],
    new: Results | str | os.PathLike[str],
    *,
    atol: float = 1e-7,
    rtol: float = 1e-5,
    alpha: float = 0.005,
    min_effect: float = 0.05,
) -> Comparison:
    """Judges whether `new` is less accurate than `base`, as `runner compare` does. Each is results, or a folder.

    `atol` and `rtol` apply to deterministic quantities. `alpha` is the chance of any false alarm among the
    others, and a relative change below `min_effect` passes however certain it is.
    """
    if not all(0 <= tolerance < math.inf for tolerance in (atol, rtol, min_effect)) or not 0 < alpha < 1:
        raise InputError("atol, rtol and min_effect must be finite and not negative, and alpha between 0 and 1")
    base, new = (side if isinstance(side, Results) else open(side) for side in (base, new))
    passed, verdict, conclusion, findings = base._native.compare(new._native, [atol, rtol, alpha, min_effect])
    return Comparison(passed, verdict, conclusion, pl.DataFrame(findings))
