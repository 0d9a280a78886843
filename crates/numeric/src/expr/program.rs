//! Runs formulas one operation at a time over a slice, so that interpreting costs little beside
//! the arithmetic.

use std::cell::{Cell, RefCell};
use std::sync::Arc;

use super::fuse::{self, Operation};
use super::graph::{Binary, Graph, Id, Node, Unary};
use super::lookup::Lookup;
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
    /// The results that this step yields.
    results: Vec<usize>,
}

#[derive(Debug)]
pub struct Program {
    /// The constants take the first registers, and the fixed inputs the next.
    constants: Vec<f64>,
    steps: Vec<Step>,
    lookups: Vec<Arc<Lookup>>,
    registers: usize,
    /// Each result that is a constant or a fixed input, with its register.
    uniform_results: Vec<(usize, usize)>,
}

impl Program {
    /// Has a result for each root. The first `fixed` inputs have one value for a whole batch.
    pub fn new(graph: &Graph, roots: &[Id], fixed: usize) -> Self {
        let live = fuse::steps(graph, roots);
        let mut last_use = vec![None; graph.nodes.len()];
        for step in &live {
            step.operands
                .iter()
                .for_each(|&operand| last_use[operand] = Some(step.id));
        }
        let mut slots = vec![Slot::default(); graph.nodes.len()];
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
            if last_use[id].is_none() {
                free.push(target);
            }
            steps.push(Step {
                operation,
                target,
                operands,
                results: (0..roots.len()).filter(|&k| roots[k] == id).collect(),
            });
        }
        let results = roots.iter().map(|&root| slots[root]).enumerate();
        let uniform = results.filter(|(_, slot)| slot.mask == 0);
        Self {
            constants,
            steps,
            lookups: graph.lookups.clone(),
            registers,
            uniform_results: uniform.map(|(k, slot)| (k, slot.register)).collect(),
        }
    }

    /// About the nanoseconds for one value of each result. It is a model, and so the same on every machine.
    pub fn cost(&self) -> f64 {
        use {Binary::*, Operation::*, Unary::*};
        let of_step = |step: &Step| match step.operation {
            Single(Node::Binary(Pow, ..) | Node::Unary(Gamma | LogGamma, _)) => 15.0,
            Single(Node::Lookup(..)) => 8.0,
            Single(Node::Unary(Neg | Abs | Floor | Sign, _)) => 0.25,
            Single(Node::Binary(Div, ..) | Node::Unary(Sqrt, _)) | TimesRoot | OverDifference => {
                0.5
            }
            Single(Node::Unary(..) | Node::Binary(Atan2 | Hypot, ..)) | ExpOfProduct => 1.5,
            _ => 0.25,
        };
        self.steps.iter().map(of_step).sum()
    }

    /// Fills `out` with the values of a program's only result.
    pub fn fill(&self, fixed: &[f64], out: &mut [f64], load: impl Fn(usize, usize, &mut [f64])) {
        self.run(fixed, out.len(), load, |_, first, values| {
            out[first..][..values.len()].copy_from_slice(values);
        });
    }

    /// Computes `count` values of each result. `load(input, first, target)` fills `target` with that input's values from
    /// `first` on, and `store(result, first, values)` takes a result's.
    pub fn run(
        &self,
        fixed: &[f64],
        count: usize,
        load: impl Fn(usize, usize, &mut [f64]),
        mut store: impl FnMut(usize, usize, &[f64]),
    ) {
        thread_local!(static SCRATCH: RefCell<Vec<f64>> = RefCell::default());
        let uniform = self.constants.iter().chain(fixed);
        for &(result, register) in &self.uniform_results {
            let values = [*uniform.clone().nth(register).unwrap_or(&f64::NAN); BATCH];
            for first in (0..count).step_by(BATCH) {
                store(result, first, &values[..BATCH.min(count - first)]);
            }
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
            for first in (0..count).step_by(BATCH) {
                let len = BATCH.min(count - first);
                let vectors = len.div_ceil(LANES);
                for step in &self.steps {
                    if let Operation::Single(Node::Input(input)) = step.operation {
                        let (target, spare) = registers[step.target].as_flattened_mut()
                            [..vectors * LANES]
                            .split_at_mut(len);
                        load(input, first, target);
                        // Spare lanes repeat a real input, so that stale numbers cannot pick a slow
                        // path.
                        spare.fill(target[0]);
                    } else if let Operation::Single(Node::Lookup(which, ..)) = step.operation {
                        step.look_up(&self.lookups[which], registers, vectors);
                    } else {
                        step.run(registers, vectors);
                    }
                    for &result in &step.results {
                        store(result, first, &registers[step.target].as_flattened()[..len]);
                    }
                }
            }
        });
    }
}

impl Step {
    fn look_up(&self, lookup: &Lookup, registers: &mut [Register], vectors: usize) {
        for index in 0..vectors {
            let [u, v, ..] = self
                .operands
                .map(|slot| registers[slot.register][index & slot.mask]);
            registers[self.target][index] = std::array::from_fn(|lane| lookup.at(u[lane], v[lane]));
        }
    }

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
            Node::Constant(_) | Node::Input(_) | Node::Lookup(..) => {}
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
