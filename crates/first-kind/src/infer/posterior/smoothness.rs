//! The priors on the solution: sums of cosines whose sizes fall off with their frequency.

use std::f64::consts::PI;
use std::sync::Arc;

use crate::model::basis::{Basis, Ends, Kind, Line};
use crate::model::field::Field;
use crate::model::subspace::Subspace;
use base::error::Result;
use numeric::chebyshev::chebyshev_table;
use numeric::factored::Factored;
use numeric::kronecker::{Kronecker, Map};
use numeric::linalg::{self, Matrix};
use numeric::memo::Footprint;
use numeric::tensor::{outer_product, outer_sum, second_differences, thinned_shape};

/// The priors have this many cosines for each direction that the rows see, but no fewer than the second
/// number; on a line, and in a box. The rows do not see the faster ones.
const COSINES_ON_A_LINE: (usize, usize) = (4, 256);
const COSINES_IN_A_BOX: (usize, usize) = (6, 1024);

/// A spectrum of Matérn's form: flat up to a frequency, and then falling as a power.
#[derive(Clone, Copy, Debug)]
pub struct Shape {
    /// The frequency, in half waves across the domain, at which the fall begins.
    knee: f64,
    /// On a line, the variances fall as the frequency to minus twice this power, which is whole.
    power: f64,
}

impl Shape {
    /// From a Brownian path to a smooth wave. Neighbours differ by a factor that the data of an
    /// ill-posed problem can just tell apart.
    pub const CONTINUOUS: [Self; 6] = [
        Self::new(1.0, 1.0),
        Self::new(3.0, 2.0),
        Self::new(9.0, 2.0),
        Self::new(3.0, 4.0),
        Self::new(9.0, 4.0),
        Self::new(27.0, 4.0),
    ];
    /// For comparing kernels. The last two fall like a Gaussian: a wider kernel would otherwise win by standing in
    /// for the smoothness that the priors lack.
    pub const FOR_KERNELS: [Self; 5] = [
        Self::new(1.0, 1.0),
        Self::new(3.0, 2.0),
        Self::new(9.0, 4.0),
        Self::new(20.0, 20.0),
        Self::new(40.0, 20.0),
    ];
    /// The one among [`Self::CONTINUOUS`] on which sharp features lie.
    pub const OF_BACKGROUNDS: usize = 1;
    /// Neighbouring values have nothing in common.
    pub const WHITE: Self = Self::new(1e6, 1.0);
    /// A shape in between, for decisions that are made only once.
    pub const USUAL: Self = Self::new(3.0, 1.5);

    const fn new(knee: f64, power: f64) -> Self {
        Self { knee, power }
    }
}

/// The priors on the values at a grid of points, and the ways from there to the rows and to the
/// user's basis.
///
/// The priors combine features: cosines by rising frequency, and then a line and a parabola along
/// each axis, which free the slopes at its ends.
pub struct Smoothness {
    /// The points along each axis.
    pub(super) shape: Vec<usize>,
    /// The places of the first and the last of them, and what kind of function each stands for.
    pub(super) ranges: Vec<[f64; 2]>,
    pub(super) kind: Kind,
    /// Whether each is one unknown, so that no spike is narrower.
    pub are_unknowns: bool,
    /// Products of cosines at the points, and those of them that are features.
    cosines: Kronecker,
    squared_cosines: Kronecker,
    chosen: Vec<usize>,
    polynomials: Matrix,
    /// The squared frequency of each cosine that the grid has, ascending.
    frequencies: Vec<f64>,
    /// The user's guess, on which the priors are centred.
    pub(super) mean: Vec<f64>,
    /// The rows see V′x of a function x, and this of each feature.
    pub right_factor: Arc<Factored>,
    pub(super) seen_features: Matrix,
    to_coefficients: Kronecker,
    /// The map to the values at the user's centres.
    to_values: Kronecker,
    is_finer: bool,
}

impl Smoothness {
    /// Priors at the centres of the user's own basis, or at the `most` points if it is larger. The
    /// guess has the coefficients `mean`.
    pub fn on_own(basis: &Basis, mean: &[f64], right_factor: &Factored, most: usize) -> Self {
        let shape = thinned_shape(&basis.shape(), most);
        let sizes = || basis.shape().into_iter().zip(shape.iter().copied());
        let to_grid: Kronecker = sizes()
            .map(|(ours, thin)| Map::resampling(ours, thin))
            .collect();
        let to_values: Kronecker = sizes()
            .map(|(ours, thin)| Map::resampling(thin, ours))
            .collect();
        let onwards = |(to_coefficients, to_values): (Map, &Map)| match to_coefficients {
            Map::Identity(_) => to_values.clone(),
            dense => Map::Dense(dense.to_dense() * to_values.to_dense()),
        };
        let axes = basis.to_coefficients().axes.into_iter();
        let to_coefficients: Kronecker = axes.zip(&to_values.axes).map(onwards).collect();
        let thin_places =
            |(line, map): (&Line, &Map)| Kronecker::from(map.clone()).apply(&line.places());
        let lines = basis.lines.iter().zip(&to_grid.axes);
        let places: Vec<Vec<f64>> = lines.map(thin_places).collect();
        let mean = to_grid.apply(&basis.values(mean));
        let right_factor = basis.without_held(right_factor);
        let right_factor = right_factor.pulled_back(&to_coefficients);
        let on_grid = Self::on(&places, basis.ends, mean, right_factor);
        Self {
            are_unknowns: basis.lines.iter().all(Line::is_complete) && shape == basis.shape(),
            kind: if shape == basis.shape() {
                basis.lines[0].kind
            } else {
                Kind::Linear
            },
            to_coefficients,
            to_values,
            ..on_grid
        }
    }

    /// Priors on a finer basis than the user's, so that they know of the user's basis's own error.
    pub fn on_finer(
        fine: &Subspace,
        own: &Subspace,
        guess: &Field,
        right_factor: &Factored,
    ) -> Result<Self> {
        let line = &fine.basis.lines[0];
        let (to_coefficients, to_values) = match own.basis.dimension() {
            1 => (
                own.projector(line)?.into(),
                line.at(&own.basis.lines[0].centres()).into(),
            ),
            _ => {
                let sizes = fine.basis.shape().into_iter().zip(own.basis.shape());
                let means: Kronecker = sizes.map(|(fine, own)| Map::averaging(fine, own)).collect();
                (means.clone(), means)
            }
        };
        let places: Vec<Vec<f64>> = fine.basis.lines.iter().map(Line::places).collect();
        Ok(Self {
            to_coefficients,
            to_values,
            is_finer: true,
            kind: line.kind,
            are_unknowns: line.is_complete(),
            ..Self::on(
                &places,
                fine.basis.ends,
                fine.project(guess)?.coefficients,
                fine.basis.without_held(right_factor),
            )
        })
    }

    /// `places` lie along each axis, from 0 to 1.
    fn on(places: &[Vec<f64>], ends: Ends, mean: Vec<f64>, right_factor: Factored) -> Self {
        let shape: Vec<usize> = places.iter().map(Vec::len).collect();
        let (each, fewest) = if shape.len() == 1 {
            COSINES_ON_A_LINE
        } else {
            COSINES_IN_A_BOX
        };
        let all = squared_frequencies(&shape);
        let mut frequencies = all.clone();
        frequencies.sort_by(f64::total_cmp);
        let count = (each * right_factor.ncols()).max(fewest).min(all.len());

        // The slowest cosines lie within a smaller box of waves.
        let waves: Vec<usize> = shape
            .iter()
            .map(|&size| size.min(frequencies[count - 1].sqrt() as usize + 1))
            .collect();
        let within = squared_frequencies(&waves);
        let mut chosen: Vec<usize> = (0..within.len()).collect();
        chosen.sort_by(|&a, &b| within[a].total_cmp(&within[b]));
        chosen.truncate(count);
        let along = |(places, &waves): (&Vec<f64>, &usize)| {
            let slowest: Vec<f64> = places.iter().map(|place| (PI * place).cos()).collect();
            Map::Dense(held(chebyshev_table(&slowest, waves), places, ends))
        };
        let cosines: Kronecker = places.iter().zip(&waves).map(along).collect();

        let polynomials = polynomials(places, ends);
        let of_cosines =
            linalg::select_rows(&right_factor.pulled_back(&cosines).to_dense(), &chosen);
        Self {
            seen_features: faer::concat![[
                of_cosines.transpose(),
                right_factor.transposed_times(&polynomials)
            ]],
            to_coefficients: Kronecker::identity(&shape),
            to_values: Kronecker::identity(&shape),
            is_finer: false,
            kind: Kind::Constant,
            are_unknowns: false,
            ranges: places
                .iter()
                .map(|along| [along[0], along[along.len() - 1]])
                .collect(),
            squared_cosines: cosines.squared(),
            cosines,
            chosen,
            shape,
            polynomials,
            frequencies,
            mean,
            right_factor: Arc::new(right_factor),
        }
    }

    fn dimension(&self) -> usize {
        self.cosines.axes.len()
    }

    /// The standard deviation of each feature's coefficient, up to a common factor; and on that
    /// scale, the variance that the faster cosines add at a point.
    pub(super) fn deviations(&self, shape: Shape) -> (Vec<f64>, f64) {
        // In a box more cosines share a frequency, so they must fall faster to be as smooth.
        let twice_the_power = (2.0 * shape.power) as i32 + self.dimension() as i32 - 1;
        let variance = |squared: f64| {
            (1.0 + squared / shape.knee.powi(2))
                .sqrt()
                .powi(-twice_the_power)
        };
        let (slow, fast) = self.frequencies.split_at(self.chosen.len());
        let mut variances: Vec<f64> = slow.iter().copied().map(variance).collect();
        let of_fast: f64 = fast.iter().copied().map(variance).sum();
        let total = variances.iter().sum::<f64>() + of_fast;
        // The mean level may be as large as all the variation about it.
        variances[0] += total;
        for _ in 0..self.dimension() {
            variances.extend([variance(1.0), variance(4.0)]);
        }
        let deviations = variances
            .iter()
            .map(|variance| (variance / total).sqrt())
            .collect();
        (
            deviations,
            of_fast / total * 0.5f64.powi(self.dimension() as i32),
        )
    }

    /// The functions that combine the features as these columns say.
    pub(super) fn functions(&self, combinations: &Matrix) -> Matrix {
        self.combine(&self.cosines, &self.polynomials, combinations)
    }

    /// What each of these linear functionals of a function makes of each feature.
    pub(super) fn of_features(&self, functionals: &Matrix) -> Matrix {
        let of_cosines =
            linalg::select_rows(&self.cosines.transposed_times(functionals), &self.chosen);
        faer::concat![[of_cosines], [self.polynomials.transpose() * functionals]]
    }

    /// The map to a function's means over at most so many cells of the grid.
    pub(super) fn cells(&self, most: usize) -> Kronecker {
        let sizes = self.shape.iter().zip(thinned_shape(&self.shape, most));
        sizes
            .map(|(&points, cells)| Map::averaging(points, cells))
            .collect()
    }

    /// Each feature's mean over each of these cells, with a row for each feature.
    pub(super) fn features_on(&self, cells: &Kronecker) -> Matrix {
        let along = |(cells, cosines): (&Map, &Map)| {
            Map::Dense(Kronecker::from(cells.clone()).times(&cosines.to_dense()))
        };
        let axes = cells.axes.iter().zip(&self.cosines.axes);
        let cosines: Kronecker = axes.map(along).collect();
        let of_cosines =
            linalg::select_rows(&cosines.to_dense().transpose().to_owned(), &self.chosen);
        faer::concat![[of_cosines], [cells.times(&self.polynomials).transpose()]]
    }

    /// Functionals of the user's coefficients, as functionals of a function on this grid.
    pub fn functionals(&self, of_coefficients: &Matrix) -> Matrix {
        self.to_coefficients.transposed_times(of_coefficients)
    }

    /// The variance at each point, where the features have these standard deviations.
    pub(super) fn variances(&self, deviations: &[f64]) -> Vec<f64> {
        let square = |a: &Matrix| faer::zip!(a).map(|faer::unzip!(entry)| entry * entry);
        let variances = square(&linalg::column(deviations));
        let polynomials = square(&self.polynomials);
        let combined = self.combine(&self.squared_cosines, &polynomials, &variances);
        combined.col_as_slice(0).to_vec()
    }

    fn combine(&self, cosines: &Kronecker, polynomials: &Matrix, combinations: &Matrix) -> Matrix {
        let (of_cosines, of_polynomials) = combinations.split_at_row(self.chosen.len());
        let mut of_all = Matrix::zeros(cosines.ncols(), combinations.ncols());
        for col in 0..combinations.ncols() {
            let pairs = self.chosen.iter().zip(of_cosines.col(col).iter());
            pairs.for_each(|(&cosine, &factor)| of_all[(cosine, col)] = factor);
        }
        let mut functions = cosines.times(&of_all);
        let polynomials = polynomials.as_ref();
        linalg::add_product(functions.as_mut(), 1.0, polynomials, of_polynomials);
        functions
    }

    /// On a line, the number of cosines.
    pub(super) fn cosines_on_a_line(&self) -> Option<usize> {
        (self.dimension() == 1).then_some(self.chosen.len())
    }

    pub(super) fn is_finer(&self) -> bool {
        self.is_finer
    }

    /// Summed over the axes. What the grid gets wrong of a sharp function goes with their image.
    pub fn sixth_differences(&self, function: &[f64]) -> Vec<f64> {
        /// Differences that an end cuts short would not cancel, so values move this far in.
        const MARGIN: usize = 4;
        let mut sum = vec![0.0; function.len()];
        let mut stride = function.len();
        for &count in &self.shape {
            stride /= count;
            if self.are_unknowns || count <= 2 * MARGIN {
                continue;
            }
            let mut inner = vec![0.0; function.len()];
            for (k, value) in function.iter().enumerate() {
                let place = k / stride % count;
                inner[k - place * stride + place.clamp(MARGIN, count - 1 - MARGIN) * stride] +=
                    value;
            }
            (0..3).for_each(|_| inner = second_differences(&inner, count, stride));
            linalg::add(&mut sum, 1.0, &inner);
        }
        sum
    }

    /// The user's coefficients of the projection of a function on this grid.
    pub fn coefficients_of(&self, function: &[f64]) -> Vec<f64> {
        self.to_coefficients.apply(function)
    }

    /// The values at the user's centres of a function on this grid.
    pub fn values_of(&self, function: &[f64]) -> Vec<f64> {
        self.to_values.apply(function)
    }
}

impl Footprint for Smoothness {
    fn bytes(&self) -> usize {
        let maps = [
            &self.cosines,
            &self.squared_cosines,
            &self.to_coefficients,
            &self.to_values,
        ]
        .map(Kronecker::bytes);
        self.right_factor.bytes() + self.seen_features.bytes() + maps.iter().sum::<usize>()
    }
}

/// A line and a parabola along each axis, at all points.
fn polynomials(places: &[Vec<f64>], ends: Ends) -> Matrix {
    let first_three = |places: &Vec<f64>| {
        let legendre = |k: usize, degree: usize| {
            let x = 2.0 * places[k] - 1.0;
            [1.0, x, 1.5 * x * x - 0.5][degree]
        };
        held(Matrix::from_fn(places.len(), 3, legendre), places, ends)
    };
    let tables: Vec<Matrix> = places.iter().map(first_three).collect();
    let mut all = Matrix::zeros(places.iter().map(Vec::len).product(), 2 * places.len());
    for which in 0..all.ncols() {
        let degree = |axis: usize| if axis == which / 2 { 1 + which % 2 } else { 0 };
        let along = |axis: usize| tables[axis].col_as_slice(degree(axis)).to_vec();
        let product = outer_product(&(0..places.len()).map(along).collect::<Vec<_>>());
        all.col_as_slice_mut(which).copy_from_slice(&product);
    }
    all
}

/// Functions along one axis, less the constant or the line that brings their held ends to zero.
fn held(functions: Matrix, places: &[f64], ends: Ends) -> Matrix {
    let last = places.len() - 1;
    let level = |k: usize, col: usize| match ends {
        Ends::Free => 0.0,
        Ends::ZeroLeft => functions[(0, col)],
        Ends::ZeroRight => functions[(last, col)],
        Ends::Zero => {
            let share = (places[k] - places[0]) / (places[last] - places[0]);
            (1.0 - share) * functions[(0, col)] + share * functions[(last, col)]
        }
    };
    Matrix::from_fn(places.len(), functions.ncols(), |k, col| {
        functions[(k, col)] - level(k, col)
    })
}

/// The squared frequency of each product of so many cosines along each axis.
fn squared_frequencies(shape: &[usize]) -> Vec<f64> {
    let along = |&size: &usize| (0..size).map(|k| (k * k) as f64).collect();
    outer_sum(&shape.iter().map(along).collect::<Vec<_>>())
}
