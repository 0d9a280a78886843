//! A quick guess at a kernel's rank, for planning.

use crate::model::nodes::Nodes;
use crate::model::operator::Operator;
use crate::model::operator::sweep::Sweep;
use crate::reduce::spread::spread_points;
use base::error::Result;
use numeric::random::{Stream, purpose};
use numeric::spectral::Svd;

/// The rows and the columns of the sample. Its singular values are fair up to half as many.
const SAMPLE: usize = 160;
/// The rank counts the singular values above this share of the tolerance.
const SHARE_OF_TOLERANCE: f64 = 0.2;

/// How fast the singular values of a kernel fall.
pub struct Decay {
    /// The singular values of a sample, over the largest.
    values: Vec<f64>,
    dimension: usize,
}

impl Decay {
    pub fn new(operator: &Operator) -> Result<Self> {
        let mut stream = Stream::new(0, &[purpose::FACTOR]);
        let columns = spread_points(&operator.columns, SAMPLE, &mut stream);
        let rows = spread_points(&operator.rows, SAMPLE, &mut stream);
        let values = Svd::new(&Sweep::new(operator, columns).block(&rows)?)?.values;
        Ok(Self {
            values: values
                .iter()
                .map(|value| value / values[0].max(f64::MIN_POSITIVE))
                .collect(),
            dimension: operator.columns.dimension().min(operator.rows.dimension()),
        })
    }

    /// About the rank that a factor needs for this tolerance.
    pub fn rank(&self, tolerance: f64) -> f64 {
        let (early, late) = (SAMPLE / 5, SAMPLE / 2);
        let least = SHARE_OF_TOLERANCE * tolerance;
        let is_needed = |&&value: &&f64| value > least;
        let count = self.values.iter().take_while(is_needed).count();
        if count <= late || self.values.len() < SAMPLE {
            return count.max(1) as f64;
        }
        // For a smooth kernel, the logarithm falls in step with the waves along one axis.
        let waves = |rank: usize| (rank as f64).powf((self.dimension as f64).recip());
        let fall =
            (self.values[early] / self.values[late]).ln().max(1e-3) / (waves(late) - waves(early));
        let further_waves = (self.values[late] / least).ln() / fall;
        (waves(late) + further_waves).powi(self.dimension as i32)
    }
}

/// On a line: whether the rows have details that are too fine for any factor, and differ from row to row, as a jump or a
/// narrow ridge along the diagonal does. A sample of single entries would not meet those.
pub fn has_moving_details(operator: &Operator) -> Result<bool> {
    const ROWS: usize = 24;
    const COLUMNS: u64 = 1 << 14;
    /// Sixth differences over this step pass what is faster than 1,024 half waves.
    const STEP: usize = 8;
    /// A jump has a hundred times this share of a row there, and a kink less than it.
    const SHARE: f64 = 1e-4;
    let [axis] = operator.columns.axes[..] else {
        return Ok(false);
    };
    let count = axis.count.min(COLUMNS);
    let indices = (0..count).map(|k| (k as f64 / count as f64 * axis.count as f64).floor());
    let columns = Sweep::new(operator, Nodes::single(vec![indices.collect()]));
    let mut stream = Stream::new(0, &[purpose::FACTOR]);
    let mut details = columns.block(&spread_points(&operator.rows, ROWS, &mut stream))?;
    let size = details.norm_l2() / (ROWS as f64).sqrt();
    let step = (STEP * count as usize).div_ceil(COLUMNS as usize);
    for _ in 0..6 {
        let kept = details.nrows().saturating_sub(step);
        details = (details.subrows(details.nrows() - kept, kept) - details.subrows(0, kept))
            * faer::Scale(0.5);
    }
    Ok(details.nrows() > ROWS && Svd::new(&details)?.rank(SHARE * size) > ROWS / 4)
}
