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

    def define(self, name: str, sql: str) -> list[str]:
        frame = self._context.execute(sql)
        self._context.register(name, frame)
        return frame.columns

    def fetch(self, sql: str) -> list[tuple[str, str, list[Any]]]:
        return [(column.name, *_kind_and_values(column)) for column in self._context.execute(sql)]


def _kind_and_values(column: pl.Series) -> tuple[str, list[Any]]:
    if column.dtype == pl.Boolean:
        return "flag", column.to_list()
    if column.dtype.is_integer():
        return "int", column.to_list()
    if column.dtype.is_numeric():
        return "real", column.cast(pl.Float64).to_list()
    return "text", [None if value is None else _in_full(value) for value in column.to_list()]


def _in_full(value: object) -> str:
    return json.dumps(value, ensure_ascii=False, default=str) if isinstance(value, list) else str(value)
