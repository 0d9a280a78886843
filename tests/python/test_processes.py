"""Solutions and results in other processes."""

import copy
import pickle
import subprocess
import sys

import fredholm_runner as fr
import joblib
import numpy as np
import pytest
from polars.testing import assert_frame_equal
from test_package import DECAY, MANIFEST, B, S


def solve(scale=1):
    return fr.solve(lambda s, t: np.exp(-s * t), S, scale * B, quantities={"area": "integral(x)"}, **DECAY)


def assert_same_tables(ours, theirs):
    assert list(ours) == list(theirs)
    for name in ours:
        assert_frame_equal(ours[name], theirs[name])


@pytest.mark.parametrize("duplicate", [copy.copy, copy.deepcopy, lambda value: pickle.loads(pickle.dumps(value))])
def test_solutions_and_results_copy_and_pickle_whole(duplicate, tmp_path):
    fit = solve()
    twin = duplicate(fit)
    assert np.array_equal(twin.upper, fit.upper) and twin.beta == fit.beta and twin.quantities.equals(fit.quantities)
    assert_same_tables(twin.results, fit.results)
    stored = fr.run(MANIFEST, data=(S, B), out=tmp_path)
    twin = duplicate(stored)
    assert_same_tables(twin, stored)
    assert twin.folder == stored.folder and twin.summary().equals(stored.summary()) and fr.compare(twin, stored).passed


def test_a_pickle_outlives_its_folder(tmp_path):
    saved = pickle.dumps(fr.run(MANIFEST, data=(S, B), out=tmp_path / "out"))
    (tmp_path / "out").rename(tmp_path / "gone")
    assert pickle.loads(saved)["fit"]["data"].to_list() == list(B)


@pytest.mark.parametrize("backend", ["loky", "threading"])
def test_joblib_returns_solutions(backend):
    fits = joblib.Parallel(2, backend=backend)(joblib.delayed(solve)(scale) for scale in (1, 3))
    assert [fit.quantities["estimate"][0] for fit in fits] == pytest.approx([2, 6], 0.01)


@pytest.mark.parametrize("method", ["fork", "spawn"])
def test_nothing_hangs_in_the_children_of_a_process_that_has_done_the_same(method, tmp_path):
    (tmp_path / "pool.py").write_text("""
import multiprocessing, sys
import numpy as np
import fredholm_runner as fr

def work(_):
    s = np.linspace(0.01, 4, 3000)
    fit = fr.solve("exp(-s * t)", s, -np.expm1(-s) / s, sigma=1e-3, size=8, quantities={"area": "integral(x)"})
    grid = {"problem.name": "gravity", "basis.size": 4, "sampling.samples": list(range(100, 1200))}
    fr.plan(grid)
    return fit, fit.quantities["estimate"][0], len(fit.results["solution"])

if __name__ == "__main__":
    fit, area, rows = work(0)
    with multiprocessing.get_context(sys.argv[1]).Pool(2) as pool:
        for theirs, *numbers in pool.map(work, range(2)):
            assert np.array_equal(theirs.x, fit.x) and numbers == [area, rows]
""")
    subprocess.run([sys.executable, "-W", "ignore", tmp_path / "pool.py", method], check=True, timeout=200)
