//! A search for large costs that paths meet so rarely that a run may see none. No spread of the scores can show those.

mod ensemble;
mod rare_cost;
mod stretch;
mod visited;

pub use self::rare_cost::RareCost;
pub use self::visited::Visited;
use super::walk::Walk;
use numeric::random::{Stream, purpose};

pub fn search(walk: &Walk, visited: &Visited) -> Vec<RareCost> {
    let mut stream = Stream::new(0, &[purpose::PROBES]);
    let behind_draws = ensemble::search(walk, visited, &mut stream);
    let far_out = stretch::search(walk.process, visited, &mut stream);
    behind_draws.into_iter().chain(far_out).collect()
}
