"""Variance reduction, the honesty of error bars, and the choice of beta."""

import polars as pl
from harness import EXPERIMENTS, Bench, report, show

ERROR = pl.col("estimate") - pl.col("reference")


def schemes(bench: Bench) -> None:
    """Per-entry sampling at size 100 and N = 1e4: the noise of uniform over each scheme's, and 95% intervals."""
    manifest = """
    seeds = [1, 2, 3]
    problem.n = 1e9
    basis.size = 100
    sampling.scheme = ["uniform", "constant", "linear", "quadratic"]
    regression.penalty = "second-difference"
    [[case]]
    problem.name = "heat"
    regression.penalty = "first-difference"
    [[case]]
    problem.name = "deriv2"
    [[case]]
    problem.name = "gravity-ring"
    sampling.cells = [20, 100, 500]
    """
    result = bench.run(manifest, 2)
    covered = result.table("entries").group_by("run_id").agg(covered=(1.96**2 * pl.col("variance") >= ERROR**2).mean())
    runs = result.table().join(covered, on="run_id", maintain_order="left")
    groups = runs.group_by("problem_name", "sampling_scheme", "sampling_cells", maintain_order=True)
    table = groups.agg(pl.col("noise_trace", "covered").mean(), pl.col("e3").median())
    gain = pl.col("noise_trace").max().over("problem_name") / pl.col("noise_trace")
    show(table.with_columns(gain=gain).drop("noise_trace").sort("problem_name", maintain_order=True))

    sobol = """
    problem = { name = "gravity-ring", n = 1e9 }
    basis.size = 100
    sampling = { scheme = "uniform", samples = 16384, points = ["random", "sobol"] }
    """
    random, scrambled = bench.run(sobol, 2).table()["noise_trace"]
    report("gravity-ring, uniform, N = 16,384: noise of random over Sobol points", random / scrambled, "above 1e4")


def coverage(bench: Bench) -> None:
    """Over 200 seeds at size 30 and N = 2,000: how often the radius, and 1.96 of each error bar, reach r*."""
    manifest = """
    seeds = { count = 200 }
    problem.name = ["heat", "gravity-ring", "deriv2"]
    basis.size = 30
    sampling = { grouping = ["entry", "rows"], samples = 2000 }
    regression.penalty = "first-difference"
    """
    result = bench.run(manifest, 2)
    solution = result.table("solution").join(result.table(), on="run_id", maintain_order="left")
    spread = pl.col("estimate").var().over("config_id", "index")
    groups = solution.with_columns(spread=spread).group_by("problem_name", "sampling_grouping", maintain_order=True)
    show(
        groups.agg(
            radius=(pl.col("distance") <= pl.col("radius")).mean(),
            std_error=(ERROR.abs() <= 1.96 * pl.col("std_error")).mean(),
            posterior_std=(ERROR.abs() <= 1.96 * pl.col("posterior_std")).mean(),
            std_error_over_spread=((pl.col("std_error") ** 2).mean() / pl.col("spread").mean()).sqrt(),
        )
    )


def rules(bench: Bench) -> None:
    """Each rule's median e3 over that of the best beta of each seed, on experiments/nine-problems.toml."""
    manifest = (EXPERIMENTS / "nine-problems.toml").read_text()
    rows = []
    for rule in ("auto", "evidence", "gcv", "discrepancy", "l-curve", "picard"):
        result = bench.run(manifest.replace("[regression]", f"[regression]\nrule = '{rule}'"), 2)
        best = result.table("beta_scan").group_by("run_id").agg(best=pl.col("e3").min())
        medians = result.table().join(best, on="run_id").group_by("config_id").agg(pl.col("e1", "e3", "best").median())
        ratio = pl.when(pl.col("e3") < pl.col("e1") / 10).then(1.0).otherwise(pl.col("e3") / pl.col("best"))
        rows.append(
            medians.select(
                rule=pl.lit(rule), within_aim=(ratio <= 1.5).mean(), median=ratio.median(), worst=ratio.max()
            )
        )
    show(pl.concat(rows))


SECTIONS = [schemes, coverage, rules]
