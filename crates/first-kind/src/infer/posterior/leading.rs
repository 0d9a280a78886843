//! The directions of the data that can matter under any prior. Every further fit works on those alone.

use faer::MatRef;

use super::candidate::Candidate;
use super::equations::Equations;
use super::smoothness::{Shape, Smoothness};
use crate::options::POSTERIOR;
use base::error::Result;
use numeric::linalg::{self, Matrix};
use numeric::random::{Stream, purpose};
use numeric::simd::dot;
use numeric::tall::Qr;

/// A random sketch of the operator has so many columns at first, and grows by this factor.
const FIRST_SKETCH: usize = 160;
const SKETCH_GROWTH: usize = 3;
/// A sketch holds this share of as many directions well as it has columns.
const SOUND_SHARE: f64 = 0.8;

/// The candidate of the usual prior, and the equations along its leading directions.
pub fn leading(all: &Equations, priors: &Smoothness) -> Result<(Candidate, Equations)> {
    let widths = std::iter::successors(Some(FIRST_SKETCH), |width| Some(SKETCH_GROWTH * width));
    for width in widths.take_while(|width| 2 * width <= all.data.len()) {
        let candidate = on_a_sketch(all, priors, width)?;
        let count = count_of_strong(&candidate, priors);
        if count as f64 <= SOUND_SHARE * width as f64 {
            let (strong, rest) = along(all, candidate.svd.u.subcols(0, count));
            if !hides_signal(all, &strong, &rest) {
                return Ok((candidate, strong));
            }
        }
    }
    let candidate = Candidate::new(all, priors, Shape::USUAL)?;
    let count = count_of_strong(&candidate, priors);
    let (mut strong, rest) = along(all, candidate.svd.u.subcols(0, count));
    if hides_signal(all, &strong, &rest) {
        let resolved = candidate.stronger_than(0.0);
        strong = along(all, candidate.svd.u.subcols(0, resolved)).0;
    }
    Ok((candidate, strong))
}

/// The usual prior's candidate, on the images of so many draws from it.
fn on_a_sketch(all: &Equations, priors: &Smoothness, width: usize) -> Result<Candidate> {
    let deviations = priors.deviations(Shape::USUAL).0;
    let mut stream = Stream::new(0, &[purpose::PROBES]);
    let mut draws = Matrix::zeros(deviations.len(), width);
    (0..width).for_each(|k| stream.fill_normal(draws.col_as_slice_mut(k)));
    let range = Qr::new(&all.operator * linalg::scale_rows(draws, &deviations))?.q;
    let mut candidate = Candidate::new(&along(all, range.as_ref()).0, priors, Shape::USUAL)?;
    candidate.svd.u = range * &candidate.svd.u;
    Ok(candidate)
}

fn count_of_strong(candidate: &Candidate, priors: &Smoothness) -> usize {
    let [weak, very_weak] = POSTERIOR
        .negligible_signal
        .map(|signal| candidate.stronger_than(signal));
    match priors.cosines_on_a_line() {
        Some(_) => weak.max(very_weak.min(POSTERIOR.cheap_directions)),
        None => weak,
    }
}

/// The equations along orthonormal directions, and what those leave of the data.
fn along(all: &Equations, directions: MatRef<f64>) -> (Equations, Vec<f64>) {
    let (data, rest) = linalg::coordinates(&directions.to_owned(), &all.data);
    let equations = Equations {
        operator: directions.transpose() * &all.operator,
        left_factor: directions.transpose() * &all.left_factor,
        leftover: all.leftover + dot(&rest, &rest),
        data,
        ..*all
    };
    (equations, rest)
}

/// The usual prior may have taken narrow peaks or a fast wave for noise. Then the `rest` of the data
/// looks like the image of one cosine or one point.
fn hides_signal(all: &Equations, strong: &Equations, rest: &[f64]) -> bool {
    let Some(noise) = all.rough_noise() else {
        return false;
    };
    let is_like_a_column = |whole: &Matrix, kept: &Matrix| {
        let by_chance = 2.0 * (whole.ncols() as f64).ln() + POSTERIOR.hidden_feature;
        (0..whole.ncols()).any(|k| {
            let column = whole.col_as_slice(k);
            let kept = kept.col_as_slice(k);
            // The difference is known only to rounding.
            let square = (1.0 + 1e-12) * dot(column, column) - dot(kept, kept);
            dot(column, rest).abs() > (by_chance * noise).sqrt() * square.max(0.0).sqrt()
        })
    };
    is_like_a_column(&all.operator, &strong.operator)
        || is_like_a_column(&all.left_factor, &strong.left_factor)
}
