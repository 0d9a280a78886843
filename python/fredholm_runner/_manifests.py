"""Writes a dict as the manifest that says the same."""

from __future__ import annotations

import json
import os
import re
from collections.abc import Mapping
from typing import Any

from ._errors import InputError

MAX_DEPTH = 32


def assignments(manifest: Mapping[str, Any], prefix: tuple[str, ...] = (), depth: int = 0) -> list[str]:
    """A line of TOML for each key, in the dict's order, which is that of the grid's axes. None leaves a key out."""
    lines = []
    for name, value in manifest.items():
        if not isinstance(name, str):
            raise InputError(f"the key {name!r} of a manifest must be a string")
        path = (*prefix, *name.split("."))
        if isinstance(value, Mapping) and depth < MAX_DEPTH:
            lines += assignments(value, path, depth + 1)
        elif value is not None:
            key = ".".join(part if re.fullmatch(r"[A-Za-z0-9_-]+", part) else _quoted(part) for part in path)
            lines.append(f"{key} = {_written(value, key, depth)}")
    return lines


def _written(value: object, key: str, depth: int) -> str:
    if depth >= MAX_DEPTH:
        raise InputError(f"`{key}` is nested more than {MAX_DEPTH} levels deep; flatten it")
    # NumPy's arrays and numbers, and the series of pandas and Polars.
    for method in ("tolist", "to_list"):
        value = getattr(value, method)() if hasattr(value, method) else value
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, (int, float)):
        return repr(value)
    if isinstance(value, (str, os.PathLike)):
        return _quoted(os.fspath(value))
    if isinstance(value, Mapping):
        return "{ " + ", ".join(assignments(value, (), depth + 1)) + " }"
    if isinstance(value, (list, tuple, range)):
        return "[" + ", ".join(_written(item, key, depth + 1) for item in value) + "]"
    raise InputError(f"`{key}` cannot be a {type(value).__name__}; give a number, a string, a list or a dict")


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False).replace("\x7f", "\\u007f")
