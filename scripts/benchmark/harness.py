"""Runs the program as a user would, and measures the whole process."""

import subprocess
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import polars as pl

EXPERIMENTS = Path(__file__).resolve().parents[2] / "experiments"
SOLUTION_ONLY = "output = { reference = false, tables = ['solution'] }\n"

# A child's peak memory includes its parent's at the fork, so a small process stands between.
METER = """
import os, sys, time
start = time.perf_counter()
pid = os.posix_spawn(sys.argv[1], sys.argv[1:], os.environ, file_actions=[(os.POSIX_SPAWN_DUP2, 2, 1)])
_, status, used = os.wait4(pid, 0)
print(status, time.perf_counter() - start, used.ru_utime + used.ru_stime, used.ru_maxrss / 1024, used.ru_inblock / 2048)
"""


@dataclass
class Usage:
    seconds: float
    cpu: float
    megabytes: float
    megabytes_read: float


@dataclass
class Result:
    usage: Usage
    manifest: Path
    folder: Path

    def table(self, name: str = "runs") -> pl.DataFrame:
        return pl.read_parquet(self.folder / f"{name}.parquet")

    def median(self, column: str) -> float:
        return float(self.table().select(pl.col(column).median()).item())

    def files(self) -> int:
        return sum(path.is_file() for path in self.folder.rglob("*"))


@dataclass
class Bench:
    runner: Path
    scratch: Path
    count: int = 0

    def call(self, *arguments: object) -> Usage:
        command = [sys.executable, "-S", "-c", METER, str(self.runner), *map(str, arguments)]
        done = subprocess.run(command, capture_output=True, text=True, check=True)
        status, *figures = done.stdout.split()
        if status != "0":
            raise RuntimeError(done.stderr)
        return Usage(*map(float, figures))

    def write(self, manifest: str) -> tuple[Path, Path]:
        self.count += 1
        path = self.scratch / f"{self.count}.toml"
        path.write_text(manifest)
        return path, path.with_suffix("")

    def run(self, manifest: str, jobs: int = 1, repeats: int = 1) -> Result:
        """The fastest of some runs into fresh folders."""
        results = []
        for _ in range(repeats):
            path, folder = self.write(manifest)
            results.append(Result(self.call("run", path, "--out", folder, "--jobs", jobs, "--quiet"), path, folder))
        return min(results, key=lambda result: result.usage.seconds)


def best_time(work: Callable[[], object], repeats: int = 3) -> float:
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def report(what: str, measured: float, aim: str = "") -> None:
    print(f"{what:<76}{measured:>10.3g}  {aim}", flush=True)


def show(table: pl.DataFrame) -> None:
    for row in [table.columns, *table.rows()]:
        print("| " + " | ".join(f"{cell:.3g}" if isinstance(cell, float) else str(cell) for cell in row) + " |")
