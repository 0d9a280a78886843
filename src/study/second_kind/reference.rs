//! What estimates are measured against: the truth if it is given, or else the exact solver.

use super::posed::{Kernel, Posed};
use base::error::{Error, Result, bail};
use base::warning::{Code, Warning, describe_point};
use numeric::memo::Footprint;
use numeric::simd::{dot, first_non_finite};
use numeric::summation::gauss_legendre;
use second_kind::exact::{self, Solution};
use second_kind::pilot::Pilot;
use second_kind::residual::kernel_on_points;
use second_kind::simulation::elimination;
use second_kind::{Bins, Cloud};

/// A reference with a larger relative error gets a warning.
const GOOD_REFERENCE: f64 = 1e-3;
/// A reference with a larger relative error is dropped.
const USABLE_REFERENCE: f64 = 0.1;
/// Gauss's points that average the reference over a bin.
const BIN_NODES: usize = 3;
/// A matrix of so many states is solved in a tenth of a second.
const MOST_STATES: usize = 1500;

#[derive(Default)]
pub struct Reference {
    /// f at the points, and an estimate of each value's error.
    pub at_points: Option<Vec<f64>>,
    pub errors: Vec<f64>,
    /// The mean of f over each bin.
    pub in_bins: Vec<f64>,
    /// K from each point to the neighbourhood of each, if it is a density.
    pub kernel: Vec<Vec<f64>>,
    pub warning: Option<Warning>,
}

impl Footprint for Reference {}

impl Reference {
    pub fn new(posed: &Posed, pilot: Option<&Pilot>, bins: Option<Bins>) -> Result<Self> {
        let (shares, weights): (Vec<f64>, Vec<f64>) =
            gauss_legendre(BIN_NODES)?.into_iter().unzip();
        let mut points = posed.points.clone();
        if let Some(bins) = bins.filter(|_| posed.dimension() == 1) {
            for bin in 0..bins.count {
                let [low, _] = bins.edges(bin);
                points.extend(shares.iter().map(|share| vec![low + share * bins.width()]));
            }
        }
        let solution = match truth_at(posed, &points)? {
            Some(values) => Solution {
                errors: vec![0.0; values.len()],
                values,
                kernel_evals: 0,
            },
            None if !is_quickly_solved(&posed.kernel) => return Ok(Self::default()),
            None => match solve(&posed.kernel, &points) {
                Ok(solution) => solution,
                // Quadrature may hit a singularity that sampling never does; the estimates stand
                // without it.
                Err(failure) => return Ok(Self::without_reference(&failure)),
            },
        };
        let error = solution.relative_error();
        let warning = (error > GOOD_REFERENCE).then(|| {
            Code::Quadrature.warning(format!(
                "the reference is good only to about {error:.0e}; give `problem.truth` if you \
                 know it"
            ))
        });
        if error > USABLE_REFERENCE {
            return Ok(Self {
                warning,
                ..Self::default()
            });
        }
        let (at_points, in_bins) = solution.values.split_at(posed.points.len());
        Ok(Self {
            at_points: Some(at_points.to_vec()),
            in_bins: in_bins
                .chunks(BIN_NODES)
                .map(|values| dot(values, &weights))
                .collect(),
            errors: solution.errors,
            kernel: match posed.density().zip(pilot) {
                Some((equation, pilot)) => kernel_on_points(equation, pilot, &posed.points)?,
                None => Vec::new(),
            },
            warning,
        })
    }

    fn without_reference(failure: &Error) -> Self {
        let message = format!("there is no reference, since `exact` failed: {failure}");
        Self {
            warning: Some(Code::NoReference.warning(message)),
            ..Self::default()
        }
    }
}

fn is_quickly_solved(kernel: &Kernel) -> bool {
    match kernel {
        Kernel::Density(equation) => equation.dimension() <= exact::MAX_DIMENSION,
        Kernel::Matrix(chain) => chain.states() <= MOST_STATES,
        Kernel::Step(_) => false,
    }
}

/// The solution at some points, without sampling.
pub fn solve(kernel: &Kernel, points: &[Vec<f64>]) -> Result<Solution> {
    match kernel {
        Kernel::Density(equation) => exact::solve(equation, points),
        Kernel::Matrix(chain) => elimination::solve(chain, &points.concat()),
        Kernel::Step(_) => Err(Error::internal("a step has no exact solution")),
    }
}

/// `None` if no truth is given.
pub fn truth_at(posed: &Posed, points: &[Vec<f64>]) -> Result<Option<Vec<f64>>> {
    let Some(truth) = &posed.truth else {
        return Ok(None);
    };
    let mut values = vec![0.0; points.len()];
    Cloud::of(posed.dimension(), points.iter().map(Vec::as_slice)).evaluate(&**truth, &mut values);
    if let Some(k) = first_non_finite(&values) {
        bail!(
            "`problem.truth` is {} at {}; guard that point with if(…)",
            values[k],
            describe_point('s', &points[k])
        );
    }
    Ok(Some(values))
}
