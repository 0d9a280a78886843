"""Operators of full rank under `exact`, whose shortcuts must not show."""

import fredholm_runner as fr
import numpy as np
import pytest


def running_sums(size):
    return np.tril(np.ones((size, size))) / size


@pytest.mark.filterwarnings("ignore::fredholm_runner.ResultWarning")
@pytest.mark.parametrize(("order", "beta"), [(0, 1e-3), (0, 1e3), (2, 1.0), (2, 1e7)])
def test_the_solution_and_its_errors_are_tikhonovs(order, beta):
    size, sigma = 300, 1e-3
    matrix = running_sums(size)
    b = matrix @ np.sin(np.arange(size) / 9) + np.random.default_rng(1).normal(0, sigma, size)
    stack = np.vstack([matrix / sigma, np.sqrt(beta) * np.diff(np.eye(size), order, axis=0)])
    gain = np.linalg.pinv(stack)[:, :size]
    penalty = "second-difference" if order else "identity"
    fit = fr.solve(matrix, None, b, sigma=sigma, beta=beta, penalty=penalty)
    assert np.linalg.norm(fit.x - gain @ b / sigma) < 1e-6 * np.linalg.norm(fit.x)
    assert np.allclose(fit.std_error, np.linalg.norm(gain, axis=1), rtol=1e-5, atol=0)


def test_gcv_says_when_it_has_no_minimum():
    rng, matrix = np.random.default_rng(1), running_sums(200)
    b = matrix @ rng.normal(size=200) + rng.normal(0, 1e-9, 200)
    values = np.linalg.svd(matrix)
    left = [beta / (values.S**2 + beta) for beta in np.geomspace(1e-12, 1, 50)]
    assert np.argmin([np.sum((share * (b @ values.U)) ** 2) / share.sum() ** 2 for share in left]) == 0
    with pytest.warns(fr.ResultWarning, match="beta-edge"):
        fr.solve(matrix, None, b, sigma=1e-9, rule="gcv")


def test_a_faint_fast_wave_is_found_beyond_the_leading_directions():
    t, matrix = np.arange(600) / 600, running_sums(600)
    truth = np.exp(-(((t - 0.4) / 0.15) ** 2)) + 0.4 * np.cos(200 * np.pi * t)
    b = matrix @ truth + np.random.default_rng(1).normal(0, 1e-3, 600)
    fit = fr.solve(matrix, None, b, sigma=1e-3)
    assert np.mean((fit.lower <= truth) & (truth <= fit.upper)) > 0.9


def test_readings_with_a_tiny_sigma_do_not_silently_cost_the_fit():
    t, matrix, sigma = np.arange(200) / 200, running_sums(200), np.full(200, 1e-2)
    sigma[[60, 199]] = 1e-11
    b = matrix @ (1 + np.sin(12 * t)) + np.random.default_rng(1).normal(0, sigma)
    with pytest.warns(fr.ResultWarning, match="misfit"):
        fr.solve(matrix, None, b, sigma=sigma)


def test_a_factor_that_has_lost_the_whole_kernel_says_so():
    s = np.linspace(0.01, 0.99, 4400)
    with pytest.warns(fr.ResultWarning) as caught:
        fr.solve("exp(-((s - t) / 1e-4)^2) / 1.77e-4", s, 2 + np.sin(9 * s), sigma=2e-3, size=4200, scheme="low-rank")
    assert any("high-rank" in str(warning.message) for warning in caught)
