"""Problems that can only be simulated: speed, honesty and memory."""

import subprocess
import sys
import time
from collections.abc import Callable

import chain_baselines
import numpy as np
import polars as pl
import scipy.sparse
from chain_baselines import Array
from chains import ORDINARY, RARE, Chain, ring
from harness import EXPERIMENTS, Bench, best_time, report, show

SEEDS = 400


def work_of(bench: Bench, manifest: str, method: str, samples: float) -> float:
    """Variance times the whole process's time."""
    result = bench.run(f"{manifest}\nsampling = {{ method = '{method}', samples = {samples} }}", repeats=3)
    return result.median("variance") * result.usage.seconds


def work_of_peer(peer: Callable[[Array, int, np.random.Generator], Array], points: Array) -> float:
    count, rng = 1000, np.random.default_rng(1)
    variance = np.mean([peer(points, count, rng).var(1, ddof=1).mean() / count for _ in range(5)])
    return float(variance) * best_time(lambda: peer(points, count, rng))


def simulator_speed(bench: Bench) -> None:
    """1 / (variance * time) on the ring of ten, over that of plain paths in NumPy and in Numba."""
    import fredholm_runner as fr

    chain = ring(10)
    points = np.array(chain.points)
    numpy, numba = (work_of_peer(peer, points) for peer in (chain_baselines.with_numpy, chain_baselines.with_numba))
    for samples in (1e4, 1e5):
        ours = work_of(bench, chain.manifest(), "controlled", samples)
        report(f"controlled, {samples:,.0f} paths a point: against NumPy", numpy / ours, "at least 20, aim 100")
        report(f"controlled, {samples:,.0f} paths a point: against Numba", numba / ours, "at least 5")
    report("sis-reduced: against NumPy", numpy / work_of(bench, chain.manifest(), "sis-reduced", 1e5))
    for method in ("sis-reduced", "controlled"):
        report(
            f"{method} on the density: against NumPy", numpy / work_of(bench, ring(10, True).manifest(), method, 1e4)
        )
    path, _ = bench.write(chain.manifest() + "sampling.samples = 1e5")
    start = time.perf_counter()
    runs = fr.run(path, step=chain_baselines.step, jobs=1)["runs"]
    report("controlled on a Python step: against NumPy", numpy / runs["variance"][0] / (time.perf_counter() - start))


def control_gain(bench: Bench) -> None:
    """The efficiency of `controlled` over that of `sis-reduced`: on quadratics and a useless basis. Aim: 0.5."""
    useless = "basis.functions = " + str([f"sin({k}e3 * s1)" for k in range(1, 31)]) + "\n"
    rows = []
    for chain in [ring(10), ring(100), *ORDINARY]:
        for samples in (1e3, 1e5):
            plain = work_of(bench, chain.manifest(), "sis-reduced", samples)
            gains = [plain / work_of(bench, chain.manifest() + basis, "controlled", samples) for basis in ("", useless)]
            rows.append((chain.name, int(samples), *gains))
    show(pl.DataFrame(rows, ["chain", "samples", "quadratics", "useless"], orient="row"))


def honesty_of(bench: Bench, chain: Chain) -> pl.DataFrame:
    result = bench.run(chain.manifest() + f"seeds.count = {SEEDS}\nsampling.method = ['sis-reduced', 'controlled']", 2)
    truth = pl.col("index").replace_strict(dict(enumerate(map(float, chain.values))))
    covers = (pl.col("estimate") - truth).abs() <= 1.96 * pl.col("std_error")
    warns = pl.col("warnings").is_not_null()
    runs = result.table().select("run_id", "warnings", method="sampling_method")
    rows = runs.join(result.table("solution").select("run_id", "index", "estimate", "std_error"), on="run_id")
    shares = {"covered": covers.mean(), "warned": warns.mean(), "missed silently": (~covers & ~warns).mean()}
    return rows.group_by(pl.lit(chain.name).alias("chain"), "method", maintain_order=True).agg(**shares)


def simulator_honesty(bench: Bench) -> None:
    """95% intervals at the defaults, with no reference. Aims: 0.92 to 0.98, and at most 0.08 silent misses."""
    for chains in (ORDINARY, RARE):
        show(pl.concat([honesty_of(bench, chain) for chain in chains]))


def dimensions(bench: Bench) -> None:
    """Error against time on the ring, as its dimension grows. `exact` gets the density."""
    rows = []
    for dimension in (1, 2, 3, 10, 30, 100):
        cases = [(False, "method = 'controlled', tolerance = 0.002")]
        cases += [(True, "method = 'exact'")] if dimension <= 3 else []
        for as_density, keys in cases:
            chain = ring(dimension, as_density)
            result = bench.run(chain.manifest() + f"sampling = {{ {keys} }}")
            error = np.linalg.norm(result.table("solution")["estimate"].to_numpy() - chain.values)
            rows.append((dimension, keys, error / np.linalg.norm(chain.values), result.usage.seconds))
    show(pl.DataFrame(rows, ["dimension", "keys", "error", "seconds"], orient="row"))
    for dimension in (1, 10, 30, 100):
        keys = f"sampling = {{ method = 'sis-reduced', samples = {1_000_000 // dimension} }}"
        run = bench.run(ring(dimension).manifest() + keys, repeats=3).table().row(0, named=True)
        per_coordinate = 1e9 * run["seconds"] / run["kernel_evals"] / dimension
        report(f"{dimension} dimensions: nanoseconds for a coordinate of a plain step", per_coordinate, "no growth")


def simulator_memory(bench: Bench) -> None:
    """Memory as the samples grow, and for a sparse chain of 10⁷ states."""
    control = (
        (EXPERIMENTS / "simulators/control.toml").read_text().split("[sampling]")[0].replace("count = 10", "count = 1")
    )
    control = control.replace("[0.3, 0.6, 0.9]", "0.6") + "[output]\nreference = false\npoints = [[0, 0, 0, 0, 0, 0]]\n"
    for method in ("controlled", "projected"):
        few, many = (
            bench.run(control + f"[sampling]\nmethod = '{method}'\nsamples = {samples}").usage.megabytes
            for samples in (1e5, 2e6)
        )
        report(f"{method}: memory at 2,000,000 paths over that at 100,000", many / few, "about 1")
    states, entries = 10**7, 5
    rng = np.random.default_rng(1)
    columns = np.sort(rng.integers(states // entries, size=(states, entries)) + np.arange(0, states, states // entries))
    starts = np.arange(0, states * entries + 1, entries, dtype=np.int32)
    matrix = scipy.sparse.csr_array((np.full(columns.size, 1 / entries), columns.ravel().astype(np.int32), starts))
    scipy.sparse.save_npz(bench.scratch / "P.npz", matrix)
    np.save(bench.scratch / "g.npy", rng.random(states))
    problem = "problem = { matrix.file = 'P.npz', source.file = 'g.npy', discount = 0.95 }"
    usage = bench.run(f"study = 'second-kind'\n{problem}").usage
    own = (matrix.data.nbytes + matrix.indices.nbytes + matrix.indptr.nbytes) / 2**20
    report(f"10⁷ states: MB beyond the {own:.0f} that SciPy holds the matrix in", usage.megabytes - own, "at most 1024")
    report("10⁷ states: seconds", usage.seconds)
    script = (
        "import fredholm_runner as fr, numpy, scipy.sparse\n"
        "matrix, source = scipy.sparse.load_npz('P.npz'), numpy.load('g.npy')\n"
        "fr.run({'study': 'second-kind', 'problem.discount': 0.95}, matrix=matrix, data=source)\n"
        "print(next(line.split()[1] for line in open('/proc/self/status') if line.startswith('VmHWM')))"
    )
    kilobytes = float(subprocess.check_output([sys.executable, "-c", script], cwd=bench.scratch))
    report("10⁷ states from Python: MB beyond the matrix", kilobytes / 1024 - own, "at most 1024")


SECTIONS = [simulator_speed, control_gain, simulator_honesty, dimensions, simulator_memory]
