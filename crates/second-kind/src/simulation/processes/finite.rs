//! A kernel on finitely many states, as a matrix. A state is its row's number, from 0.

use std::sync::Arc;

use super::draws::Draws;
use super::interface::{Arrivals, Payoff, Process, Profile};
use super::shock::Shock;
use crate::equation::Cloud;
use base::error::Result;
use numeric::expr::{Function, Load};
use numeric::random::Stream;
use numeric::sparse::{Compressed, Sparse};
use numeric::stats::sum_abs;

/// Every so many entries have a mark. A long row is then searched quickly, for a twentieth more memory.
const MARK_EVERY: usize = 16;
/// The nanoseconds of a step.
const STEP_COST: f64 = 20.0;
/// The rows of a stochastic matrix add up to one within this.
const ROUNDING: f64 = 1e-12;

/// A function of the state that is given by its values.
pub struct ByState(pub Arc<[f64]>);

impl Function for ByState {
    fn fill(&self, out: &mut [f64], load: Load) {
        load(0, 0, out);
        for state in out {
            *state = self.0.get(*state as usize).copied().unwrap_or(f64::NAN);
        }
    }
}

pub struct FiniteChain {
    matrix: Arc<Sparse>,
    /// For each entry with a mark, the summed sizes of those before it in its row.
    marks: Vec<f64>,
    payoff: Payoff,
    domain: [[f64; 2]; 1],
}

impl FiniteChain {
    pub fn new(matrix: Arc<Sparse>, payoff: Payoff, domain: [f64; 2]) -> Self {
        let lists = matrix.lists();
        let mut marks = Vec::with_capacity(lists.values.len().div_ceil(MARK_EVERY));
        for ends in lists.starts.windows(2) {
            let mut sum = 0.0;
            for entry in ends[0]..ends[1] {
                marks.extend((entry % MARK_EVERY == 0).then_some(sum));
                sum += lists.values[entry].abs();
            }
        }
        Self {
            matrix,
            marks,
            payoff,
            domain: [domain],
        }
    }

    pub fn states(&self) -> usize {
        self.matrix.shape().0
    }

    /// The entry at this share of a row's summed sizes, and that sum with the entry's sign.
    fn pick(&self, lists: Compressed, state: f64, share: f64) -> Option<(usize, f64)> {
        let (row, values) = (lists.row(state as usize), lists.values);
        let last = row.clone().last()?;
        let first_mark = row.start.div_ceil(MARK_EVERY);
        let marks = &self.marks[first_mark..last / MARK_EVERY + 1];
        let after = |passed: usize| match passed.checked_sub(1) {
            Some(mark) => ((first_mark + mark) * MARK_EVERY, marks[mark]),
            None => (row.start, 0.0),
        };
        let (marked, before) = after(marks.len());
        let total = before + sum_abs(&values[marked..row.end]);
        let target = share * total;
        let (mut entry, mut sum) = after(marks.partition_point(|&mark| mark <= target));
        while entry < last && sum + values[entry].abs() <= target {
            sum += values[entry].abs();
            entry += 1;
        }
        Some((entry, total.copysign(values[entry])))
    }

    /// Steps along these entries with these weights. `None` is for a row without any.
    fn follow(&self, from: &Cloud, picks: &[Option<(usize, f64)>], to: &mut Arrivals) {
        let lists = self.matrix.lists();
        let states = &from.0[0];
        for ((next, pick), state) in to.states.0[0].iter_mut().zip(picks).zip(states) {
            *next = pick.map_or(*state, |(entry, _)| lists.columns[entry].into());
        }
        self.payoff.of_steps(from, picks.len(), to);
        for (k, pick) in picks.iter().enumerate() {
            let Some((entry, weight)) = *pick else {
                to.factors[k] = 0.0;
                continue;
            };
            // A state that keeps its paths and costs nothing is where they end.
            let stays = to.states.0[0][k] == states[k] && to.sources[k] == 0.0;
            let absorbs = stays
                && (lists.values[entry] - 1.0).abs() < ROUNDING
                && is_alone(lists, entry, states[k] as usize);
            to.factors[k] = if absorbs { 0.0 } else { to.factors[k] * weight };
        }
    }

    /// A state's source, and its row of the discounted kernel by columns. Nothing leads out of the domain.
    pub fn equation_at(&self, state: usize) -> Result<(f64, Vec<(usize, f64)>)> {
        let lists = self.matrix.lists();
        let with_value = |entry: usize| Some((entry, lists.values[entry]));
        let entries = lists.row(state).map(with_value);
        let picks: Vec<_> = entries.chain([None]).collect();
        let from = Cloud::at(&[state as f64], picks.len());
        let mut to = Arrivals::new(1, picks.len());
        self.follow(&from, &picks, &mut to);
        to.settle(&from, picks.len(), &self.domain)?;
        let columns = to.states.0[0].iter().map(|&next| next as usize);
        Ok((to.sources[0], columns.zip(to.factors).collect()))
    }
}

fn is_alone(lists: Compressed, entry: usize, row: usize) -> bool {
    (lists.row(row)).all(|other| other == entry || lists.values[other] == 0.0)
}

impl Process for FiniteChain {
    fn domain(&self) -> &[[f64; 2]] {
        &self.domain
    }

    fn profile(&self) -> Profile {
        Profile {
            discount: self.payoff.discount.constant(),
            ..Profile::of_steps(STEP_COST + self.payoff.cost())
        }
    }

    fn advance(
        &self,
        from: &Cloud,
        count: usize,
        draws: &mut Draws,
        to: &mut [Arrivals],
    ) -> Result<()> {
        let lists = self.matrix.lists();
        draws.in_turn(to, |draws, to| {
            let mut shares = vec![0.0; count];
            draws.uniforms.fill_uniform(&mut shares);
            let pick = |(share, state): (f64, &f64)| self.pick(lists, *state, share);
            let picks: Vec<_> = shares.into_iter().zip(&from.0[0]).map(pick).collect();
            self.follow(from, &picks, to);
            Ok(())
        })
    }

    fn sources(&self, from: &Cloud, _: &Cloud, _: &mut Stream, out: &mut [f64]) {
        from.evaluate(&*self.payoff.source, out);
    }

    /// In every other step, each entry of the row is as likely as any.
    fn advance_rarely(
        &self,
        from: &Cloud,
        count: usize,
        _: &[Shock],
        stream: &mut Stream,
        to: &mut Arrivals,
    ) -> Result<Vec<f64>> {
        let lists = self.matrix.lists();
        let mut ratios = vec![1.0; count];
        let pick = |(k, &state): (usize, &f64)| {
            let row = lists.row(state as usize);
            let (likely, total) = self.pick(lists, state, stream.uniform())?;
            let entry = if k % 2 == 0 {
                row.start + stream.below(row.len())
            } else {
                likely
            };
            let chance = (lists.values[entry] / total).abs();
            ratios[k] = 2.0 * chance / (chance + (row.len() as f64).recip());
            Some((entry, total))
        };
        let picks: Vec<_> = from.0[0][..count].iter().enumerate().map(pick).collect();
        self.follow(from, &picks, to);
        Ok(ratios)
    }
}
