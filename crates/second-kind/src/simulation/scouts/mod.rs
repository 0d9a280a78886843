//! A search for large costs that paths meet so rarely that a run may see none. No spread of the scores can show those.

mod ensemble;
mod probes;
mod rare_cost;
mod scout;
mod shocks;
mod stretch;
mod visited;

pub use self::probes::Probes;
pub use self::rare_cost::RareCost;
pub use self::visited::Visited;
use super::walk::Walk;
use crate::options::SURVEY;
use numeric::random::{Stream, purpose};

pub fn search(walk: &Walk, visited: &Visited) -> (Vec<RareCost>, Option<Probes>) {
    let mut stream = Stream::new(0, &[purpose::PROBES]);
    let shocks = walk.process.steerable().map_or(Vec::new(), |process| {
        shocks::search(process, visited, &mut Stream::new(0, &[purpose::PROBES, 1]))
    });
    let mut trail = Vec::new();
    let behind_draws = ensemble::search(walk, visited, &shocks, &mut trail, &mut stream);
    let far_out = stretch::search(walk.process, visited, &mut stream);
    let probed = scout::thinned(trail, SURVEY.probed_states, &mut stream);
    let probes = Probes::new(walk.process, &probed, &shocks, &mut stream);
    (behind_draws.into_iter().chain(far_out).collect(), probes)
}
