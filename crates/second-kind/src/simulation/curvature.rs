//! The part of a residual that is quadratic in the normal draws.
//!
//! A mirrored pair cancels what is linear in them, and this is most of what it leaves. Its mean is zero whatever its
//! coefficients are, so it can be taken off every step. For linear dynamics and quadratic costs no noise then remains.

use super::axis::Axis;
use super::projection::{Combination, Factors, Term};
use super::walk::Walk;
use base::error::Result;
use numeric::random::Stream;
use numeric::simd::{dot, multiply};

/// The quadratic is kept if it explains this share of the residuals' squares.
const WORTHWHILE: f64 = 0.1;

/// Fits the quadratic to the residuals of so many paths, with up to `most` coefficients. `None` if it explains too little.
pub fn fit(walk: &Walk, paths: u64, most: usize, seed: u64) -> Result<Option<Combination>> {
    let normals = walk.process.profile().normals;
    let has_products = normals * (normals + 1) / 2 <= most;
    let partners = |first: usize| {
        (first..if has_products { normals } else { first + 1 }).map(move |second| [first, second])
    };
    let pairs: Vec<[usize; 2]> = (0..normals).flat_map(partners).collect();

    // The products of draws are orthogonal, so each coefficient is a mean of its own.
    let mut moments = vec![0.0; pairs.len()];
    // With w a step's weight and r its residual, the sums of w²r, (wr)², w² and (w²r)².
    let mut total = 0.0;
    let mut squares = 0.0;
    let mut weight = 0.0;
    let mut noise = 0.0;
    let mut stream = Stream::new(seed, &[]);
    let starts = walk.random_starts(paths as usize, &mut stream);
    let mut residuals = Vec::new();
    let mut with_first = Vec::new();
    walk.run(&starts, stream.bits(), &mut |step| {
        step.residuals(&mut residuals);
        squares += dot(&residuals, &residuals);
        weight += dot(step.weights, step.weights);
        multiply(&mut residuals, step.weights);
        total += residuals.iter().sum::<f64>();
        noise += dot(&residuals, &residuals);
        let draws = &step.siblings[0].draws.0;
        for (moment, &[first, second]) in moments.iter_mut().zip(&pairs) {
            if first == second {
                with_first.clone_from(&residuals);
                multiply(&mut with_first, &draws[first]);
            }
            *moment += dot(&with_first, &draws[second]);
        }
        Ok(())
    })?;

    let mut terms: Vec<Term> = (0..normals).map(Term::Factor).collect();
    let mut coefficients = vec![0.0; normals];
    let mut mean = 0.0;
    // Each coefficient's error seems to explain some, and adds as much.
    let mut explained = -2.0 * pairs.len() as f64 * noise / weight;
    for (moment, [parent, factor]) in moments.into_iter().zip(pairs) {
        let is_square = parent == factor;
        let (moment, variance) = if is_square {
            (moment - total, 2.0)
        } else {
            (moment, 1.0)
        };
        let coefficient = moment / (variance * weight);
        explained += coefficient * moment;
        mean += f64::from(is_square) * coefficient;
        terms.push(Term::Product { parent, factor });
        coefficients.push(coefficient);
    }
    terms.push(Term::One);
    coefficients.push(-mean);
    let factors = Factors {
        axes: (0..normals).map(Axis::standard).collect(),
        functions: Vec::new(),
    };
    let is_worthwhile = explained > WORTHWHILE * squares;
    Ok(is_worthwhile.then(|| Combination::new(factors, &terms, &coefficients)))
}
