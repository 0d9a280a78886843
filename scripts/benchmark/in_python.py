"""What a kernel costs as a NumPy function, in one process and on one thread."""

import time
from functools import partial

import fredholm_runner as fr
import numpy as np
import numpy_baselines as baselines
from dense import END, KERNELS, readings
from harness import Bench, best_time, report
from numba_baselines import Array


class Timed:
    """A kernel that adds up its own time."""

    def __init__(self, kernel: baselines.Kernel) -> None:
        self.kernel = kernel
        self.seconds = 0.0
        self.sizes: list[int] = []

    def __call__(self, s: Array, t: Array) -> Array:
        start = time.perf_counter()
        values = self.kernel(s, t)
        self.seconds += time.perf_counter() - start
        self.sizes.append(len(s))
        return values


def python(bench: Bench) -> None:
    """2,000 rows and 200 functions."""
    repeats = 15
    for formula, kernel in (KERNELS["decay"], KERNELS["blur"]):
        positions, data = readings(kernel, 2000)
        solve = partial(fr.solve, s=positions, b=data, domain=(0, END), size=200, jobs=1)
        ours = best_time(partial(solve, formula), repeats)
        report(f"{formula}: seconds as a formula", ours)
        timed = [Timed(kernel) for _ in range(repeats)]
        slower, own = min((best_time(partial(solve, function), 1), function.seconds) for function in timed)
        report(
            f"as a function, in {slower:.3f} s: further time over the function's own",
            (slower - ours) / own,
            "at most 2",
        )
        report("as a function: values in a call, on average", float(np.mean(timed[0].sizes)))


SECTIONS = [python]
