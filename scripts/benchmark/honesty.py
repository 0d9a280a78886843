"""How often a first-kind run is wrong without saying so, on problems drawn at random."""

from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import polars as pl
import random_problems
from harness import Bench, report, show
from random_problems import Kernel

# Errors below this hardly matter, so it is added to both sides of a ratio.
HARMLESS = 0.02
# A run that fits every reading with a classical rule shows the error at each beta.
CASES = """
[output]
reference = false
tables = ["solution", "beta_scan"]
[[case]]
regression.rule = "auto"
[[case]]
regression.rule = "evidence"
"""


def judge(bench: Bench, kernels: list[Kernel], flawed: bool, seed: int) -> dict[str, object]:
    problem = random_problems.draw(kernels, seed, flawed)
    stem = bench.scratch / f"{'flawed' if flawed else 'clean'}-{seed}"
    pl.DataFrame({"s": problem.positions, "b": problem.data}).write_csv(stem.with_suffix(".csv"))
    stem.with_suffix(".toml").write_text(problem.manifest(f"{stem.name}.csv") + CASES)
    bench.call("run", stem.with_suffix(".toml"), "--out", stem, "--jobs", 1, "--quiet")
    auto, classical = read(stem, "runs").iter_rows(named=True)
    solution = read(stem, "solution").filter(run_id=auto["run_id"])
    lower, upper, truth = (solution[name].to_numpy() for name in ("lower", "upper", "truth"))
    best = read(stem, "beta_scan").filter(run_id=classical["run_id"])["error"].to_numpy().min()
    # A truth that is zero to nine digits is held by a band that starts and ends at zero.
    held = (lower <= truth + 1e-9) & (truth <= upper + 1e-9)
    return {
        "seed": seed,
        "flaw": problem.flaw,
        "nonnegative": problem.nonnegative,
        "codes": auto["warning_codes"] or "",
        "error": auto["error"],
        "ratio": (auto["error"] + HARMLESS) / (best + HARMLESS),
        "coverage": float(np.mean(held)),
        "width": float(np.mean(upper - lower) / 2 / np.sqrt(np.mean(truth**2)) / auto["error"]),
    }


def read(folder: Path, table: str) -> pl.DataFrame:
    return pl.read_parquet(folder / f"{table}.parquet")


def judge_all(bench: Bench, kernels: list[Kernel], count: int) -> pl.DataFrame:
    with ThreadPoolExecutor(2) as pool:
        parts = [pool.map(partial(judge, bench, kernels, flawed), range(count)) for flawed in (False, True)]
        return pl.DataFrame([row for part in parts for row in part])


def summarise(runs: pl.DataFrame) -> None:
    is_silent = pl.col("codes") == ""
    is_wrong = (pl.col("coverage") < 0.5) | (pl.col("ratio") > 5)
    figures = {
        "runs": pl.len(),
        "silently wrong": (is_silent & is_wrong).mean(),
        "within twice the best": (pl.col("ratio") <= 2).mean(),
        "beyond ten times": (pl.col("ratio") > 10).mean(),
        "coverage without a warning": pl.col("coverage").filter(is_silent).mean(),
        "half-width over error": pl.col("width").median(),
        "warned": (~is_silent).mean(),
    }
    data = pl.when(pl.col("flaw") == "none").then(pl.lit("clean")).otherwise(pl.lit("flawed"))
    show(runs.group_by(data=data, maintain_order=True).agg(**figures))
    show(runs.filter(pl.col("flaw") != "none").group_by("flaw").agg(**figures).sort("flaw"))
    good = runs.filter(pl.col("flaw") == "none", pl.col("ratio") <= 2, ~is_wrong)
    report(
        "clean runs that came out well: share with a warning", good.select((~is_silent).mean()).item(), "at most 0.08"
    )


def random_kernels(bench: Bench) -> None:
    """600 clean and 600 flawed problems on twelve kernels that nothing was tuned on."""
    summarise(judge_all(bench, random_problems.HELD_OUT, 600))


def tuning_kernels(bench: Bench) -> None:
    """240 clean and 240 flawed problems on the eight kernels that the constants were tuned on."""
    summarise(judge_all(bench, random_problems.TUNING, 240))


SECTIONS = [random_kernels, tuning_kernels]
