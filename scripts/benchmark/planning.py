"""What `plan` predicts, and the stated limits."""

import json
import subprocess

import numpy as np
import polars as pl
from harness import EXPERIMENTS, SOLUTION_ONLY, Bench, report, show

HEAT = "problem = { name = 'heat', n = 1e9 }\n"
PLANE = "problem = { name = 'gravity-2d', params.depth = 0.25, n = 1e5, m = 100, noise = 0.01 }\n"
BLUR = "problem = { name = 'blur-2d', n = 1e3, m = 100, noise = 0.01 }\n"
BLOCK = "problem = { name = 'gravity-3d', n = 1e4, m = 100, noise = 0.01 }\n"
DECAY = "problem = { kernel = 'exp(-s * t)', domain = [0, 6], n = 1e9, data.file = 'decay.csv' }\n"
COSINES = "basis.kind = 'cosine'\n"
POSITIVE = "regression.nonnegative = true\n"
SMOOTH = "regression.penalty = 'first-difference'\n"

PLANS = [
    ("heat", HEAT, 100, "scheme = 'linear'", ""),
    ("heat", HEAT, 100, "grouping = 'block', samples = 1e4", ""),
    ("heat", HEAT, 100, "grouping = 'single', samples = 1e6", ""),
    ("heat", HEAT, 400, "grouping = 'rows', scheme = 'uniform'", ""),
    ("heat", HEAT, 400, "scheme = 'exact'", ""),
    ("heat, cosines", HEAT + COSINES, 50, "grouping = 'single', samples = 3e5", ""),
    ("heat, cosines", HEAT + COSINES, 50, "grouping = 'block', samples = 1e5", ""),
    ("heat, cosines", HEAT + COSINES, 50, "grouping = 'rows', samples = 1e5", ""),
    ("decay", DECAY, 1000, "scheme = 'exact'", ""),
    ("decay", DECAY, 200, "scheme = 'exact'", POSITIVE + SMOOTH),
    ("decay", DECAY, 100_000, "scheme = 'low-rank'", SMOOTH),
    ("gravity-2d", PLANE, 20, "samples = 4096, points = 'sobol'", ""),
    ("gravity-2d", PLANE, 24, "scheme = 'exact'", ""),
    ("gravity-2d", PLANE, 128, "scheme = 'low-rank'", POSITIVE),
    ("gravity-2d", PLANE, 48, "scheme = 'low-rank'", POSITIVE + SMOOTH),
    ("blur-2d", BLUR, 64, "scheme = 'low-rank'", ""),
    ("gravity-3d", BLOCK, 8, "samples = 512", SOLUTION_ONLY),
    ("gravity-3d", BLOCK, 8, "scheme = 'exact'", SOLUTION_ONLY),
    ("gravity-3d", BLOCK, 32, "scheme = 'low-rank'", SMOOTH),
]


def write_decay(bench: Bench, rows: int) -> None:
    times = np.linspace(0, 8, rows)
    signal = 1 / (1 + times) ** 2 + np.random.default_rng(1).normal(0, 0.002, rows)
    pl.DataFrame({"s": times, "b": signal}).write_csv(bench.scratch / "decay.csv")


def plan(bench: Bench) -> None:
    """Predicted over measured time and peak memory of a whole process, on one thread."""
    write_decay(bench, 10_000)
    table = []
    for name, problem, size, sampling, more in PLANS:
        result = bench.run(f"{problem}basis.size = {size}\nsampling = {{ {sampling} }}\n{more}")
        printed = subprocess.run([bench.runner, "plan", result.manifest], capture_output=True, text=True, check=True)
        row = next(line for line in printed.stdout.splitlines() if line.strip()[:1].isdigit())
        seconds, megabytes = map(json.loads, row.split()[-2:])
        ratios = (seconds / result.usage.seconds, megabytes / result.usage.megabytes)
        table.append((name, size, sampling, POSITIVE in more, result.usage.seconds, *ratios))
    columns = ["problem", "size", "sampling", "nonnegative", "seconds", "time", "memory"]
    frame = pl.DataFrame(table, schema=columns, orient="row")
    show(frame)
    for column in ("time", "memory"):
        shares = frame[column].to_numpy()
        report(f"{column}: the furthest off, as a factor", np.maximum(shares, 1 / shares).max(), "at most 3")


def shipped_plans(bench: Bench) -> None:
    """Measured over predicted time of each manifest in experiments/, with one seed on one thread."""
    table = []
    for manifest in sorted(EXPERIMENTS.rglob("*.toml")):
        arguments = [str(manifest), "--set", "seeds=1", "--out", str(bench.write("")[1])]
        printed = subprocess.run([bench.runner, "plan", *arguments], capture_output=True, text=True, check=True)
        predicted = float(printed.stdout.partition("roughly ")[2].split()[0])
        seconds = bench.call("run", *arguments, "--jobs", 1, "--quiet").seconds
        table.append((str(manifest.relative_to(EXPERIMENTS)), seconds, seconds / predicted))
    frame = pl.DataFrame(table, schema=["manifest", "seconds", "ratio"], orient="row")
    show(frame)
    report("the least ratio", frame["ratio"].to_numpy().min(), "at least 0.33")
    report("the largest", frame["ratio"].to_numpy().max(), "at most 3")


def limits(bench: Bench) -> None:
    """A run at each limit of the basis, on two threads."""
    write_decay(bench, 10_000)
    cases = [
        ("2^20 functions on a line", DECAY + SMOOTH, "size = 1048576", "scheme = 'low-rank'"),
        ("2^20 functions in a plane, non-negative", PLANE + POSITIVE, "size = 1024", "scheme = 'low-rank'"),
        ("2^20 functions in space", BLOCK + SMOOTH, "shape = [128, 128, 64]", "scheme = 'low-rank'"),
        ("4,096 cosines", DECAY + SMOOTH, "size = 4096, kind = 'cosine'", "scheme = 'low-rank'"),
        ("4,096 functions under exact", BLOCK + SMOOTH, "size = 16", "scheme = 'exact'"),
        ("4,096 functions under rows", BLOCK + SMOOTH, "size = 16", "samples = 4096"),
    ]
    for what, problem, basis, sampling in cases:
        usage = bench.run(f"{problem}basis = {{ {basis} }}\nsampling = {{ {sampling} }}\n{SOLUTION_ONLY}", 2).usage
        report(f"{what}: seconds", usage.seconds)
        report(f"{what}: megabytes", usage.megabytes)


SECTIONS = [plan, shipped_plans, limits]
