import fredholm_runner as fr
import numpy as np
import pytest
import scipy.sparse
import scipy.sparse.linalg

HALVING = {"study": "second-kind", "problem": {"discount": 0.9, "source": "s1^2 + s2"}, "output.points": [[0, 0]]}


def with_arrays(s, rng):
    return 0.5 * s + rng.standard_normal(s.shape)


def in_place_by_rows(s, rng):
    s *= 0.5
    s[0] = rng.normal(s[0])
    s[1] += rng.uniform(-1, 1, s.shape[1])
    return s


def transposed(s, rng):
    return (0.5 * s.T + rng.spawn(1)[0].multivariate_normal([0, 0], np.eye(2), s.shape[1])).T


def with_masks(s, rng):
    """Draws for some states only must not be mirrored to others."""
    noise = np.zeros(s.shape)
    is_hit = rng.random(s.shape) < 0.5
    noise[is_hit] = np.sqrt(2) * rng.standard_normal(is_hit.sum())
    return 0.5 * s + noise


@pytest.mark.parametrize("step", [with_arrays, in_place_by_rows, transposed, with_masks])
def test_a_step_is_unbiased_with_honest_error_bars(step):
    """The mean of 100 scores has a standard error of 0.1, and their variance one of 0.14: one false alarm in 5,000."""
    solution = fr.run({**HALVING, "seeds.count": 100, "sampling.samples": 2000}, step=step)["solution"]
    scores = (solution["estimate"].to_numpy() - 9 / 0.775) / solution["std_error"].to_numpy()
    assert abs(scores.mean()) < 0.4 and 0.52 < scores.var() < 1.65


def test_a_step_is_mirrored_and_gives_the_same_bits_on_any_threads():
    manifest = {**HALVING, "problem": {"discount": 0.9, "source": "s1 + s2"}, "sampling.samples": 40_000}
    one, two = (fr.run(manifest, step=with_arrays, jobs=jobs)["runs"] for jobs in (1, 2))
    assert one["variance"][0] == two["variance"][0] < 1e-12 and one["siblings"][0] == 2


def test_a_faulty_step_is_named():
    with pytest.raises(fr.InputError, match="a row for each coordinate"):
        fr.run(HALVING, step=lambda s, rng: s.T[:, :1])
    with pytest.raises(ZeroDivisionError):
        fr.run(HALVING, step=lambda s, rng: 1 // 0)
    with pytest.raises(fr.InputError, match="how many coordinates"):
        fr.run({**HALVING, "output.points": None}, step=with_arrays)


@pytest.mark.parametrize(
    ("step", "phrase"),
    [
        (lambda s, rng: 0.5 * s + rng.normal(), "the same random number"),
        (lambda s, rng: 0.5 * s + rng.normal(size=(2, 1)), "the same random number"),
        (lambda s, rng: (rng.random() > 0.1) * with_arrays(s, rng), "the same random number"),
        (lambda s, rng: with_arrays(s, np.random.default_rng(42)), "at every call"),
    ],
)
def test_a_step_whose_states_share_their_draws_is_refused(step, phrase):
    with pytest.warns(fr.ResultWarning, match=phrase):
        assert fr.run(HALVING, step=step)["runs"]["status"][0] == "failed"


def test_a_key_without_effect_is_reported():
    with pytest.warns(fr.ResultWarning, match="`problem.kernel` has no effect"):
        fr.run({"study": "importance-sampling", "problem.name": "cascade"}, kernel="0.1")


@pytest.mark.parametrize("form", ["memory", "csr", "csc", "coo"])
def test_a_sparse_chain_matches_scipy(form, tmp_path):
    """No estimate may be over 4.5 standard errors off: one false alarm in 10,000."""
    rng = np.random.default_rng(1)
    weights = scipy.sparse.random(2000, 2000, 0.003, random_state=rng) + scipy.sparse.eye(2000, k=1)
    chain = scipy.sparse.csr_matrix(weights / weights.sum(1).max())
    source = rng.random(2000)
    exact = scipy.sparse.linalg.bicgstab(scipy.sparse.eye(2000) - chain, source, rtol=1e-10)[0]
    manifest = {"study": "second-kind", "output.points": [0, 7, 1999]}
    if form != "memory":
        scipy.sparse.save_npz(tmp_path / "P.npz", chain.asformat(form))
        manifest["problem.matrix.file"] = tmp_path / "P.npz"
    solution = fr.run(manifest, matrix=chain if form == "memory" else None, data=source)["solution"]
    assert np.all(abs(solution["estimate"].to_numpy() - exact[[0, 7, 1999]]) < 4.5 * solution["std_error"].to_numpy())


@pytest.mark.parametrize("data", [([0, 1], [1, 2], [0.1, 0.1]), [1 + 1j, 2]])
def test_no_part_of_a_source_is_dropped(data):
    with pytest.raises(fr.InputError, match="exact and real"):
        fr.run({"study": "second-kind"}, matrix=np.eye(2) / 2, data=data)


def test_the_second_kind_uses_a_kernel_function():
    manifest = {"study": "second-kind", "problem": {"name": "exponential", "source": 1}, "sampling.method": "exact"}
    solution = fr.run(manifest, kernel=lambda s, t: s * t)["solution"]
    assert np.allclose(solution["estimate"], 1 + 0.75 * solution["position"], rtol=1e-9)


STUDIES = {
    "least-squares": {"problem": {"name": "gravity", "n": 4}, "basis.size": 2, "sampling.scheme": "exact"},
    "minimum-norm": {"problem": {"name": "gravity", "n": 4}, "sampling.scheme": "exact"},
    "second-kind": {"problem.name": "exponential"},
    "importance-sampling": {"problem.name": "cascade"},
    "filtering": {},
}
ARGUMENTS = {
    "kernel": lambda s, t: s * t / 2,
    "matrix": np.eye(4) / 2,
    "data": np.arange(4.0),
    "schemes": {"mine": print},
    "step": lambda s, rng: s + 1,
}


@pytest.mark.filterwarnings("ignore::fredholm_runner.ResultWarning")
@pytest.mark.parametrize("study", STUDIES)
@pytest.mark.parametrize("argument", ARGUMENTS)
def test_no_study_ignores_an_argument(study, argument):
    manifest = {"study": study, **STUDIES[study]}
    without = fr.run(manifest)
    try:
        results = fr.run(manifest, **{argument: ARGUMENTS[argument]})
    except fr.InputError:
        return
    numbers = [name for name in ("estimate", "x") if name in without["solution"].columns]
    assert not results["solution"].select(numbers).equals(without["solution"].select(numbers))
