//! The equation with its rows whitened, and its terms taken out.

use std::ops::Range;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use crate::vectors::{self, Draw, Draws};
use base::error::{Result, bail};
use base::setting::TERMS;
use numeric::linalg::{self, Matrix};
use numeric::pool::Pool;
use numeric::products::{Pairs, Products};
use numeric::simd::first_non_finite;
use numeric::tall::Qr;

/// A term that keeps less than this share of its length beside the others is one of them.
const DEPENDENT: f64 = 1e-10;

/// Solves cannot follow noise below this share of the data.
const LEAST_NOISE: f64 = 1e-7;

/// An operator whose products are counted.
pub struct Counted<'a> {
    operator: &'a dyn Products,
    products: AtomicU64,
    images: Pool<f64>,
}

impl<'a> Counted<'a> {
    pub fn new(operator: &'a dyn Products) -> Self {
        Self {
            operator,
            products: AtomicU64::new(0),
            images: Pool::default(),
        }
    }

    pub fn products(&self) -> u64 {
        self.products.load(Relaxed)
    }

    pub fn shape(&self) -> (usize, usize) {
        self.operator.shape()
    }

    pub fn is_dense(&self) -> bool {
        self.operator.is_dense()
    }

    pub fn write_row(&self, row: usize, out: &mut [f64]) -> Result<()> {
        self.products.fetch_add(1, Relaxed);
        self.operator.write_row(row, out)
    }

    pub fn apply(&self, x: &[f64]) -> Result<Vec<f64>> {
        self.products.fetch_add(1, Relaxed);
        let mut image = vec![0.0; self.shape().0];
        self.operator.apply(x, &mut image)?;
        require_finite(image)
    }

    pub fn apply_transposed(&self, y: &[f64]) -> Result<Vec<f64>> {
        Ok(self.apply_transposed_to_each(&[y])?.swap_remove(0))
    }

    pub fn apply_transposed_to_each(&self, ys: &[impl AsRef<[f64]>]) -> Result<Vec<Vec<f64>>> {
        self.products.fetch_add(ys.len() as u64, Relaxed);
        let mut backs: Vec<_> = ys.iter().map(|_| vec![0.0; self.shape().1]).collect();
        let pairs = ys
            .iter()
            .zip(&mut backs)
            .map(|(y, back)| (y.as_ref(), &mut back[..]));
        self.operator.apply_transposed_to_each(pairs.collect())?;
        backs.into_iter().map(require_finite).collect()
    }
}

fn require_finite(product: Vec<f64>) -> Result<Vec<f64>> {
    match first_non_finite(&product) {
        Some(k) => bail!(
            Numerical,
            "a product with the operator is {} in place {}; rescale the problem",
            product[k],
            k + 1
        ),
        None => Ok(product),
    }
}

/// The QR factors of the terms, with their rows scaled.
struct Terms {
    q: Matrix,
    r: Matrix,
    /// The scaled operator's transpose, times Q.
    pulled: Matrix,
}

/// Bx = y, where each row of B and of y is scaled to the same noise.
pub struct Equation<'a> {
    pub operator: &'a Counted<'a>,
    /// The squares of the rows' scales, unless all are one.
    weights: Option<Vec<f64>>,
    terms: Option<Terms>,
    pub data: Vec<f64>,
    /// The number of equations that count, and what those which are not listed add to the squared residual.
    pub rows: f64,
    pub leftover: f64,
    /// No noise is taken to be below this variance.
    pub least_variance: f64,
}

impl<'a> Equation<'a> {
    pub fn new(
        operator: &'a Counted<'a>,
        data: &[f64],
        weights: Option<Vec<f64>>,
        terms: &Matrix,
    ) -> Result<Self> {
        let kept = weights.as_ref().map_or(data.len(), |weights| {
            weights.iter().filter(|&&weight| weight > 0.0).count()
        });
        let mut equation = Self {
            operator,
            weights,
            terms: None,
            data: Vec::new(),
            rows: kept as f64 - terms.ncols() as f64,
            leftover: 0.0,
            least_variance: 0.0,
        };
        if terms.ncols() > 0 {
            equation.terms = Some(equation.factorise(terms.clone())?);
        }
        equation.data = equation.whitened(data.to_vec());
        equation.allow_for_rounding(data, LEAST_NOISE);
        Ok(equation)
    }

    /// Raises the least noise to this share of some values at the rows.
    pub fn allow_for_rounding(&mut self, values: &[f64], share: f64) {
        let weight = |row: usize| self.weights().map_or(1.0, |weights| weights[row]);
        let squares = vectors::sum(values.len(), |rows| {
            rows.map(|row| weight(row) * (share * values[row]).powi(2))
                .sum()
        });
        self.least_variance = self
            .least_variance
            .max(squares / values.len() as f64)
            .max(1e-290);
    }

    fn factorise(&self, mut terms: Matrix) -> Result<Terms> {
        let count = terms.ncols();
        (0..count).for_each(|k| self.scale(terms.col_as_slice_mut(k)));
        let Qr { q, r } = Qr::new(terms)?;
        let is_own = |k: usize| k < r.nrows() && r[(k, k)].abs() > DEPENDENT * r.col(k).norm_l2();
        if let Some(k) = (0..count).find(|&k| !is_own(k)) {
            bail!(
                "term {} of `{TERMS}` is zero, or a sum of those before it; remove it",
                k + 1
            );
        }
        let mut pulled = Matrix::zeros(self.operator.shape().1, count);
        for k in 0..count {
            let back = self.transposed(q.col_as_slice(k).to_vec())?;
            pulled.col_as_slice_mut(k).copy_from_slice(&back);
        }
        Ok(Terms { q, r, pulled })
    }

    pub fn weights(&self) -> Option<&[f64]> {
        self.weights.as_deref()
    }

    pub fn scaled(&self, mut values: Vec<f64>) -> Vec<f64> {
        self.scale(&mut values);
        values
    }

    fn scale(&self, values: &mut [f64]) {
        if let Some(weights) = &self.weights {
            vectors::replace(values, |k, value| value * weights[k].sqrt());
        }
    }

    fn without_terms(&self, mut values: Vec<f64>) -> Vec<f64> {
        if let Some(Terms { q, .. }) = &self.terms {
            subtract_span(q, &values.clone(), &mut values);
        }
        values
    }

    fn whitened(&self, values: Vec<f64>) -> Vec<f64> {
        self.without_terms(self.scaled(values))
    }

    /// The transpose of [`Self::whitened`].
    fn whitened_back(&self, values: Vec<f64>) -> Vec<f64> {
        self.scaled(self.without_terms(values))
    }

    /// The multiples of the terms that fit these values best.
    pub fn term_coefficients(&self, values: &[f64]) -> Vec<f64> {
        let Some(Terms { q, r, .. }) = &self.terms else {
            return Vec::new();
        };
        let along = linalg::apply_transposed(q, &self.scaled(values.to_vec()));
        linalg::apply(&linalg::inverse(r), &along)
    }

    /// The gradient of each multiple by the solution, and a root of the covariance that unit noise gives them directly.
    pub fn term_gradients(&self) -> (Vec<Vec<f64>>, Matrix) {
        let Some(Terms { r, pulled, .. }) = &self.terms else {
            return (Vec::new(), Matrix::new());
        };
        let root = linalg::inverse(r);
        let gradients = pulled * -root.transpose();
        let gradient = |k: usize| gradients.col_as_slice(k).to_vec();
        ((0..root.nrows()).map(gradient).collect(), root)
    }

    /// Bx.
    pub fn apply(&self, x: &[f64]) -> Result<Vec<f64>> {
        Ok(self.whitened(self.operator.apply(x)?))
    }

    /// B′y.
    pub fn transposed(&self, y: Vec<f64>) -> Result<Vec<f64>> {
        self.operator.apply_transposed(&self.whitened_back(y))
    }

    /// B′ times each of these draws of signs.
    pub fn of_signs(
        &self,
        draws: Draws,
        what: Draw,
        numbers: Range<usize>,
    ) -> Result<Vec<Vec<f64>>> {
        let signs = |number| self.whitened_back(draws.signs(what, number, self.data.len()));
        self.operator
            .apply_transposed_to_each(&numbers.map(signs).collect::<Vec<_>>())
    }

    /// Writes one row of B.
    pub fn write_row(&self, row: usize, out: &mut [f64]) -> Result<()> {
        self.operator.write_row(row, out)?;
        if let Some(weights) = &self.weights {
            out.iter_mut()
                .for_each(|entry| *entry *= weights[row].sqrt());
        }
        if let Some(Terms { q, pulled, .. }) = &self.terms {
            (0..pulled.ncols())
                .for_each(|k| linalg::add(out, -q[(row, k)], pulled.col_as_slice(k)));
        }
        Ok(())
    }

    /// Writes B′Bx for each pair.
    pub fn normal(&self, mut pairs: Pairs) -> Result<()> {
        let Counted {
            operator,
            products,
            images,
        } = self.operator;
        products.fetch_add(2 * pairs.len() as u64, Relaxed);
        let borrowed = pairs.iter_mut().map(|(x, out)| (*x, &mut **out)).collect();
        operator.apply_normal(self.weights(), borrowed, images)?;
        if let Some(Terms { pulled, .. }) = &self.terms {
            pairs
                .into_iter()
                .for_each(|(x, out)| subtract_span(pulled, x, out));
        }
        Ok(())
    }

    /// B′B times ones as if there were no terms; and the constant's gain beside them.
    pub fn coverage(&self) -> Result<(Vec<f64>, f64)> {
        let ones = vec![1.0; self.operator.shape().1];
        let mut coverage = ones.clone();
        self.normal(vec![(&ones, &mut coverage)])?;
        let gain = numeric::stats::mean(&coverage);
        if let Some(Terms { pulled, .. }) = &self.terms {
            let of_terms = linalg::apply(pulled, &linalg::apply_transposed(pulled, &ones));
            vectors::add(&mut coverage, 1.0, &of_terms);
        }
        Ok((coverage, gain))
    }

    /// ‖Bx − y‖².
    pub fn squared_residual(&self, x: &[f64]) -> Result<f64> {
        let mut residuals = self.apply(x)?;
        vectors::add(&mut residuals, -1.0, &self.data);
        Ok(vectors::dot(&residuals, &residuals) + self.leftover)
    }
}

/// `out −= CC′x`.
fn subtract_span(columns: &Matrix, x: &[f64], out: &mut [f64]) {
    let shares: Vec<f64> = (0..columns.ncols())
        .map(|k| vectors::dot(columns.col_as_slice(k), x))
        .collect();
    vectors::update([out], |range, [part]| {
        for (k, share) in shares.iter().enumerate() {
            linalg::add(part, -share, &columns.col_as_slice(k)[range.clone()]);
        }
        0.0
    });
}
