//! A path that carries its chance, and how to keep few of those.

use std::collections::BTreeMap;

use numeric::random::Stream;

#[derive(Clone)]
pub struct Scout {
    pub state: Vec<f64>,
    pub chance: f64,
    /// The sizes of its path's weight and sources so far.
    pub weight: f64,
    pub score: f64,
}

/// Keeps about so many scouts: half in proportion to their chances, and half evenly from the chances' magnitudes.
pub fn thinned(mut scouts: Vec<Scout>, count: usize, stream: &mut Stream) -> Vec<Scout> {
    if scouts.len() <= count {
        return scouts;
    }
    let total: f64 = scouts.iter().map(|scout| scout.chance).sum();
    let mut peers: BTreeMap<u64, usize> = BTreeMap::new();
    for scout in &scouts {
        *peers.entry(magnitude(scout.chance)).or_default() += 1;
    }
    scouts.retain_mut(|scout| {
        let even_share = ((peers.len() * peers[&magnitude(scout.chance)]) as f64).recip();
        let survival = (0.5 * count as f64 * (scout.chance / total + even_share)).min(1.0);
        scout.chance /= survival;
        stream.uniform() < survival
    });
    scouts
}

/// Tells apart sizes that differ by a factor of 16.
pub fn magnitude(size: f64) -> u64 {
    size.to_bits() >> 54
}
