//! The whole operator from few products, where its rank is low. Conjugate gradients do worst on just those.

use crate::equation::Counted;
use crate::options::FACTORS;
use crate::vectors::{Draw, Draws};
use base::error::Result;
use numeric::linalg::Matrix;
use numeric::spectral::Svd;
use numeric::tall::{self, Qr, of_columns};

/// A sketch holds the whole range of A once so many of its vectors have added nothing.
const OVERSAMPLING: usize = 8;
const FIRST_RANK: usize = 32;

/// A = `on_rows` · `on_columns`′. `None` stands for the identity.
pub struct Factors {
    pub on_rows: Option<Matrix>,
    pub on_columns: Option<Matrix>,
    /// The relative error.
    pub error: f64,
}

impl Factors {
    /// Every row or every column, if those are few.
    pub(crate) fn of_short_side(operator: &Counted) -> Result<Option<Self>> {
        let (rows, size) = operator.shape();
        if rows.min(size) > FACTORS.shortest_side || rows * size > FACTORS.most_numbers {
            return Ok(None);
        }
        let row = |k: usize| {
            let mut row = vec![0.0; size];
            operator.write_row(k, &mut row).map(|()| row)
        };
        let column = |k: usize| {
            let unit: Vec<f64> = (0..size).map(|place| f64::from(place == k)).collect();
            operator.apply(&unit)
        };
        let (on_rows, on_columns) = match rows < size {
            true => (None, Some(of_columns(size, rows, &row)?)),
            false if operator.is_dense() => (
                Some(of_columns(size, rows, &row)?.transpose().to_owned()),
                None,
            ),
            false => (Some(of_columns(rows, size, &column)?), None),
        };
        Ok(Some(Self {
            on_rows,
            on_columns,
            error: 0.0,
        }))
    }

    /// From the images of random vectors, unless the singular values fall too slowly.
    pub(crate) fn of_low_rank(operator: &Counted, draws: Draws) -> Result<Option<Self>> {
        let (rows, size) = operator.shape();
        let most = FACTORS.most_rank.min(FACTORS.most_numbers / rows.max(size));
        let mut images = Matrix::zeros(rows, 0);
        let mut sought = FIRST_RANK.min(most);
        while sought <= most {
            let first = images.ncols();
            let fresh = of_columns(rows, sought + OVERSAMPLING - first, &|k| {
                operator.apply(&draws.normal(Draw::Sketch, first + k, size))
            })?;
            images = faer::concat![[images, fresh]];
            let range = Qr::new(images.clone())?;
            let sizes = Svd::new(&range.r)?;
            let rank = sizes.rank(FACTORS.tolerance * sizes.values[0]).max(1);
            if rank <= sought {
                let on_rows = tall::product(range.q.as_ref(), sizes.u.subcols(0, rank));
                let on_columns = of_columns(size, rank, &|k| {
                    operator.apply_transposed(on_rows.col_as_slice(k))
                })?;
                let left_out = sizes.values.get(rank).copied().unwrap_or(0.0);
                return Ok(Some(Self {
                    on_rows: Some(on_rows),
                    on_columns: Some(on_columns),
                    error: left_out / sizes.values[0].max(f64::MIN_POSITIVE),
                }));
            }
            // No usual kernel's values start to fall later than a Gaussian's.
            let exponent = (sought as f64 / most as f64).powi(2);
            if sizes.values[sought] > sizes.values[0] * FACTORS.tolerance.powf(exponent) {
                break;
            }
            sought *= 2;
        }
        Ok(None)
    }
}
