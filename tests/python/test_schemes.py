"""Sampling schemes that are written in Python."""

import runpy

import fredholm_runner as fr
import numpy as np
import polars as pl
import pytest
from conftest import ROOT

EXAMPLE = runpy.run_path(ROOT / "examples/own_scheme.py")
MANIFEST = {"problem": {"name": "gravity", "n": 1000}, "basis.size": 8, "sampling": {"scheme": "mine", "samples": 1600}}

pytestmark = pytest.mark.filterwarnings("ignore::fredholm_runner.ResultWarning")


def test_the_example_is_unbiased_and_repeats_itself():
    """A mean of 40 scores beyond 0.8 is five standard errors, which 44 entries show once in 10,000 times."""
    results, again = (fr.run({**MANIFEST, "seeds": {"count": 40}}, schemes={"mine": EXAMPLE["leverage"]}) for _ in "ab")
    score = (pl.col("estimate") - pl.col("reference")) / pl.col("variance").sqrt()
    scores = results["entries"].group_by("quantity", "row", "col").agg(mean=score.mean(), spread=score.std())
    assert scores["mean"].abs().max() < 0.8
    assert 0.8 < scores["spread"].median() < 1.3
    assert fr.compare(results, again).passed
    assert results["runs"]["e3"].equals(again["runs"]["e3"])


def test_a_scheme_is_ranked_beside_ours():
    manifest = {**MANIFEST, "seeds": {"count": 5}, "sampling": {"scheme": ["uniform", "mine"], "samples": [400, 1600]}}
    ranks = fr.run(manifest, schemes={"mine": EXAMPLE["leverage"]}).summary(against="sampling.scheme=uniform")
    assert ranks["sampling_scheme"].to_list() == ["mine", "mine"]
    assert (ranks["error_ratio_lower"] < ranks["error_ratio_upper"]).all()


def test_a_schemes_exception_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        fr.run(MANIFEST, schemes={"mine": lambda problem, samples, rng: 1 / 0})
    with pytest.raises(fr.InputError, match="return an `Estimate`"):
        fr.run(MANIFEST, schemes={"mine": lambda problem, samples, rng: np.eye(8)})
    with pytest.raises(fr.InputError, match="whole numbers"):
        fr.run(MANIFEST, schemes={"mine": lambda problem, samples, rng: problem.rhs([0.5])})
