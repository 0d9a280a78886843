//! A search for large costs that paths meet so rarely that a run may see none. No spread of the scores can show those.

mod ensemble;
mod rare_cost;
mod shocks;
mod stretch;
mod visited;

pub use self::rare_cost::RareCost;
pub use self::visited::Visited;
use super::walk::Walk;
use numeric::random::{Stream, purpose};

pub fn search(walk: &Walk, visited: &Visited) -> Vec<RareCost> {
    let mut stream = Stream::new(0, &[purpose::PROBES]);
    let shocks = walk.process.steerable().map_or(Vec::new(), |process| {
        shocks::search(process, visited, &mut Stream::new(0, &[purpose::PROBES, 1]))
    });
    let behind_draws = ensemble::search(walk, visited, &shocks, &mut stream);
    let far_out = stretch::search(walk.process, visited, &mut stream);
    behind_draws.into_iter().chain(far_out).collect()
}

/// Tells apart sizes that differ by a factor of 16.
fn magnitude(size: f64) -> u64 {
    size.to_bits() >> 54
}
