//! Pairs of operations that the tape does in one pass. Each still rounds twice, so the values stay
//! those of the formula as it is written.

use super::graph::{Binary, Graph, Id, Node, Unary};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Operation {
    Single(Node),
    /// a · b · c.
    Triple,
    /// a · b + c.
    ProductPlus,
    /// (a − b)².
    SquaredDifference,
    /// exp(a · b).
    ExpOfProduct,
    /// a · √b.
    TimesRoot,
    /// a / (b − c).
    OverDifference,
}

/// A node as one step, with the nodes that it reads.
pub struct Fused {
    pub id: Id,
    pub operation: Operation,
    pub operands: Vec<Id>,
}

/// The steps for all that the roots need, in order.
pub fn steps(graph: &Graph, roots: &[Id]) -> Vec<Fused> {
    let mut users = vec![0; graph.nodes.len()];
    let mut is_needed = vec![false; graph.nodes.len()];
    for &root in roots {
        users[root] += 1;
        is_needed[root] = true;
    }
    for id in (0..graph.nodes.len()).rev() {
        if users[id] > 0 {
            let mut operands = graph.nodes[id].operands();
            operands.dedup();
            operands.into_iter().for_each(|operand| users[operand] += 1);
        }
    }
    let mut steps = Vec::new();
    for id in (0..graph.nodes.len()).rev() {
        if is_needed[id] {
            let (operation, operands) = fuse(graph, id, &users);
            operands
                .iter()
                .for_each(|&operand| is_needed[operand] = true);
            steps.push(Fused {
                id,
                operation,
                operands,
            });
        }
    }
    steps.reverse();
    // The divider works beside the other units, so roots go as early as their operands allow.
    for k in 0..steps.len() {
        let is_operand = |step: &Fused| steps[k].operands.contains(&step.id);
        if let Operation::Single(Node::Unary(Unary::Sqrt, _)) | Operation::TimesRoot =
            steps[k].operation
            && let Some(ready) = steps[..k].iter().rposition(is_operand)
        {
            steps[ready + 1..=k].rotate_right(1);
        }
    }
    steps
}

/// A node takes in an operand that nothing else uses.
fn fuse(graph: &Graph, id: Id, users: &[usize]) -> (Operation, Vec<Id>) {
    let inner = |wanted: Binary, operand: Id| match graph.nodes[operand] {
        Node::Binary(op, a, b) if op == wanted && users[operand] == 1 => Some([a, b]),
        _ => None,
    };
    let with_product = |x: Id, y: Id| {
        let beside =
            |product: Id, other: Id| inner(Binary::Mul, product).map(|[a, b]| vec![a, b, other]);
        beside(y, x).or_else(|| beside(x, y)).filter(|_| x != y)
    };
    let times_root = |other: Id, root: Id| match graph.nodes[root] {
        Node::Unary(Unary::Sqrt, square) if users[root] == 1 => {
            Some((Operation::TimesRoot, vec![other, square]))
        }
        _ => None,
    };
    let node = graph.nodes[id];
    let fused = match node {
        Node::Unary(Unary::Exp, x) => {
            inner(Binary::Mul, x).map(|pair| (Operation::ExpOfProduct, pair.to_vec()))
        }
        Node::Binary(Binary::Mul, x, y) if x == y => {
            inner(Binary::Sub, x).map(|pair| (Operation::SquaredDifference, pair.to_vec()))
        }
        Node::Binary(Binary::Mul, x, y) => times_root(x, y)
            .or_else(|| times_root(y, x))
            .or_else(|| with_product(x, y).map(|all| (Operation::Triple, all))),
        Node::Binary(Binary::Div, x, y) if x != y => {
            inner(Binary::Sub, y).map(|[b, c]| (Operation::OverDifference, vec![x, b, c]))
        }
        Node::Binary(Binary::Add, x, y) => {
            with_product(x, y).map(|all| (Operation::ProductPlus, all))
        }
        _ => None,
    };
    fused.unwrap_or_else(|| (Operation::Single(node), node.operands()))
}
