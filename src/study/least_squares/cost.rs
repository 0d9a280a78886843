//! A rough prediction of what a least-squares run costs. The rates were measured on one core with
//! AVX-512; the benchmark's section `plan` holds them against real runs.

use super::scheme::Sampling;
use super::settings::LeastSquares;
use crate::study::interface::{Cost, Inquiry};
use first_kind::model::Noise;
use first_kind::model::operator::Operator;
use first_kind::model::projected::MOST_DENSE_FUNCTIONS;
use first_kind::pipeline::PenaltyChoice;
use first_kind::reduce::low_rank::{Decay, Goal, MOST_RANK};
use first_kind::reduce::sampling::{Grouping, Points};

/// Seconds for what every run does, for a value of the kernel, and for a row of a table.
const OVERHEAD: f64 = 4e-4;
const KERNEL_VALUE: f64 = 2e-9;
const TABLE_ROW: f64 = 8e-7;
/// Seconds for a multiplication and an addition in a product of matrices, and for the cube of its
/// size in a singular value decomposition.
const PRODUCT: f64 = 5e-11;
const DECOMPOSITION: f64 = 8e-10;
const NUMBER_BYTES: f64 = 8.0;
/// Fitting the densities takes about as long as this many samples.
const FIT_IN_SAMPLES: f64 = 500.0;
/// Fitted parameters take about so many factors of AΦ.
const TRIALS_ON_A_LINE: f64 = 12.0;
const TRIALS_IN_A_BOX: f64 = 4.0;
/// Rows of `beta_scan` and of the other small tables.
const FURTHER_ROWS: f64 = 80.0;
/// Without a look at the kernel: the rank for each digit of accuracy, to the power of the
/// dimension, on a line, in a plane and in space.
const RANK_PER_DIGIT: [f64; 3] = [3.0, 3.0, 1.7];

/// Time and memory of one part of a run.
#[derive(Clone, Copy, Default)]
struct Work {
    seconds: f64,
    numbers: f64,
}

impl std::ops::AddAssign for Work {
    fn add_assign(&mut self, other: Self) {
        self.seconds += other.seconds;
        self.numbers += other.numbers;
    }
}

struct Sizes<'a> {
    job: &'a LeastSquares,
    operator: &'a Operator,
    decay: Option<Decay>,
    functions: f64,
    /// The nodes that stand for the rows.
    nodes: f64,
}

pub fn of(job: &LeastSquares, inquiry: Inquiry) -> Cost {
    let sizes = Sizes::new(job, inquiry.may_probe);
    let mut shared = sizes.image();
    let mut own = Work {
        seconds: OVERHEAD,
        numbers: 0.0,
    };
    let wants_reference = job.has_reference() && job.definition.truth.is_some();
    let mut needs_quadrature = wants_reference;
    let rank = match (&job.sampling, sizes.factor_rank()) {
        (Some(sampling), _) => {
            own += sizes.sampling(sampling);
            needs_quadrature |= job.has_reference() || job.has_measurements();
            sizes.functions
        }
        (None, Some(rank)) => {
            shared += sizes.factor(rank);
            needs_quadrature &= !job.takes_reference_from_factor();
            rank
        }
        (None, None) => {
            shared += sizes.quadrature();
            sizes.functions.min(sizes.nodes)
        }
    };
    if needs_quadrature {
        shared += sizes.quadrature();
    }
    shared += sizes.form(rank);
    own += sizes.regression(rank);
    if job.regression.nonnegative {
        own += sizes.constraint(rank);
    }
    if !job.definition.parametric.parameters.is_empty() {
        let trials = if sizes.dimension() == 1 {
            TRIALS_ON_A_LINE
        } else {
            TRIALS_IN_A_BOX
        };
        own.seconds += trials * shared.seconds;
    }
    let rows = sizes.table_rows(inquiry);
    Cost {
        seconds: own.seconds + TABLE_ROW * rows,
        shared_seconds: shared.seconds,
        rows,
        bytes: NUMBER_BYTES * (own.numbers + shared.numbers),
        key: job.basis.key,
    }
}

impl<'a> Sizes<'a> {
    fn new(job: &'a LeastSquares, may_probe: bool) -> Self {
        let operator = &job.definition.operator;
        let functions = job.basis.total() as f64;
        let rows = operator.rows.count();
        let pieces = functions.min(MOST_DENSE_FUNCTIONS as f64);
        let is_noisy = matches!(job.definition.noise, Noise::Added(_));
        let nodes = match operator.rows.axes.len() {
            _ if job.has_measurements() || (is_noisy && rows <= 2e4) => rows,
            1 => rows.min(17.0 * pieces.max(16.0)),
            dimension => rows.min((pieces * f64::from(1 << dimension)).max(6e3)),
        };
        // A kernel that fails here will say so when it runs.
        let probe = || base::error::catch_panic(|| Decay::new(operator)).ok()?.ok();
        Self {
            job,
            operator,
            decay: may_probe.then(probe).flatten(),
            functions,
            nodes,
        }
    }

    fn dimension(&self) -> usize {
        self.operator.columns.dimension()
    }

    fn rank_at(&self, tolerance: f64) -> f64 {
        let usual = (-tolerance.log10() * RANK_PER_DIGIT[self.dimension() - 1])
            .powi(self.dimension() as i32);
        // In space a sample is too small to show the weak directions.
        let least = if self.dimension() == 3 {
            0.8 * usual
        } else {
            1.0
        };
        self.decay
            .as_ref()
            .map_or(usual, |decay| decay.rank(tolerance).max(least))
            .min(self.nodes)
    }

    /// The rank of AΦ's factor, unless AΦ will come from quadrature.
    fn factor_rank(&self) -> Option<f64> {
        let of_exact = || Some(Goal::exact(self.operator)?.tolerance);
        let rank = self.rank_at(self.job.first_rank_tolerance().or_else(of_exact)?);
        let is_noisy = !matches!(self.job.definition.noise, Noise::None);
        let may_serve = self.job.low_rank.is_some()
            && is_noisy
            && self.dimension() > 1
            && self.functions > MOST_RANK as f64;
        if may_serve || self.functions > MOST_DENSE_FUNCTIONS as f64 {
            return Some(rank.min(MOST_RANK as f64));
        }
        (1.3 * rank <= (0.5 * self.functions).max(64.0)).then_some(rank)
    }

    /// Making b from the truth, or reading it.
    fn image(&self) -> Work {
        let seconds = match (
            self.job.definition.is_measured(),
            self.dimension(),
            &self.job.definition.noise,
        ) {
            (true, ..) => 4e-7 * self.nodes,
            (_, 1, _) => 0.005,
            (_, 2, _) | (_, _, Noise::Added(_)) => 0.06,
            _ => 0.4,
        };
        Work {
            seconds,
            numbers: 12.0 * self.nodes,
        }
    }

    fn factor(&self, rank: f64) -> Work {
        let skeleton = [150.0, 3.0 * rank, 14.0 * rank][self.dimension() - 1];
        let columns = 3.0 * rank + 100.0;
        let fit =
            self.nodes * (columns * (KERNEL_VALUE + PRODUCT * rank) + 2.0 * PRODUCT * rank * rank);
        Work {
            seconds: 0.003 + fit + 20.0 * PRODUCT * skeleton * rank * rank,
            numbers: rank * (3.0 * self.nodes + 8.0 * skeleton),
        }
    }

    /// AΦ entry by entry, and its factors.
    fn quadrature(&self) -> Work {
        let (functions, columns) = match self.dimension() {
            1 => (
                2.0 * self.functions.max(50.0),
                17.0 * self.functions.max(100.0),
            ),
            2 => (self.functions, (16.0 * self.functions).max(3e3)),
            _ => (self.functions, (27.0 * self.functions).max(3e4)),
        };
        let values = self.nodes * columns.min(self.operator.columns.count());
        let shorter = self.functions.min(self.nodes);
        let factors =
            6.0 * PRODUCT * self.nodes * functions * shorter + DECOMPOSITION * shorter.powi(3);
        Work {
            seconds: KERNEL_VALUE * values + factors,
            numbers: 3.0 * self.nodes * functions,
        }
    }

    fn form(&self, rank: f64) -> Work {
        let along_axes: f64 = if self.dimension() > 1 {
            self.job.basis.shape.iter().sum::<usize>() as f64
        } else {
            400.0
        };
        let copies = if self.dimension() > 1 { 1.0 } else { 3.0 };
        Work {
            seconds: self.functions * rank * PRODUCT * (2.0 * rank + along_axes + 200.0),
            numbers: self.functions * (copies * rank + 40.0) + 8.0 * rank * rank,
        }
    }

    /// The posterior, the choice of β and the error bars.
    fn regression(&self, rank: f64) -> Work {
        let informative = self.rank_at(1e-5).min(rank);
        let features = self.functions.min((6.0 * rank).max(1000.0)).max(100.0);
        let of_priors = 8.0
            * informative
            * (informative * (DECOMPOSITION * informative + 6.0 * PRODUCT * features) + 2e-6);
        let of_readings = if self.job.has_measurements() {
            self.nodes * informative * (2e-8 + PRODUCT * rank)
        } else {
            0.0
        };
        Work {
            seconds: 2.0 * DECOMPOSITION * rank.powi(3)
                + of_priors
                + of_readings
                + 1.5 * PRODUCT * self.functions * rank * rank,
            numbers: 14.0 * rank * rank
                + (20.0 * features + 2.0 * self.functions.min(16e3)) * informative,
        }
    }

    fn constraint(&self, rank: f64) -> Work {
        let functions = self.functions;
        let informative = self.rank_at(1e-5).min(rank);
        let order = match self.job.belief.roughness {
            PenaltyChoice::Named(roughness) => roughness.order(),
            PenaltyChoice::Matrix(_) => 2,
        };
        let is_dense = functions <= 256.0 || (order > 0 && 2.0 * rank >= functions);
        let seconds = if is_dense {
            functions * functions * (1e-6 + 1.5e-8 * functions)
        } else if order == 0 {
            700.0 * (functions * (2e-8 + 0.02 * PRODUCT * rank * rank) + PRODUCT * rank.powi(3))
        } else {
            let unknowns = functions.min(if self.dimension() == 1 && functions > 4096.0 {
                1024.0
            } else {
                4096.0
            });
            let band =
                (order as f64 * unknowns.powf(1.0 - 1.0 / self.dimension() as f64)).max(24.0);
            600.0 * unknowns * (2.0 * PRODUCT * (band + rank).powi(2) + 2e-7)
        };
        let of_posterior = 0.005 + 200.0 * PRODUCT * informative.powi(3);
        Work {
            seconds: seconds + of_posterior,
            numbers: functions * (2.0 * rank + 70.0),
        }
    }

    fn sampling(&self, sampling: &Sampling) -> Work {
        let size = self.functions;
        let entries = self.entries();
        let samples = sampling.budget.samples as f64;
        let checkpoints = samples.log10().ceil();
        let mut numbers = (8.0 * entries + size * size) * checkpoints;
        let mut seconds = 4.0 * DECOMPOSITION * size.powi(3) + 1e-7 * entries * checkpoints;
        let one_sample = match sampling.method.grouping {
            Grouping::Entry => 1.3e-8 * entries,
            Grouping::Block(block) => 2e-7 * (entries / (block * block) as f64 + 1.0),
            Grouping::Single => 4e-7,
            Grouping::Rows => {
                let kept = samples.min((16.0 * size).max(8192.0));
                let in_flight = (samples / 1024.0).clamp(1.0, 16.0);
                numbers += 2.0 * kept * size + 4.0 * (2.0 + in_flight) * size * size;
                seconds += kept * size * (4.0 * PRODUCT * size + 2e-8);
                3e-8 * self.dimension() as f64 * size + 2.0 * PRODUCT * size * size
            }
        };
        if sampling.budget.points != Points::Random && sampling.method.grouping != Grouping::Entry {
            numbers += 20.0 * checkpoints * size * size;
        }
        let fitting = if sampling.method.degree.is_some() {
            FIT_IN_SAMPLES
        } else {
            0.0
        };
        numbers += sampling
            .method
            .table_bytes(self.job.basis.kind, self.job.basis.shape[0])
            / NUMBER_BYTES;
        Work {
            seconds: seconds + one_sample * (samples + fitting),
            numbers,
        }
    }

    fn entries(&self) -> f64 {
        let size = self.functions;
        size * size * if self.job.galerkin { 1.0 } else { 0.5 } + 1.5 * size
    }

    fn table_rows(&self, inquiry: Inquiry) -> f64 {
        let job = self.job;
        let draws = |sampling: &Sampling| {
            sampling.recorded.len() as f64
                * (sampling.budget.samples as f64).min(sampling.draws as f64)
        };
        let tables = [
            (
                "entries",
                if job.has_entries() {
                    self.entries()
                } else {
                    0.0
                },
            ),
            ("solution", 1.5 * self.functions),
            ("spectrum", self.functions.min(MOST_DENSE_FUNCTIONS as f64)),
            (
                "fit",
                if job.has_measurements() {
                    self.nodes
                } else {
                    0.0
                },
            ),
            ("samples", job.sampling.as_ref().map_or(0.0, draws)),
            ("beta_scan", FURTHER_ROWS),
        ];
        1.0 + tables
            .iter()
            .filter(|(name, _)| inquiry.tables.includes(name))
            .map(|(_, rows)| rows)
            .sum::<f64>()
    }
}
