//! The span of a basis, with the norm in which solutions are measured.

use faer::MatRef;

use super::basis::{Basis, Ends, Kind, Line};
use super::body::{Body, Span};
use super::field::Field;
use super::product_rule::ProductRule;
use super::space::Space;
use super::tabulate::overlay;
use base::error::Result;
use numeric::kronecker::{Kronecker, Map};
use numeric::linalg::{self, Matrix};
use numeric::memo::Footprint;
use numeric::simd::{dot, multiply};
use numeric::stats::difference;
use numeric::summation::{GaussRules, Panel};
use numeric::tensor::outer_product;
use numeric::tridiagonal::Tridiagonal;
use numeric::{parallel, sparse, tall};

pub struct Subspace {
    pub basis: Basis,
    /// Φ′Φ / n.
    pub gram: Kronecker,
    /// The Gram matrix along each axis, with held functions cut loose.
    grams: Vec<Tridiagonal>,
    /// The diagonal of `gram`, if it has nothing else.
    diagonal: Option<Vec<f64>>,
    space: Space,
}

/// The orthogonal projection of a function onto a basis.
pub struct Projected {
    pub coefficients: Vec<f64>,
    /// The root mean square of the function.
    pub norm: f64,
    /// The root mean square of what the projection leaves out.
    pub remainder: f64,
}

impl Footprint for Projected {
    fn bytes(&self) -> usize {
        size_of_val(&self.coefficients[..])
    }
}

impl Subspace {
    pub fn new(basis: Basis, space: &Space) -> Self {
        let mut grams: Vec<Tridiagonal> = basis.lines.iter().map(Line::gram).collect();
        let is_diagonal = grams
            .iter()
            .all(|gram| gram.beside.iter().all(|&entry| entry == 0.0));
        let diagonals: Vec<Vec<f64>> = grams.iter().map(|gram| gram.diagonal.clone()).collect();
        let gram = grams.iter().map(Tridiagonal::to_map).collect();
        for Tridiagonal { diagonal, beside } in &mut grams {
            let mask = basis.ends.mask(diagonal.len());
            beside
                .iter_mut()
                .zip(mask.windows(2))
                .for_each(|(entry, pair)| *entry *= pair[0] * pair[1]);
        }
        Self {
            diagonal: is_diagonal.then(|| outer_product(&diagonals)),
            gram,
            grams,
            basis,
            space: space.clone(),
        }
    }

    /// The mean of Φr times each function.
    pub fn moments(&self, r: &[f64]) -> Vec<f64> {
        match &self.diagonal {
            Some(diagonal) => r
                .iter()
                .zip(diagonal)
                .map(|(r, square)| r * square)
                .collect(),
            None => self.gram.apply(r),
        }
    }

    /// The root mean square of Φr.
    pub fn norm(&self, r: &[f64]) -> f64 {
        dot(&self.moments(r), r).max(0.0).sqrt()
    }

    /// The root mean square of Φa − Φb.
    pub fn distance(&self, a: &[f64], b: &[f64]) -> f64 {
        self.norm(&difference(a, b))
    }

    /// The mean products of the functions whose coefficients are these columns.
    pub fn products(&self, functions: &Matrix) -> Result<Matrix> {
        if let Some(diagonal) = &self.diagonal {
            let roots = numeric::stats::roots(diagonal);
            return Ok(tall::sum_over_slabs(functions.as_ref(), |first, count| {
                let slab = functions.subrows(first, count).to_owned();
                linalg::gram(linalg::scale_rows(slab, &roots[first..]).as_ref())
            }));
        }
        /// Columns at a time, so that no second copy of them all is needed.
        const WIDTH: usize = 32;
        let count = functions.ncols();
        let from = |first: usize| -> MatRef<f64> { functions.subcols(first, count - first) };
        let blocks = parallel::map(count.div_ceil(WIDTH), |block| {
            let later = from(block * WIDTH);
            let weighted = self
                .gram
                .times(&later.subcols(0, WIDTH.min(later.ncols())).to_owned());
            Ok(later.transpose() * weighted)
        })?;
        Ok(Matrix::from_fn(count, count, |i, j| {
            let block = i.min(j) / WIDTH;
            blocks[block][(i.max(j) - block * WIDTH, i.min(j) % WIDTH)]
        }))
    }

    /// Turns a function's mean products with the basis into the coefficients of its projection.
    fn solve(&self, moments: &mut [f64]) {
        if self.basis.ends != Ends::Free {
            multiply(moments, &self.basis.ends.mask_of_box(&self.basis.shape()));
        }
        if let Some(diagonal) = &self.diagonal {
            let entries = moments.iter_mut().zip(diagonal);
            return entries.for_each(|(moment, square)| *moment *= square.recip());
        }
        let mut stride = moments.len();
        for gram in &self.grams {
            stride /= gram.diagonal.len();
            gram.solve_along(moments, stride);
        }
    }

    /// The values at the centres of the projection of some bodies. Cosines count as blocks.
    pub fn values_of(&self, bodies: &[Body]) -> Vec<f64> {
        let kind = self.basis.kind();
        let mut values = vec![0.0; self.basis.size()];
        for body in bodies {
            let along = |(axis, line): (usize, &Line)| match kind {
                Kind::Constant | Kind::Cosine => {
                    means_on_pieces(body.spans[axis], line, self.space.axes[axis].count)
                }
                Kind::Linear => moments_with_hats(body.spans[axis], line),
            };
            let factors: Vec<Vec<f64>> = self.basis.lines.iter().enumerate().map(along).collect();
            linalg::add(
                &mut values,
                body.whole_amount(factors.len()),
                &outer_product(&factors),
            );
        }
        match kind {
            Kind::Constant | Kind::Cosine => {}
            Kind::Linear => self.solve(&mut values),
        }
        values
    }

    /// The map that projects functions of another basis on the same line onto this one.
    pub fn projector(&self, other: &Line) -> Result<Map> {
        let line = &self.basis.lines[0];
        // Enough for a hat times a hat, or times a cosine that swings at most once.
        let order = if line.kind.is_straight() { 2 } else { 8 };
        let mut rules = GaussRules::default();
        let mut nodes = Vec::new();
        for panel in overlay(&line.pieces, &other.pieces) {
            nodes.extend(rules.on(panel, order)?);
        }
        let visit_products = |add: &mut dyn FnMut(usize, usize, f64)| {
            for &(index, weight) in &nodes {
                let share = weight / self.space.count();
                line.visit(index, |l, ours| {
                    other.visit(index, |q, theirs| add(l, q, share * ours * theirs))
                });
            }
        };
        if line.kind.is_blocks() {
            let mut inverse_gram = vec![1.0; line.size];
            self.solve(&mut inverse_gram);
            let mut entries = Vec::new();
            visit_products(&mut |l, q, product| entries.push((l, q, inverse_gram[l] * product)));
            return Ok(Map::Sparse(sparse::of_entries(
                (line.size, other.size),
                entries,
            )));
        }
        let mut products = Matrix::zeros(line.size, other.size);
        visit_products(&mut |l, q, product| products[(l, q)] += product);
        (0..other.size).for_each(|q| self.solve(products.col_as_slice_mut(q)));
        Ok(Map::Dense(products))
    }

    pub fn project(&self, function: &Field) -> Result<Projected> {
        if function.is_zero() {
            return Ok(Projected {
                coefficients: vec![0.0; self.basis.size()],
                norm: 0.0,
                remainder: 0.0,
            });
        }
        let rule = ProductRule::new(&self.space, &self.basis, function)?;
        let values = rule.values(&self.space, function)?;
        let functions = rule.functions(&self.basis);
        let mut weighted = values.clone();
        let norm = rule.weigh(&mut weighted).sqrt();
        let mut coefficients = functions.apply_transposed(&weighted);
        drop(weighted);
        self.solve(&mut coefficients);
        let mut left_out = values;
        linalg::add(&mut left_out, -1.0, &functions.apply(&coefficients));
        Ok(Projected {
            coefficients,
            norm,
            remainder: rule.weigh(&mut left_out).sqrt(),
        })
    }

    /// What a projection leaves out of a function, times the shares of the rule's nodes.
    pub fn remainder(
        &self,
        function: &Field,
        coefficients: &[f64],
    ) -> Result<(ProductRule, Vec<f64>)> {
        let rule = ProductRule::new(&self.space, &self.basis, function)?;
        let mut left_out = rule.values(&self.space, function)?;
        linalg::add(
            &mut left_out,
            -1.0,
            &rule.functions(&self.basis).apply(coefficients),
        );
        rule.weigh(&mut left_out);
        Ok((rule, left_out))
    }
}

/// The mean density of a body of amount one on each piece of a line that has `count` indices.
fn means_on_pieces(span: Span, line: &Line, count: u64) -> Vec<f64> {
    let count = count as f64;
    let mut before = span.below(0.0);
    let mean = |piece: &Panel| {
        let below = span.below(piece.end as f64 / count);
        (below - std::mem::replace(&mut before, below)) * count / piece.width() as f64
    };
    line.pieces.iter().map(mean).collect()
}

/// By parts, a body's moment with a hat is the mean of its share below on the hat's right, less that on its left.
fn moments_with_hats(span: Span, line: &Line) -> Vec<f64> {
    let gaps = (line.size - 1) as f64;
    let at_peaks: Vec<f64> = (0..line.size)
        .map(|k| span.integral_below(k as f64 / gaps))
        .collect();
    let mut means = vec![span.below(0.0)];
    means.extend(at_peaks.windows(2).map(|pair| gaps * (pair[1] - pair[0])));
    means.push(span.below(1.0));
    means.windows(2).map(|pair| pair[1] - pair[0]).collect()
}
