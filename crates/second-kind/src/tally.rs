//! What every method that samples returns.

use numeric::moments::Moments;

/// Longer paths are counted with those of this length.
const LONGEST_COUNTED: usize = 1000;

/// Equal intervals along the first axis.
#[derive(Clone, Copy)]
pub struct Bins {
    pub low: f64,
    pub high: f64,
    pub count: usize,
}

impl Bins {
    #[inline]
    pub fn of(&self, x: f64) -> Option<usize> {
        (self.low..=self.high)
            .contains(&x)
            .then(|| (((x - self.low) / self.width()) as usize).min(self.count - 1))
    }

    pub fn width(&self) -> f64 {
        (self.high - self.low) / self.count as f64
    }

    pub fn edges(&self, bin: usize) -> [f64; 2] {
        [bin, bin + 1]
            .map(|edge| self.low + (self.high - self.low) * edge as f64 / self.count as f64)
    }
}

#[derive(Clone, Copy, Default)]
pub struct Estimate {
    pub value: f64,
    pub variance: f64,
}

impl Estimate {
    pub fn of_mean(moments: &Moments) -> Self {
        Self {
            value: moments.mean,
            variance: moments.variance_of_mean(),
        }
    }
}

#[derive(Clone, Copy)]
pub struct PathDraw {
    /// The number of steps.
    pub length: usize,
    /// The first coordinate of the path's start.
    pub start: f64,
    pub weight: f64,
}

/// Counts of paths by the range of their start, then by their number of steps.
#[derive(Clone, Default)]
pub struct Lengths(pub Vec<Vec<u64>>);

impl Lengths {
    #[inline]
    pub fn add(&mut self, range: usize, length: usize, count: u64) {
        let length = length.min(LONGEST_COUNTED);
        match self
            .0
            .get_mut(range)
            .and_then(|counts| counts.get_mut(length))
        {
            Some(total) => *total += count,
            None => {
                self.0.resize(self.0.len().max(range + 1), Vec::new());
                self.0[range].resize(length + 1, 0);
                self.0[range][length] = count;
            }
        }
    }

    pub fn iter(&self) -> impl Iterator<Item = (usize, usize, u64)> {
        self.0.iter().enumerate().flat_map(|(range, counts)| {
            counts
                .iter()
                .enumerate()
                .map(move |(length, &count)| (range, length, count))
        })
    }
}

#[derive(Default)]
pub struct Tally {
    /// The estimates, by budget and then by point. `None` where a chain has not yet visited the
    /// shortest paths.
    pub estimates: Vec<Option<Vec<Estimate>>>,
    /// The integral of f over each bin, and how many independent paths or chains started there.
    pub histogram: Vec<(Estimate, usize)>,
    pub lengths: Lengths,
    /// The mean number of a path's steps, where that may be more than `lengths` counts.
    pub mean_length: Option<f64>,
    pub draws: Vec<PathDraw>,
    /// The effective sample size at each point.
    pub ess: Vec<Option<f64>>,
    pub autocorrelation: Vec<Option<f64>>,
    /// The largest absolute weight's share of their sum.
    pub max_weight: Option<f64>,
    /// The shape of the weights' tail at each point, and whether any makes an error bar unsafe.
    pub pareto_k: Vec<Option<f64>>,
    pub has_heavy_tail: bool,
    /// For chains, the effective number of them that visited the shortest paths.
    pub visitors: Option<f64>,
    /// Whether so few samples decide the variance that it cannot be trusted.
    pub fragile: bool,
    /// Whether plain paths all had the same score.
    pub is_constant: bool,
    /// The chance of death that SIS used.
    pub death: Option<f64>,
    /// Proposed and accepted updates, births and deaths.
    pub moves: [[u64; 2]; 3],
    /// The weight of the shortest paths, which gives the chains' estimates their scale.
    pub constant: Option<Estimate>,
    pub kernel_evals: u64,
}
