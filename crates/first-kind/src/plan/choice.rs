//! The algorithms for a task. They follow from its sizes, and from what a first solve has shown.

use std::sync::Arc;

use super::task::{Task, is_wide};
use super::tolerance;
use crate::infer::posterior::{Cells, Shapes};
use crate::infer::regulariser::{Assumptions, Regulariser};
use crate::infer::solution::Solution;
use crate::model::Problem;
use crate::model::basis::{Kind, Outline};
use crate::options::{REDUCTION, THRESHOLDS};
use crate::reduce::Reduction;
use crate::reduce::low_rank::Goal;
use crate::reduce::projection::{Factor, Product};
use crate::solve::{Algorithm, Constrained, Constraint, PenaltyChoice, Regularisation, Roughness};

#[derive(Clone)]
pub struct Plan<'a> {
    pub task: Task<'a>,
    /// The factor of AΦ that is sought. Without one, or if it is given up, quadrature gives AΦ.
    pub factor: Option<Goal>,
    /// AΦ and its relative error, if products have given it.
    pub given: Option<(Product, f64)>,
    /// The finer basis on which the priors lie, so that they know of the error of the user's.
    pub finer: Option<Outline>,
    /// The variance of the noise that was found before that basis was last refined.
    noise_before: f64,
    has_pilot: bool,
}

impl<'a> Plan<'a> {
    pub fn new(task: Task<'a>) -> Self {
        let mut plan = Self {
            task,
            factor: None,
            given: None,
            finer: finer_basis(&task),
            noise_before: f64::INFINITY,
            has_pilot: task.is_sampled(),
        };
        plan.factor = match task.reduction {
            Reduction::Exact | Reduction::Sampled(..) => plan.exact_factor(),
            Reduction::Iterative => None,
            Reduction::LowRank(stated) => {
                let usual = || tolerance::first(task.operator, task.noise);
                Some(plan.low_rank_factor(stated.unwrap_or_else(usual)))
            }
        };
        plan
    }

    /// The plan with the priors on a grid twice as fine, for data that show the error of this one.
    /// Exact data show that of any grid, and need only one that is finer than the user's basis.
    /// The refining ends once the variance that is found for the `noise` has ceased to fall; but not for spikes, more of which would
    /// take that error up.
    pub fn with_finer_priors(&self, noise: f64) -> Option<Self> {
        if self.given.is_some() {
            return None;
        }
        if self.task.basis.shape.len() > 1 {
            let finer = halved_blocks(&self.task).filter(|_| self.finer.is_none())?;
            return Some(Self {
                finer: Some(finer),
                ..self.clone()
            });
        }
        let first = first_pieces(&self.task)?;
        let now = match &self.finer {
            None => first,
            Some(_) if self.task.has_exact_data() => return None,
            Some(finer) => match finer.kind {
                Kind::Linear => finer.size() - 1,
                Kind::Constant | Kind::Cosine => return None,
            },
        };
        let most = THRESHOLDS.refined_pieces.max(2 * first);
        let pieces = (2 * now).min(most).min(THRESHOLDS.prior_points[0]);
        let may_help = noise < THRESHOLDS.falling_noise * self.noise_before
            || self.task.regularisation.spikes.is_some();
        (pieces > now && may_help).then(|| Self {
            noise_before: noise,
            finer: Some(hats(&self.task, pieces)),
            ..self.clone()
        })
    }

    pub fn is_refined(&self) -> bool {
        self.noise_before.is_finite()
    }

    /// The plan with another factor, if a solution has shown the need. One that is too loose is
    /// tightened, unless the user has set its tolerance, and quadrature takes over from one that fails.
    pub fn with_better_factor(
        &self,
        problem: &Problem,
        factor: &Factor,
        solution: &Solution,
    ) -> Option<Self> {
        let Reduction::LowRank(stated) = self.task.reduction else {
            return None;
        };
        let factor = if self.is_failed_by(factor, problem, solution) && self.affords_quadrature() {
            self.exact_factor()
        } else {
            let can_tighten = stated.is_none() && factor.error <= factor.tolerance;
            let wanted = tolerance::wanted(problem, solution)
                .filter(|&wanted| can_tighten && wanted < factor.error)?;
            Some(self.low_rank_factor(tolerance::below(wanted)))
        };
        Some(Self {
            factor,
            ..self.clone()
        })
    }

    /// Whether a factor has missed a tolerance that either the user or the noise asks for.
    pub fn is_failed_by(&self, factor: &Factor, problem: &Problem, solution: &Solution) -> bool {
        let is_harmless = matches!(self.task.reduction, Reduction::LowRank(None))
            && factor.error < REDUCTION.gross_error
            && tolerance::needed(problem, solution).is_some_and(|needed| factor.error <= needed);
        factor.error > factor.tolerance && !is_harmless
    }

    fn size(&self) -> usize {
        self.task.basis.size()
    }

    pub fn is_wide(&self) -> bool {
        is_wide(self.task.operator, self.task.basis)
    }

    fn is_on_a_line(&self) -> bool {
        self.task.basis.shape.len() == 1
    }

    /// A factor that is as good as quadrature, where one can save time.
    fn exact_factor(&self) -> Option<Goal> {
        let operator = self.task.operator;
        let entries = operator.rows.count() * operator.columns.count();
        let tolerance = tolerance::EXACT[usize::from(!self.is_on_a_line())];
        (entries >= THRESHOLDS.factored_entries && !operator.is_stored())
            .then(|| self.goal(tolerance, true))
    }

    /// Where quadrature is quick it takes over. Elsewhere the factor is as good as its rank allows.
    fn low_rank_factor(&self, tolerance: f64) -> Goal {
        let has_few_rows =
            self.is_wide() && self.task.operator.rows.count() <= 2.0 * THRESHOLDS.rank as f64;
        let is_quick =
            self.size() <= THRESHOLDS.quick_quadrature || self.is_on_a_line() || has_few_rows;
        self.goal(tolerance, is_quick && self.affords_quadrature())
    }

    fn goal(&self, tolerance: f64, has_fallback: bool) -> Goal {
        let is_close_in_a_box = !self.is_on_a_line() && tolerance <= tolerance::EXACT[1];
        Goal {
            tolerance,
            has_fallback,
            most_rank: match has_fallback {
                true if self.is_wide() => (self.task.operator.rows.count() as usize / 2)
                    .clamp(THRESHOLDS.paying_rank, THRESHOLDS.rank),
                true => (self.size() / 2).max(THRESHOLDS.paying_rank),
                false => THRESHOLDS.rank,
            },
            glances: has_fallback && is_close_in_a_box && self.task.operator.formula().is_some(),
        }
    }

    fn affords_quadrature(&self) -> bool {
        let operator = self.task.operator;
        let are_listed = self.task.has_readings || operator.is_stored() || !operator.rows.is_grid();
        let entries = operator.rows.count() * self.size() as f64;
        self.is_wide()
            || (self.size() <= THRESHOLDS.dense
                && !(are_listed && entries > THRESHOLDS.fallback_entries))
    }

    /// Whether the run forms G, with a row and a column for each function.
    pub fn forms_matrix(&self) -> bool {
        match self.task.reduction {
            Reduction::Exact | Reduction::Sampled(..) => !self.is_wide(),
            Reduction::LowRank(_) => self.size() <= THRESHOLDS.small,
            Reduction::Iterative => false,
        }
    }

    /// Whether r* comes from the run's own factor, if it has one.
    pub fn takes_reference_from_factor(&self) -> bool {
        self.size() > THRESHOLDS.small || self.task.operator.is_huge_matrix()
    }

    /// The rows of a pilot fit, which shows the noise of readings before they are sampled, and checks the solution.
    pub fn pilot_rows(&self) -> Option<usize> {
        let fewest = match self.task.has_exact_data() || self.task.operator.is_huge_matrix() {
            true => THRESHOLDS.few_pilot_rows,
            false => THRESHOLDS.pilot_rows,
        };
        self.has_pilot
            .then(|| fewest.max(THRESHOLDS.pilot_rows_per_function * self.size()))
    }

    /// The plan without a pilot fit, unless there is none or readings need it.
    pub fn without_pilot(&self) -> Option<Self> {
        (self.has_pilot && !self.task.has_readings).then(|| Self {
            has_pilot: false,
            ..self.clone()
        })
    }

    /// The most points of priors that lie on the user's own basis.
    pub fn prior_points(&self) -> usize {
        THRESHOLDS.prior_points[usize::from(!self.is_on_a_line())]
    }

    /// How to solve under the constraint, if there is one, where the rows see so many directions.
    pub fn constrained(&self, rank: usize) -> Option<Constrained> {
        let size = self.size();
        let is_small = size <= THRESHOLDS.active_set;
        let is_wide = 2 * rank < size;
        let unknowns = match self.is_on_a_line() && size > THRESHOLDS.dense {
            true => THRESHOLDS.thinned_line,
            false => THRESHOLDS.dense,
        };
        let penalty = &self.task.regularisation.penalty;
        let is_identity = matches!(penalty, PenaltyChoice::Named(Roughness::Identity));
        let algorithm = match penalty {
            _ if is_identity && (is_wide || !is_small) => Algorithm::DualNewton,
            PenaltyChoice::Named(_) if is_wide && !is_small => Algorithm::InteriorPoint(unknowns),
            PenaltyChoice::Named(_) | PenaltyChoice::TotalVariation | PenaltyChoice::Matrix(_) => {
                Algorithm::ActiveSet
            }
        };
        let is_costly = !is_small && !is_identity;
        match self.task.regularisation.constraint {
            Constraint::Free => None,
            Constraint::NonNegative if self.task.regularisation.needs_splitting() => None,
            // Spikes take the place of the penalised solution, and keep their own signs.
            Constraint::NonNegative if self.task.regularisation.spikes.is_some() => None,
            Constraint::NonNegative => Some(Constrained {
                algorithm,
                is_costly,
                has_fallback: size <= THRESHOLDS.dense,
                has_quick_fallback: is_small,
                scans_all: !is_costly && size <= THRESHOLDS.full_scan,
                draws: THRESHOLDS.noise_draws[usize::from(!is_small)],
            }),
        }
    }

    /// How the posterior's draws follow the constraint, if there is one.
    fn cells(&self) -> Option<Cells> {
        let is_large_box = !self.is_on_a_line() && self.size() > THRESHOLDS.large_box;
        match self.task.regularisation.constraint {
            Constraint::Free => None,
            Constraint::NonNegative => Some(Cells {
                most: THRESHOLDS.cells,
                pairs: THRESHOLDS.pairs[usize::from(is_large_box)],
            }),
        }
    }

    pub fn regulariser(&self, assumptions: Arc<Assumptions>) -> Regulariser {
        Regulariser {
            constrained: self.constrained(assumptions.form.penalised),
            restriction: Some(self.task.regularisation.clone())
                .filter(Regularisation::needs_splitting),
            limits: self.task.regularisation.limits(),
            shapes: self.shapes(),
            is_galerkin: self.task.galerkin,
            settings: self.task.settings,
            assumptions,
        }
    }

    pub fn shapes(&self) -> Shapes {
        Shapes {
            cells: self.cells(),
            // Exact data show the error of the priors' grid, and bodies would be fitted to that.
            may_be_sharp: !self.task.has_exact_data(),
            spikes: self.task.regularisation.spikes,
        }
    }

    /// The algorithms in words, once it is known whether AΦ has a factor, and how a constraint is met.
    pub fn words(&self, is_factored: bool, algorithm: Option<Algorithm>) -> String {
        let is_sampled = self.task.is_sampled();
        let mut words = vec![match (is_sampled, is_factored) {
            (true, _) => "sampling",
            _ if self.given.is_some() => "products",
            (false, true) => "factor",
            (false, false) => "quadrature",
        }];
        words.extend(self.pilot_rows().map(|_| "pilot"));
        words.push(match &self.finer {
            Some(_) if !is_sampled => "finer-priors",
            _ if self.size() > self.prior_points() => "thinned-priors",
            _ => "own-priors",
        });
        words.extend(algorithm.map(|algorithm| match algorithm {
            Algorithm::ActiveSet => "active-set",
            Algorithm::DualNewton => "dual-newton",
            Algorithm::InteriorPoint(most) if most < self.size() => "thinned-interior-point",
            Algorithm::InteriorPoint(_) => "interior-point",
        }));
        let finer = self.finer.as_ref().filter(|_| !is_sampled);
        let points = finer.unwrap_or(self.task.basis).size();
        words.extend(self.cells().map(|cells| match points <= cells.most {
            true => "draws-on-points",
            false => "draws-on-cells",
        }));
        let regularisation = self.task.regularisation;
        words.extend(regularisation.needs_splitting().then_some("splitting"));
        words.extend(regularisation.spikes.map(|_| "spikes"));
        words.join(",")
    }
}

/// Hats with so many pieces, or single points where the grid has few more than that.
fn hats(task: &Task, pieces: usize) -> Outline {
    let count = task.operator.columns.axes[0].count as usize;
    let takes_all = count <= pieces || count <= 2 * pieces.min(THRESHOLDS.refined_pieces) + 1;
    let (kind, size) = match takes_all {
        true => (Kind::Constant, count),
        false => (Kind::Linear, pieces + 1),
    };
    Outline {
        kind,
        shape: vec![size],
        ends: task.basis.ends,
    }
}

/// In a box a finer basis is dear. So it is made only once, from a small one, for a single solve on all rows.
fn halved_blocks(task: &Task) -> Option<Outline> {
    let shape: Vec<usize> = task.basis.shape.iter().map(|size| 2 * size).collect();
    let mut axes = shape.iter().zip(&task.operator.columns.axes);
    let is_possible = match task.basis.kind {
        Kind::Constant => axes.all(|(&size, axis)| 4 * size as u64 <= axis.count),
        Kind::Linear | Kind::Cosine => false,
    };
    let is_cheap = shape.iter().product::<usize>() <= THRESHOLDS.refined_blocks
        && task.parametric.parameters.is_empty()
        && !task.is_sampled();
    (is_possible && is_cheap).then(|| Outline {
        shape,
        ..task.basis.clone()
    })
}

/// The pieces of the first grid of the priors on a line, unless the basis has a function for each unknown and so no
/// error. Hats follow a smooth function far more closely than blocks on the same pieces do.
fn first_pieces(task: &Task) -> Option<usize> {
    let size = match task.basis.shape[..] {
        [size] if (size as u64) < task.operator.columns.axes[0].count => size,
        _ => return None,
    };
    let (pieces, fewest_parts) = match task.basis.kind {
        Kind::Cosine if 2 * size <= THRESHOLDS.refined_pieces => (size, 2),
        Kind::Constant | Kind::Cosine => (size, 1),
        Kind::Linear => (size - 1, 1),
    };
    let parts = THRESHOLDS.fewest_prior_pieces.div_ceil(pieces);
    Some(pieces * parts.max(fewest_parts))
}

/// The finer basis to start with. Many hats or cosines are their own, until the data say otherwise.
fn finer_basis(task: &Task) -> Option<Outline> {
    let mut pieces =
        first_pieces(task).filter(|_| !matches!(task.reduction, Reduction::Iterative))?;
    // Thinned points stand for uneven numbers of blocks, which would distort the amount of a spike.
    if task.regularisation.spikes.is_some() {
        pieces = pieces.min(THRESHOLDS.prior_points[0]);
    }
    let is_finer = match task.basis.kind {
        Kind::Constant => true,
        Kind::Linear | Kind::Cosine => pieces > task.basis.size(),
    };
    (is_finer && pieces <= THRESHOLDS.prior_points[0]).then(|| hats(task, pieces))
}
