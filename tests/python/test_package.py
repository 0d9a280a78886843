"""The Python package, as installed from its wheel."""

import io
import signal
import subprocess
import sys
import threading
import time
import tomllib
import traceback
import warnings

import fredholm_runner as fr
import nbclient
import nbformat
import numpy as np
import pandas as pd
import polars as pl
import pytest
import scipy.sparse
from conftest import OF_THE_WHEEL, ROOT, RUNNER, runner
from polars.testing import assert_frame_equal

TIMINGS = ["seconds", "reference_seconds"]
S = np.linspace(0.01, 4, 120)
# The readings of x = 1 on [0, 2].
B = -np.expm1(-2 * S) / S + np.random.default_rng(1).normal(0, 1e-3, len(S))
DECAY = {"domain": (0, 2), "size": 12, "penalty": "first-difference"}
MANIFEST = {"problem": {"kernel": "exp(-s * t)", "domain": [0, 2]}, "basis.size": 12, "sampling.scheme": "exact"}
ENDLESS = {"problem.name": "heat", "basis.size": 4, "sampling.samples": 1e13}


def decay(s, t):
    return np.exp(-s * t)


@pytest.fixture(autouse=True)
def no_unexpected_warnings():
    with warnings.catch_warnings():
        warnings.simplefilter("error", fr.ResultWarning)
        yield


def test_a_path_and_a_dict_give_the_programs_ids_and_numbers(studies):
    warnings.simplefilter("ignore", fr.ResultWarning)
    for name, folder in studies.items():
        path = ROOT / f"experiments/regression/{name}.toml"
        as_dict = tomllib.loads(path.read_text()) | {"seeds": np.array([1, 2])}
        for results in (fr.run(path, overrides={"seeds": (1, 2)}), fr.run(as_dict), fr.open(folder)):
            assert sorted(results) == sorted(table.stem for table in folder.glob("*.parquet"))
            for table, frame in results.items():
                stored = pl.read_parquet(folder / f"{table}.parquet")
                assert_frame_equal(
                    frame.drop(TIMINGS, strict=False), stored.drop(TIMINGS, strict=False), check_exact=True
                )
            assert fr.compare(folder, results).verdict == "identical"


def test_a_folder_has_its_cache_its_plan_its_report_and_its_gate(tmp_path):
    manifest = {"problem.name": "gravity", "basis.size": 8, "seeds": {"count": 12}, "sampling.samples": 2000}
    assert (fr.plan(manifest).runs, fr.plan(manifest, out=tmp_path / "a").cached) == (12, 0)
    assert not list(tmp_path.iterdir())
    warnings.simplefilter("ignore", fr.ResultWarning)
    base = fr.run(manifest, out=tmp_path / "a")
    assert fr.plan(manifest, out=tmp_path / "a").cached == 12 and len(base.summary()) == 1
    assert "<svg" in base.report().read_text() and (tmp_path / "a/report.html").exists()
    assert fr.compare(base, tmp_path / "a").passed
    base["runs"].with_columns(pl.col("e3") * 30).write_parquet(tmp_path / "runs.parquet")
    assert not fr.compare(base, tmp_path) and "e3" in fr.compare(base, tmp_path).findings["quantity"]
    with pytest.raises(KeyError, match="solution"):
        base["solutions"]


def test_a_formula_a_function_and_a_matrix_give_numpys_solution():
    edges = np.linspace(0, 2, 13)
    matrix = -np.diff(np.exp(-S[:, None] * edges)) / S[:, None]
    expected = np.linalg.solve(matrix.T @ matrix + 1e-3 * np.eye(12), matrix.T @ B)
    order = np.random.default_rng(1).permutation(len(S))
    for kernel, s in [("exp(-s * t)", S[order]), (decay, S[order]), (matrix[order], None)]:
        fit = fr.solve(kernel, s, B[order], domain=(0, 2), size=12, beta=1e-3)
        np.testing.assert_allclose(fit.x, expected, rtol=1e-7)
        np.testing.assert_allclose(fit.fitted, (matrix @ expected)[order], rtol=1e-7)
        np.testing.assert_allclose(fit.t, edges[1:] - 1 / 12, atol=1e-5)
        assert fit.beta == 1e-3 and (fit.lower < fit.x).all() and (fit.x < fit.upper).all()


def test_a_covariance_and_a_penalty_may_be_arrays():
    matrix = scipy.sparse.random_array((30, 60), density=0.5, rng=1).T
    covariance = 0.5 ** np.abs(np.subtract.outer(np.arange(60), np.arange(60)))
    penalty, data = np.diff(np.eye(30), axis=0), matrix @ np.ones(30) + np.sin(np.arange(60))
    weighted = matrix.T @ np.linalg.inv(covariance)
    expected = np.linalg.solve(weighted @ matrix + 5 * penalty.T @ penalty, weighted @ data)
    warnings.simplefilter("ignore", fr.ResultWarning)
    fit = fr.solve(matrix, None, data, covariance=covariance, penalty=penalty, beta=5)
    np.testing.assert_allclose(fit.x, expected, rtol=1e-7)


def test_lists_strides_and_other_dtypes_just_work():
    s, b = S.astype("f4"), B.astype("f4")
    expected = fr.solve("exp(-s * t)", s.astype("f8"), b.astype("f8"), **DECAY).x
    strided = np.stack([s, b], axis=1).astype(">f8")[::-1]
    for pair in [
        (s, b),
        (s.tolist(), tuple(b.tolist())),
        strided.T,
        (pd.Series(s), pl.Series(b)),
        (s[:, None], b[:, None]),
    ]:
        assert (fr.solve("exp(-s * t)", *pair, **DECAY).x == expected).all()


def test_data_may_be_any_kind_of_table():
    expected = fr.run(MANIFEST, data=(S, B))["solution"]["value"]
    frame = pd.DataFrame({"time": S, "signal": B})
    named = {"problem.data": {"s": "time", "b": "sig*"}}
    for data, overrides in [
        (frame, None),
        (frame.to_numpy(), None),
        (frame.set_index("time"), None),
        (frame.set_index("time")["signal"], None),
        (pl.from_pandas(frame.assign(remark="text")), named),
        ({"b": list(B), "s": S}, None),
    ]:
        assert fr.run(MANIFEST, data=data, overrides=overrides)["solution"]["value"].equals(expected)


def test_measurement_models_work_with_functions_too():
    table = pl.read_csv(ROOT / "examples/impedance.csv").to_numpy()
    frequencies, impedances = table[:, 0], table[:, 1] + 1j * table[:, 2]
    keys = {"domain": (1e-5, 10), "scale": "log", "nonnegative": True, "size": 80, "terms": {"series": "1"}}
    for kernel in ("1 / (1 + 2 * pi * i * s * t)", lambda f, t: 1 / (1 + 2j * np.pi * f * t)):
        fit = fr.solve(kernel, frequencies, impedances, quantities={"total": "integral(x)"}, **keys)
        assert dict(fit.quantities.select("name", "estimate").rows()) == pytest.approx({"series": 5, "total": 42}, 0.01)
        assert np.abs(fit.fitted - impedances).max() < 0.1


def test_counts_of_two_lifetimes_give_their_spikes():
    time = np.linspace(0, 30, 300)
    counts = np.random.default_rng(1).poisson(7000 * np.exp(-time) + 3000 * np.exp(-time / 5))
    fit = fr.solve("exp(-s / t)", time, counts, domain=(0.1, 50), scale="log", noise_model="counts", penalty="spikes")
    assert fit.spikes["position"].to_list() == pytest.approx([1, 5], 0.02)
    assert fit.spikes["amount"].to_list() == pytest.approx([7000, 3000], 0.02)


def test_imaginary_parts_take_their_own_sigma():
    fit = fr.solve("1 + i + 0 * s * t", range(4), [1 + 1.1j] * 4, sigma=0.1, sigma_imag=0.2, size=1, beta=1e-9)
    assert fit.x == pytest.approx([1.02])


def test_a_box_takes_a_grid_and_gives_one():
    s1, s2 = np.linspace(0.1, 3, 15), np.linspace(0.1, 2, 11)
    grid = np.outer(-np.expm1(-s1) / s1, -np.expm1(-2 * s2) / s2) + np.random.default_rng(1).normal(0, 1e-4, (15, 11))
    keys = {"domain": [(0, 1), (0, 2)], "shape": (4, 6), "penalty": "first-difference"}
    fit = fr.solve(lambda s, t: np.exp(-s[0] * t[0] - s[1] * t[1]), (s1, s2), grid, **keys)
    assert fit.x.shape == (4, 6) == tuple(map(len, fit.t)) and np.abs(fit.fitted - grid).max() < 1e-3
    np.testing.assert_allclose(fit.x, 1, rtol=0.02)


@pytest.mark.parametrize(
    ("arguments", "keys", "words"),
    [
        (("exp(-s * t)", S[1:], B), {}, "119 numbers"),
        (("exp(-s * t)", S, np.stack([B, B])), {}, r"shape \(2, 120\)"),
        (("exp(-s * t)", S, B.astype(str)), {}, "dtype"),
        (("exp(-s * t)", S, [[1, 2], [3]]), {}, "differ in length"),
        (("exp(-s * t)", S, np.where(S > 1, np.nan, B)), {}, "row 31"),
        (("exp(-s * t)", S, np.ma.masked_where(S > 1, B)), {}, "row 31"),
        (("exp(-s * t)", [], []), {}, "empty"),
        (("exp(-s * t)", 1j * S, B), {}, "real"),
        (("epx(-s * t)", S, B), {}, "did you mean `exp`"),
        (("log(s - t)", S, B), {}, "the kernel is NaN"),
        ((np.ones((5, 3)), None, B), {}, "do not fit"),
        ((np.ones(120), None, B), {}, "2 dimension"),
        ((lambda s, t: np.ones(3), S, B), {}, r"returned the shape \(3,\)"),
        ((lambda s, t: None, S, B), {}, "must hold numbers"),
        ((lambda s, t: 1j * s, S, B), {}, "the data are real"),
        (("exp(-s * t)", S, B), {"nonegative": True}, "did you mean `nonnegative`"),
        (("exp(-s * t)", S, B), {"size": [4, 5]}, "one value"),
        (("exp(-s * t)", S, B), {"sigma": np.ones(3)}, "shape of b"),
        (("exp(-s * t)", S, B), {"domain": object()}, "cannot be a object"),
        (("exp(-s * t)", S, B), {"jobs": 0}, "jobs"),
    ],
)
def test_bad_input_is_an_input_error(arguments, keys, words):
    assert issubclass(fr.InputError, ValueError)
    with pytest.raises(fr.InputError, match=words):
        fr.solve(*arguments, **keys)


def test_a_missing_file_and_a_dict_that_holds_itself_are_input_errors():
    endless = {}
    endless["problem"] = [endless]
    for manifest in ("nowhere.toml", endless, 3):
        with pytest.raises(fr.InputError):
            fr.run(manifest)


def test_a_kernels_own_exception_comes_through_with_its_traceback(tmp_path):
    def broken(s, t):
        raise ZeroDivisionError("mine")

    with pytest.raises(ZeroDivisionError, match="mine") as caught:
        fr.run(MANIFEST | {"seeds": range(50)}, kernel=broken, data=(S, B), out=tmp_path / "out")
    assert traceback.extract_tb(caught.value.__traceback__)[-1].name == "broken"
    assert not list(tmp_path.glob("out/*.parquet"))


@pytest.mark.parametrize("kernel", [decay, lambda s, t: np.exp(-np.abs(s - t))])
def test_a_function_is_called_with_large_batches(kernel):
    sizes = []

    def counted(s, t):
        sizes.append(len(s))
        return kernel(s, t)

    warnings.simplefilter("ignore", fr.ResultWarning)
    s = np.linspace(0, 4, 2000)
    fr.solve(counted, s, np.exp(-s), domain=(0, 2), size=200)
    assert np.mean(sizes) > 1000


def test_warnings_and_failures_are_python_warnings_at_the_callers_line():
    with pytest.warns(fr.ResultWarning, match="outliers") as caught:
        fr.solve("exp(-s * t)", S, B + (np.arange(120) == 50), **DECAY)
    assert (caught[0].message.code, caught[0].filename) == ("outliers", __file__)
    with pytest.warns(fr.ResultWarning, match="NaN"):
        assert fr.run(MANIFEST, kernel="log(s - t)", data=(S, B))["runs"]["status"].to_list() == ["failed"]


@pytest.mark.parametrize(
    "manifest",
    [
        ENDLESS,
        ENDLESS | {"sampling.grouping": "rows"},
        {"study": "second-kind", "problem.name": "exponential", "sampling.samples": 1e13, "sampling.method": "rjmcmc"},
        {"study": "importance-sampling", "problem.name": "cascade", "sampling.samples": 1e13},
        {"study": "filtering", "model.steps": 100_000, "sampling.samples": 1e6},
    ],
)
def test_other_threads_go_on_during_a_run_and_ctrl_c_stops_it(manifest):
    # The timer needs the interpreter's lock to fire.
    threading.Timer(0.5, signal.raise_signal, [signal.SIGINT]).start()
    with pytest.raises(KeyboardInterrupt):
        fr.run(manifest)
    before = time.process_time()
    time.sleep(0.5)
    assert time.process_time() - before < 0.25


def test_progress_shows_in_a_terminal(monkeypatch):
    class Terminal(io.StringIO):
        def isatty(self):
            return True

        def write(self, text):
            super().write(text)
            if "runs" in text:
                raise KeyboardInterrupt

    monkeypatch.setattr(sys, "stderr", Terminal())
    with pytest.raises(KeyboardInterrupt):
        fr.run(ENDLESS)
    assert "0%  0/1 runs" in sys.stderr.getvalue()


def test_a_notebook_shows_progress_and_plots_and_keeps_text_as_text(tmp_path):
    code = """
import time, numpy as np, fredholm_runner as fr
def slow(s, t):
    time.sleep(max(0, until - time.time()))
    return np.exp(-s * t)
until, s = time.time() + 1.5, np.linspace(0.1, 4, 50)
fit = fr.solve(slow, s, np.exp(-s), domain=(0, 2), labels={"x": "<script>"})
"""
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(cell) for cell in (code, "fit")])
    nbclient.NotebookClient(notebook, timeout=60, resources={"metadata": {"path": tmp_path}}).execute()
    assert any(output.output_type == "display_data" for output in notebook.cells[0].outputs)
    shown = notebook.cells[1].outputs[0].data["text/html"]
    assert "<svg" in shown and "Summary" in shown and "&lt;script&gt;" in shown and "<script>" not in shown


def test_a_run_leaves_the_hosts_signals_alone_and_works_after_a_fork():
    script = """
import multiprocessing, pathlib, sys
import fredholm_runner as fr
assert "polars" not in sys.modules
def handled():
    return [line for line in pathlib.Path("/proc/self/status").read_text().splitlines() if line.startswith("SigCgt")]
def solve(_):
    return fr.solve([[2, 0], [0, 4], [1, 1]], None, [2, 4, 2], beta=0, sigma=0.1).x.round(9).tolist()
fr.solve
before = handled()
assert solve(0) == [1, 1] and handled() == before
with multiprocessing.get_context("fork").Pool(2) as pool:
    assert pool.map(solve, range(2)) == [[1, 1]] * 2
"""
    subprocess.run([sys.executable, "-W", "ignore", "-c", script], check=True, timeout=60)


def test_the_wheels_program_prints_what_the_native_one_does(studies):
    for arguments in (["list"], ["summary", studies["filtering"]], ["run", "nowhere.toml"]):
        native = subprocess.run([RUNNER, *arguments], capture_output=True, text=True)
        assert runner(*arguments, status=native.returncode, program=OF_THE_WHEEL) == native.stdout + native.stderr


def test_no_study_ignores_a_kernel_function(tmp_path):
    np.save(tmp_path / "A.npy", np.eye(4))
    stored = {"problem": {"matrix": {"file": str(tmp_path / "A.npy")}, "truth": "t"}, "basis": {"size": 2}}
    for manifest, phrase in [
        ({"study": "importance-sampling", "problem": {"name": "cascade"}}, "no use for `problem.kernel`"),
        (stored, "both give A"),
    ]:
        with pytest.raises(fr.InputError, match=phrase):
            fr.run(manifest, kernel=lambda s, t: s * t)
