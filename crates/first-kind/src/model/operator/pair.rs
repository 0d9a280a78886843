//! The product of two entries in one row of A, as a single formula.
//!
//! What depends on s alone is then computed once for both.

use super::Operator;
use numeric::expr::Tape;
use numeric::simd::first_non_finite;

pub struct Pair<'a> {
    operator: &'a Operator,
    tape: Tape,
}

impl<'a> Pair<'a> {
    /// Only a formula on a line has one.
    pub fn new(operator: &'a Operator) -> Option<Self> {
        let kernel = operator.formula()?;
        (operator.columns.dimension() == 1).then(|| Self {
            operator,
            tape: kernel.times_itself_at_next_input(operator.rows.dimension()),
        })
    }

    /// Returns whether all the products are finite. If not, the single entries tell why.
    pub fn evaluate(&self, rows: &[f64], columns: [&[f64]; 2], out: &mut [f64]) -> bool {
        let operator = self.operator;
        numeric::meter::count(2 * out.len() as u64);
        self.tape.evaluate_with(out, |input, first, target| {
            match input.checked_sub(operator.rows.dimension()) {
                None => operator.row_coordinate(input, &[rows], first, target),
                Some(side) => operator
                    .columns
                    .coordinate(0, &[columns[side]], first, target),
            }
        });
        first_non_finite(out).is_none()
    }
}
