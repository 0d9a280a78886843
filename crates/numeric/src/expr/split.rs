//! A formula of two points, split for tables of all pairs: what depends on one point alone is
//! computed once for that point. The values are those of the whole formula, bit for bit.

use std::collections::HashMap;
use std::ops::Range;

use super::graph::{Graph, Id, Node};
use super::program::Program;
use super::tape::Tape;

/// Which of the two points a value depends on, as bits.
const ROW: u8 = 1;
const COLUMN: u8 = 2;
const BOTH: u8 = ROW | COLUMN;

pub struct SplitTape {
    /// The parts that depend on the row's point alone, and on the column's. As tapes, each would hold a copy of the whole graph.
    of_row: Vec<Program>,
    of_column: Vec<Program>,
    /// The rest. Its inputs are the row's parts, and then the column's.
    joint: Program,
    row_inputs: usize,
}

impl SplitTape {
    /// The formula's first `row_inputs` inputs are the row's coordinates.
    pub fn new(tape: &Tape, row_inputs: usize) -> Self {
        let nodes = &tape.graph.nodes[..=tape.root];
        let mut depends: Vec<u8> = Vec::new();
        for node in nodes {
            depends.push(match *node {
                Node::Input(input) if input < row_inputs => ROW,
                Node::Input(_) => COLUMN,
                _ => node.operands().iter().fold(0, |all, &id| all | depends[id]),
            });
        }
        let is_needed = tape.graph.needed_by(tape.root);
        let is_joint = |id: &Id| depends[*id] == BOTH && is_needed[*id];
        let joint_ids: Vec<Id> = (0..nodes.len()).filter(is_joint).collect();
        let mut needed: Vec<Id> = joint_ids
            .iter()
            .flat_map(|&id| nodes[id].operands())
            .collect();
        needed.push(tape.root);
        needed.sort_unstable();
        needed.dedup();
        let [constants, of_row, of_column] = [0, ROW, COLUMN].map(|side| {
            needed
                .iter()
                .copied()
                .filter(|&id| depends[id] == side)
                .collect::<Vec<Id>>()
        });

        let mut graph = Graph::default();
        graph.lookups.clone_from(&tape.graph.lookups);
        let mut renamed = HashMap::new();
        for id in constants {
            renamed.insert(id, graph.add(nodes[id]));
        }
        let parts: Vec<Id> = [&of_row[..], &of_column[..]].concat();
        let mut rename = |graph: &mut Graph, id: Id| {
            // A part is loaded only just before its first use, which keeps few registers busy.
            let input = || {
                graph.add(Node::Input(
                    parts.iter().position(|&part| part == id).unwrap_or(0),
                ))
            };
            *renamed.entry(id).or_insert_with(input)
        };
        let mut joint = HashMap::new();
        for id in joint_ids {
            for operand in nodes[id].operands() {
                joint
                    .entry(operand)
                    .or_insert_with(|| rename(&mut graph, operand));
            }
            let node = nodes[id].with_operands(|operand| joint[&operand]);
            joint.insert(id, graph.add(node));
        }
        let root = *joint
            .entry(tape.root)
            .or_insert_with(|| rename(&mut graph, tape.root));
        let compile = |ids: &[Id]| {
            ids.iter()
                .map(|&id| Program::new(&tape.graph, &[id], 0))
                .collect()
        };
        Self {
            of_row: compile(&of_row),
            of_column: compile(&of_column),
            joint: Program::new(&graph, &[root], of_row.len()),
            row_inputs,
        }
    }

    /// The parts of each of these rows, which come as one list for each coordinate.
    pub fn prepare_rows(&self, coordinates: &[Vec<f64>]) -> Vec<Vec<f64>> {
        let parts = evaluate_each(&self.of_row, coordinates, 0);
        let of_row = |row: usize| parts.iter().map(|part| part[row]).collect();
        (0..coordinates[0].len()).map(of_row).collect()
    }

    /// Each part at all of these columns.
    pub fn prepare_columns(&self, coordinates: &[Vec<f64>]) -> Vec<Vec<f64>> {
        evaluate_each(&self.of_column, coordinates, self.row_inputs)
    }

    /// The formula for one prepared row, at a range of the prepared columns.
    pub fn evaluate(
        &self,
        row: &[f64],
        columns: &[Vec<f64>],
        range: Range<usize>,
        out: &mut [f64],
    ) {
        self.joint.fill(row, out, |input, first, target| {
            let part = &columns[input - row.len()][range.clone()];
            target.copy_from_slice(&part[first..][..target.len()]);
        });
    }
}

/// Evaluates parts whose inputs, from `first_input` on, are these coordinates.
fn evaluate_each(parts: &[Program], coordinates: &[Vec<f64>], first_input: usize) -> Vec<Vec<f64>> {
    let load = |input: usize, first: usize, target: &mut [f64]| {
        target.copy_from_slice(&coordinates[input - first_input][first..][..target.len()]);
    };
    let evaluate = |part: &Program| {
        let mut values = vec![0.0; coordinates[0].len()];
        part.fill(&[], &mut values, load);
        values
    };
    parts.iter().map(evaluate).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::expr::{compile, coordinates};

    #[test]
    fn a_split_formula_gives_the_bits_of_the_whole() {
        let scope = [coordinates("s", 1, 0), coordinates("t", 1, 1)].concat();
        let columns: Vec<f64> = (0..300).map(|k| f64::from(k) / 100.0).collect();
        let terms: Vec<String> = (1..500)
            .map(|k| format!("sin({k} * s) * cos({k} * t)"))
            .collect();
        for text in [
            &terms.join(" + "),
            "2",
            "s",
            "t",
            "exp(s)",
            "t^2",
            "s * t",
            "if(s > t, sin(3 * s) / (s - t), log(1 + t) + s)",
        ] {
            let tape = compile(text, &scope).unwrap().tape;
            let split = SplitTape::new(&tape, 1);
            let rows = split.prepare_rows(&[vec![0.1, 1.7]]);
            let mut ours = vec![0.0; 290];
            let prepared = split.prepare_columns(std::slice::from_ref(&columns));
            split.evaluate(&rows[1], &prepared, 10..300, &mut ours);
            let mut whole = vec![0.0; 290];
            tape.evaluate(&[&[1.7; 290], &columns[10..]], &mut whole);
            assert_eq!(ours, whole, "{text}");
        }
    }
}
