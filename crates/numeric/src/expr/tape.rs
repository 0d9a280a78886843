//! Runs a formula one operation at a time over a slice, so that interpreting costs little beside
//! the arithmetic.

use std::cell::{Cell, RefCell};

use super::fuse::{self, Operation};
use super::graph::{Binary, Graph, Id, Node, Unary};
use crate::simd::{LANES, Select, Simd, SimdBase, SimdFloat, SimdMask, Vector, splat, vectorised};
use crate::{vmath, vspecial};

/// Vectors in a register. All registers of a usual formula then fit in the first-level cache.
const VECTORS: usize = 32;
const BATCH: usize = VECTORS * LANES;

type Register = [[f64; LANES]; VECTORS];

/// Where a value lives. A constant fills only the first vector of its register, and has a mask of
/// zero.
#[derive(Clone, Copy, Debug, Default)]
struct Slot {
    register: usize,
    mask: usize,
}

#[derive(Debug)]
struct Step {
    operation: Operation,
    target: usize,
    operands: [Slot; 4],
}

/// A compiled formula.
#[derive(Debug)]
pub struct Tape {
    /// The constants take the first registers, and the fixed inputs the next.
    constants: Vec<f64>,
    steps: Vec<Step>,
    registers: usize,
    result: Slot,
    /// What the tape was compiled from.
    pub(super) graph: Graph,
    pub(super) root: Id,
}

impl Tape {
    pub(super) fn new(graph: &Graph, root: Id) -> Self {
        Self::with_fixed_inputs(graph, root, 0)
    }

    /// Compiles a formula whose first `fixed` inputs have one value for a whole batch.
    pub(super) fn with_fixed_inputs(graph: &Graph, root: Id, fixed: usize) -> Self {
        let live = fuse::steps(graph, root);
        let mut last_use = vec![None; root + 1];
        for step in &live {
            step.operands
                .iter()
                .for_each(|&operand| last_use[operand] = Some(step.id));
        }
        let mut slots = vec![Slot::default(); root + 1];
        let mut constants = Vec::new();
        for id in live.iter().map(|step| step.id) {
            if let Node::Constant(bits) = graph.nodes[id] {
                slots[id].register = constants.len();
                constants.push(f64::from_bits(bits));
            }
        }
        let mut registers = constants.len() + fixed;
        let mut free = Vec::new();
        let mut steps = Vec::new();
        for fuse::Fused {
            id,
            operation,
            operands: sources,
        } in live
        {
            match graph.nodes[id] {
                Node::Constant(_) => continue,
                Node::Input(input) if input < fixed => {
                    slots[id].register = constants.len() + input;
                    continue;
                }
                _ => {}
            }
            let mut operands = [Slot::default(); 4];
            for (slot, operand) in operands.iter_mut().zip(sources) {
                *slot = slots[operand];
                if slot.mask != 0 && last_use[operand].take_if(|user| *user == id).is_some() {
                    free.push(slot.register);
                }
            }
            let target = free.pop().unwrap_or(registers);
            registers = registers.max(target + 1);
            slots[id] = Slot {
                register: target,
                mask: VECTORS - 1,
            };
            steps.push(Step {
                operation,
                target,
                operands,
            });
        }
        Self {
            constants,
            steps,
            registers,
            result: slots[root],
            graph: graph.clone(),
            root,
        }
    }

    /// This formula, with the inputs from `first` on made these constants.
    pub fn with_inputs(&self, first: usize, values: &[f64]) -> Self {
        let mut graph = Graph::default();
        let root = graph.insert(&self.graph, self.root, |graph, input| {
            let value = input.checked_sub(first).and_then(|k| values.get(k));
            graph.add(value.map_or(Node::Input(input), |value| Node::Constant(value.to_bits())))
        });
        Self::new(&graph, root)
    }

    /// This formula, with another in place of one input.
    pub fn with_formula(&self, replaced: usize, other: &Self) -> Self {
        let mut graph = Graph::default();
        let inner = graph.insert(&other.graph, other.root, |graph, input| {
            graph.add(Node::Input(input))
        });
        let root = graph.insert(&self.graph, self.root, |graph, input| {
            if input == replaced {
                inner
            } else {
                graph.add(Node::Input(input))
            }
        });
        Self::new(&graph, root)
    }

    /// f(…, a) · f(…, b), where a is the formula's `last` input and b is a new one after it.
    pub fn times_itself_at_next_input(&self, last: usize) -> Self {
        let mut graph = Graph::default();
        let [left, right] = [0, 1].map(|shift| {
            graph.insert(&self.graph, self.root, |graph, input| {
                graph.add(Node::Input(if input == last {
                    last + shift
                } else {
                    input
                }))
            })
        });
        let root = graph.binary(Binary::Mul, left, right);
        Self::new(&graph, root)
    }

    pub fn of_constant(value: f64) -> Self {
        let mut graph = Graph::default();
        let root = graph.constant(value);
        Self::new(&graph, root)
    }

    /// The formula's value, if it depends on nothing.
    pub fn constant(&self) -> Option<f64> {
        match self.graph.nodes[self.root] {
            Node::Constant(bits) => Some(f64::from_bits(bits)),
            _ => None,
        }
    }

    /// Fills `out` from input slices that are at least as long.
    pub fn evaluate(&self, inputs: &[&[f64]], out: &mut [f64]) {
        self.evaluate_with(out, |input, first, target| {
            target.copy_from_slice(&inputs[input][first..][..target.len()])
        });
    }

    /// `load(input, first, target)` fills `target` with that input's values from `first` on.
    pub fn evaluate_with(&self, out: &mut [f64], load: impl Fn(usize, usize, &mut [f64])) {
        self.evaluate_given(&[], out, load);
    }

    /// As [`Self::evaluate_with`], with the values of the fixed inputs.
    pub(super) fn evaluate_given(
        &self,
        fixed: &[f64],
        out: &mut [f64],
        load: impl Fn(usize, usize, &mut [f64]),
    ) {
        thread_local!(static SCRATCH: RefCell<Vec<f64>> = RefCell::default());
        let uniform = self.constants.iter().chain(fixed);
        if self.steps.is_empty() {
            let value = uniform.copied().nth(self.result.register);
            return out.fill(value.unwrap_or(f64::NAN));
        }
        SCRATCH.with_borrow_mut(|scratch| {
            scratch.resize(scratch.len().max(self.registers * BATCH + LANES), 0.0);
            let aligned = scratch
                .as_ptr()
                .align_offset(size_of::<[f64; LANES]>())
                .min(LANES);
            let registers: &mut [Register] = scratch[aligned..].as_chunks_mut().0.as_chunks_mut().0;
            registers
                .iter_mut()
                .zip(uniform)
                .for_each(|(register, &value)| register[0] = [value; LANES]);
            for (batch, out) in out.chunks_mut(BATCH).enumerate() {
                let len = out.len();
                let vectors = out.len().div_ceil(LANES);
                for step in &self.steps {
                    if let Operation::Single(Node::Input(input)) = step.operation {
                        let (target, spare) = registers[step.target].as_flattened_mut()
                            [..vectors * LANES]
                            .split_at_mut(len);
                        load(input, batch * BATCH, target);
                        // Spare lanes repeat a real input, so that stale numbers cannot pick a slow
                        // path.
                        spare.fill(target[0]);
                    } else {
                        step.run(registers, vectors);
                    }
                }
                out.copy_from_slice(&registers[self.result.register].as_flattened()[..len]);
            }
        });
    }
}

impl Step {
    /// Not generic, so that all the vector functions are compiled once, and not for each way to
    /// load inputs.
    fn run(&self, registers: &mut [Register], vectors: usize) {
        vectorised!(simd => self.run_with(simd, registers, vectors));
    }

    #[inline(always)]
    fn run_with<S: Simd>(&self, simd: S, registers: &mut [Register], vectors: usize) {
        // Cells, because the target may be one of the operands.
        let cells = Cell::from_mut(registers).as_slice_of_cells();
        let target = cells[self.target].as_array_of_cells();
        let sources = self.operands.map(|slot| {
            (
                cells[slot.register].as_array_of_cells(),
                slot.mask & (VECTORS - 1),
            )
        });
        let zero = splat(simd, 0.0);
        let one = splat(simd, 1.0);
        let nan = splat(simd, f64::NAN);
        macro_rules! each {
            (|$($name:ident),+| $value:expr) => {
                for index in 0..vectors.min(VECTORS) {
                    let [$($name),+, ..] = sources;
                    $(let $name = Vector::load_array(simd, $name.0[index & $name.1].get());)+
                    target[index].set($value.to_array());
                }
            };
        }
        macro_rules! unless_nan {
            (|$a:ident, $b:ident| $value:expr) => {
                each!(|$a, $b| ($a.is_nan() | $b.is_nan()).select(nan, $value))
            };
        }
        let node = match self.operation {
            Operation::Single(node) => node,
            Operation::Triple => return each!(|a, b, c| a * b * c),
            Operation::ProductPlus => return each!(|a, b, c| a * b + c),
            Operation::SquaredDifference => return each!(|a, b| (a - b) * (a - b)),
            Operation::ExpOfProduct => return each!(|a, b| vmath::exp(a * b)),
            Operation::TimesRoot => return each!(|a, b| a * b.sqrt()),
            Operation::OverDifference => return each!(|a, b, c| a / (b - c)),
        };
        match node {
            Node::Constant(_) | Node::Input(_) => {}
            Node::Unary(op, _) => match op {
                Unary::Neg => each!(|x| -x),
                Unary::Abs => each!(|x| x.abs()),
                Unary::Floor => each!(|x| x.floor()),
                Unary::Sqrt => each!(|x| x.sqrt()),
                Unary::Exp => each!(|x| vmath::exp(x)),
                Unary::Expm1 => each!(|x| vmath::expm1(x)),
                Unary::Log => each!(|x| vmath::log(x)),
                Unary::Log10 => each!(|x| vmath::log10(x)),
                Unary::Sin => each!(|x| vmath::sin(x)),
                Unary::Cos => each!(|x| vmath::cos(x)),
                Unary::Tan => each!(|x| vmath::tan(x)),
                Unary::Sinh => each!(|x| vmath::sinh(x)),
                Unary::Cosh => each!(|x| vmath::cosh(x)),
                Unary::Tanh => each!(|x| vmath::tanh(x)),
                Unary::Sinc => each!(|x| vmath::sinc(x)),
                Unary::Atan => each!(|x| vspecial::atan(x)),
                Unary::Asin => each!(|x| vspecial::asin(x)),
                Unary::Acos => each!(|x| vspecial::acos(x)),
                Unary::Log1p => each!(|x| vspecial::log1p(x)),
                Unary::Erf => each!(|x| vspecial::erf(x)),
                Unary::Erfc => each!(|x| vspecial::erfc(x)),
                Unary::ExponentialIntegral => each!(|x| vspecial::exponential_integral(x)),
                Unary::J0 | Unary::J1 => each!(|x| vspecial::bessel(x, op == Unary::J1)),
                Unary::FresnelC | Unary::FresnelS => {
                    each!(|x| vspecial::fresnel(x, op == Unary::FresnelS))
                }
                Unary::Sign => each!(|x| x
                    .simd_gt(0.0)
                    .select(one, x.simd_lt(0.0).select(-one, x + 0.0))),
                Unary::Gamma | Unary::LogGamma => {
                    each!(|x| Vector::load_array(simd, x.to_array().map(|x| op.of(x))))
                }
            },
            Node::Binary(op, ..) => match op {
                Binary::Add => each!(|a, b| a + b),
                Binary::Sub => each!(|a, b| a - b),
                Binary::Mul => each!(|a, b| a * b),
                Binary::Div => each!(|a, b| a / b),
                Binary::Min => unless_nan!(|a, b| a.min(b)),
                Binary::Max => unless_nan!(|a, b| a.max(b)),
                Binary::Less => unless_nan!(|a, b| a.simd_lt(b).select(one, zero)),
                Binary::LessOrEqual => unless_nan!(|a, b| a.simd_le(b).select(one, zero)),
                Binary::Equal => unless_nan!(|a, b| a.simd_eq(b).select(one, zero)),
                Binary::NotEqual => unless_nan!(|a, b| a.simd_eq(b).select(zero, one)),
                Binary::Pow => each!(|a, b| lane_by_lane(op, a, b)),
                Binary::Atan2 => each!(|a, b| {
                    let is_usual =
                        b.abs().simd_gt(0.0) & (a.abs() + b.abs()).simd_lt(f64::INFINITY);
                    let angle = vspecial::atan2(a, b);
                    if is_usual.all_true() {
                        angle
                    } else {
                        is_usual.select(angle, lane_by_lane(op, a, b))
                    }
                }),
                Binary::Hypot => each!(|a, b| {
                    let square = a.mul_add(a, b * b);
                    let in_range = square.simd_gt(1e-280) & square.simd_lt(1e280);
                    if in_range.all_true() {
                        square.sqrt()
                    } else {
                        in_range.select(square.sqrt(), lane_by_lane(op, a, b))
                    }
                }),
            },
            Node::If(..) => {
                each!(|test, then, otherwise| test
                    .is_nan()
                    .select(nan, test.simd_eq(zero).select(otherwise, then)))
            }
            Node::IfLess(..) => {
                each!(|a, b, then, otherwise| a
                    .simd_lt(b)
                    .select(then, a.simd_ge(b).select(otherwise, nan)))
            }
        }
    }
}

#[inline(always)]
fn lane_by_lane<S: Simd>(op: Binary, a: Vector<S>, b: Vector<S>) -> Vector<S> {
    let left = a.to_array();
    let right = b.to_array();
    Vector::load_array(
        a.simd,
        std::array::from_fn(|lane| op.of(left[lane], right[lane])),
    )
}
