"""Measurement models on generated data: how often their intervals hold the truth, and what they cost."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
import numpy_baselines as baselines
import polars as pl
from harness import EXPERIMENTS, Bench, best_time, report
from numba_baselines import Array

DRAWS = 200
OUTPUT = "output.tables = ['quantities']\n"


@dataclass
class Model:
    """A manifest, and the exact readings of a solution whose quantities are known."""

    manifest: str
    positions: Array
    clean: Array
    sigma: float | Array
    truths: dict[str, float]


def bell(log_t: Array, centre: float, width: float) -> Array:
    return np.asarray(np.exp(-0.5 * ((log_t - np.log(centre)) / width) ** 2) / (width * np.sqrt(2 * np.pi)))


def log_grid(first: float, last: float) -> tuple[Array, Array, float]:
    """Fine cells of a log axis: their logarithms, their values and their width."""
    log_t = baselines.centres(np.log(first), np.log(last), 4000)
    return log_t, np.exp(log_t), float(log_t[1] - log_t[0])


def relaxation(centre: float = 20, width: float = 0.7) -> Model:
    log_t, t, step = log_grid(1, 1000)
    masses, times = 0.15 * bell(log_t, centre, width) * step, np.linspace(0.5, 500, 1000)
    manifest = """
    problem.kernel = "exp(-s / t)"
    problem.domain = [1, 1000]
    problem.scale = "log"
    problem.terms.offset = "1"
    basis.size = 80
    regression.nonnegative = true
    output.quantities.area = "integral(x)"
    output.quantities.fast = "integral(x * (t < 33))"
    output.quantities.log_mean = "exp(integral(x * log(t)) / integral(x))"
    """
    area = masses.sum()
    truths = {"offset": 0.005, "area": area, "fast": masses[t < 33].sum(), "log_mean": np.exp(masses @ log_t / area)}
    return Model(manifest, times, np.exp(-times[:, None] / t) @ masses + 0.005, 3e-4, truths)


def impedance() -> Model:
    log_t, t, step = log_grid(1e-6, 100)
    masses = (20 * bell(log_t, 1e-3, 0.6) + 50 * bell(log_t, 0.3, 0.9)) * step
    frequencies = np.geomspace(1e-2, 1e5, 71)
    omega = 2j * np.pi * frequencies
    manifest = """
    problem.kernel = "1 / (1 + 2 * pi * i * s * t)"
    problem.domain = [1e-6, 100]
    problem.scale = "log"
    problem.terms = { resistance = "1", inductance = "2 * pi * i * s" }
    basis = { kind = "linear", size = 100 }
    regression = { penalty = "first-difference", nonnegative = true }
    output.quantities = { fast = "integral(x * (t < 0.02))", slow = "integral(x * (t >= 0.02))" }
    """
    truths = {"resistance": 10, "inductance": 2e-6, "fast": masses[t < 0.02].sum(), "slow": masses[t >= 0.02].sum()}
    return Model(manifest, frequencies, (1 / (1 + omega[:, None] * t)) @ masses + 10 + 2e-6 * omega, 0.03, truths)


def scattering() -> Model:
    r = baselines.centres(0, 60, 4000)
    pairs = r**2 * (1 - 1.5 * r / 60 + 0.5 * (r / 60) ** 3)
    q = np.linspace(0.008, 0.3, 300)
    clean = np.sinc(q[:, None] * r / np.pi) @ pairs / pairs.sum()
    manifest = """
    problem.kernel = "sinc(s * t)"
    problem.domain = [0, 62]
    basis = { kind = "linear", size = 63, ends = "zero" }
    regression.penalty = "second-difference"
    output.quantities = { forward = "integral(x)", gyration = "sqrt(integral(t^2 * x) / integral(x) / 2)" }
    """
    truths = {"forward": 1, "gyration": 30 * np.sqrt(0.6)}
    return Model(manifest, q, clean, 0.01 * clean + 1e-4, truths)


def recovery() -> Model:
    log_t, t, step = log_grid(10, 1000)
    masses, delays = bell(log_t, 100, 0.5) * step, np.geomspace(0.5, 8000, 120)
    manifest = """
    problem.kernel = "1 - flip * exp(-s / t)"
    problem.domain = [10, 1000]
    problem.scale = "log"
    problem.fit.flip = [1.5, 2]
    regression.nonnegative = true
    output.quantities.area = "integral(x)"
    """
    clean = (1 - 1.8 * np.exp(-delays[:, None] / t)) @ masses
    return Model(manifest, delays, clean, 2e-3, {"flip": 1.8, "area": masses.sum()})


def line_on_a_blur() -> Model:
    """A narrow line of unknown place and height, on a blurred continuum."""
    t, s = baselines.centres(0, 1, 4000), np.linspace(0, 1, 400)
    masses = (1 + np.sin(5 * t)) / len(t)
    manifest = """
    problem.kernel = "exp(-(s - t)^2 / 0.02)"
    problem.terms.height = "exp(-(s - place)^2 / 0.0004)"
    problem.fit.place = [0.35, 0.5]
    output.quantities.middle = "integral(x * exp(-(t - 0.5)^2 / 0.05))"
    """
    clean = np.exp(-((s[:, None] - t) ** 2) / 0.02) @ masses + 0.05 * np.exp(-((s - 0.41) ** 2) / 0.0004)
    truths = {"height": 0.05, "place": 0.41, "middle": float(masses @ np.exp(-((t - 0.5) ** 2) / 0.05))}
    return Model(manifest, s, clean, 3e-3, truths)


def with_curves(bench: Bench, model: Model, count: int) -> tuple[str, list[Array]]:
    """Writes noisy copies of the readings, and returns the manifest that solves each of them."""
    generator = np.random.default_rng(1)

    def noisy(values: Array) -> Array:
        return np.asarray(values + model.sigma * generator.standard_normal(len(values)))

    curves = [noisy(model.clean.real) for _ in range(count)]
    manifest = model.manifest + "sampling.scheme = 'exact'\n"
    if np.iscomplexobj(model.clean):
        for number, curve in enumerate(curves):
            table = pl.DataFrame({"s": model.positions, "b": curve, "imag": noisy(model.clean.imag)})
            table.write_csv(bench.scratch / f"spectrum-{number:03}.csv")
        return manifest + "problem.data = { file = 'spectrum-*.csv', s = 1, b = 2, b_imag = 3 }\n", curves
    columns = {"s": model.positions} | {f"curve{number}": curve for number, curve in enumerate(curves)}
    sigma = {} if isinstance(model.sigma, float) else {"sigma": model.sigma}
    pl.DataFrame(columns | sigma).write_csv(bench.scratch / "curves.csv", float_precision=7, float_scientific=True)
    data = "problem.data = { file = 'curves.csv', s = 's', b = 'curve*' }\n"
    return manifest + data, curves


def intervals(bench: Bench) -> None:
    """The share of 200 draws of the noise in which a 95% interval holds the truth."""
    models: dict[str, Callable[[], Model]] = {
        "relaxation": relaxation,
        "relaxation, narrow and fast": partial(relaxation, centre=8, width=0.3),
        "relaxation, slow": partial(relaxation, centre=70, width=0.5),
        "impedance": impedance,
        "scattering": scattering,
        "recovery": recovery,
        "a line on a blur": line_on_a_blur,
    }
    for title, make in models.items():
        model = make()
        table = bench.run(with_curves(bench, model, DRAWS)[0] + OUTPUT, jobs=2).table("quantities")
        for name, truth in model.truths.items():
            rows = table.filter(name=name)
            estimates, lower, upper = (rows[column].to_numpy() for column in ("estimate", "lower", "upper"))
            error = np.sqrt(np.mean((estimates - truth) ** 2))
            widths = f"half-width {np.median(upper - lower) / 2 / error:.1f} times the error of {error / truth:.2%}"
            report(f"{title}: {name}; {widths}", float(np.mean((lower <= truth) & (truth <= upper))), "0.90 to 0.99")


def many_curves(bench: Bench) -> None:
    """1,000 non-negative decays of 1,000 rows, with bands, against SciPy's `nnls` at 20 values of beta; one thread."""
    model = relaxation()
    manifest, curves = with_curves(bench, model, 1000)
    ours = bench.run(manifest + "output.tables = ['solution', 'quantities']\n").usage.seconds
    for what, is_reduced in [("on all rows", False), ("after one QR factorisation for all curves", True)]:
        theirs = best_time(partial(baselines.nonnegative_curves, model.positions, curves, 80, is_reduced), 1)
        report(f"{ours:.1f} s: times as fast as the loop {what}", theirs / ours, "above 1")


def fitted_parameter(bench: Bench) -> None:
    """A non-negative map of 48 x 64 relaxation times from 16 x 512 readings, with the flip fitted and fixed."""
    delays, echoes = np.geomspace(1, 1e4, 16), 0.5 * np.arange(1, 513)
    (log_t1, t1, step1), (log_t2, t2, step2) = log_grid(1, 1e4), log_grid(0.1, 1e3)
    first = (1 - 1.8 * np.exp(-delays[:, None] / t1)) @ bell(log_t1, 100, 0.4) * step1
    second = np.exp(-echoes[:, None] / t2) @ bell(log_t2, 10, 0.4) * step2
    data = np.outer(first, second) + np.random.default_rng(1).normal(0, 2e-3, (16, 512))
    np.savetxt(bench.scratch / "map.csv", np.block([[0, echoes], [delays[:, None], data]]), delimiter=",", fmt="%.7g")
    manifest = """
    problem.kernel = "(1 - flip * exp(-s1 / t1)) * exp(-s2 / t2)"
    problem.domain = [[1, 1e4], [0.1, 1e3]]
    problem.scale = "log"
    problem.data = { file = "map.csv", layout = "grid" }
    basis.shape = [48, 64]
    sampling.scheme = "low-rank"
    regression.nonnegative = true
    """
    fitted = bench.run(manifest + "problem.fit.flip = [1.5, 2]", repeats=3).usage.seconds
    fixed = bench.run(manifest + "problem.params.flip = 1.8", repeats=3).usage.seconds
    report(f"fitted in {fitted:.2f} s, over fixed", fitted / fixed, "at most 5")


def response(bench: Bench) -> None:
    """The recipe of photon counts through a response, with a fitted shift."""
    manifest = EXPERIMENTS.with_name("examples") / "fluorescence.toml"
    usages = [bench.call("run", manifest, "--out", bench.scratch / str(repeat), "--quiet") for repeat in range(3)]
    report("seconds", min(usage.seconds for usage in usages), "under 1")


SECTIONS = [response, intervals, many_curves, fitted_parameter]
