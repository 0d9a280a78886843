//! AΦ as something that multiplies vectors, for `iterative`.

use std::sync::Arc;

use super::projection::{Product, Projection};
use super::row_sums::RowSums;
use super::spread::spread_points;
use crate::model::Model;
use crate::model::basis::{Basis, Line};
use crate::model::nodes::{Nodes, slices};
use crate::model::operator::Operator;
use crate::model::operator::sweep::Sweep;
use base::error::{Result, bail};
use base::setting::{BASIS_SIZE, SCHEME};
use numeric::kronecker::Kronecker;
use numeric::linalg::Matrix;
use numeric::memo::Footprint;
use numeric::products::{DenseRows, Products};
use numeric::random::{Stream, purpose};
use numeric::{parallel, sparse};

/// A kernel's matrix is stored, with at most so many entries that are not zero.
pub const MOST_STORED: f64 = (1u64 << 29) as f64;
/// With a larger share of such entries, a dense matrix is quicker.
const SPARSE_SHARE: f64 = 0.25;
const TRIED_COLUMNS: usize = 1000;
const ROWS_IN_A_UNIT: usize = 32;
/// The entries of a sparse matrix are counted after so many units, so that too many are refused early.
const UNITS_IN_A_WAVE: usize = 64;

pub struct OnBasis {
    pub products: Arc<dyn Products>,
    /// An estimate of the relative error of its entries.
    pub error: f64,
    bytes: usize,
}

impl Footprint for OnBasis {
    fn bytes(&self) -> usize {
        self.bytes
    }
}

/// The entries of AΦ, which are the kernel's values if there is a function for each column.
enum Entries<'a> {
    Values(Box<Sweep<'a>>),
    Sums(Box<RowSums<'a>>),
}

impl OnBasis {
    pub fn new(model: &Model) -> Result<Self> {
        let (operator, basis) = (&model.problem.operator, model.basis());
        let Some(matrix) = operator.stored() else {
            return Self::of_kernel(model);
        };
        let mut products = matrix.products()?;
        if !is_identity(basis) {
            let axes = basis.lines.iter().zip(&operator.columns.axes);
            let at_all = axes.map(|(line, axis)| {
                line.at(&(0..axis.count).map(|k| k as f64).collect::<Vec<_>>())
            });
            products = Arc::new(AfterBasis {
                matrix: products,
                basis: at_all.collect(),
            });
        }
        let bytes = if matrix.has_structure() {
            0
        } else {
            size_of::<f64>() * matrix.rows * matrix.cols
        };
        Ok(Self {
            products,
            error: 0.0,
            bytes,
        })
    }

    /// Evaluates every row, and keeps only what is not zero if most is.
    fn of_kernel(model: &Model) -> Result<Self> {
        let (operator, basis) = (&model.problem.operator, model.basis());
        let rows = operator.rows.count() as usize;
        let size = basis.size();
        let entries = match is_identity(basis) {
            true => Entries::Values(Box::new(Sweep::new(operator, operator.columns.all_nodes()))),
            false => Entries::Sums(Box::new(RowSums::new(operator, &[basis], None)?)),
        };
        // A column for each row.
        let block = |nodes: &Nodes| -> Result<Matrix> {
            match &entries {
                Entries::Values(sweep) => Ok(sweep.block(nodes)? * faer::Scale(operator.scale())),
                Entries::Sums(sums) => {
                    let mut values = Matrix::zeros(nodes.len(), size);
                    sums.add_rows(nodes, &mut values)?;
                    Ok(values.transpose().to_owned())
                }
            }
        };
        let range = |unit: usize| unit * ROWS_IN_A_UNIT..rows.min((unit + 1) * ROWS_IN_A_UNIT);
        let of_unit = |unit: usize| block(&Nodes::single(operator.rows.indices(range(unit))));
        let units = rows.div_ceil(ROWS_IN_A_UNIT);

        let too_many = || {
            bail!(
                "the kernel is no formula in s − t on grids of one step, so its {rows} × {size} entries are stored, and more \
                 than {MOST_STORED:.1e} of them are not zero; lower `{BASIS_SIZE}` or the rows, or set `{SCHEME}` to `low-rank`"
            )
        };
        let (products, bytes): (Arc<dyn Products>, _) = if filled_share(operator) < SPARSE_SHARE {
            let mut builder = sparse::Builder::new(size);
            for wave in (0..units).step_by(UNITS_IN_A_WAVE) {
                let blocks = parallel::map(UNITS_IN_A_WAVE.min(units - wave), |k| {
                    Ok(sparse::Builder::of_columns(&of_unit(wave + k)?))
                })?;
                blocks.into_iter().for_each(|block| builder.append(block));
                if builder.entries() as f64 > MOST_STORED {
                    return too_many();
                }
            }
            let matrix = builder.finish();
            let bytes = matrix.bytes();
            (Arc::new(matrix), bytes)
        } else if rows as f64 * size as f64 <= MOST_STORED {
            let mut matrix = Matrix::zeros(size, rows);
            let mut next = 0;
            parallel::for_each_in_order(units, of_unit, |block| {
                matrix.subcols_mut(next, block.ncols()).copy_from(&block);
                next += block.ncols();
            })?;
            (Arc::new(DenseRows(matrix)), size_of::<f64>() * rows * size)
        } else {
            return too_many();
        };
        Ok(Self {
            products,
            error: match entries {
                Entries::Values(_) => 0.0,
                Entries::Sums(sums) => sums.error(),
            },
            bytes,
        })
    }
}

/// About the share of a kernel's entries that are not zero.
pub fn filled_share(operator: &Operator) -> f64 {
    let mut stream = Stream::new(0, &[purpose::PILOT]);
    let columns = spread_points(&operator.columns, TRIED_COLUMNS, &mut stream);
    let filled = |block: Matrix| {
        let entries = block.col_iter().flat_map(|row| row.iter());
        entries.filter(|entry| **entry != 0.0).count() as f64
            / (block.nrows() * block.ncols()) as f64
    };
    Sweep::new(operator, columns)
        .block(&operator.rows.trial_points())
        .map_or(1.0, filled)
}

fn is_identity(basis: &Basis) -> bool {
    basis.kind().is_blocks() && basis.lines.iter().all(Line::is_complete)
}

struct AfterBasis {
    matrix: Arc<dyn Products>,
    basis: Kronecker,
}

impl Products for AfterBasis {
    fn shape(&self) -> (usize, usize) {
        (self.matrix.shape().0, self.basis.ncols())
    }

    fn apply(&self, x: &[f64], out: &mut [f64]) -> Result<()> {
        self.matrix.apply(&self.basis.apply(x), out)
    }

    fn apply_transposed(&self, y: &[f64], out: &mut [f64]) -> Result<()> {
        let mut back = vec![0.0; self.basis.nrows()];
        self.matrix.apply_transposed(y, &mut back)?;
        out.copy_from_slice(&self.basis.apply_transposed(&back));
        Ok(())
    }

    fn is_from_a_user(&self) -> bool {
        self.matrix.is_from_a_user()
    }
}

/// A function of the row at every row of a model, part by part.
pub fn at_all_rows(
    model: &Model,
    fill: impl Fn(&[&[f64]], &mut [f64]) -> Result<()> + Sync,
) -> Result<Vec<f64>> {
    const PART: usize = 1 << 13;
    let space = &model.problem.operator.rows;
    let mut values = vec![0.0; space.count() as usize];
    parallel::try_for_each(values.chunks_mut(PART).collect(), &|k, part: &mut [f64]| {
        let range = k * PART..k * PART + part.len();
        fill(&slices(&space.indices(range)), part)
    })?;
    Ok(values)
}

/// The projection on all rows, where products have given AΦ with this relative error.
pub fn projection(model: &Model, (own, error): (Product, f64)) -> Result<Projection> {
    let problem = &model.problem;
    Ok(Projection {
        rows: problem.operator.rows.all_nodes(),
        rhs: at_all_rows(model, |rows, out| {
            problem.rhs.evaluate(&problem.operator.rows, rows, out)
        })?,
        weights: at_all_rows(model, |rows, out| problem.weights(rows, out))?,
        own,
        fine: None,
        error,
        is_term_by_term: true,
        factor: None,
    })
}
