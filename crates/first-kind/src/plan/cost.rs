//! A rough prediction of what a plan costs. The rates were measured on one core with
//! AVX-512; the benchmark's section `plan` holds them against real runs.
//!
//! A bare factor of a rate counts operations, and one in `numbers` counts arrays. Both are rough.

use super::choice::Plan;
use super::task::Task;
use super::work::{Cost, Work};
use crate::model::Noise;
use crate::options::THRESHOLDS;
use crate::reduce::low_rank::{Decay, has_moving_details};
use crate::reduce::sampling::{Grouping, Method, Points};
use crate::reduce::{Budget, Reduction};
use crate::solve::Algorithm;
use base::error::catch_panic;

/// Seconds for what every run does, and for a value of the kernel.
const OVERHEAD: f64 = 4e-4;
const KERNEL_VALUE: f64 = 2e-9;

/// Seconds for a multiplication and an addition in a product of matrices, and for the cube of its
/// size in a singular value decomposition.
const PRODUCT: f64 = 5e-11;
const DECOMPOSITION: f64 = 8e-10;

/// Seconds to read one measured row.
const READING: f64 = 4e-7;
/// Seconds to make b from the truth: on a line, in a plane or any box with added noise, and in space.
const IMAGE_ON_LINE: f64 = 0.005;
const IMAGE_IN_PLANE: f64 = 0.06;
const IMAGE_IN_SPACE: f64 = 0.4;
/// Seconds that the search for a factor takes at any rank.
const FACTOR_OVERHEAD: f64 = 0.003;

/// The directions down to this tolerance count as informative, and enter the posterior.
const INFORMATIVE: f64 = 1e-5;
/// Where noise is added, that tolerance is at least this share of its level.
const BENEATH_NOISE: f64 = 0.03;
/// The posterior costs as much as so many decompositions of those directions, each for a prior.
const PRIORS: f64 = 8.0;
/// Seconds beside the algebra of matrices, for an informative direction: in each prior, and at each reading.
const DIRECTION_IN_PRIOR: f64 = 2e-6;
const DIRECTION_AT_READING: f64 = 2e-8;

/// Seconds of the active set, for the square of the number of functions and for its cube.
const ACTIVE_SET_SQUARE: f64 = 1e-6;
const ACTIVE_SET_CUBE: f64 = 1.5e-8;
/// The steps of Newton's method on the dual in a run, and the seconds for a function in one step beside its products.
const NEWTON_STEPS: f64 = 700.0;
const NEWTON_FUNCTION: f64 = 2e-8;
/// The steps of the interior-point method in a run, and the seconds for an unknown in one step beside its products.
const INTERIOR_STEPS: f64 = 400.0;
const INTERIOR_UNKNOWN: f64 = 2e-7;
/// Seconds that the constrained posterior takes at any size.
const CONSTRAINED_OVERHEAD: f64 = 0.005;

/// Seconds for an entry of Ĝ or ĉ at each checkpoint.
const ENTRY_AT_CHECKPOINT: f64 = 1e-7;
/// Seconds for one sample: of an entry, of a block, and of the single sequence that all entries share.
const SAMPLE_OF_ENTRY: f64 = 1.3e-8;
const SAMPLE_OF_BLOCK: f64 = 2e-7;
const SAMPLE_OF_ALL: f64 = 4e-7;
/// Seconds for a function in a sampled row: along each axis to draw it, and once more if the row is kept for Σ.
const FUNCTION_IN_ROW: f64 = 3e-8;
const FUNCTION_IN_KEPT_ROW: f64 = 2e-8;
/// Seconds to add a shared sample to one entry.
const ADDITION_TO_ENTRY: f64 = 3e-8;
/// Seconds to fit a density on one patch. Beyond so many cells the patches leave the processor's cache.
const PATCH: f64 = 2e-6;
const CACHED_CELLS: f64 = 100.0;
/// Seconds of total variation or bounds, for each function and direction. Their other work is as that of so many directions.
const SPLITTING: f64 = 1e-5;
const SPLITTING_OVERHEAD: f64 = 30.0;
/// Fitted parameters take about so many factors of AΦ: on a line, and in a box.
const TRIALS: [f64; 2] = [20.0, 8.0];

/// Without a look at the kernel: the rank for each digit of accuracy, to the power of the
/// dimension, on a line, in a plane and in space.
const RANK_PER_DIGIT: [f64; 3] = [3.0, 3.0, 1.7];

struct Sizes<'a> {
    plan: &'a Plan<'a>,
    task: Task<'a>,
    decay: Option<Decay>,
    functions: f64,
    nodes: f64,
}

/// `has_reference` adds the work for r*. `may_probe` allows some milliseconds for a look at the
/// kernel's rank.
pub fn of(plan: &Plan, has_reference: bool, may_probe: bool) -> Cost {
    if matches!(plan.task.reduction, Reduction::Iterative) {
        return super::iteration_cost::of(&plan.task);
    }
    let sizes = Sizes::new(plan, may_probe);
    let mut shared = sizes.image();
    let mut own = Work {
        seconds: OVERHEAD,
        numbers: 0.0,
    };
    let mut needs_quadrature = has_reference;
    let factor_rank = sizes.factor_rank();
    let rank = match (plan.task.reduction, factor_rank) {
        (Reduction::Sampled(method, budget), _) => {
            own += sizes.sampling(method, budget);
            if let Some(rows) = plan.pilot_rows() {
                shared += sizes.quadrature(rows as f64);
                let of_fit = match plan.task.has_exact_data() {
                    true => &mut shared,
                    false => &mut own,
                };
                *of_fit += sizes.regression(sizes.functions);
            }
            sizes.functions
        }
        (Reduction::Exact | Reduction::LowRank(_) | Reduction::Iterative, Some(rank)) => {
            shared += sizes.factor(rank);
            needs_quadrature &= !plan.takes_reference_from_factor();
            rank
        }
        (Reduction::Exact | Reduction::LowRank(_) | Reduction::Iterative, None) => {
            shared += sizes.quadrature(sizes.nodes);
            sizes.functions.min(sizes.nodes)
        }
    };
    if needs_quadrature {
        shared += sizes.quadrature(sizes.nodes);
    }
    shared += sizes.standard_form(rank);
    own += sizes.regression(rank);
    let algorithm = plan.constrained(rank as usize).map(|plan| plan.algorithm);
    if let Some(algorithm) = algorithm {
        own += sizes.constraint(algorithm, rank);
    }
    if plan.task.regularisation.needs_splitting() {
        own.seconds += SPLITTING * sizes.functions * (rank + SPLITTING_OVERHEAD);
    }
    if !plan.task.parametric.parameters.is_empty() {
        own.seconds += TRIALS[usize::from(sizes.dimension() > 1)] * shared.seconds;
    }
    let mut algorithms = plan.words(factor_rank.is_some(), algorithm);
    if sizes.falls_short() {
        algorithms += ",high-rank";
    }
    Cost {
        own,
        shared,
        nodes: sizes.nodes,
        algorithms,
    }
}

impl<'a> Sizes<'a> {
    fn new(plan: &'a Plan, may_probe: bool) -> Self {
        let task = plan.task;
        let operator = task.operator;
        let functions = task.basis.size() as f64;
        let rows = operator.rows.count();
        let pieces = functions.min(THRESHOLDS.dense as f64);
        let has_added_noise = match task.noise {
            Noise::Added(_) => true,
            Noise::None | Noise::Measured(_) | Noise::PerRow(..) | Noise::Shaped(_) => false,
        };
        let nodes = match operator.rows.axes.len() {
            _ if task.has_readings || (has_added_noise && rows <= 2e4) => rows,
            1 => rows.min(17.0 * pieces.max(16.0)),
            dimension => rows.min((pieces * f64::from(1 << dimension)).max(6e3)),
        };
        // A kernel that fails here will say so when it runs.
        let probe = || catch_panic(|| Decay::new(operator)).ok()?.ok();
        Self {
            plan,
            task,
            decay: may_probe.then(probe).flatten(),
            functions,
            nodes,
        }
    }

    fn dimension(&self) -> usize {
        self.task.operator.columns.dimension()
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

    fn informative_rank(&self) -> f64 {
        match self.task.noise {
            Noise::Added(level) => self.rank_at((BENEATH_NOISE * level.min(1.0)).max(INFORMATIVE)),
            _ => self.rank_at(INFORMATIVE),
        }
    }

    /// The rank of AΦ's factor, unless AΦ will come from quadrature.
    fn factor_rank(&self) -> Option<f64> {
        let goal = self.plan.factor?;
        let rank = self.rank_at(goal.tolerance);
        // The search draws more rows than the factor keeps.
        let is_given_up = goal.has_fallback && 1.3 * rank > goal.most_rank as f64;
        (!is_given_up).then_some(rank.min(goal.most_rank as f64))
    }

    /// Whether a look at the kernel shows a rank beyond any factor's, where the rows are too many to do without one.
    fn falls_short(&self) -> bool {
        let is_large =
            self.functions > THRESHOLDS.dense as f64 && self.nodes > 2.0 * THRESHOLDS.rank as f64;
        let probe = || catch_panic(|| has_moving_details(self.task.operator));
        matches!(self.task.reduction, Reduction::LowRank(_))
            && is_large
            && self.decay.is_some()
            && matches!(probe(), Ok(Ok(true)))
    }

    /// Making b from the truth, or reading it.
    fn image(&self) -> Work {
        let seconds = match (self.dimension(), self.task.noise) {
            (_, Noise::Measured(_) | Noise::PerRow(..) | Noise::Shaped(_)) => READING * self.nodes,
            (1, Noise::None | Noise::Added(_)) => IMAGE_ON_LINE,
            (2, Noise::None) | (_, Noise::Added(_)) => IMAGE_IN_PLANE,
            (_, Noise::None) => IMAGE_IN_SPACE,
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
            seconds: FACTOR_OVERHEAD + fit + 20.0 * PRODUCT * skeleton * rank * rank,
            numbers: rank * (3.0 * self.nodes + 8.0 * skeleton),
        }
    }

    /// AΦ entry by entry on at most so many nodes, and its factors.
    fn quadrature(&self, most: f64) -> Work {
        let nodes = self.nodes.min(most);
        let (functions, columns) = match self.dimension() {
            1 => (
                2.0 * self.functions.max(50.0),
                17.0 * self.functions.max(100.0),
            ),
            2 => (self.functions, (16.0 * self.functions).max(3e3)),
            _ => (self.functions, (27.0 * self.functions).max(3e4)),
        };
        let values = nodes * columns.min(self.task.operator.columns.count());
        let shorter = self.functions.min(nodes);
        let factors = 6.0 * PRODUCT * nodes * functions * shorter + DECOMPOSITION * shorter.powi(3);
        Work {
            seconds: KERNEL_VALUE * values + factors,
            numbers: 3.0 * nodes * functions,
        }
    }

    fn standard_form(&self, rank: f64) -> Work {
        let along_axes: f64 = if self.dimension() > 1 {
            self.task.basis.shape.iter().sum::<usize>() as f64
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
        let informative = self.informative_rank().min(rank);
        let features = self.functions.min((6.0 * rank).max(1000.0)).max(100.0);
        let of_priors = PRIORS
            * informative
            * (informative * (DECOMPOSITION * informative + 6.0 * PRODUCT * features)
                + DIRECTION_IN_PRIOR);
        let of_readings = if self.task.has_readings {
            self.nodes * informative * (DIRECTION_AT_READING + PRODUCT * rank)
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

    fn constraint(&self, algorithm: Algorithm, rank: f64) -> Work {
        let functions = self.functions;
        let informative = self.informative_rank().min(rank);
        let seconds = match algorithm {
            Algorithm::ActiveSet => {
                functions * functions * (ACTIVE_SET_SQUARE + ACTIVE_SET_CUBE * functions)
            }
            Algorithm::DualNewton => {
                let step = functions * (NEWTON_FUNCTION + 0.02 * PRODUCT * rank * rank);
                NEWTON_STEPS * (step + PRODUCT * rank.powi(3))
            }
            Algorithm::InteriorPoint(most) => {
                let unknowns = functions.min(most as f64);
                let across = unknowns.powf(1.0 - 1.0 / self.dimension() as f64);
                let band = (1.5 * across).max(24.0);
                INTERIOR_STEPS
                    * unknowns
                    * (2.0 * PRODUCT * (band + rank).powi(2) + INTERIOR_UNKNOWN)
            }
        };
        let of_posterior = CONSTRAINED_OVERHEAD + 200.0 * PRODUCT * informative.powi(3);
        Work {
            seconds: seconds + of_posterior,
            numbers: functions * (2.0 * rank + 70.0),
        }
    }

    fn sampling(&self, method: Method, budget: Budget) -> Work {
        let size = self.functions;
        let entries = size * size * if method.galerkin { 1.0 } else { 0.5 } + 1.5 * size;
        let samples = budget.samples as f64;
        let checkpoints = samples.log10().ceil();
        let mut numbers = (8.0 * entries + size * size) * checkpoints;
        let mut seconds =
            4.0 * DECOMPOSITION * size.powi(3) + ENTRY_AT_CHECKPOINT * entries * checkpoints;
        let mut one_sample = match method.grouping {
            Grouping::Entry => SAMPLE_OF_ENTRY * entries,
            Grouping::Block(block) => SAMPLE_OF_BLOCK * (entries / (block * block) as f64 + 1.0),
            Grouping::Single => SAMPLE_OF_ALL,
            Grouping::Rows => {
                let kept = samples.min((16.0 * size).max(8192.0));
                let in_flight = (samples / 1024.0).clamp(1.0, 16.0);
                numbers += 2.0 * kept * size + 4.0 * (2.0 + in_flight) * size * size;
                seconds += kept * size * (4.0 * PRODUCT * size + FUNCTION_IN_KEPT_ROW);
                FUNCTION_IN_ROW * self.dimension() as f64 * size + 2.0 * PRODUCT * size * size
            }
        };
        let kind = self.task.basis.kind;
        // A shared sample meets every function that is not local, and so adds to every entry.
        if !kind.is_local() && method.grouping != Grouping::Entry {
            one_sample += ADDITION_TO_ENTRY * entries;
        }
        if budget.points != Points::Random && method.grouping != Grouping::Entry {
            numbers += 20.0 * checkpoints * size * size;
        }
        let along = self.task.basis.shape[0];
        numbers += method.table_bytes(kind, along) / size_of::<f64>() as f64;
        seconds += PATCH * method.patches(kind, along);
        let slowdown = method.degree.map_or(1.0, |_| {
            (method.cells as f64 / CACHED_CELLS).sqrt().max(1.0)
        });
        Work {
            seconds: seconds + one_sample * slowdown * samples,
            numbers,
        }
    }
}
