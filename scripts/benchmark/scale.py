"""Memory, and the cost of large grids and of the build."""

import os
import shutil
import subprocess

from harness import EXPERIMENTS, Bench, Result, report


def tiny_grid(configurations: int, seeds: int, first_seed: int = 1) -> str:
    return f"""
    seeds = {{ count = {seeds}, start = {first_seed} }}
    problem = {{ name = "gravity", n = 1000, noise = {{ from = 0.01, to = 0.1, count = {configurations} }} }}
    basis.size = 4
    sampling = {{ cells = 8, samples = 20 }}
    """


def memory(bench: Bench) -> None:
    """Peak memory, on two threads."""
    heat = bench.run((EXPERIMENTS / "heat.toml").read_text(), 2).usage
    report("heat.toml: seconds", heat.seconds)
    report("heat.toml: megabytes", heat.megabytes, "below 300")
    for grouping in ("entry", "single", "rows"):
        manifest = f"problem.name = 'heat'\nbasis.size = 10\nsampling.grouping = '{grouping}'\nsampling.samples = "
        few, many = (bench.run(manifest + samples, 2).usage.megabytes for samples in ("1e5", "1e7"))
        report(f"{grouping}: memory at N = 1e7 over N = 1e5", many / few, "1")


def grids(bench: Bench) -> None:
    """Grids of tiny runs, 100 seeds to a configuration, on two threads."""
    small, large = bench.run(tiny_grid(100, 100), 2), bench.run(tiny_grid(1000, 100), 2)
    report("10,000 runs: milliseconds of CPU each", small.usage.cpu / 10, "below 1")
    report("10,000 runs: files", small.files(), "below 500")
    report("100,000 runs: megabytes", large.usage.megabytes, "below 1000")
    report("100,000 runs over 10,000: time", large.usage.seconds / small.usage.seconds, "at most 10")
    report("100,000 runs over 10,000: memory", large.usage.megabytes / small.usage.megabytes, "at most 10")
    report(
        "100,000 cached runs: seconds to plan",
        bench.call("plan", large.manifest, "--out", large.folder).seconds,
        "below 2",
    )
    report(
        "100,000 configurations: seconds to plan",
        bench.call("plan", bench.write(tiny_grid(100_000, 1))[0]).seconds,
        "below 2",
    )
    shutil.rmtree(large.folder)
    for shard in range(1, 9):
        bench.call("run", large.manifest, "--out", large.folder, "--shard", f"{shard}/8")
    merged = Result(bench.call("merge", large.folder), large.manifest, large.folder)
    report("100,000 runs in 8 shards: seconds to merge", merged.usage.seconds)
    report("100,000 runs in 8 shards: megabytes to merge", merged.usage.megabytes, "below 1000")
    report("100,000 runs in 8 shards: files", merged.files(), "7 more than one process writes")


def analysis(bench: Bench) -> None:
    """Seconds on 10,000 runs in 500 configurations."""
    base, new = (bench.run(tiny_grid(500, 20, first_seed), 2).folder for first_seed in (1, 21))
    report("summary", bench.call("summary", base).seconds, "below 2")
    report("compare", bench.call("compare", base, new).seconds, "below 2")
    report("report", bench.call("report", base).seconds, "below 2")


def cold_build(bench: Bench) -> None:
    """In empty build folders with two jobs; the sources are downloaded already."""
    cpu: list[float] = []
    for name, flags in [("the README's first command", ["--no-default-features"]), ("as installed", ["--release"])]:
        folder = bench.scratch / str(len(cpu))
        command = ["cargo", "build", "--locked", "--quiet", "--jobs", "2", "--target-dir", str(folder)]
        before = os.times()
        subprocess.run(command + flags, cwd=EXPERIMENTS.parent, check=True)
        after = os.times()
        cpu.append(after.children_user + after.children_system - before.children_user - before.children_system)
        report(f"{name}: minutes", (after.elapsed - before.elapsed) / 60)
        report(f"{name}: minutes of CPU time", cpu[-1] / 60)
    report("CPU time of the first over that of the second", cpu[0] / cpu[1], "at most 0.75")


SECTIONS = [memory, grids, analysis, cold_build]
