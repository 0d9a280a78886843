//! Curves and responses in the model, against closed forms. All draws are seeded.

use std::f64::consts::{PI, SQRT_2};

use crate::advice::{Heeded, heed, interval_score};
use crate::images::npy;
use crate::readings::*;
use crate::support::*;

const RESPONSE: &str = "problem.response.file = 'c.csv'";
const DECAY_ON_DARK_COUNTS: &str = "problem.kernel = 'if(s > 0, exp(-s / t), 0)'\nproblem.scale = 'log'\n\
    problem.terms.dark = '1'\nproblem.noise_model = 'counts'\nregression.penalty = 'spikes'\n\
    output.quantities.mean = 'integral(x * t) / integral(x)'";
const LIFETIMES: &str = "problem.domain = [0.1, 20]";
const FLASH_AT: f64 = 2.0;

fn bell(u: f64, width: f64) -> f64 {
    (-0.5 * (u / width).powi(2)).exp() / (width * (2.0 * PI).sqrt())
}

fn flash(width: f64) -> Readings {
    Readings::of(400, 20.0, |s| 1e4 * width * bell(s - FLASH_AT, width))
}

/// Counts of one lifetime after that flash, on two dark counts.
fn glow(width: f64, lifetime: f64) -> Readings {
    let curve = |s: f64| {
        let (lag, ratio) = (s - FLASH_AT, width / lifetime);
        let risen = 0.5 * libm::erfc((ratio - lag / width) / SQRT_2);
        2.0 + 5e4 * risen * (0.5 * ratio * ratio - lag / lifetime).exp()
    };
    Readings::of(400, 20.0, curve).counted(1.0, 1)
}

#[test]
fn a_response_of_a_few_bins_adds_no_lifetime() {
    let solved =
        glow(0.06, 0.8).solve_with(&flash(0.06), &[DECAY_ON_DARK_COUNTS, LIFETIMES, RESPONSE]);
    assert_eq!(solved.texts("warnings"), [""]);
    assert_eq!(solved.column("spikes", "position").len(), 1);
    assert!(solved.interval("mean").contains(&0.8));
}

#[test]
fn a_spike_at_an_end_of_the_domain_is_warned_of() {
    let runs = ["problem.domain = [0.1, 0.7]", LIFETIMES].map(|domain| {
        glow(0.1, 0.8).solve_with(&flash(0.1), &[DECAY_ON_DARK_COUNTS, domain, RESPONSE])
    });
    heed("domain-edge", "a spike lies at", runs).leaves(0.2, interval_score("mean", 0.8));
}

#[test]
fn noisy_response() {
    let noisy = flash(0.1).with_noise(2.0, 3);
    let runs = ["", "problem.response.rows = [32, 48]"].map(|rows| {
        glow(0.1, 0.8).solve_with(&noisy, &[DECAY_ON_DARK_COUNTS, LIFETIMES, RESPONSE, rows])
    });
    heed("noisy-response", "`problem.response.rows`", runs)
        .leaves(0.5, interval_score("dark", 2.0));
}

/// Beside a covariance, the rows keep the file's order.
#[test]
fn a_noisy_response_is_seen_in_falling_rows_too() {
    let mut falling = glow(0.1, 0.8);
    falling.0.reverse();
    let variance = |row: usize, col: usize| {
        if row == col {
            falling.0[row].1.max(1.0)
        } else {
            0.0
        }
    };
    let keys = "problem.kernel = 'if(s > 0, exp(-s / t), 0)'\nproblem.terms.dark = '1'\nproblem.covariance.file = 'v.npy'";
    let sandbox = falling.sandbox(&[keys, LIFETIMES, RESPONSE]);
    sandbox.write("c.csv", flash(0.1).with_noise(2.0, 3).as_csv());
    let cells = (0..400 * 400).map(|cell| variance(cell / 400, cell % 400));
    sandbox.write("v.npy", npy("400, 400", false, cells));
    assert!(sandbox.solve().warns(0, "noisy-response"));
}

#[test]
fn beyond_curve() {
    let lamp = Readings::of(50, 5.0, |s| 1.0 + s);
    let readings =
        Readings::of(60, 6.0, |s| (1.0 + s) * (1.0 - (-s).exp()) / s).with_noise(1e-3, 1);
    let keys = "problem.kernel = 'lamp(s) * exp(-s * t)'\nproblem.curves.lamp.file = 'c.csv'\noutput.quantities.area = 'integral(x)'";
    let runs =
        ["", "problem.data.rows = [1, 50]"].map(|rows| readings.solve_with(&lamp, &[keys, rows]));
    let [before, after] = heed("beyond-curve", "`lamp` is read from 0.1 to 6", runs).0;
    assert!(
        after.interval("area").contains(&1.0)
            && after.runs("residual")[0] < 0.01 * before.runs("residual")[0]
    );
}

/// Solves for x = 1 under a narrow response, on the default columns and on many. `line` is narrower than the former.
fn heed_narrow_kernel(kernel: &str, lag: &str, image: impl Fn(f64) -> f64) -> Heeded {
    let response = Readings::of(41, 0.041, |u| bell(u - 0.021, 0.004));
    let keys = format!(
        "problem.kernel = '{kernel}'\nproblem.define.line = 'exp(-0.5 * (({lag}) / 0.0015)^2) / 0.0015 / sqrt(2 * pi)'\n\
         problem.domain = [0, 10]\nproblem.response.shift = -0.021\nproblem.data.rows = [20, 77]\n\
         basis.size = 10\noutput.quantities.area = 'integral(x * (t > 4) * (t < 6))'"
    );
    let readings = Readings::of(97, 10.0, image).with_noise(1e-3, 1);
    let runs =
        ["", "problem.n = 10_000"].map(|n| readings.solve_with(&response, &[&keys, RESPONSE, n]));
    assert!(runs[1].interval("area").contains(&2.0));
    heed("narrow-kernel", "raise `problem.n`", runs)
}

#[test]
fn a_line_that_no_column_of_a_blurred_kernel_meets_is_warned_of() {
    let kernel = "exp(-0.5 * ((s - t) / 0.3)^2) * (1 + 0.5 * line)";
    let blurred = 0.3f64.hypot(0.004);
    let image = |s: f64| 0.3 * (2.0 * PI).sqrt() * (1.0 + 0.5 * bell(s - 5.0, blurred));
    heed_narrow_kernel(kernel, "t - 5", image).leaves(0.5, interval_score("area", 2.0));
}

/// Its aliasing passes for noise. Columns beyond the rows also meet only the ridge's tail, which underflows.
#[test]
fn a_ridge_that_stays_narrow_under_the_response_is_warned_of() {
    let error_of_sigma = |solved: &Solved| (solved.runs("sigma")[0] - 1e-3).abs();
    heed_narrow_kernel("line", "s - t", |_| 1.0).leaves(0.5, error_of_sigma);
}
