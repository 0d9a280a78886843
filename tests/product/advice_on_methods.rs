//! The advice on quadrature, sampling, iteration and the reference, tried as that on data and models is.

use std::sync::atomic::{AtomicU64, Ordering};

use fredholm_runner::{Experiment, Kernel};

use crate::advice::*;
use crate::readings::*;
use crate::support::*;

/// A blur that is off by up to a share, and by another one at each call.
struct Simulated(f64, AtomicU64);

impl Kernel for Simulated {
    fn evaluate(&self, s: &[&[f64]], t: &[&[f64]], out: &mut [f64]) {
        let call = self.1.fetch_add(1, Ordering::Relaxed) as f64;
        for ((out, s), t) in out.iter_mut().zip(s[0]).zip(t[0]) {
            *out = (-20.0 * (s - t).powi(2)).exp()
                * (1.0 + self.0 * (call * call + 1e3 * s * t).sin());
        }
    }
}

#[test]
fn noisy_kernel() {
    let manifest = "problem = { truth = 't', n = 200 }\nbasis = { kind = 'linear', size = 6 }\nsampling.scheme = 'exact'";
    let runs = [0.1, 0.0].map(|share| {
        let kernel = Simulated(share, AtomicU64::default());
        Solved::of(
            Experiment::from_toml(manifest)
                .unwrap()
                .with_kernel("blur", kernel),
        )
    });
    heed("noisy-kernel", "give it a fixed seed", runs).leaves(0.1, error);
}

/// The one entry of G is the mean square of the kernel's mean over t.
#[test]
fn quadrature() {
    let common = "problem.kernel = 'if(s1 + s2 < 0.7123, 1, 0) + 0 * t1'\nproblem.rhs = '1'\n\
                  problem.domain = [[0, 1], [0, 1]]\nproblem.n = 4\nbasis.size = 1\nsampling.scheme = 'exact'";
    let runs = both(common, ["problem.m = 1000000", "problem.m = 40"]);
    let share_of_rows = |solved: &Solved| {
        let m = solved.runs("problem_m")[0];
        let diagonals = (0.7123 * m).floor();
        0.5 * diagonals * (diagonals + 1.0) / (m * m)
    };
    heed("quadrature", "lower `problem.n`", runs).leaves(1e-3, |solved| {
        (solved.column("entries", "estimate")[0] - share_of_rows(solved)).abs()
    });
}

#[test]
fn narrow_kernel() {
    let common = "problem = { kernel = '1 + s * t + 1e5 * exp(-((t - 0.31337) / 1e-5)^2)', truth = '1' }\nbasis.size = 1";
    let runs = both(
        common,
        [
            "sampling = { scheme = 'uniform', samples = 1000 }",
            "sampling.scheme = 'exact'",
        ],
    );
    heed("narrow-kernel", "`exact`", runs).leaves(0.01, error);
}

#[test]
fn high_rank() {
    let common = "problem = { kernel = 'exp(-s * t) + 1e3 * exp(-(s - t)^2 / 1e-8)', truth = 't', noise = 1e-3, m = 6000 }";
    let runs = both(
        common,
        [
            "basis.size = 5000\nsampling.scheme = 'low-rank'",
            "basis.size = 200\nsampling.scheme = 'exact'",
        ],
    );
    heed("high-rank", "to `exact`", runs).leaves(0.5, error);
}

#[test]
fn loose_rank() {
    let readings = BLUR.readings(400, 1.0).with_noise(1e-5, 1);
    let keys = "basis.size = 300\nsampling.scheme = 'low-rank'";
    let runs = ["sampling.rank_tolerance = 0.03", ""]
        .map(|tolerance| readings.solve(&[BLUR.keys, keys, tolerance]));
    heed("loose-rank", "leave it out", runs).leaves(0.95, error);
}

#[test]
fn few_samples() {
    let common = "problem.name = 'gravity'\nbasis.size = 30\nsampling.grouping = 'rows'\nsampling.scheme = 'uniform'";
    let runs = both(common, ["sampling.samples = 5", "sampling.samples = 2000"]);
    heed("few-samples", "raise `sampling.samples`", runs).leaves(0.7, error);
}

#[test]
fn uninformative() {
    let common = "problem.name = 'heat'\nbasis.size = 50\nsampling.scheme = 'constant'\nregression.penalty = 'first-difference'";
    let runs = both(common, ["sampling.samples = 30", "sampling.samples = 1e5"]);
    heed("uninformative", "raise `sampling.samples`", runs).leaves(0.8, error);
}

#[test]
fn tolerance_not_met() {
    let common = "problem.name = 'deriv2'\nbasis.size = 8\nsampling.grouping = 'rows'\nsampling.tolerance = 0.003";
    let runs = both(common, ["sampling.samples = 100", "sampling.samples = 1e5"]);
    heed("tolerance-not-met", "raise `sampling.samples`", runs)
        .leaves(0.5, |solved| solved.runs("e3")[0]);
}

#[test]
fn diverged() {
    let common = "seeds = [18]\nproblem.name = 'gravity'\nbasis.size = 10\nregression.iterations = 30\n\
                  sampling.scheme = 'uniform'\nsampling.cells = 4";
    let runs = both(
        common,
        ["sampling.samples = 10", "sampling.samples = 10000"],
    );
    heed("diverged", "raise `sampling.samples`", runs).leaves(0.5, error);
}

#[test]
fn infinite_variance() {
    let problem = "kernel = 'if(t < s, 0.1 * (s - t)^-0.75, 0)', source = '1'";
    let runs = second_kind(
        problem,
        [
            "seeds.count = 5\nsampling.proposal = 'uniform'",
            "seeds.count = 5",
        ],
    );
    heed("infinite-variance", "leave out `sampling.proposal`", runs)
        .leaves(0.2, distance_from(1.625_42));
}

/// x = f + 5, since f has the integral 5.
#[test]
fn heavy_tail() {
    let problem = "kernel = '0.5', source = 's^-0.8'";
    let runs = second_kind(
        problem,
        [
            "seeds.count = 5\nsampling.proposal = 'uniform'",
            "seeds.count = 5",
        ],
    );
    heed("heavy-tail", "leave out `sampling.proposal`", runs).leaves(0.2, distance_from(6.0));
}

#[test]
fn far_from_reference() {
    let problem = "kernel = '0.5', source = '1 + 1e7 * exp(-((s - 0.33) / 1e-8)^2)'";
    let runs = second_kind(
        problem,
        ["sampling.proposal = 'uniform'", "sampling.method = 'exact'"],
    );
    heed("far-from-reference", "\"exact\"", runs).leaves(1e-3, distance_from(2.177_245));
}

#[test]
fn collapsed_weights() {
    let common = "study = 'importance-sampling'\nproblem = { name = 'product', params.d = 8 }";
    let before = Solved::new(&format!("{common}\nsampling.samples = 10"));
    let needed = before.runs("samples_needed")[0];
    let after = Solved::new(&format!("{common}\nsampling.samples = {needed}"));
    heed("collapsed-weights", "`samples_needed`", [before, after])
        .leaves(0.3, |solved| solved.runs("mean_error")[0]);
}

#[test]
fn jitter() {
    let covariances = [
        "model.P = [[1, 1.0000000001], [1.0000000001, 1]]",
        "model.P = [[1, 1], [1, 1]]",
    ];
    heed(
        "jitter",
        "all their digits",
        both("study = 'filtering'", covariances),
    )
    .leaves(0.01, |solved| solved.runs("jitter")[0]);
}

/// The solution is sound, and only the figures that would mislead go.
#[test]
fn wild_reference() {
    let common = "problem = { kernel = 'cos(s * t)', truth = 't * (1 - t) * exp(2 * t)', data_domain = [0, 60], m = 500, \
                  noise = 0.01 }\nbasis.size = 40\nsampling.scheme = 'exact'\nregression.penalty = 'first-difference'";
    let Heeded([before, after]) = heed(
        "wild-reference",
        "output.reference",
        both(common, ["", "output.reference = false"]),
    );
    assert!(after.runs("e3")[0].is_nan());
    assert_close(error(&after), error(&before), 1e-6);
}

/// The reference was all that was lacking.
#[test]
fn no_reference() {
    let entries: String = (1..=7000).map(|k| format!("{k} {k} 1\n")).collect();
    let common = "problem = { matrix.file = 'a.mtx', truth.file = 'x.txt' }\nbasis.size = 2\n\
                  sampling = { scheme = 'uniform', grouping = 'rows', samples = 100 }";
    let runs = ["", "output.reference = false"].map(|keys| {
        let sandbox = Sandbox::new(format!("{common}\n{keys}"));
        sandbox.write(
            "a.mtx",
            format!("%%MatrixMarket matrix coordinate real general\n7000 7000 7000\n{entries}"),
        );
        sandbox.write("x.txt", "1\n".repeat(7000));
        sandbox.solve()
    });
    heed("no-reference", "`output.reference = false`", runs).leaves(1.0, error);
}

#[test]
fn truth_mismatch() {
    let common =
        "problem.kernel = 'if(t < s, 1, 0)'\nproblem.truth = 't'\nsampling.scheme = 'exact'";
    let runs = both(common, ["problem.rhs = 's^2'", "problem.rhs = 's^2 / 2'"]);
    heed("truth-mismatch", "`problem.rhs`", runs).leaves(0.1, error);
}

#[test]
fn not_converged() {
    let common = "problem = { kernel = 'exp(-(s - t)^2 / 2e-5) * (1 + 1e3 * s^8)', truth = '1 + (t > 0.4)', n = 700, m = 900, noise = 1e-3 }\n\
                  sampling.scheme = 'iterative'\nregression.penalty = 'first-difference'";
    let runs = both(common, ["regression.beta = 1e-12", "regression.beta = 1e3"]);
    heed("not-converged", "nearer to that of `auto`", runs).leaves(0.5, error);
}

#[test]
fn rare_cost() {
    let common = "study = 'second-kind'\nproblem = { step = 'u1', discount = 0.5, source = 's + 1e5 * (s < 1e-5)', truth = 's + 1.5' }\n\
                  output.points = [0.5]";
    let runs = both(
        common,
        ["sampling.samples = 1000", "sampling.samples = 2e7"],
    );
    heed("rare-cost", "raise `sampling.samples`", runs).leaves(0.3, error);
}

#[test]
fn basis_error() {
    let common = "study = 'second-kind'\nproblem.name = 'value-function'\noutput.points = [0, 3]";
    let runs = both(
        common,
        [
            "sampling.method = 'projected'",
            "sampling.method = 'controlled'",
        ],
    );
    heed("basis-error", "controlled", runs).leaves(0.2, error);
}
