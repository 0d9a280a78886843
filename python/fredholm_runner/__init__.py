"""Monte Carlo experiments on huge integral equations, and solutions of linear inverse problems.

`solve` takes a kernel and a measured curve. `run` takes a manifest, as the `runner` program does.
"""

from __future__ import annotations

import importlib
import sys
from typing import TYPE_CHECKING, Any

from . import _native
from ._errors import FileError, InputError, ResultWarning, RunError

if TYPE_CHECKING:
    from ._experiments import Plan, plan, run
    from ._results import Comparison, Results, compare, open
    from ._schemes import Estimate, Problem
    from ._solve import Solution, solve

__version__ = _native.VERSION
__all__ = [
    "Comparison",
    "Estimate",
    "FileError",
    "InputError",
    "Plan",
    "Problem",
    "ResultWarning",
    "Results",
    "RunError",
    "Solution",
    "compare",
    "open",
    "plan",
    "run",
    "solve",
]

_native.locate(_native.__file__, sys.executable)


if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        # NumPy and Polars load on first use, so that the program starts without them.
        for module in ("._results", "._experiments", "._schemes", "._solve") if name in __all__ else ():
            found = getattr(importlib.import_module(module, __name__), name, None)
            if found is not None:
                globals()[name] = found
                return found
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
