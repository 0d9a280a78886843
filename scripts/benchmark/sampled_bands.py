"""Whether the band of a sampled run holds the truth unless the run warns, on problems drawn at random."""

import re
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import polars as pl
import random_problems
from harness import EXPERIMENTS, Bench, report, show
from random_problems import Kernel, log_uniform

# Samples determine most of a solution only where the kernel is rough or narrow, so such kernels are added.
TUNING = [
    *random_problems.TUNING,
    Kernel("(t < s) * (1 + w * t)", (0.5, 2)),
    Kernel("min(s, t) * (w - max(s, t))", (1, 1.5)),
    Kernel("(abs(s - t) < w)", (0.03, 0.2)),
    Kernel("exp(-((s - t) / w)^2)", (0.005, 0.02)),
    Kernel("exp(-((s1 - t1)^2 + (s2 - t2)^2) / w^2)", (0.05, 0.4)),
    Kernel("(t1 < s1) * (t2 < s2) * (w + t1)", (0.5, 2)),
]
HELD_OUT = [
    *random_problems.HELD_OUT[::2],
    Kernel("(t > s) * exp((s - t) / w)", (0.05, 1)),
    Kernel("(t < s) / sqrt(abs(s - t) + w)", (0.005, 0.05)),
    Kernel("sqrt(max(w^2 - (s - t)^2, 0))", (0.02, 0.15)),
    Kernel("tanh((s - t) / w)", (0.003, 0.05)),
    Kernel("(t < s^2) * cos(w * (s - t))", (1, 10)),
    Kernel("1 / cosh((s - t) / w)", (0.005, 0.04)),
    Kernel("((s1 - t1)^2 + (s2 - t2)^2 + w^2)^-1.5", (0.1, 0.6)),
    Kernel("max(1 - sqrt((s1 - t1)^2 + (s2 - t2)^2) / w, 0)", (0.1, 0.5)),
]
METHODS = 4
ENOUGH_MASS = 0.8
IS_SILENT_MISS = pl.col("warnings").is_null() & (pl.col("weighted_coverage") < ENOUGH_MASS)


def draw_truth(generator: np.random.Generator) -> tuple[str, bool]:
    """Half are those of measured problems. The others have peaks or waves that may be finer than the basis."""
    if generator.random() < 0.5:
        return random_problems.draw_truth(generator)
    peak = f"exp(-((t - {generator.uniform(0.15, 0.85):.3f}) / {log_uniform(generator, 0.005, 0.05):.4f})^2)"
    frequency = log_uniform(generator, 20, 150)
    truths = [peak, f"0.2 + 0.3 * t + {peak}", f"1 + 0.8 * sin({frequency:.1f} * t)", f"sin({frequency:.1f} * t^2)^2"]
    return truths[generator.integers(len(truths))], True


def draw_method(generator: np.random.Generator, kind: str, is_box: bool) -> str:
    grouping = "rows" if is_box else generator.choice(["entry", "entry", "rows", "rows", "block", "single", "chain"])
    scheme = "uniform" if is_box else generator.choice(["uniform", "constant", "linear", "quadratic"])
    most = {"entry": 1e4, "rows": 3e4, "block": 1e5}.get(grouping, 1e6)
    # Every sample touches every cosine, which is slow.
    most /= {"entry": 1, "rows": 3}.get(grouping, 30) if kind == "cosine" else 1
    return f"""
        [[case]]
        sampling.grouping = "{grouping}"
        sampling.scheme = "{scheme}"
        sampling.points = "{"sobol" if grouping != "chain" and generator.random() < 0.2 else "random"}"
        sampling.samples = {round(log_uniform(generator, most / 100, most))}
    """


def draw_noise(generator: np.random.Generator, is_box: bool) -> str:
    """Exact data, noise that is added to each row, or readings."""
    level = log_uniform(generator, 1e-4, 0.05)
    readings = f'noise_model = "relative"\nsigma = {level}\nm = {30 if is_box else 3000}'
    return str(generator.choice(["", f"noise = {level}", readings], p=[0.65, 0.25, 0.1]))


def draw_manifest(kernels: list[Kernel], seed: int) -> str:
    generator = np.random.default_rng([seed, len(kernels[-1].formula)])
    kernel = kernels[seed % len(kernels)]
    is_box = "t2" in kernel.formula
    truth, is_nonnegative = draw_truth(generator)
    is_constrained = is_nonnegative and generator.random() < 0.2
    kind = generator.choice(["constant", "constant", "linear", *([] if is_constrained or is_box else ["cosine"])])
    domain = [[0.0, 1.0]] * (1 + is_box)
    rows = domain if is_box else [[kernel.rows[0], kernel.rows[1] / (10 if kernel.log_rows else 1)]]
    if is_box:
        truth = re.sub(r"\bt\b", "t1", truth).join("()") + " * (0.3 + sin(3 * t2))"
    return f"""
        seeds = {seed}
        basis = {{ kind = "{kind}", size = {round(log_uniform(generator, *((6, 14) if is_box else (12, 80))))} }}
        regression.penalty = "{generator.choice(["identity", "first-difference", "second-difference"])}"
        regression.nonnegative = {str(is_constrained).lower()}
        output = {{ tables = ["solution"], reference = false }}
        [problem]
        kernel = "{kernel.formula.replace("w", f"{log_uniform(generator, *kernel.widths):.4f}")}"
        truth = "{truth}"
        domain = {domain}
        data_domain = {rows}
        n = {120 if is_box else generator.choice([2000, 10**6, 10**9])}
        {draw_noise(generator, is_box)}
        {"".join(draw_method(generator, kind, is_box) for _ in range(METHODS))}
    """


def judge(bench: Bench, kernels: list[Kernel], seed: int) -> pl.DataFrame:
    def run(name: str, manifest: str, *overrides: str) -> pl.DataFrame:
        stem = bench.scratch / f"{name}-{seed}"
        stem.with_suffix(".toml").write_text(manifest)
        bench.call("run", stem.with_suffix(".toml"), "--out", stem, "--jobs", 1, "--quiet", *overrides)
        return pl.read_parquet(stem / "runs.parquet")

    manifest = draw_manifest(kernels, seed)
    runs = run("sampled", manifest)
    is_hidden = False
    if runs.select(IS_SILENT_MISS.any()).item():
        problem = manifest.partition("[[case]]")[0]
        rows = min(runs["problem_m"][0], 3000)
        exact = run("exact", problem, "--set", "sampling.scheme=exact", "--set", f"problem.m={rows}")
        is_hidden = exact["weighted_coverage"][0] < ENOUGH_MASS
    is_box = pl.col("problem_kernel").str.contains("t2")
    return runs.select(
        *("run_id", "seed", "weighted_coverage", "band_width", "error", "seconds"),
        method=pl.when(is_box).then(pl.lit("rows, in a box")).otherwise("sampling_grouping"),
        codes=pl.col("warning_codes").fill_null(""),
        is_silent_miss=IS_SILENT_MISS,
        is_hidden=is_hidden,
    )


def judge_all(bench: Bench, kernels: list[Kernel], count: int) -> pl.DataFrame:
    with ThreadPoolExecutor(2) as pool:
        return pl.concat(pool.map(partial(judge, bench, kernels), range(count)))


def summarise(runs: pl.DataFrame) -> None:
    is_quiet, mass = pl.col("codes") == "", pl.col("weighted_coverage")
    is_good = (mass >= ENOUGH_MASS) & (pl.col("error") < 0.1)
    figures = {
        "runs": pl.len(),
        "quiet": is_quiet.sum(),
        "of those, with under 80% of the mass": pl.col("is_silent_miss").sum(),
        "where `exact` on 3,000 rows holds it": (pl.col("is_silent_miss") & ~pl.col("is_hidden")).sum(),
        "least mass": mass.filter(is_quiet).min(),
        "half-width over error": (pl.col("band_width") / pl.col("error")).filter(is_quiet).median(),
        "median seconds": pl.col("seconds").median(),
        "good runs that warn": (~is_quiet).filter(is_good).mean(),
    }
    show(runs.group_by("method").agg(**figures).sort("method"))
    show(runs.select(**figures))


def sampled_bands(bench: Bench) -> None:
    """280 problems on fourteen kernels that nothing was tuned on, each by four methods."""
    summarise(judge_all(bench, HELD_OUT, 280))


def tuning_bands(bench: Bench) -> None:
    """The same on the fourteen kernels that the constants were tuned on."""
    summarise(judge_all(bench, TUNING, 280))


def heat_bands(bench: Bench) -> None:
    """The share of the truth's mass that each band of experiments/heat.toml holds."""
    runs = bench.run((EXPERIMENTS / "heat.toml").read_text(), 2).table()
    quiet = runs.filter(pl.col("warnings").is_null())
    report("runs without a warning, of 72", len(quiet))
    report("the least share that one of them holds", quiet["weighted_coverage"].to_numpy().min(), "at least 0.8")


SECTIONS = [sampled_bands, tuning_bands, heat_bands]
