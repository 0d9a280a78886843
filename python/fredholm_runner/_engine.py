"""Python's Polars, as the engine of `runner query`."""

from __future__ import annotations

import json
from typing import Any

import polars as pl

from ._native import ArrowTable


class Engine:
    def __init__(self) -> None:
        self._context = pl.SQLContext(eager=True)

    def add(self, name: str, table: ArrowTable) -> None:
        self._context.register(name, pl.DataFrame(table))

    def define(self, name: str, sql: str) -> list[tuple[str, str]]:
        frame = self._context.execute(sql)
        self._context.register(name, frame)
        return [(name, _kind(dtype)) for name, dtype in zip(frame.columns, frame.dtypes)]

    def fetch(self, sql: str) -> list[tuple[str, str, list[Any]]]:
        return [(column.name, *_kind_and_values(column)) for column in self._context.execute(sql)]


def _kind(dtype: Any) -> str:
    if isinstance(dtype, pl.List):
        return f"list of {_kind(dtype.inner)}"
    if dtype.is_numeric():
        return "int" if dtype.is_integer() else "real"
    return "flag" if dtype == pl.Boolean else "null" if dtype == pl.Null else "text"


def _kind_and_values(column: pl.Series) -> tuple[str, list[Any]]:
    kind = _kind(column.dtype)
    if kind in ("flag", "int", "real"):
        return kind, (column.cast(pl.Float64) if kind == "real" else column).to_list()
    return "text", [None if value is None else _in_full(value) for value in column.to_list()]


def _in_full(value: object) -> str:
    return json.dumps(value, ensure_ascii=False, default=str) if isinstance(value, list) else str(value)
