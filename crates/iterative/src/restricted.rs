//! Total variation and bounds, for an equation whose rows are few and known.

use crate::checks;
use crate::choice::choose;
use crate::conjugate::Setting;
use crate::equation::{Counted, Equation};
use crate::family::Family;
use crate::gram::Gram;
use crate::grid::Grid;
use crate::linear::Linear;
use crate::options::SEARCH;
use crate::power::Bands;
use crate::problem::Choices;
use crate::vectors::{self, Draws};
use base::error::Result;
use base::warning::Warning;
use numeric::linalg::{self, Matrix};
use numeric::pool::Pool;
use numeric::products::DenseRows;

/// Splitting cannot follow noise below this share of the data.
const LEAST_NOISE: f64 = 1e-6;

/// A whitened equation, and what a smooth solution has shown of it.
pub struct Reduced<'a> {
    /// A column for each row of the equation.
    pub rows: Matrix,
    pub shape: &'a [usize],
    pub data: &'a [f64],
    /// The equations before the reduction, and the squared residual that it left outside.
    pub equations: f64,
    pub leftover: f64,
    pub variance: f64,
    /// The best β of the quadratic penalty, which for total variation is the first difference.
    pub smooth_beta: f64,
}

pub struct Restricted {
    pub values: Vec<f64>,
    pub beta: f64,
    pub parameters: f64,
    /// F, where FF′ is about the covariance of the values; `None` if no bound is met, and they are the smooth ones.
    pub spread: Option<Matrix>,
    pub warnings: Vec<Warning>,
}

pub fn restrict(reduced: Reduced, choices: &Choices) -> Result<Restricted> {
    let grid = Grid::new(reduced.shape);
    let mut data = reduced.data.to_vec();
    if let Some(guess) = choices.guess {
        let image = linalg::apply_transposed(&reduced.rows, guess);
        vectors::add(&mut data, -1.0, &image);
    }
    let rows = DenseRows(reduced.rows);
    let operator = Counted::new(&rows);
    let mut equation = Equation::new(&operator, &data, None, &Matrix::new())?;
    (equation.rows, equation.leftover) = (reduced.equations, reduced.leftover);
    let gram = Gram::of_rows(&grid, data.len(), &|row, out| equation.write_row(row, out))?;
    let setting = Setting {
        equation: &equation,
        grid: &grid,
        gram: &gram,
        vectors: &Pool::default(),
    };

    let variance = reduced
        .variance
        .max(LEAST_NOISE.powi(2) * numeric::stats::rms(&data).powi(2));
    let penalty = choices.penalty.smooth();
    let bands = Bands::new(&gram, &penalty);
    let draws = Draws { seed: choices.seed };
    let mut smooth = Linear::new(setting, penalty, Some(variance), draws)?;
    smooth.add_probes(SEARCH.most_probes)?;
    smooth.solve_at(reduced.smooth_beta)?;
    let chosen = choose(&smooth, &bands, choices, 1.0)?;

    let count = chosen.responses.len();
    let mut warnings = checks::of_search(&chosen, chosen.point.beta, chosen.point.has_converged);
    warnings.extend(checks::of_bounds(&smooth, &chosen, choices));
    let scale = (reduced.variance / count as f64).sqrt();
    let deviation = |k: usize, draw: usize| scale * chosen.responses[draw][k];
    Ok(Restricted {
        spread: (count > 0).then(|| Matrix::from_fn(grid.len(), count, deviation)),
        warnings,
        beta: chosen.point.beta,
        parameters: chosen.point.parameters,
        values: choices.whole(chosen.x),
    })
}
