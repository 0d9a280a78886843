//! Indices that are spread evenly over a grid.

use crate::model::nodes::Nodes;
use crate::model::space::Space;
use numeric::random::Stream;
use numeric::summation::Panel;

/// One whole index from each of so many equal parts of an axis, ascending; or all, if they are
/// fewer.
pub fn spread_indices(indices: u64, count: usize, stream: &mut Stream) -> Vec<f64> {
    let all = Panel {
        start: 0,
        end: indices,
    };
    let pick = |part: &Panel| part.start as f64 + (stream.uniform() * part.width() as f64).floor();
    all.split(count as u64).iter().map(pick).collect()
}

/// Up to so many points of a grid, spread evenly along each axis.
pub fn spread_points(space: &Space, count: usize, stream: &mut Stream) -> Nodes {
    let count = count.min(space.count().min(1e9) as usize);
    let mut indices = Vec::new();
    for (which, axis) in space.axes.iter().enumerate() {
        let spread = spread_indices(axis.count, count, stream);
        let mut along: Vec<f64> = spread.into_iter().cycle().take(count).collect();
        if which > 0 {
            stream.shuffle(&mut along);
        }
        indices.push(along);
    }
    Nodes::single(indices)
}
