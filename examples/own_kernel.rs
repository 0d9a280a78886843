//! A kernel written in Rust goes through the same estimators as an expression.

use fredholm_runner::{Error, Experiment, Kernel};

/// The temperature at s in a rod with cold ends, some time after a unit of heat was put at t.
struct Rod {
    time: f64,
}

impl Kernel for Rod {
    fn evaluate(&self, s: &[&[f64]], t: &[&[f64]], out: &mut [f64]) {
        let spread = |distance: f64| {
            (-distance * distance / (4.0 * self.time)).exp()
                / (4.0 * std::f64::consts::PI * self.time).sqrt()
        };
        for ((out, s), t) in out.iter_mut().zip(s[0]).zip(t[0]) {
            // The method of images.
            *out = [-2.0, 0.0, 2.0]
                .iter()
                .map(|shift| spread(s - t + shift) - spread(s + t + shift))
                .sum();
        }
    }
}

const MANIFEST: &str = r#"
problem = { truth = "sin(pi * t) + sin(3 * pi * t) / 2", n = 1e9 }
basis = { kind = "linear", size = 21 }
sampling = { grouping = "rows", samples = 4000 }
regression.penalty = "second-difference"
"#;

fn main() -> Result<(), Error> {
    let rod = Rod { time: 0.005 };
    let results = Experiment::from_toml(MANIFEST)?
        .with_kernel("rod", rod)
        .run_in_memory()?;
    if let Some(error) = results.errors().first() {
        return Err(error.clone());
    }
    let column = |name: &str| -> Result<Vec<f64>, Error> {
        Ok(results
            .numbers("solution", name)?
            .into_iter()
            .flatten()
            .collect())
    };
    let estimates = column("estimate")?;
    let errors = column("std_error")?;
    let truths = column("truth")?;
    for (k, t) in column("position")?.iter().enumerate() {
        println!(
            "x({t:.2}) = {:7.4} ± {:.4}, truly {:7.4}",
            estimates[k], errors[k], truths[k]
        );
    }
    Ok(())
}
