"""Curves, tables and responses in the model, against SciPy's interpolation and dense sums."""

import warnings

import fredholm_runner as fr
import numpy as np
import pytest
from scipy.interpolate import RegularGridInterpolator

RNG = np.random.default_rng(1)
S = np.sort(RNG.uniform(0, 3, 60))
T = (np.arange(4000) + 0.5) / 4000
KNOTS = np.sort(RNG.uniform(-0.5, 2.5, 25))
VALUES = RNG.uniform(0.5, 2, 25)


def image_of_one(kernel, **keys):
    """∫ K(s, t) dt at S, as the product computes it: the fit of a single constant, over that constant."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", fr.ResultWarning)
        fit = fr.solve(kernel, S, np.ones_like(S), size=1, beta=1e-9, sigma=1, **keys)
    return fit.fitted / fit.x[0]


def test_a_curve_is_straight_between_uneven_points_and_zero_beyond():
    order = RNG.permutation(len(KNOTS))
    ours = image_of_one("lamp(s - t) * t", curves={"lamp": (KNOTS[order], VALUES[order])})
    dense = (np.interp(S[:, None] - T, KNOTS, VALUES, left=0, right=0) * T).mean(axis=1)
    np.testing.assert_allclose(ours, dense, atol=5e-4)


def test_a_table_is_bilinear():
    axes = (np.linspace(0, 3, 9) ** 2 / 3, np.array([0, 0.1, 0.35, 0.9, 1]))
    table = RNG.uniform(0, 1, (9, 5))
    dense = RegularGridInterpolator(axes, table)((S[:, None], T)).mean(axis=1)
    np.testing.assert_allclose(image_of_one("k(s, t)", curves={"k": (axes, table)}), dense, atol=1e-5)


def test_a_response_blurs_a_formula_and_a_function_alike():
    lags = np.linspace(KNOTS[0], KNOTS[-1], 20_001)
    weights = np.interp(lags, KNOTS, VALUES)
    # The kernel's integral over t is 1 − exp(−s), from s = 0 on.
    dense = np.trapezoid(weights * -np.expm1(-np.maximum(S[:, None] - lags - 0.2, 0))) / np.trapezoid(weights)
    for kernel in ("if(s > 0, s * exp(-s * t), 0)", lambda s, t: np.maximum(s, 0) * np.exp(-np.abs(s) * t)):
        np.testing.assert_allclose(image_of_one(kernel, response=(KNOTS, VALUES), shift=0.2), dense, atol=1e-5)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"curves": {"c": ([0, 1, 1], [1, 2, 3])}}, "both at 1"),
        ({"curves": {"c": ([0, 1], [1, np.nan])}}, "NaN"),
        ({"curves": {"c": (([0, 1], [0, 1]), np.eye(2))}}, "two arguments"),
        ({"curves": {"c": ([0, 1], [1, 2])}, "response": ([0, 1], [1, -1])}, "area"),
        ({"curves": {"c": ([0, 1], [1, 2])}, "response": [1, 2, 1]}, "its positions"),
    ],
)
def test_a_curve_that_is_no_function_is_refused(keys, words):
    with pytest.raises(fr.InputError, match=words):
        image_of_one("c(s - t)", **keys)


def test_a_noisy_kernel_function_is_named_as_such():
    def codes(scatter):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            fr.solve(
                lambda s, t: np.exp(-s * t) * RNG.normal(1, scatter, s.shape), S, np.exp(-S / 2), sigma=0.01, size=6
            )
        return {warning.message.code for warning in caught}

    assert "noisy-kernel" not in codes(0)
    assert codes(0.01) & {"noisy-kernel", "quadrature"} == {"noisy-kernel"}


def test_a_noisy_curve_of_many_points_is_summed_within_its_noise_and_without_a_warning():
    lags = np.linspace(-2, 3, 5000)
    lamp = np.exp(-4 * lags**2) + RNG.normal(0, 0.01, len(lags))
    dense = np.interp(S[:, None] - T, lags, lamp).mean(axis=1)
    with warnings.catch_warnings():
        warnings.simplefilter("error", fr.ResultWarning)
        fit = fr.solve("lamp(s - t)", S, dense + RNG.normal(0, 1e-3, len(S)), sigma=1e-3, curves={"lamp": (lags, lamp)})
    assert np.all((fit.lower < 1) & (fit.upper > 1))
    np.testing.assert_allclose(image_of_one("lamp(s - t)", curves={"lamp": (lags, lamp)}), dense, atol=1e-4)
