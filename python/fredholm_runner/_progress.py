"""Shows how far a run is, in a terminal or in a notebook."""

from __future__ import annotations

import sys
import time
from typing import Any

# Quick runs show nothing.
DELAY = 0.5
INTERVAL = 0.2
WIDTH = 30


def _notebook_display() -> Any:
    """IPython's display module, if this process is a notebook's kernel."""
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    return sys.modules.get("IPython.display") if hasattr(shell, "kernel") else None


class Progress:
    def __init__(self, is_wanted: bool | None) -> None:
        self._display = _notebook_display()
        is_watched = self._display is not None or (sys.stderr is not None and sys.stderr.isatty())
        self._is_wanted = is_watched if is_wanted is None else is_wanted
        self._start = time.monotonic()
        self._due = self._start + DELAY
        self._handle: Any = None
        self._line = ""

    def show(self, share: float, runs: str) -> None:
        now = time.monotonic()
        if not self._is_wanted or now < self._due:
            return
        self._due = now + INTERVAL
        share = min(share, 1.0)
        words = f"{share:4.0%}  {runs}  {now - self._start:.0f} s"
        if self._display is not None:
            self._update(f'<progress value="{share:.3f}"></progress> {words}')
        else:
            self._write(f"{'#' * round(WIDTH * share):-<{WIDTH}} {words}")

    def clear(self) -> None:
        if self._handle is not None:
            self._update("")
        if self._line:
            self._write("")

    def _update(self, html: str) -> None:
        if self._handle is None:
            self._handle = self._display.display(self._display.HTML(html), display_id=True)
        else:
            self._handle.update(self._display.HTML(html))

    def _write(self, line: str) -> None:
        print(f"\r{line:<{len(self._line)}}", end="" if line else "\r", file=sys.stderr, flush=True)
        self._line = line
