//! A user's density must reach every part of the kernel that matters.

use crate::model::operator::Operator;
use base::error::{Result, bail};
use base::setting::DENSITY;
use base::warning::percent;
use numeric::meter;
use numeric::stats::mean;

const PROBES: u64 = 64;
/// A part is starved if it gets less than this share of the samples that the kernel's size would give it.
const STARVED: f64 = 1e-4;
/// So much of the kernel may be starved.
const TOLERABLE: f64 = 0.01;

/// Terms that are almost never drawn bias the estimate, and leave no trace in its variance.
pub fn require_cover(kernel: &Operator, density: &Operator) -> Result<()> {
    let kernel = sizes(kernel)?;
    // A density that is not finite is refused when it is fitted.
    let Ok(density) = meter::measure(|| sizes(density)).0 else {
        return Ok(());
    };
    let (of_kernel, of_density) = (mean(&kernel), mean(&density));
    let starved = kernel.iter().zip(&density).map(|(kernel, density)| {
        kernel * f64::from(density * of_kernel <= STARVED * kernel * of_density)
    });
    let share = mean(&starved.collect::<Vec<_>>()) / of_kernel;
    if share > TOLERABLE {
        bail!(
            "`{DENSITY}` is next to zero where {} of the kernel lies, which would bias the estimate; add a constant to it",
            percent(share)
        );
    }
    Ok(())
}

/// The absolute values on an even grid.
fn sizes(operator: &Operator) -> Result<Vec<f64>> {
    let index = |k: u64, count: u64| ((k as f64 + 0.5) / PROBES as f64 * count as f64).floor();
    let (m, n) = (operator.rows.axes[0].count, operator.columns.axes[0].count);
    let (rows, columns): (Vec<f64>, Vec<f64>) = (0..PROBES * PROBES)
        .map(|k| (index(k / PROBES, m), index(k % PROBES, n)))
        .unzip();
    let mut values = vec![0.0; rows.len()];
    operator.evaluate(&[&rows], &[&columns], &mut values)?;
    Ok(values.into_iter().map(f64::abs).collect())
}
