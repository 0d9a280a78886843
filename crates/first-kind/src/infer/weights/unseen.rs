//! The fitted signal at the rows that a pilot fit has not seen.

use crate::model::nodes::Nodes;
use crate::model::operator::Operator;
use crate::model::parametric::image_of_masses;
use crate::reduce::spread::spread_points;
use base::error::Result;
use numeric::random::{Stream, purpose};

/// The image of a `solution` at every row, which is `fitted` at some.
///
/// That would read most of a huge matrix. There the image is interpolated between the fitted rows, unless that
/// `differs` from the true one at as many other rows, as where the rows come in no order.
pub fn image(
    operator: &Operator,
    solution: &Nodes,
    fitted: &[(usize, f64)],
    differs: impl Fn(&[f64], &[(usize, f64)]) -> bool,
) -> Result<Vec<f64>> {
    let rows = &operator.rows;
    if operator.is_huge_matrix() {
        let interpolated = interpolate(fitted, rows.count() as usize);
        let others = spread_points(rows, fitted.len(), &mut Stream::new(0, &[purpose::TRIAL]));
        let places = (0..others.len()).map(|k| rows.flat_index(&others.slices(), k));
        let checked: Vec<_> = places
            .zip(image_of_masses(operator, &others, solution)?)
            .collect();
        if !differs(&interpolated, &checked) {
            return Ok(interpolated);
        }
    }
    image_of_masses(operator, &rows.all_nodes(), solution)
}

/// Straight lines through the values at two or more rows.
fn interpolate(fitted: &[(usize, f64)], count: usize) -> Vec<f64> {
    let mut known = fitted.to_vec();
    known.sort_by_key(|&(row, _)| row);
    known.dedup_by_key(|&mut (row, _)| row);
    let at = |row: usize| {
        let next = known
            .partition_point(|&(seen, _)| seen <= row)
            .clamp(1, known.len() - 1);
        let [(left, before), (right, after)] = [known[next - 1], known[next]];
        before + (after - before) * (row as f64 - left as f64) / (right - left) as f64
    };
    (0..count).map(at).collect()
}
