"""How often a run is silently wrong where the truth is sharp, the noise is uneven, or a width is fitted."""

from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import polars as pl
from hard_families import HELD_OUT, TUNING, Family, Generator, grid, spikes
from harness import Bench, report, show
from random_problems import Array, evaluate, log_uniform
from scipy.optimize import curve_fit


def positions(family: Family, generator: Generator) -> Array:
    if family.dimension == 2:
        return grid(2).reshape(96, 96, 2)[3::6, 3::6].reshape(-1, 2)
    spacing = np.geomspace if family.rows[0] > 0 else np.linspace
    return spacing(*family.rows, int(log_uniform(generator, 60, 600)))[:, None]


def names(letter: str, dimension: int) -> list[str]:
    return [letter] if dimension == 1 else [f"{letter}1", f"{letter}2"]


def readings(family: Family, signal: Array, generator: Generator) -> tuple[float, dict[str, Array], str]:
    """The factor on the truth, the columns of the file, and the keys that describe the noise."""
    normal = generator.standard_normal(len(signal))
    if family.noise == "even":
        sigma = log_uniform(generator, 1e-4, 0.02) * float(np.sqrt(np.mean(signal**2)))
        return 1.0, {"b": signal + sigma * normal}, f"sigma = {sigma}" if generator.random() < 0.5 else ""
    if family.noise == "relative":
        share = log_uniform(generator, 0.003, 0.1)
        keys = f'noise_model = "relative"\nsigma = {share}' if family.is_stated else ""
        return 1.0, {"b": signal * (1 + share * normal)}, keys
    factor = log_uniform(generator, *((3, 50) if family.noise == "few counts" else (100, 1e5))) / signal.max()
    counts = generator.poisson(factor * signal).astype(np.float64)
    sigmas = {"sigma": np.sqrt(np.maximum(counts, 1))} if family.noise == "root" else {}
    return factor, {"b": counts, **sigmas}, 'noise_model = "counts"' if family.is_stated else ""


def judge(bench: Bench, families: dict[str, Family], case: tuple[str, int]) -> dict[str, object]:
    name, seed = case
    family, number = families[name], list(families).index(name)
    generator, dimension = np.random.default_rng([seed, number]), family.dimension
    (places, masses), s = family.truth(generator, dimension), positions(family, generator)
    places, masses = places[masses > 1e-14], masses[masses > 1e-14]
    variables: dict[str, Array | float] = {"w": family.fitted[0] if family.fitted else 0.0}
    variables |= dict(zip(names("s", dimension), s.T[:, :, None], strict=True))
    variables |= dict(zip(names("t", dimension), places.T, strict=True))
    factor, columns, keys = readings(family, evaluate(family.kernel, **variables) @ masses, generator)
    stem, t = bench.scratch / f"hard-{number}-{seed}", names("t", dimension)[0]
    pl.DataFrame({**dict(zip(names("s", dimension), s.T, strict=True)), **columns}).write_csv(stem.with_suffix(".csv"))
    stem.with_suffix(".toml").write_text(f"""
        basis.size = {family.size}
        sampling.scheme = "{family.scheme}"
        {'sampling.grouping = "rows"' if family.scheme == "uniform" else ""}
        regression.penalty = "{generator.choice(["identity", "first-difference", "second-difference"])}"
        regression.nonnegative = {str(generator.random() < 0.5).lower()}
        output.tables = ["solution", "quantities"]
        output.quantities.area = "integral(x)"
        output.quantities.part = "integral(x * ({t} < 0.5))"
        output.quantities.mean = "integral(x * {t}) / integral(x)"
        [problem]
        kernel = "{family.kernel}"
        domain = {[[0, 1]] * 2 if dimension == 2 else [0, 1]}
        data.file = "{stem.name}.csv"
        {f"fit.w = {list(family.fitted[1:])}" if family.fitted else ""}
        {keys}
    """)
    bench.call("run", stem.with_suffix(".toml"), "--out", stem, "--jobs", 1, "--quiet")
    run, solution, found = (pl.read_parquet(stem / f"{table}.parquet") for table in ("runs", "solution", "quantities"))

    masses = factor * masses
    blocks = np.histogramdd(places, [np.linspace(0, 1, family.size + 1)] * dimension, weights=masses)[0].ravel()
    truth = blocks * len(blocks)
    lower, value, upper = (solution[column].to_numpy() for column in ("lower", "value", "upper"))
    exact = {
        "area": masses.sum(),
        "part": masses[places[:, 0] < 0.5].sum(),
        "mean": places[:, 0] @ masses / masses.sum(),
    }
    exact |= {"w": family.fitted[0]} if family.fitted else {}
    # How far each true value lies outside its interval, in widths of that.
    misses = {
        row["name"]: max(row["lower"] - exact[row["name"]], exact[row["name"]] - row["upper"], 0)
        / max(row["upper"] - row["lower"], 1e-300)
        for row in found.drop_nulls("estimate").iter_rows(named=True)
    }
    return {
        "family": name,
        "seed": seed,
        "is_stated": family.is_stated,
        "codes": run["warning_codes"][0] or "",
        "mass": float(truth[(lower <= truth) & (truth <= upper)].sum() / truth.sum()),
        "covered": float(np.mean([miss < 1e-9 for miss in misses.values()])),
        "area_miss": misses["area"],
        "error": float(np.linalg.norm(value - truth) / np.linalg.norm(truth)),
        "width": float(np.linalg.norm(upper - lower) / 2 / np.linalg.norm(value - truth)),
        "seconds": run["seconds"][0],
    }


def judge_all(bench: Bench, families: dict[str, Family], draws: int) -> pl.DataFrame:
    cases = [(name, seed) for name in families for seed in range(draws)]
    with ThreadPoolExecutor(2) as pool:
        return pl.DataFrame(list(pool.map(partial(judge, bench, families), cases)))


def summarise(runs: pl.DataFrame) -> None:
    is_wrong = (pl.col("mass") < 0.5) | (pl.col("area_miss") > 0.5)
    figures = {
        "silently wrong": (is_wrong & (pl.col("codes") == "")).mean(),
        "intervals": pl.col("covered").mean(),
        "mass in the band": pl.col("mass").mean(),
        "half-width over error": pl.col("width").median(),
        "warned": (pl.col("codes") != "").mean(),
        "median seconds": pl.col("seconds").median(),
    }
    by_family = runs.group_by("family", maintain_order=True).agg(**figures)
    show(by_family)
    overall = runs.select(**figures).row(0, named=True)
    report("silently wrong", overall["silently wrong"], "at most 0.05")
    report("coverage of intervals", overall["intervals"], "at least 0.9")
    report("the same, in the worst family", by_family["intervals"].to_numpy().min(), "at least 0.8")
    stated = runs.filter("is_stated")["covered"].to_numpy()
    report("the same, with the noise model stated", stated.mean(), "0.9 to 0.99")
    report("mass in the band, in the worst family", by_family["mass in the band"].to_numpy().min(), "at least 0.7")


def hard_data(bench: Bench) -> None:
    """40 draws of each of 16 families with sharp truths, uneven noise or a fitted width, that nothing was tuned on."""
    summarise(judge_all(bench, HELD_OUT, 40))


def tuning_data(bench: Bench) -> None:
    """20 draws of each of the 34 such families that the constants were tuned on."""
    summarise(judge_all(bench, TUNING, 20))


def judge_spikes(bench: Bench, seed: int) -> list[dict[str, object]]:
    family = [TUNING["spikes, decay"], TUNING["spikes, blur"], HELD_OUT["spikes, damped wave"]][seed % 3]
    generator = np.random.default_rng(seed)
    (places, amounts), s = spikes(generator, 1), positions(family, generator)
    exact = np.concatenate([places[:, 0], amounts])

    def model(_: object, *numbers: float) -> Array:
        t, sizes = np.reshape(numbers, (2, -1))
        return np.asarray(evaluate(family.kernel, s=s, t=t) @ sizes)

    _, columns, keys = readings(family, model(None, *exact), generator)
    stem = bench.scratch / f"spikes-{seed}"
    pl.DataFrame({"s": s[:, 0], **columns}).write_csv(stem.with_suffix(".csv"))
    stem.with_suffix(".toml").write_text(f"""
        sampling.scheme = "exact"
        regression = {{ penalty = "spikes", nonnegative = {str(seed % 2 == 0).lower()} }}
        [problem]
        kernel = "{family.kernel}"
        data.file = "{stem.name}.csv"
        {keys}
    """)
    bench.call("run", stem.with_suffix(".toml"), "--out", stem, "--jobs", 1, "--quiet")
    found = pl.read_parquet(stem / "spikes.parquet")
    if len(found) != len(amounts):
        return [{"seed": seed, "is_counted": False}]
    widths = 2 * 1.96 * np.sqrt(np.diag(curve_fit(model, None, columns["b"], exact)[1]))
    lower, upper = (np.concatenate([found[f"position_{end}"], found[f"amount_{end}"]]) for end in ("lower", "upper"))
    judged = zip((lower <= exact) & (exact <= upper), (upper - lower) / widths, strict=True)
    return [{"seed": seed, "is_counted": True, "holds": bool(holds), "ratio": float(ratio)} for holds, ratio in judged]


def few_spikes(bench: Bench) -> None:
    """`penalty = "spikes"` on 120 draws of two or three, against SciPy's `curve_fit`, which starts at the truth."""
    with ThreadPoolExecutor(2) as pool:
        rows = pl.DataFrame([row for part in pool.map(partial(judge_spikes, bench), range(120)) for row in part])
    report("runs that found the number", rows.unique("seed")["is_counted"].to_numpy().mean())
    counted = rows.filter("is_counted")
    report("of their intervals, those that hold the truth", counted["holds"].to_numpy().mean(), "at least 0.9")
    report("median width over that of the fit", float(np.median(counted["ratio"].to_numpy())), "at most 2")
    report("the widest such ratio", counted["ratio"].to_numpy().max())


SECTIONS = [hard_data, tuning_data, few_spikes]
