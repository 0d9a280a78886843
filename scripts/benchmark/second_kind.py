"""Whether second-kind runs and the accuracy gate are right, or say so."""

import shutil
import subprocess
from collections.abc import Callable
from functools import partial

import polars as pl
from equations import HELD_OUT, TUNING, Equation
from harness import Bench, report, show

SEEDS = 200
SAMPLERS = f"""
seeds.count = {SEEDS}
sampling = {{ method = ["sis", "sis-reduced", "rjmcmc"], target = ["points", "function"] }}
"""
TRIALS = 100


def exact_row(bench: Bench, equation: Equation) -> dict[str, object]:
    result = bench.run(equation.manifest() + "sampling.method = 'exact'")
    solution = result.table("solution").row(0, named=True)
    return {
        "equation": equation.name,
        "error": abs(solution["estimate"] / equation.value - 1),
        "claimed": solution["std_error"] / abs(equation.value),
        "aim": 1e-5 if equation.is_singular else 1e-6,
        "seconds": result.usage.seconds,
    }


def exact_equations(bench: Bench) -> None:
    """`exact` against closed forms: the whole process on one thread."""
    show(pl.DataFrame([exact_row(bench, equation) for equation in TUNING + HELD_OUT]))


def sampled_row(bench: Bench, equation: Equation) -> dict[str, object]:
    """There is no reference, so no warning can come from one. A run that fails has said so."""
    path, folder = bench.write(equation.manifest() + SAMPLERS)
    subprocess.run([bench.runner, "run", path, "--out", folder, "--quiet"], capture_output=True, check=False)
    runs, solution = (pl.read_parquet(folder / f"{name}.parquet") for name in ("runs", "solution"))
    is_silent = pl.col("warnings").is_null() & (pl.col("status") == "ok")
    covers = (pl.col("estimate") - equation.value).abs() <= 1.96 * pl.col("std_error") + 1e-9 * abs(equation.value)
    methods = (
        runs.join(solution.select("run_id", "estimate", "std_error"), on="run_id", how="left")
        .group_by("sampling_method", "sampling_target", maintain_order=True)
        .agg(missed=(is_silent & ~covers).mean(), covered=(is_silent & covers).mean())
    )
    worst = methods.sort("missed").row(-1, named=True)
    best = methods.filter(sampling_target="points").sort("covered").row(-1, named=True)
    return {
        "equation": equation.name,
        "most silent misses": worst["missed"],
        "under": f"{worst['sampling_method']}, {worst['sampling_target']}",
        "best silent coverage": best["covered"],
        "by": best["sampling_method"],
    }


def sampled_equations(bench: Bench) -> None:
    """Every method and target at its defaults. Aims: at most 0.1 silent misses, and a coverage of 0.9."""
    for equations in (TUNING, HELD_OUT):
        show(pl.DataFrame([sampled_row(bench, equation) for equation in equations]))


def with_wild_runs(runs: pl.DataFrame) -> pl.DataFrame:
    factor = pl.when(pl.int_range(pl.len()) < 5).then(1000).otherwise(1)
    return runs.with_columns(pl.col("error", "bias") * factor)


def with_shrunk_variances(runs: pl.DataFrame) -> pl.DataFrame:
    return runs.with_columns(pl.col("variance") / 10)


def failures(bench: Bench, sides: list[pl.DataFrame], damage: Callable[[pl.DataFrame], pl.DataFrame]) -> float:
    count = 0
    for base, new in zip(sides[::2], sides[1::2], strict=True):
        for name, runs in (("base", base), ("new", damage(new))):
            shutil.rmtree(bench.scratch / name, ignore_errors=True)
            (bench.scratch / name).mkdir()
            runs.write_parquet(bench.scratch / name / "runs.parquet")
        command = [str(part) for part in (bench.runner, "compare", bench.scratch / "base", bench.scratch / "new")]
        status = subprocess.run(command, capture_output=True, check=False).returncode
        if status > 1:
            raise RuntimeError(f"compare ended with status {status}")
        count += status
    return count


def gate(bench: Bench) -> None:
    """How often `compare` fails in 100 trials, each with 20 fresh seeds a side, at one point and at eleven."""
    for points, keys in ((1, "output.points = [0.5]\n"), (11, "")):
        manifest = f"study = 'second-kind'\nproblem.name = 'exponential'\nseeds.count = {40 * TRIALS}\n{keys}"
        runs = bench.run(manifest + "sampling.samples = 1000\noutput.tables = ['runs']", 2).table()
        count = partial(failures, bench, list(runs.iter_slices(20)))
        report(f"{points} points: unchanged code", count(lambda runs: runs), "at most 1")
        report(f"{points} points: 5 runs in 20 made 1,000 times worse", count(with_wild_runs), "at least 95")
        report(f"{points} points: variances shrunk ten times", count(with_shrunk_variances), "at least 95")


SECTIONS = [exact_equations, sampled_equations, gate]
