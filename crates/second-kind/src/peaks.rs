//! A density that follows a peaked source, whatever the current state.

use crate::equation::{Cloud, Equation, highest_point};
use crate::options::PATHS;
use base::error::Result;
use numeric::expr::Section;
use numeric::random::Stream;

/// Each part on which the source is smooth makes this many cells.
const CELLS_IN_A_PART: usize = 8;

/// The product of |g| along each axis through its highest point.
pub struct Peaks(Vec<Histogram>);

struct Histogram {
    edges: Vec<f64>,
    /// The mass below each edge.
    cumulative: Vec<f64>,
}

impl Peaks {
    /// `None` if the source is even enough within the region.
    pub fn find(equation: &Equation, region: &[[f64; 2]]) -> Result<Option<Self>> {
        let peak = highest_point(&*equation.source, region);
        let mut axes = Vec::new();
        let mut second_moment = 1.0;
        for (axis, &range) in region.iter().enumerate() {
            let mut edges = vec![range[0]];
            for part in equation.resolve_source(axis, &peak, range)?.parts {
                edges.extend(
                    (1..=CELLS_IN_A_PART)
                        .map(|k| part.range[0] + part.width() * k as f64 / CELLS_IN_A_PART as f64),
                );
            }
            edges.dedup();
            let Some(histogram) = Histogram::new(&equation.source_along(axis, &peak), edges) else {
                return Ok(None);
            };
            // Paths crowd the middle of the region of an infinite axis.
            let [low, high] = equation.domain[axis];
            let crowding = if (high - low).is_finite() { 1.0 } else { 4.0 };
            second_moment *= (histogram.second_moment() / crowding).max(1.0);
            axes.push(histogram);
        }
        Ok((second_moment > PATHS.peaked).then_some(Self(axes)))
    }

    /// Moves the `k`-th state to a draw.
    pub fn draw(&self, stream: &mut Stream, states: &mut Cloud, k: usize) {
        for (histogram, axis) in self.0.iter().zip(&mut states.0) {
            let mass = stream.uniform();
            let cell = histogram
                .cumulative
                .partition_point(|&below| below <= mass)
                .clamp(1, histogram.edges.len() - 1)
                - 1;
            axis[k] = histogram.edges[cell] + stream.uniform() * histogram.width(cell);
        }
    }

    pub fn density(&self, states: &Cloud, k: usize) -> f64 {
        let along = |(histogram, axis): (&Histogram, &Vec<f64>)| match histogram
            .edges
            .partition_point(|&edge| edge <= axis[k])
        {
            above if above == 0 || above == histogram.edges.len() => 0.0,
            above => histogram.mass(above - 1) / histogram.width(above - 1),
        };
        self.0.iter().zip(&states.0).map(along).product()
    }
}

impl Histogram {
    fn new(source: &Section, edges: Vec<f64>) -> Option<Self> {
        let mut cumulative = vec![0.0];
        let mut total = 0.0;
        for cell in edges.windows(2) {
            let width = cell[1] - cell[0];
            let sizes = [0.1, 0.5, 0.9].map(|share| source.value(cell[0] + share * width).abs());
            total += width
                * sizes
                    .into_iter()
                    .filter(|size| size.is_finite())
                    .sum::<f64>();
            cumulative.push(total);
        }
        cumulative.iter_mut().for_each(|below| *below /= total);
        total.is_normal().then_some(Self { edges, cumulative })
    }

    fn width(&self, cell: usize) -> f64 {
        self.edges[cell + 1] - self.edges[cell]
    }

    fn mass(&self, cell: usize) -> f64 {
        self.cumulative[cell + 1] - self.cumulative[cell]
    }

    /// Of the density under even draws, whose mean is one.
    fn second_moment(&self) -> f64 {
        let cells = self.edges.len() - 1;
        let squares = (0..cells).map(|cell| self.mass(cell).powi(2) / self.width(cell));
        (self.edges[cells] - self.edges[0]) * squares.sum::<f64>()
    }
}
