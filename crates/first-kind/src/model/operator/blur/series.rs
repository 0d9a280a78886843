//! Legendre series on a stretch of the line.

use std::sync::LazyLock;

use numeric::summation::gauss_legendre;

pub const ORDER: usize = 12;

/// A number for each polynomial, or for each of Gauss's nodes.
pub type Terms = [f64; ORDER];

pub struct Rule {
    /// From −1 to 1.
    pub nodes: Terms,
    /// They sum to one.
    pub weights: Terms,
    /// All polynomials at each node.
    polynomials: [Terms; ORDER],
}

pub static RULE: LazyLock<Rule> = LazyLock::new(|| {
    let rule = gauss_legendre(ORDER).expect("a rule of a fixed order");
    let nodes: Terms = std::array::from_fn(|node| 2.0 * rule[node].0 - 1.0);
    Rule {
        nodes,
        weights: std::array::from_fn(|node| rule[node].1),
        polynomials: nodes.map(polynomials_at),
    }
});

impl Rule {
    /// The series that takes these values at the nodes.
    #[inline(always)]
    pub fn series(&self, values: &[f64]) -> Terms {
        let mut means = [0.0; ORDER];
        for ((polynomials, weight), value) in self.polynomials.iter().zip(self.weights).zip(values)
        {
            for (mean, polynomial) in means.iter_mut().zip(polynomials) {
                *mean += weight * value * polynomial;
            }
        }
        series_of_means(means)
    }

    /// The masses at the nodes that have these moments.
    pub fn masses(&self, moments: Terms) -> Terms {
        let series = series_of_means(moments);
        std::array::from_fn(|node| self.weights[node] * dot(&series, &self.polynomials[node]))
    }
}

/// From the means of a function times each polynomial.
#[inline(always)]
pub fn series_of_means(means: Terms) -> Terms {
    std::array::from_fn(|degree| (2 * degree + 1) as f64 * means[degree])
}

#[inline(always)]
pub fn value(series: &Terms, place: f64) -> f64 {
    dot(series, &polynomials_at(place))
}

#[inline(always)]
fn dot(a: &Terms, b: &Terms) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

/// Bonnet's recursion, from the polynomials of this degree and of the one below.
#[inline(always)]
fn next(degree: usize, place: f64, current: f64, previous: f64) -> f64 {
    let share = degree as f64 / (degree + 1) as f64;
    (1.0 + share) * place * current - share * previous
}

#[inline(always)]
pub fn polynomials_at(place: f64) -> Terms {
    let (mut previous, mut current) = (0.0, 1.0);
    std::array::from_fn(|degree| {
        (previous, current) = (current, next(degree, place, current, previous));
        previous
    })
}

#[derive(Clone, Copy, PartialEq)]
pub struct Stretch {
    pub low: f64,
    pub high: f64,
}

impl Stretch {
    pub fn width(self) -> f64 {
        self.high - self.low
    }

    /// The point at a place from −1 to 1.
    #[inline(always)]
    pub fn at(self, place: f64) -> f64 {
        self.low + 0.5 * (1.0 + place) * self.width()
    }

    #[inline(always)]
    pub fn place(self, point: f64) -> f64 {
        (point - self.low) * (2.0 / self.width()) - 1.0
    }

    pub fn halves(self) -> [Self; 2] {
        let middle = self.at(0.0);
        [
            Self {
                high: middle,
                ..self
            },
            Self {
                low: middle,
                ..self
            },
        ]
    }
}

/// The sums of some masses times each polynomial of a stretch. Each node has its own, so that they fill vectors.
pub struct Moments {
    whole: Stretch,
    sums: [Terms; ORDER],
}

impl Moments {
    pub fn on(whole: Stretch) -> Self {
        Self {
            whole,
            sums: [[0.0; ORDER]; ORDER],
        }
    }

    /// Adds masses at the nodes of a part of the stretch.
    #[inline(always)]
    pub fn add(&mut self, part: Stretch, masses: &Terms) {
        // Loops, since `map` would be compiled apart, without the wide instructions.
        let mut places = RULE.nodes;
        for place in &mut places {
            *place = self.whole.place(part.at(*place));
        }
        let (mut previous, mut current) = ([0.0; ORDER], *masses);
        for (degree, sums) in self.sums.iter_mut().enumerate() {
            for node in 0..ORDER {
                sums[node] += current[node];
                (previous[node], current[node]) = (
                    current[node],
                    next(degree, places[node], current[node], previous[node]),
                );
            }
        }
    }

    #[inline(always)]
    pub fn total(&self) -> Terms {
        let mut total = [0.0; ORDER];
        for node in 0..ORDER {
            for (total, sums) in total.iter_mut().zip(&self.sums) {
                *total += sums[node];
            }
        }
        total
    }
}
