//! Fits every row from its values at a few columns.

use super::count_sketch::CountSketch;
use super::rows::Rows;
use super::skeleton::Skeleton;
use super::suspects::Suspects;
use crate::model::nodes::Nodes;
use crate::reduce::functions::Functions;
use crate::reduce::spread::spread_points;
use base::error::Result;
use numeric::linalg::{self, Matrix};
use numeric::parallel;
use numeric::random::Stream;
use numeric::simd::{dot, multiply};
use numeric::span::{independent_rows, leading_count};
use numeric::spectral::Svd;
use numeric::tall::{self, Qr};

/// Beside one column for each function, this share more are drawn by leverage. Without them, the
/// fit would magnify what lies outside the span many times.
const SPARE_COLUMNS: f64 = 1.0;
const FEWEST_SPARE_COLUMNS: usize = 8;
/// The weakest directions are dropped, up to this share of the tolerance. They are judged on so
/// many rows for each function.
const SHARE_OF_TRIMMING: f64 = 0.5;
const JUDGES_PER_FUNCTION: usize = 6;
/// The numbers kept in a unit of parallel work.
const UNIT: usize = 1 << 16;

pub struct Fitted {
    /// Row i of A, times x, is row i of this, times the means of x times each of the functions.
    pub on_rows: Matrix,
    pub functions: Functions,
    /// The columns that the rows were fitted at. They meet all that the kernel has along t.
    pub columns: Nodes,
    /// The root mean square of the scaled kernel.
    pub size: f64,
    /// The root mean square error, relative to that.
    pub error: f64,
}

impl Fitted {
    /// The coefficients of the functions in one row of the scaled kernel.
    pub fn scaled_row(&self, rows: &Rows, row: usize) -> Vec<f64> {
        let scale = rows.scales[row] / rows.operator.volume();
        self.on_rows
            .row(row)
            .iter()
            .map(|entry| scale * entry)
            .collect()
    }
}

pub struct Fitter {
    functions: Functions,
    columns: Nodes,
    /// From a row's values at those columns to its coefficients.
    to_coefficients: Matrix,
}

impl Fitter {
    /// `span` has the coordinates of a function in each column.
    pub fn new(skeleton: &Skeleton, span: &Matrix, stream: &mut Stream) -> Result<Self> {
        let nodes = skeleton.nodes();
        let roots = numeric::stats::roots(&nodes.weights);
        let weighted = linalg::scale_rows(skeleton.values(span), &roots);
        let rank = span.ncols();
        let mut chances = tall::row_squares(weighted.as_ref());
        for node in independent_rows(&weighted) {
            chances[node] = f64::INFINITY;
        }
        let spare = ((SPARE_COLUMNS * rank as f64) as usize).max(FEWEST_SPARE_COLUMNS);
        let mut chosen = stream.draw_distinct(&chances, rank + spare);
        chosen.sort_unstable();

        let Qr { q, r } = Qr::new(linalg::select_rows(&weighted, &chosen))?;
        let roots: Vec<f64> = chosen.iter().map(|&node| roots[node]).collect();
        let mut to_coefficients = linalg::scale_rows(q, &roots).transpose().to_owned();
        r.solve_upper_triangular_in_place(&mut to_coefficients);
        Ok(Self {
            functions: skeleton.functions(span),
            columns: nodes.select(&chosen),
            to_coefficients,
        })
    }

    /// Keeps only the combinations of the functions that the first rows in this order need. The
    /// others still take up what would pass for those in the fit.
    pub fn trim(self, rows: &Rows, order: &[usize], tolerance: f64) -> Result<Self> {
        let wanted = JUDGES_PER_FUNCTION * self.to_coefficients.nrows();
        let judges = &order[..order.len().min(wanted)];
        let values = rows.block(&rows.sweep(self.columns.clone()), judges)?;
        let coefficients = tall::product(values.transpose(), self.to_coefficients.transpose());
        let roots: Vec<f64> = rows.stand_for(judges).into_iter().map(f64::sqrt).collect();
        let weighted = linalg::scale_rows(coefficients, &roots);
        let svd = Svd::new(&tall::rough_triangle(&weighted)?)?;
        let size = linalg::column(&svd.values).norm_l2();
        let rank = leading_count(&svd.values, SHARE_OF_TRIMMING * tolerance * size);
        let kept = svd.v.subcols(0, rank).to_owned();
        Ok(Self {
            to_coefficients: kept.transpose() * self.to_coefficients,
            functions: self.functions.combined(&kept),
            ..self
        })
    }

    /// Fits all rows, and checks each at so many further columns. The worst join the suspects.
    pub fn fit_all(
        self,
        rows: &Rows,
        checks: usize,
        tolerance: f64,
        suspects: &mut Suspects,
        stream: &mut Stream,
    ) -> Result<Fitted> {
        let checked = spread_points(&rows.operator.columns, checks, stream);
        let at_checked = self.functions.at_points(&checked);
        let (coefficients, mut squares) = self.fit_and_check(rows, &checked, &at_checked)?;
        let size = dot(&tall::row_squares(coefficients.as_ref()), &rows.shares)
            .sqrt()
            .max(f64::MIN_POSITIVE);
        multiply(&mut squares, &rows.shares);
        let error = (squares.iter().sum::<f64>().sqrt() / size).min(1.0);
        if error > tolerance {
            suspects.add_worst(&squares, |row| {
                let values = rows.block(&rows.sweep(checked.clone()), &[row])?;
                let residuals = values - &at_checked * coefficients.subrows(row, 1).transpose();
                Ok(checked.point(standing_out(residuals.col_as_slice(0)).unwrap_or(0)))
            })?;
        }
        let factors: Vec<f64> = rows
            .scales
            .iter()
            .map(|scale| rows.operator.volume() / scale)
            .collect();
        Ok(Fitted {
            on_rows: linalg::scale_rows(coefficients, &factors),
            functions: self.functions,
            columns: self.columns,
            size,
            error,
        })
    }

    /// The coefficients of each row, and its mean squared miss at the checked columns.
    fn fit_and_check(
        &self,
        rows: &Rows,
        checked: &Nodes,
        at_checked: &Matrix,
    ) -> Result<(Matrix, Vec<f64>)> {
        let sketch = CountSketch::new(checked.len());
        let at_sums = sketch.of_columns(at_checked);
        let fitting = self.columns.len();
        let height = fitting + sketch.sums();
        let sketched = |values: &[f64], out: &mut [f64]| {
            out[..fitting].copy_from_slice(&values[..fitting]);
            sketch.add(&values[fitting..], &mut out[fitting..]);
        };
        let mut columns = self.columns.clone();
        columns.append(checked);
        let sweep = rows.sweep(columns);
        let all: Vec<usize> = (0..rows.len()).collect();
        let units: Vec<&[usize]> = all.chunks((UNIT / height).max(24) / 24 * 24).collect();
        let of_unit = |unit: usize| {
            let mut values = rows.mapped_block(&sweep, units[unit], height, sketched)?;
            let (fitted, sums) = values.as_mut().split_at_row_mut(fitting);
            let coefficients = fitted.transpose() * self.to_coefficients.transpose();
            linalg::add_product(sums, -1.0, at_sums.as_ref(), coefficients.transpose());
            let miss = |row: usize| {
                let residuals = &values.col_as_slice(row)[fitting..];
                dot(residuals, residuals) / checked.len() as f64
            };
            let misses: Vec<f64> = (0..values.ncols()).map(miss).collect();
            Ok((coefficients, misses))
        };
        let mut coefficients = tall::zeros(rows.len(), self.to_coefficients.nrows());
        let mut misses = Vec::with_capacity(rows.len());
        parallel::for_each_in_order(units.len(), of_unit, |(part, more)| {
            coefficients
                .subrows_mut(misses.len(), more.len())
                .copy_from(part);
            misses.extend(more);
        })?;
        Ok((coefficients, misses))
    }
}

/// Only a miss that lies mostly in one column says where something narrow is.
fn standing_out(residuals: &[f64]) -> Option<usize> {
    let sum = dot(residuals, residuals);
    residuals
        .iter()
        .position(|residual| residual * residual > 0.25 * sum)
}
