//! The values that a sharp explanation of the data allows, from the few draws of its bodies.

use super::posterior::{Draw, Smoothness};
use crate::model::basis::Line;
use crate::model::body::{Body, Span};
use crate::model::subspace::Subspace;
use crate::options::SHARP;
use numeric::linalg;
use numeric::stats::extent;

/// The least and the largest value at each centre, with the mean of the bodies' background.
pub fn envelope(
    draws: &[Draw],
    is_leading: bool,
    priors: &Smoothness,
    subspace: &Subspace,
) -> Vec<[f64; 2]> {
    let mut ranges = Vec::new();
    for of_fit in draws.chunk_by(|a, b| a.fit == b.fit) {
        let [as_drawn, narrowest] = shapes(of_fit, is_leading, &subspace.basis.lines);
        let mut background = Vec::new();
        for (number, draw) in of_fit.iter().enumerate() {
            if number == 0 || draw.background != of_fit[number - 1].background {
                background = priors.values_of(&draw.background);
            }
            for bodies in [&as_drawn[number], &narrowest[number]] {
                let mut values = subspace.values_of(bodies);
                linalg::add(&mut values, 1.0, &background);
                widen(&mut ranges, &values);
            }
        }
        if let [line] = &subspace.basis.lines[..] {
            for k in 0..narrowest[0].len() {
                let of_body = narrowest.iter().map(|bodies| bodies[k]).collect();
                close_gaps(&mut ranges, of_body, &background, line);
            }
        }
    }
    ranges
}

fn widen(ranges: &mut Vec<[f64; 2]>, values: &[f64]) {
    ranges.resize(values.len(), [f64::INFINITY, f64::NEG_INFINITY]);
    for ([low, high], &value) in ranges.iter_mut().zip(values) {
        (*low, *high) = (low.min(value), high.max(value));
    }
}

/// The bodies of each draw from one fit, no narrower than is allowed. Few draws are both narrow and far out, so each
/// comes again at the least width, a little further out.
fn shapes(draws: &[Draw], is_leading: bool, lines: &[Line]) -> [Vec<Vec<Body>>; 2] {
    let mut as_drawn: Vec<Vec<Body>> = draws.iter().map(|draw| draw.bodies.clone()).collect();
    let mut narrowest = as_drawn.clone();
    for k in 0..draws[0].bodies.len() {
        for (axis, line) in lines.iter().enumerate() {
            let spans: Vec<Span> = draws
                .iter()
                .map(|draw| draw.bodies[k].spans[axis])
                .collect();
            let mut width = SHARP.least_width[usize::from(lines.len() > 1)];
            if is_leading {
                let [first, last] = extent(spans.iter().map(|span| span.centre));
                width = width.min(SHARP.share_of_range * (last - first));
            }
            // A block spreads a spike too.
            let allowed = (width * width - (line.size as f64).powi(-2)).max(0.0);
            let [least_drawn, _] = extent(spans.iter().map(|span| span.square));
            for (number, &span) in spans.iter().enumerate() {
                let opposite = spans[number ^ 1];
                as_drawn[number][k].spans[axis].square = span.square.max(allowed);
                narrowest[number][k].spans[axis] = Span {
                    centre: (span.centre + SHARP.beyond_draws * (span.centre - opposite.centre))
                        .clamp(0.0, 1.0),
                    square: least_drawn.max(allowed),
                    ..span
                };
            }
        }
    }
    for (number, bodies) in narrowest.iter_mut().enumerate() {
        let factor = 1.0
            + SHARP.beyond_draws
                * match (number % 4 < 2, is_leading) {
                    (true, true) => -0.5,
                    (false, true) => 0.5,
                    // The solution itself lies below a rival's peaks.
                    (_, false) => 1.0,
                };
        bodies.iter_mut().for_each(|body| body.amount *= factor);
    }
    [as_drawn, narrowest]
}

/// A body may lie anywhere between two of its draws, at the height of the higher one.
fn close_gaps(ranges: &mut [[f64; 2]], mut draws: Vec<Body>, background: &[f64], line: &Line) {
    let places = line.places();
    let block = (line.size as f64).recip();
    draws.sort_by(|a, b| a.spans[0].centre.total_cmp(&b.spans[0].centre));
    for pair in draws.windows(2) {
        let [first, last] = [pair[0], pair[1]]
            .map(|body| places.partition_point(|&place| place < body.spans[0].centre));
        let [one, other] =
            [pair[0], pair[1]].map(|body| body.amount / body.spans[0].width().max(block));
        let height = if one.abs() > other.abs() { one } else { other };
        // Draws that overlap leave no gap.
        let gap = pair[1].spans[0].centre - pair[0].spans[0].centre;
        for k in (first..last).filter(|_| gap > 0.5 * pair[0].spans[0].width()) {
            let [low, high] = ranges[k];
            ranges[k] = extent([low, high, background[k] + height]);
        }
    }
}
