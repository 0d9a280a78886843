"""Sparse matrices, operators and images, none of which is made dense."""

import fredholm_runner as fr
import numpy as np
import pytest
from scipy import ndimage, optimize, signal, sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator, spsolve

RNG = np.random.default_rng(1)


def test_a_sparse_matrix_and_its_operator_give_scipys_solution():
    size, beta = 40_000, 5.0
    matrix = sparse.diags([0.2, 0.5, 0.3], [-1, 0, 2], (size, size), format="coo")
    data = matrix @ np.sin(np.arange(size) / 30) + RNG.normal(0, 0.05, size)
    steps = sparse.diags([-1.0, 1.0], [0, 1], (size - 1, size))
    exact = spsolve((matrix.T @ matrix + beta * steps.T @ steps).tocsc(), matrix.T @ data)
    for form in (matrix, aslinearoperator(matrix.tocsr())):
        fit = fr.solve(form, None, data, penalty="first-difference", beta=beta)
        assert np.all(np.abs(fit.x - exact) < 0.1 * (fit.upper - fit.lower))
        assert fit.sigma == pytest.approx(0.05, rel=0.05) and np.allclose(fit.fitted, matrix @ fit.x)


def test_an_image_is_deblurred_on_a_wider_grid():
    truth, response = np.zeros((50, 70)), np.array([[1.0, 3, 1, 0], [2, 6, 4, 1], [0, 2, 3, 1]])
    truth[12:30, 20:55] = 1
    image = signal.convolve(truth, response / response.sum(), "valid") + RNG.normal(0, 0.01, (48, 67))
    fit = fr.solve(None, None, image, response=response, penalty="total-variation", bounds=(0, np.inf))
    assert np.linalg.norm(fit.x - truth) < 0.02 * np.linalg.norm(truth)
    assert fit.fitted.shape == image.shape and (fit.t[0][0], fit.t[1][0]) == (-0.5, -0.5)


@pytest.mark.parametrize("shape", [(1, 7), (7, 1)])
def test_a_response_may_blur_along_one_axis_and_an_image_may_be_flat(shape):
    fit = fr.solve(None, None, np.full((30, 30), 3.0), response=np.ones(shape), penalty="total-variation")
    assert fit.x.shape == (29 + shape[0], 29 + shape[1]) and np.allclose(fit.x, 3)
    assert not fit.results["runs"]["warning_codes"][0]


def test_the_columns_of_a_matrix_can_be_an_image():
    truth = np.add.outer(np.sin(np.arange(30) / 8), np.cos(np.arange(45) / 9))
    seen = sparse.eye(truth.size, format="csr")[RNG.permutation(truth.size)[:1100]]
    data = seen @ truth.ravel() + RNG.normal(0, 0.05, 1100)
    fit = fr.solve(seen, None, data, shape=truth.shape, penalty="second-difference", sigma=0.05)
    assert np.abs(fit.x - truth).max() < 0.15


def test_the_band_of_a_wide_random_matrix_holds_what_its_rows_miss():
    matrix, truth = RNG.normal(size=(600, 1200)), RNG.normal(size=1200)
    with pytest.warns(fr.ResultWarning, match="uninformative"):
        fit = fr.solve(matrix, None, matrix @ truth + RNG.normal(0, 0.05, 600), sigma=0.05, scheme="iterative")
    assert np.mean((fit.lower < truth) & (truth < fit.upper)) > 0.9


def test_an_operators_faults_are_named():
    def broken(_):
        raise KeyError("ours")

    def solve(matvec, rmatvec):
        fr.solve(LinearOperator((600, 600), matvec, rmatvec, dtype=float), None, np.ones(600))

    with pytest.raises(fr.InputError, match="not transposes"):
        solve(lambda x: np.roll(x, 1), lambda y: np.roll(y, 1))
    with pytest.raises(KeyError, match="ours"):
        solve(np.negative, broken)
    with pytest.raises(fr.InputError, match=r"row 1, column 2 holds NaN"):
        fr.solve(sparse.csr_array([[1, np.nan], [0, 1]]), None, [1, 2])
    with pytest.raises(fr.InputError, match="either a kernel"):
        fr.solve(None, None, np.ones((5, 5)))


@pytest.mark.filterwarnings("ignore::fredholm_runner.ResultWarning")
def test_a_kernel_of_high_rank_is_iterated_on_unless_the_model_forbids_it():
    s, width = np.linspace(0.01, 0.99, 5000), 3e-4
    b = 2 + np.sin(90 * s) * np.exp(-((90 * width) ** 2) / 2) + np.random.default_rng(1).normal(0, 0.01, s.size)
    blur = f"exp(-(s - t)^2 / (2 * {width}^2)) / sqrt(2 * pi) / {width}"
    fit = fr.solve(blur, s, b, size=5000, penalty="second-difference")
    assert fit.results["runs"]["sampling_scheme"][0] == "iterative"
    assert np.abs(fit.x - 2 - np.sin(90 * fit.t))[100:-100].max() < 0.02
    decay = fr.solve("exp(-s * t)", s, (1 - np.exp(-s)) / s + 1e-4 * np.cos(1e5 * s**2), size=5000)
    assert decay.results["runs"]["sampling_scheme"][0] == "low-rank"
    matrix = sparse.eye(1100, format="csr")
    assert fr.solve(matrix, None, b[:1100], rule="picard", sigma=0.01).results["runs"]["sampling_scheme"][0] == "exact"


def held(fit, truth):
    return np.abs(truth)[(fit.lower <= truth) & (truth <= fit.upper)].sum() / np.abs(truth).sum()


@pytest.mark.parametrize("sigma", [1e-3, 3e-4])
def test_the_band_keeps_what_a_box_blur_loses_however_precise_the_data(sigma):
    rng, line = np.random.default_rng(1), np.ones((1, 9)) / 9
    truth = 1 + signal.fftconvolve(rng.standard_normal((65, 65)), np.ones((2, 2)) / 10, "valid")
    image = signal.fftconvolve(truth, line, "valid")
    fit = fr.solve(None, None, image + rng.normal(0, sigma, image.shape), response=line, sigma=sigma)
    assert held(fit, truth) > 0.9


def test_noise_that_a_wavelet_leaves_in_a_few_slow_waves_is_counted():
    rng, lags = np.random.default_rng(1), np.arange(-30, 31)
    wavelet = sparse.diags((1 - (lags / 6) ** 2) * np.exp(-((lags / 6) ** 2) / 2), lags, (2000, 2000)).tocsr()
    truth = rng.normal(size=2000) * (rng.random(2000) < 0.05)
    b = wavelet @ truth + rng.normal(0, 0.013, 2000)
    with pytest.warns(fr.ResultWarning, match="uninformative"):
        fr.solve(wavelet, None, b, sigma=0.013, penalty="first-difference")


def test_a_mean_that_gradients_do_not_show_stays_open():
    truth, step = 0.3 + np.pad(np.ones((20, 20)), 10), sparse.diags([-1.0, 1.0], [0, 1], (39, 40))
    gradient = sparse.vstack([sparse.kron(step, sparse.eye(40)), sparse.kron(sparse.eye(40), step)]).tocsr()
    b = gradient @ truth.ravel() + np.random.default_rng(1).normal(0, 0.003, gradient.shape[0])
    with pytest.warns(fr.ResultWarning):
        assert held(fr.solve(gradient, None, b, shape=(40, 40), sigma=0.003), truth) > 0.9


def test_few_counts_are_no_uneven_noise():
    response = np.outer(*[signal.windows.gaussian(9, 1.5)] * 2)
    rate = signal.fftconvolve(0.1 + np.pad(np.ones((40, 40)), 16), response / response.sum(), "valid")
    fit = fr.solve(None, None, np.random.default_rng(1).poisson(rate), response=response, noise_model="counts")
    assert "uneven-noise" not in (fit.results["runs"]["warning_codes"][0] or "")


def test_even_axes_make_an_image_under_iterative():
    axes, blur = (np.arange(24) + 0.5, np.arange(40) + 0.5), "exp(-((s1 - t1)^2 + (s2 - t2)^2) / 3)"
    b = np.outer(np.hanning(24), np.hanning(40)) + np.random.default_rng(1).normal(0, 0.01, (24, 40))
    keys = {"domain": [[0, 24], [0, 40]], "scheme": "iterative", "penalty": "first-difference"}
    assert np.array_equal(fr.solve(blur, axes, b, **keys).x, fr.solve(blur, None, b, **keys).x)


def codes(fit):
    return fit.results["runs"]["warning_codes"][0]


def test_what_the_identity_shrinks_is_no_flaw_of_the_data():
    lags = np.arange(-30, 31)
    blur = sparse.diags(np.exp(-((lags / 2) ** 2) / 2) / 5, lags, (3000, 3000)).tocsr()
    b = blur @ (2 + np.sin(np.arange(3000) / 20)) + np.random.default_rng(1).normal(0, 0.01, 3000)
    assert codes(fr.solve(blur, None, b, penalty="identity", scheme="iterative")) is None


def test_a_bright_margin_is_no_run_of_outliers_but_a_bad_column_at_the_edge_is():
    rng, response = np.random.default_rng(0), np.outer(*[signal.windows.gaussian(13, 2)] * 2)
    truth = np.exp(5 * ndimage.gaussian_filter(rng.normal(size=(108, 108)), 4))
    image = signal.fftconvolve(truth, response / response.sum(), "valid") + rng.normal(0, 0.01, (96, 96))
    assert codes(fr.solve(None, None, image, response=response)) is None
    image[30:60, 0] += 0.5
    with pytest.warns(fr.ResultWarning):
        assert "outliers" in codes(fr.solve(None, None, image, response=response))


def test_a_total_allows_for_the_flux_that_smoothing_takes_from_bright_counts():
    truth = 2 + 20.0 * (ndimage.gaussian_filter(np.random.default_rng(1).normal(size=(48, 48)), 2) > 0)
    counts, keys = np.random.default_rng(2).poisson(truth), {"noise_model": "counts", "penalty": "first-difference"}
    fit = fr.solve(sparse.eye(48**2), None, counts.ravel(), shape=(48, 48), quantities={"sum": "integral(x)"}, **keys)
    total = fit.quantities.row(0, named=True)
    assert total["estimate"] < 0.98 * truth.sum() and total["lower"] < truth.sum() < total["upper"] < 1.03 * truth.sum()


@pytest.mark.filterwarnings("ignore::fredholm_runner.ResultWarning")
def test_the_band_of_a_wide_matrix_holds_a_truth_that_is_far_rougher_than_its_penalty():
    rng, truth = np.random.default_rng(1), np.tile(np.r_[np.zeros(25), np.ones(11)], 36)
    matrix = rng.normal(size=(600, truth.size))
    b = matrix @ truth + rng.normal(0, 0.1, 600)
    assert held(fr.solve(matrix, None, b, sigma=0.1, penalty="second-difference", scheme="iterative"), truth) > 0.9


@pytest.mark.filterwarnings("ignore::fredholm_runner.ResultWarning")
def test_the_constraint_is_followed_into_directions_that_no_row_sees():
    rng = np.random.default_rng(1)
    matrix, truth = rng.normal(size=(530, 784)), rng.random(784) * (rng.random(784) < 0.45)
    b = matrix @ truth + rng.normal(0, 0.1, 530)
    fit = fr.solve(matrix, None, b, sigma=0.1, penalty="identity", nonnegative=True, scheme="iterative")
    stacked, padded = np.vstack([matrix / 0.1, fit.beta**0.5 * np.eye(784)]), np.r_[b / 0.1, np.zeros(784)]
    assert np.linalg.norm(stacked @ fit.x - padded) < 1.0002 * optimize.nnls(stacked, padded)[1]


def test_a_texture_that_leaves_only_its_mean_is_warned_of():
    truth, response = 1 + 0.1 * np.outer(*[np.cos(2.5 * np.arange(60))] * 2), np.outer(*[np.hanning(11)] * 2)
    image = signal.fftconvolve(truth, response / response.sum(), "valid")
    with pytest.warns(fr.ResultWarning) as caught:
        fr.solve(None, None, image + np.random.default_rng(1).normal(0, 0.05, image.shape), response=response)
    assert any("beside its mean" in str(warning.message) for warning in caught)


def test_a_bright_line_is_kept_although_its_rows_have_little_weight():
    t, lags = np.linspace(0, 1, 3000), np.arange(-15, 16)
    truth = 0.05 + np.exp(-(((t - 0.7) / 0.08) ** 2)) + 0.8 * np.exp(-(((t - 0.4) / 0.004) ** 2))
    blur = sparse.diags(np.exp(-((lags / 4) ** 2) / 2) / 10, lags, (3000, 3000)).tocsr()
    sigma = 0.2 * (blur @ truth)
    b = blur @ truth + sigma * np.random.default_rng(1).normal(size=3000)
    with pytest.warns(fr.ResultWarning, match="much rougher"):
        fit = fr.solve(blur, None, b, sigma=sigma, penalty="second-difference", scheme="iterative")
    assert held(fit, truth) > 0.9 and fit.x[1200] > 0.6


@pytest.mark.parametrize(("kernel", "noise"), [("wavelet", 1e-5), ("wavelet", 0.5), ("waves", 0.01)])
def test_bounds_give_the_least_objective_at_a_beta_that_fits(kernel, noise):
    t = (np.arange(100) + 0.5) / 100
    lags = (t[:, None] - t) / 0.03
    matrix = (1 - lags**2) * np.exp(-(lags**2) / 2) if kernel == "wavelet" else np.cos(np.outer(5 + 55 * t, t))
    clean = matrix @ ((abs(t - 0.3) < 0.1) + 0.6 * np.exp(-(((t - 0.7) / 0.05) ** 2)))
    sigma = noise * np.sqrt(np.mean(clean**2))
    b = clean + np.random.default_rng(1).normal(0, sigma, 100)
    fit = fr.solve(matrix, None, b, sigma=sigma, penalty="first-difference", bounds=(0, 1))
    stacked = np.vstack([matrix / sigma, fit.beta**0.5 * np.diff(np.eye(100), axis=0)])
    padded = np.r_[b / sigma, np.zeros(99)]
    least = optimize.lsq_linear(stacked, padded, (0, 1), method="bvls", tol=1e-14, max_iter=2000).x
    assert np.sum((stacked @ fit.x - padded) ** 2) < np.sum((stacked @ least - padded) ** 2) + 1
    assert np.sum((fit.fitted - b) ** 2) < 160 * sigma**2


def test_a_solution_that_follows_pairs_of_hot_readings_is_warned_of():
    response, t = signal.windows.gaussian(13, 2), np.arange(1000.0)
    mean = 30 + 3000 * np.exp(-(((t - 300) / 12) ** 2)) + 500 * np.exp(-(((t - 700) / 40) ** 2))
    b = np.random.default_rng(1).poisson(mean) + 1500.0 * np.isin(t, [150, 151, 450, 451, 480, 481])
    with pytest.warns(fr.ResultWarning, match="swings that cancel"):
        fr.solve(None, t, b, response=response, sigma=np.sqrt(mean))


def test_total_variation_cannot_hide_an_understated_sigma_by_fitting_the_noise():
    rng, response = np.random.default_rng(0), np.outer(*[signal.windows.gaussian(13, 0.8)] * 2)
    truth = np.exp(5 * ndimage.gaussian_filter(rng.normal(size=(76, 76)), 4))
    image = signal.fftconvolve(truth, response / response.sum(), "valid") + rng.normal(0, 0.03, (64, 64))
    with pytest.warns(fr.ResultWarning, match="misfit"):
        fr.solve(None, None, image, response=response, sigma=0.02, penalty="total-variation")
