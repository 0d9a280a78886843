"""Whether rankings hold and the gate stays quiet on real runs, and what a user's own scheme costs."""

import os
import runpy
import subprocess
import time
import warnings
from collections.abc import Callable
from pathlib import Path

import fredholm_runner as fr
import numpy as np
import polars as pl
from harness import EXPERIMENTS, Bench, best_time, report, show

EXAMPLES = EXPERIMENTS.parent / "examples"
TRIALS = 100
Scheme = Callable[[fr.Problem, int, np.random.Generator], fr.Estimate]
RATIOS = ["error_ratio", "speedup", "timed_ratio"]
CONTEST = """
problem = { name = "heat", n = 1e9 }
basis.size = 16
regression.penalty = "first-difference"
output.tables = ["runs"]
sampling = { scheme = ["uniform", "constant", "linear"], cells = 20, samples = [30, 100, 300, 1000, 3000, 10000] }
"""


def ranked(runs: pl.DataFrame, folder: Path) -> pl.DataFrame:
    folder.mkdir(exist_ok=True)
    runs.write_parquet(folder / "runs.parquet")
    return fr.open(folder).summary(against="sampling.scheme=constant")


def ranking(bench: Bench) -> None:
    """How often intervals from 10 seeds and a few budgets hold the ratios that 500 seeds and six budgets give."""
    runs = bench.run(f"seeds.count = {5 * TRIALS}\n{CONTEST}").table()
    folder = bench.scratch / "part"
    truth = ranked(runs, folder)
    table = []
    for budgets in ([100, 1000, 10_000], [300, 3000], [1000, 3000]):
        few = runs.filter(pl.col("sampling_samples").is_in(budgets))
        trials = pl.concat(ranked(part, folder) for _, part in few.group_by((pl.col("seed") - 1) // 10))
        trials = trials.join(truth, on=["sampling_scheme", "sampling_samples"], suffix="_true")
        for name in RATIOS:
            # Beyond all six budgets, only the ratio at equal samples is known.
            known = trials.filter(~pl.col("extrapolated_true") | (name == "error_ratio"))
            holds = pl.col(f"{name}_true").is_between(pl.col(f"{name}_lower"), pl.col(f"{name}_upper"))
            width = pl.col(f"{name}_upper") / pl.col(f"{name}_lower")
            figures = known.select(pl.len(), holds.mean().alias("held"), width.median().alias("width")).row(0)
            table.append((str(budgets), name, *figures))
    show(pl.DataFrame(table, schema=["budgets", "ratio", "intervals", "held", "upper over lower"], orient="row"))


def run_at_level(bench: Bench, manifest: Path, level: str, *overrides: str) -> Path:
    """An empty level is the processor's best."""
    _, folder = bench.write("")
    settings = [word for override in overrides for word in ("--set", override)]
    command = [str(bench.runner), "run", str(manifest), "--out", str(folder), "--quiet", *settings]
    environment = {**os.environ, "RUNNER_SIMD": level} if level else None
    subprocess.run(command, env=environment, capture_output=True, check=True)
    return folder


def gate_on_data(bench: Bench) -> None:
    """False alarms on measured data, where the new side runs without vector instructions."""
    alarms = 0
    for trial in range(TRIALS):
        sampled = ["sampling.scheme='uniform'", "sampling.grouping='rows'", "sampling.samples=2000", "basis.size=20"]
        base, new = (
            run_at_level(bench, EXAMPLES / "decay.toml", level, *sampled, f"seeds={{start={start}, count=10}}")
            for level, start in (("", 20 * trial), ("portable", 20 * trial + 10))
        )
        alarms += not fr.compare(base, new).passed
    report(f"a sampled curve with 10 fresh seeds a side, of {TRIALS}", alarms, "at most 1")
    manifests = sorted(EXAMPLES.glob("*.toml"))
    pairs = ([run_at_level(bench, manifest, level) for level in ("", "portable")] for manifest in manifests)
    report(f"the examples, of {len(manifests)}", sum(not fr.compare(*pair).passed for pair in pairs), "none")


class Timed:
    """A scheme that adds up its own time, and keeps its last estimate."""

    def __init__(self) -> None:
        self.scheme: Scheme = runpy.run_path(str(EXAMPLES / "own_scheme.py"))["leverage"]
        self.seconds = 0.0

    def __call__(self, problem: fr.Problem, samples: int, rng: np.random.Generator) -> fr.Estimate:
        start = time.perf_counter()
        self.estimate = self.scheme(problem, samples, rng)
        self.seconds += time.perf_counter() - start
        return self.estimate


def cost_of_scheme(samples: int) -> float:
    """The time of ten runs, less that of a scheme that has its answer ready, over the scheme's own time."""
    manifest = {
        "seeds": {"count": 10},
        "problem": {"name": "heat", "n": 10**9},
        "output": {"reference": False, "tables": ["solution"]},
        "sampling": {"scheme": "mine", "samples": samples},
    }
    schemes = [Timed() for _ in range(5)]

    def whole(scheme: Timed) -> float:
        return best_time(lambda: fr.run(manifest, schemes={"mine": scheme}, jobs=1), 1)

    seconds, own = min((whole(scheme), scheme.seconds) for scheme in schemes)
    regression = best_time(lambda: fr.run(manifest, schemes={"mine": lambda *_: schemes[0].estimate}, jobs=1), 5)
    report(f"N = {samples}: seconds of a run's regression and checks", regression / 10)
    return (seconds - regression) / own


def own_schemes(bench: Bench) -> None:
    """The scheme of examples/own_scheme.py: what it costs, and how it ranks."""
    warnings.simplefilter("ignore", fr.ResultWarning)
    for samples in (1600, 16_000, 160_000):
        report(f"N = {samples}: the rest, over the scheme's own time", cost_of_scheme(samples), "at most 1.2")
    example = runpy.run_path(str(EXAMPLES / "own_scheme.py"))
    results = fr.run(example["MANIFEST"], schemes={"leverage": example["leverage"]}, jobs=1)
    ranks = results.summary(against="sampling.scheme=uniform")
    show(ranks.select("sampling_scheme", "sampling_samples", "^error_ratio.*$"))


SECTIONS = [ranking, gate_on_data, own_schemes]
