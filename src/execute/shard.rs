//! Splits a grid between processes that do not talk to each other.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::experiment::Experiment;
use super::keys::MAX_SHARDS;

#[derive(Clone, Copy, Debug)]
pub struct Shard {
    /// Which shard this is, counting from 1.
    pub number: usize,
    pub count: usize,
}

impl std::str::FromStr for Shard {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let parsed = text.split_once('/').and_then(|(number, count)| {
            Some(Self {
                number: number.parse().ok()?,
                count: count.parse().ok()?,
            })
        });
        let is_sound =
            |shard: &Self| (1..=shard.count).contains(&shard.number) && shard.count <= MAX_SHARDS;
        parsed
            .filter(is_sound)
            .ok_or_else(|| format!("write I/N, with I from 1 to N, and N at most {MAX_SHARDS}"))
    }
}

impl Experiment {
    /// The shard, from 1, of each run.
    pub fn shards(&self, count: usize) -> Vec<usize> {
        // Three digits of each cost, so that processors whose logarithms differ in the last bit
        // still agree.
        let rounded = |seconds: f64| f64::from_bits(seconds.to_bits() >> 42 << 42);
        let seconds = |configuration| self.cost_of(configuration, false).seconds_alone();
        let runs = self.grid.runs.iter();
        let costs = runs.map(|run| (1e6 * rounded(seconds(run.configuration))) as u128);
        balance(&costs.collect::<Vec<_>>(), count)
    }
}

/// Gives each item, the costliest first, to the shard that has least so far.
fn balance(costs: &[u128], count: usize) -> Vec<usize> {
    let mut order: Vec<usize> = (0..costs.len()).collect();
    order.sort_by_key(|&item| Reverse(costs[item]));
    let mut loads: BinaryHeap<_> = (1..=count.min(costs.len()))
        .map(|shard| Reverse((0, shard)))
        .collect();
    let mut shards = vec![1; costs.len()];
    for item in order {
        if let Some(mut lightest) = loads.peek_mut() {
            shards[item] = lightest.0.1;
            lightest.0.0 += costs[item].max(1);
        }
    }
    shards
}

#[cfg(test)]
mod tests {
    #[test]
    fn shards_get_equal_cost_not_equal_counts() {
        assert_eq!(super::balance(&[1, 1, 6, 1, 1, 2], 2), [2, 2, 1, 2, 2, 2]);
    }
}
