//! The warnings that need what the solver does not know: the data's file, and the reference.

use super::entry_errors::Squares;
use super::reference::Reference;
use super::settings::LeastSquares;
use super::tables::RunRow;
use crate::study::first_kind::keys::MOST_DENSE;
use crate::study::first_kind::quadrature_warning;
use base::warning::{Code, Warning, describe_point, percent, roughly};
use first_kind::model::features::Feature;
use first_kind::model::operator::Operator;
use first_kind::pipeline::Solved;
use first_kind::plan::tolerance;
use first_kind::reduce::projection::Projection;
use first_kind::reduce::sampling::Guide;
use first_kind::solve::Rule;
use numeric::linalg;
use numeric::simd::dot;
use numeric::stats::difference;

/// The outliers that a message names; the table `fit` marks all.
const NAMED: usize = 10;
/// With a larger relative difference than this, b is not the image of the truth.
const TOLERABLE_MISMATCH: f64 = 0.01;
/// r* is wild if it is further than this from the truth's projection, and this many times further
/// than the solution is from the truth.
const WILD_DISTANCE: f64 = 0.05;
const WILD_RATIO: f64 = 2.0;
/// A narrow feature matters if its integral is over this share of the rest's, and may be missed if
/// even samples would hit it fewer times than this.
const NEGLIGIBLE_MASS: f64 = 1e-3;
const FEWEST_HITS: f64 = 10.0;
/// At this multiple of its harmless error, a factor moves the solution by a good part of the band.
const HARMFUL_EXCESS: f64 = 8.0;
/// With 16 replicates, honest estimates are so many standard errors off at most once in 15,000 runs.
const FAR: f64 = 5.5;
/// A smaller relative error may be the reference's own.
const LEAST_BIAS: f64 = 1e-6;

/// Each outlier is its row, and its distance in σ.
pub fn of_outliers(
    job: &LeastSquares,
    outliers: &[(usize, f64)],
    are_left_out: bool,
) -> Option<Warning> {
    let data = job
        .definition
        .measurements
        .as_ref()
        .filter(|_| !outliers.is_empty())?;
    let mut found: Vec<(usize, f64)> = outliers
        .iter()
        .map(|(row, score)| (data.places[row % data.places.len()], score.abs()))
        .collect();
    found.sort_by_key(|&(place, _)| place);
    let name =
        |&(place, score): &(usize, f64)| format!("{} {place} ({}σ off)", data.unit, roughly(score));
    let mut names: Vec<String> = found.iter().take(NAMED).map(name).collect();
    if found.len() > NAMED {
        names.push(format!(
            "and {} more, which `fit.outlier` marks",
            found.len() - NAMED
        ));
    }
    let fate = match job.regression.rule {
        Rule::Auto if !are_left_out => {
            "the solution is so sharp that they may be signal, and fits them; if they are not, mend them in `problem.data.file`"
        }
        Rule::Auto => {
            "the solution leaves such readings out; mend them in `problem.data.file`, or set \
             `regression.rule` to keep them"
        }
        _ => {
            "this rule fits such readings all the same; mend them in `problem.data.file`, or use \
             `auto`"
        }
    };
    Some(Code::Outliers.warning(format!(
        "the other readings contradict {}; {fate}",
        names.join(", ")
    )))
}

pub fn of_factor(job: &LeastSquares, solved: &Solved) -> Option<Warning> {
    let problem = &solved.model.problem;
    let solution = &solved.solution;
    let factor = solved.factor().filter(|_| job.is_low_rank())?;
    let error = roughly(factor.error);
    let rank = solved.rows.as_ref()?.own.on_rows.ncols();
    if solved.plan.is_failed_by(factor, problem, solution) {
        return Some(Code::HighRank.warning(format!(
            "the kernel's rank is not low: at rank {rank}, fresh rows show a relative error of \
             {error}, where {} was sought; it may have a kink, a jump or a narrow ridge, so set `sampling.scheme` \
             to `iterative`, or lower `{}` to {MOST_DENSE} functions and set it to `exact`",
            roughly(factor.tolerance),
            job.basis.key
        )));
    }
    let needed = tolerance::needed(problem, solution)
        .filter(|needed| factor.error > HARMFUL_EXCESS * needed)?;
    Some(Code::LooseRank.warning(format!(
        "the operator's relative error of {error} shows beside the noise, which asks for {}; \
         lower `sampling.rank_tolerance`, or leave it out",
        roughly(needed)
    )))
}

/// Quadrature on a line finds the kernel's narrow features. Samples, and quadrature in a box, may
/// step over them.
pub fn of_features(
    job: &LeastSquares,
    operator: &Operator,
    rows: Option<&Projection>,
) -> Option<Warning> {
    // A factor has been checked at the features themselves.
    let is_box = operator.is_in_a_box() && rows.is_some_and(|rows| rows.factor.is_none());
    let (tries, missed_by, remedy) = match (job.budget(), rows) {
        (Some(budget), _) => (
            budget.samples as f64,
            "the samples",
            "raise `sampling.samples`, or set `sampling.scheme` to `exact`",
        ),
        (None, Some(rows)) if is_box && !rows.is_term_by_term => (
            0.0,
            "quadrature in a box",
            "lower `problem.n` and `problem.m` until the sums are taken term by term",
        ),
        _ => return None,
    };
    let is_missed =
        |feature: &&Feature| feature.mass > NEGLIGIBLE_MASS && feature.share * tries < FEWEST_HITS;
    let feature = operator.features().iter().rfind(is_missed)?;
    Some(Code::NarrowKernel.warning(format!(
        "the kernel has a feature near {}, {} that covers only about {:.0e} of its domain, so \
         {missed_by} may miss it; {remedy}",
        describe_point('s', &operator.rows.value(&feature.s)),
        describe_point('t', &operator.columns.value(&feature.t)),
        feature.share
    )))
}

/// A user's scheme whose estimates are much further from the exact G and c than its variances allow.
pub fn of_scheme(
    job: &LeastSquares,
    solved: &Solved,
    rows: &Projection,
    run: &RunRow,
) -> Option<Warning> {
    let errors = run
        .entry_errors
        .filter(|_| matches!(job.guide, Guide::Own(_)))?;
    let problem = &solved.model.problem;
    // The exact c keeps the outliers. Of a huge grid it lacks the noise, which so many samples would see.
    let sees_noise = problem.noise.added > 0.0
        && !rows.is_row_by_row()
        && run.samples_used? as f64 > problem.operator.rows.count();
    let is_c_known = solved.solution.outliers.is_empty() && !sees_noise;
    let mut parts = vec![("G", errors.of_g)];
    if is_c_known {
        parts.push(("c", errors.of_c));
        parts.extend(errors_of_residual(job, solved, rows).map(|errors| ("c − Gr", errors)));
    }
    let least_error = LEAST_BIAS.max(FAR * rows.error);
    let (name, part) = parts
        .into_iter()
        .find(|(_, part)| part.score() > FAR && part.relative_error() > least_error)?;
    let finding = match part.score() {
        f64::INFINITY => "its variances are zero".into(),
        score => format!("that is {} standard errors", roughly(score)),
    };
    Some(Code::FarFromReference.warning(format!(
        "the scheme's {name} is {} from the exact one, and {finding}; look for a bias, variances that are too \
         small, or replicates that share their random numbers",
        percent(part.relative_error())
    )))
}

/// The noise of replicates mostly cancels in c − Gr, so at the solution r a bias shows far sooner than in G or c.
fn errors_of_residual(job: &LeastSquares, solved: &Solved, rows: &Projection) -> Option<Squares> {
    let estimate = &solved.solution.sampled.as_ref()?.estimate;
    let r = &solved.solution.fit.coefficients;
    let noise = estimate.replicate_noise(r)?;
    let tests = job.galerkin.then(|| solved.model.basis());
    let data = rows.sampled_data(&solved.model.problem);
    let exact = rows.vector(tests, &difference(&data, &rows.apply(r)));
    let estimated = difference(&estimate.c, &linalg::apply(&estimate.g, r));
    let errors = difference(&estimated, &exact);
    Some(Squares {
        errors: dot(&errors, &errors),
        variances: noise.squared_norm_l2(),
        exact: dot(&estimate.c, &estimate.c),
    })
}

pub fn of_reference(
    job: &LeastSquares,
    rows: Option<&Projection>,
    reference: Option<&Reference>,
    run: Option<&RunRow>,
) -> Vec<Warning> {
    let mut warnings = Vec::new();
    let own_error = rows.map_or(0.0, |rows| rows.error);
    let reference_error = reference.map_or(0.0, |reference| reference.projection.error);
    warnings.extend(quadrature_warning("AΦ", own_error.max(reference_error)));
    if job.wants_reference && job.samples_a_huge_matrix() {
        warnings.push(Code::NoReference.warning(
            "the matrix is too large to read whole, so there is no reference, and `fit` has only \
             some rows; set `output.reference = false`",
        ));
    }
    let mismatch = reference.map_or(0.0, |reference| reference.data_mismatch);
    if mismatch > TOLERABLE_MISMATCH
        && !job.definition.noise.is_measured()
        && job.definition.parametric.parameters.is_empty()
    {
        let advice = match job.definition.is_synthetic() {
            true => {
                "it comes from quadrature, so lower `problem.n` until the sums are taken term by term"
            }
            false => "check `problem.rhs` and `problem.truth`",
        };
        warnings.push(Code::TruthMismatch.warning(format!(
            "b differs from Ax* by {}, so the errors against the truth mean little; {advice}",
            percent(mismatch)
        )));
    }
    if let Some((e2, error)) = run.and_then(|run| run.e2.zip(run.error))
        && e2 > WILD_DISTANCE.max(WILD_RATIO * error)
    {
        warnings.push(Code::WildReference.warning(format!(
            "the reference r* is {} from the truth's projection, while the solution's whole error \
             is {}, so e3 and the radius say little; go by `error`, or set `output.reference = \
             false`",
            percent(e2),
            percent(error)
        )));
    }
    warnings
}
