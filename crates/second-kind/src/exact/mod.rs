//! Solves without sampling, in up to three dimensions.
//!
//! The unknown is u = f − g = Kf, which is smoother than f. It is a polynomial on each cell of a
//! mesh, and u = Kg + Ku holds at the cells' nodes. Each row of K is integrated against those
//! polynomials, so the kernel may be as rough as it likes. The mesh grows where its error has most
//! influence on the points asked for. Nothing needs the Neumann series to converge.

mod in_a_box;
mod mesh;
mod on_a_line;
mod row;
mod sharp;
mod system;
#[cfg(test)]
mod tests;

use self::mesh::Mesh;
use self::on_a_line::LineRows;
use self::row::Row;
use self::system::{Assessment, System};
use crate::equation::Equation;
use base::error::{Result, bail};
use base::setting::KERNEL;
use base::warning::roughly;
use numeric::memo::Footprint;
use numeric::stats::max_abs;

pub const MAX_DIMENSION: usize = 3;
/// The relative error to aim at, and the most unknowns: on a line, and in a box.
const ON_A_LINE: (f64, usize) = (1e-8, 2000);
const IN_A_BOX: (f64, usize) = (1e-7, 2800);
const MAX_ROUNDS: usize = 100;
/// The mesh is made for at most this many of the points.
const GUIDES: usize = 256;
/// An equation is nearly singular if it amplifies errors this much and the solution is this poor.
const GREAT_AMPLIFICATION: f64 = 1e6;
const USELESS_ERROR: f64 = 0.01;

pub struct Solution {
    /// f at the points, and an estimate of each value's error, which errs on the large side.
    pub values: Vec<f64>,
    pub errors: Vec<f64>,
    pub kernel_evals: u64,
}

impl Footprint for Solution {}

impl Solution {
    /// The largest error, over the largest value.
    pub fn relative_error(&self) -> f64 {
        max_abs(&self.errors) / max_abs(&self.values).max(f64::MIN_POSITIVE)
    }
}

pub fn solve(equation: &Equation, points: &[Vec<f64>]) -> Result<Solution> {
    let (tolerance, most_unknowns) = if equation.dimension() == 1 {
        ON_A_LINE
    } else {
        IN_A_BOX
    };
    let guides: Vec<Vec<f64>> = points
        .iter()
        .step_by(points.len().div_ceil(GUIDES))
        .cloned()
        .collect();
    let mut mesh = Mesh::first(equation, &guides, most_unknowns)?;
    let mut rows = Rows {
        equation,
        on_a_line: LineRows::default(),
        kernel_evals: 0,
    };
    let mut rounds = 0;
    loop {
        let mut of_nodes = rows.at(&mesh, &[mesh.nodes(), guides.clone()].concat())?;
        let of_guides = of_nodes.split_off(mesh.len());
        let system = System::solve(equation, &mesh, &of_nodes)?;
        let mut assessment = system.assess(&guides, &of_guides)?;
        let steps = assessment.steps_needed(tolerance);
        rounds += 1;
        if let Some(finer) = mesh
            .refined(&steps, most_unknowns)
            .filter(|_| rounds < MAX_ROUNDS)
        {
            mesh = finer;
            continue;
        }
        if guides.len() < points.len() {
            assessment = system.assess(points, &rows.at(&mesh, points)?)?;
        }
        return finish(assessment, rows.kernel_evals);
    }
}

fn finish(assessment: Assessment, kernel_evals: u64) -> Result<Solution> {
    let amplification = assessment.amplification;
    let solution = Solution {
        values: assessment.values,
        errors: assessment.errors,
        kernel_evals,
    };
    if amplification > GREAT_AMPLIFICATION && solution.relative_error() > USELESS_ERROR {
        bail!(
            Numerical,
            "the equation is singular, or nearly so: it amplifies errors {} times, as if 1 were \
             an eigenvalue of the kernel; check `{KERNEL}`, or scale it a little",
            roughly(amplification)
        );
    }
    Ok(solution)
}

/// Makes the rows of K on a mesh.
struct Rows<'a> {
    equation: &'a Equation,
    on_a_line: LineRows,
    kernel_evals: u64,
}

impl Rows<'_> {
    fn at(&mut self, mesh: &Mesh, points: &[Vec<f64>]) -> Result<Vec<Row>> {
        let rows = match &mesh.axes[..] {
            [axis] => self.on_a_line.at(self.equation, axis, &points.concat())?,
            _ => in_a_box::rows(self.equation, mesh, points)?,
        };
        self.kernel_evals += rows.iter().map(|row| row.kernel_evals).sum::<u64>();
        Ok(rows)
    }
}
