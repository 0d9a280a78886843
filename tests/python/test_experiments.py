"""Runs every shipped experiment at a small budget, and checks what its description says."""

import numpy as np
import polars as pl
import pytest
from conftest import ROOT, runner

EXPERIMENTS = ROOT / "experiments"
CLAIMS = {}


def claim(name, *smaller):
    def register(check):
        CLAIMS[name] = (check, smaller)
        return check

    return register


def medians(runs, column, by, **equal):
    """The column's median for each value of `by`, in the manifest's order."""
    chosen = runs.filter(**equal) if equal else runs
    found = chosen.group_by(by, maintain_order=True).agg(pl.col(column).median())[column].to_numpy()
    assert len(found) > 1
    return found


def falls(values):
    return np.all(np.diff(values) < 0)


def slope(x, y):
    return np.polyfit(x, y, 1)[0]


@claim("blur-2d", "seeds=1", "basis.size=8")
@claim("gravity-2d", "seeds=1", "basis.size=8")
@claim("gravity-3d", "seeds=1", "basis.size=5")
def shared_rows_come_close_to_quadrature(runs):
    sampled, exact = medians(runs, "error", "sampling_scheme")
    assert exact < 0.9 and sampled < 1.3 * exact


@claim("heat", "seeds=1", "basis.size=50", "sampling.samples=1000")
@claim("deriv2", "seeds=1", "basis.size=20", "sampling.samples=1000")
@claim("gravity-ring", "basis.size=20", "sampling.samples=1000")
@claim("minimum-norm", "seeds=1")
@claim("papers/wang-figure-6", "seeds=1", "basis.size=10")
def each_degree_cuts_the_noise(runs):
    assert falls(medians(runs, "noise_trace", "sampling_scheme"))


@claim("schemes", "seeds=[1,2,3]")
@claim("papers/wang-figure-4", "basis.size=20")
def the_error_falls_with_the_samples_and_the_degree(runs):
    assert falls(medians(runs, "e3", "sampling_scheme"))
    assert falls(medians(runs, "e3", "sampling_samples")[::2])


@claim("papers/wang-figure-3", "basis.size=50")
@claim("papers/wang-figure-5", "basis.size=50")
@claim("papers/polydorides-figure-3", "sampling.samples=2000")
def the_solution_is_near_the_truth(runs):
    assert runs["error"].max() < 0.2


@claim("groupings", "seeds=1", "basis.size=20")
def every_grouping_finds_the_solution(runs):
    assert runs["sampling_grouping"].drop_nulls().n_unique() == 5
    assert runs["error"].max() < 0.75 and runs.filter(sampling_grouping="rows")["error"].max() < 1.2 * runs["e1"][0]


@claim("deblurring", "seeds=1")
@claim("tomography", "seeds=1")
def total_variation_halves_the_error(runs):
    smooth, sharp = medians(runs, "error", "regression_penalty")
    assert sharp < 0.5 * smooth


@claim("large-basis", "basis.size=16")
def the_rank_is_low(runs):
    assert runs["rank"][0] < 16**3 / 8 and runs["error"][0] < 0.9


@claim("nine-problems", "seeds=1", "basis.size=10", "problem.m=500", "regression.penalty='first-difference'")
def all_nine_are_solved(runs):
    errors = medians(runs, "error", "problem_name")
    assert len(errors) == 9 and errors.max() < 0.9 and np.median(errors) < 0.25


@claim("own-kernel", "seeds=1")
def one_case_is_left_out(runs):
    assert len(runs) == 2 * 6 and runs.filter(sampling_grouping="rows")["error"].max() < 0.3


@claim("intrinsic-dimension/collapse", "seeds=[1,2,3]", "sampling.samples=1000")
def one_weight_takes_all(runs):
    shares = medians(runs, "max_weight", "problem_params_d")
    assert shares[0] < 0.01 and shares[-1] > 0.5


@claim("intrinsic-dimension/dimension", "seeds=1", "sampling.samples=100")
def rho_grows_only_for_a_rough_prior(runs):
    rough, smooth = (medians(runs, "log_rho", "problem_params_d", problem_params_beta=beta) for beta in (0, 2))
    assert rough[-1] > 1.5 * rough[-2] and smooth[-1] < 1.05 * smooth[-2]


@claim("intrinsic-dimension/heat", "seeds=1", "sampling.samples=100")
def efd_follows_the_noise_and_not_the_basis(runs):
    small, large = (medians(runs, "efd", "problem_noise", basis_size=size) for size in (25, 100))
    assert falls(-large) and np.median(large / small) < 1.15


@claim("intrinsic-dimension/joint-limit", "seeds=1", "sampling.samples=100")
def log_rho_grows_like_d_log_d(runs):
    d = np.array([16, 32, 64])
    ratios = medians(runs, "log_rho", "problem_params_d", problem_params_alpha=3)[-3:] / (d * np.log(d))
    assert ratios.max() < 1.2 * ratios.min()


@claim("intrinsic-dimension/jump", "seeds=1", "sampling.samples=100")
def rho_is_a_power_of_the_size_by_half_the_number(runs):
    for k in (1, 2, 4):
        log_rho = medians(runs, "log_rho", "problem_params_L", problem_params_k=k)
        assert slope(np.log([1e3, 1e4]), log_rho[-2:]) == pytest.approx(k / 2, rel=0.1)


@claim("intrinsic-dimension/small-noise", "seeds=1", "sampling.samples=100")
def rho_is_a_power_of_the_noise(runs):
    for d in (2, 4):
        log_rho = medians(runs, "log_rho", "problem_params_gamma", problem_params_d=d)
        assert slope(np.log([1e-3, 1e-4]), log_rho[-3::2]) == pytest.approx(-d / 2, rel=0.1)


@claim("intrinsic-dimension/singular-limit", "seeds=1", "sampling.samples=100")
def laplace_is_right_in_the_limit(runs):
    assert runs["rho"][-1] == pytest.approx(runs["rho_laplace"][-1], rel=0.01)


@claim("intrinsic-dimension/particle-filter")
def both_filters_agree_with_kalmans(runs):
    assert medians(runs, "mean_error", "sampling_proposal").max() < 0.05


@claim("intrinsic-dimension/proposals", "seeds=1")
def the_optimal_proposal_gains_with_precision(runs):
    standard, optimal = (medians(runs, "tau", "model_R", sampling_proposal=name) for name in ("standard", "optimal"))
    assert np.all(optimal <= standard) and falls(optimal / standard)


@claim("simulators/control", "seeds=1")
@claim("simulators/queues", "seeds=1")
@claim("simulators/transport", "seeds=1")
@claim("second-kind/figure-1")
@claim("second-kind/figures-2-and-3")
@claim("second-kind/table-1", "seeds=[1,2,3]", "sampling.samples=10000")
@claim("second-kind/ten-dimensions", "seeds=1", "sampling.samples=20000")
def the_estimate_is_near_the_reference(runs):
    assert runs["error"].max() < 0.05


@claim("second-kind/variance-blow-up", "seeds=1", "sampling.samples=10000")
def the_variance_is_infinite_beyond_the_limit(runs):
    warned = runs["warning_codes"].fill_null("").str.contains("infinite-variance")
    assert warned.equals(runs["sampling_death"] > 0.36)


@pytest.mark.parametrize(
    "name",
    sorted(
        path.relative_to(EXPERIMENTS).with_suffix("").as_posix()
        for path in EXPERIMENTS.glob("**/*.toml")
        if path.parent.name != "regression"
    ),
)
def test_the_description_is_true(name, tmp_path):
    check, smaller = CLAIMS[name]
    overrides = [word for override in smaller for word in ("--set", override)]
    runner("run", EXPERIMENTS / f"{name}.toml", "--out", tmp_path, "--set", "output.tables=['runs']", *overrides)
    check(pl.read_parquet(tmp_path / "runs.parquet"))
