//! Batches of points, each with the weight that it has in a sum over the grid.

use numeric::summation::Panel;
use numeric::tensor::{grid_points, outer_product};

pub fn slices(lists: &[Vec<f64>]) -> Vec<&[f64]> {
    lists.iter().map(Vec::as_slice).collect()
}

/// Points, each standing for `weights` of the grid's.
#[derive(Clone, Default)]
pub struct Nodes {
    pub indices: Vec<Vec<f64>>,
    pub weights: Vec<f64>,
}

impl Nodes {
    pub fn of_panel(panel: Panel) -> Self {
        let rule = panel.rule();
        Self {
            indices: vec![panel.nodes(&rule).collect()],
            weights: rule.weights.clone(),
        }
    }

    /// The product of one list of (node, weight) per axis, with the last axis running fastest.
    pub fn tensor(rules: &[impl AsRef<[(f64, f64)]>]) -> Self {
        let (nodes, weights): (Vec<Vec<f64>>, Vec<Vec<f64>>) = rules
            .iter()
            .map(|rule| rule.as_ref().iter().copied().unzip())
            .unzip();
        Self {
            indices: grid_points(&nodes),
            weights: outer_product(&weights),
        }
    }

    /// Points that each stand for themselves, from a list of indices for each axis.
    pub fn single(indices: Vec<Vec<f64>>) -> Self {
        Self {
            weights: vec![1.0; indices[0].len()],
            indices,
        }
    }

    /// The nodes with these numbers.
    pub fn select(&self, chosen: &[usize]) -> Self {
        let pick = |list: &Vec<f64>| chosen.iter().map(|&k| list[k]).collect();
        Self {
            indices: self.indices.iter().map(pick).collect(),
            weights: pick(&self.weights),
        }
    }

    pub fn append(&mut self, other: &Self) {
        self.indices.resize(other.indices.len(), Vec::new());
        self.indices
            .iter_mut()
            .zip(&other.indices)
            .for_each(|(ours, theirs)| ours.extend(theirs));
        self.weights.extend(&other.weights);
    }

    /// The nodes in parts of at most this many.
    pub fn chunks(&self, size: usize) -> Vec<Self> {
        let part = |first: usize| {
            let range = first..self.len().min(first + size);
            Self {
                indices: self
                    .indices
                    .iter()
                    .map(|axis| axis[range.clone()].to_vec())
                    .collect(),
                weights: self.weights[range].to_vec(),
            }
        };
        (0..self.len()).step_by(size).map(part).collect()
    }

    pub fn len(&self) -> usize {
        self.weights.len()
    }

    pub fn slices(&self) -> Vec<&[f64]> {
        slices(&self.indices)
    }

    pub fn points(&self) -> Vec<Vec<f64>> {
        (0..self.len()).map(|k| self.point(k)).collect()
    }

    pub fn point(&self, k: usize) -> Vec<f64> {
        self.indices.iter().map(|axis| axis[k]).collect()
    }
}
