"""Measured data, stored matrices and boxes."""

import os

import numpy as np
import polars as pl
from harness import SOLUTION_ONLY, Bench, report, show


def measured(bench: Bench) -> None:
    """Decay data from a CSV file, 60 basis functions, non-negative, two threads."""
    manifest = """
    problem = { kernel = "exp(-s * t)", domain = [0, 6], data.file = "decay.csv" }
    basis.size = 60
    sampling.scheme = "exact"
    regression = { penalty = "second-difference", nonnegative = true }
    """
    seconds = []
    for count in (25_000, 250_000):
        generator = np.random.default_rng(1)
        times = generator.uniform(0, 8, count)
        signal = np.exp(-times) + 0.5 * np.exp(-4 * times) + generator.normal(0, 0.01, count)
        pl.DataFrame({"s": times, "b": signal}).write_csv(bench.scratch / "decay.csv")
        seconds.append(bench.run(manifest, 2, 3).usage.seconds)
    report("seconds for 25,000 rows", seconds[0], "below 2")
    report("time for 250,000 rows over that", seconds[1] / seconds[0], "about 10")


def stored_matrix(bench: Bench) -> None:
    """A 4.3 GB matrix that is not in the page cache: 500 shared rows, 20 basis functions."""
    side, path = 32_768, bench.scratch / "matrix.npy"
    grid = ((np.arange(side) + 0.5) / side).astype(np.float32)
    matrix, data = np.lib.format.open_memmap(path, "w+", np.float32, (side, side)), np.zeros(side)
    for first in range(0, side, 512):
        block = 1 / (1 + 100 * (grid[first : first + 512, None] - grid) ** 2) / side
        matrix[first : first + 512], data[first : first + 512] = block, block @ np.sin(np.pi * grid)
    np.save(bench.scratch / "data.npy", data)
    del matrix
    with path.open("rb") as file:
        os.fsync(file.fileno())
        os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
    result = bench.run("""
    problem = { matrix.file = "matrix.npy", data.file = "data.npy", truth = "sin(pi * t)" }
    basis.size = 20
    sampling = { grouping = "rows", scheme = "uniform", samples = 500 }
    regression.penalty = "first-difference"
    """)
    report("share of the file read", result.usage.megabytes_read * 2**20 / path.stat().st_size, "well below 1")
    report("total error over e1", result.median("error") / result.median("e1"))


def boxes(bench: Bench) -> None:
    """Total error against the time of a whole process for the solution alone, on one thread."""
    plane = "problem = { name = 'gravity-2d', params.depth = 0.25, n = 1e5, m = 100, noise = 0.001 }"
    block = "problem = { name = 'gravity-3d', n = 1e4, m = 100, noise = 0.01 }"
    exact, low_rank = "scheme = 'exact'", "scheme = 'low-rank'"
    cases = [
        *[("gravity-2d", plane, 16, method) for method in ("samples = 16_384", exact, low_rank)],
        ("gravity-2d", plane, 32, exact),
        *[("gravity-2d", plane, size, low_rank) for size in (64, 256)],
        *[("gravity-3d", block, 8, method) for method in ("samples = 512", exact, low_rank)],
        ("gravity-3d", block, 32, low_rank),
    ]
    table = []
    for name, problem, size, method in cases:
        keys = f"basis.size = {size}\nsampling = {{ {method} }}\nregression.penalty = 'first-difference'"
        result = bench.run(f"{problem}\n{keys}\n{SOLUTION_ONLY}")
        table.append((name, size, method, result.median("e1"), result.median("error"), result.usage.seconds))
    show(pl.DataFrame(table, schema=["problem", "size", "sampling", "e1", "error", "seconds"], orient="row"))


SECTIONS = [measured, stored_matrix, boxes]
