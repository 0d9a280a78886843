//! The moves of reversible-jump chains on paths, made in all chains at once.
//!
//! A path's weight is a product of links: one into each state, and a last one, g at the last state.
//! The first link is K(x, ·) when the target is a point x. When it is the function, the first link
//! is a window, which is constant on a bounded domain; on an unbounded one it decays, since f need
//! not be integrable. A move changes at most two links.

use std::hint::select_unpredictable as pick;

use crate::equation::{Cloud, kernel_fault, source_fault};
use crate::proposal::Proposal;
use crate::task::{Target, Task};
use base::error::{Result, bail};
use base::setting::PATH_METHOD;
use numeric::random::Stream;

const MAX_STATES: usize = 200_000;

#[derive(Clone, Copy)]
pub struct Moves {
    /// The chances of proposing each; updates take the rest.
    pub birth: f64,
    pub death: f64,
    /// Makes updates a normal random walk of this width, instead of fresh draws from the proposal.
    pub update_width: Option<f64>,
}

const UPDATE: usize = 0;
const BIRTH: usize = 1;
const DEATH: usize = 2;

#[derive(Clone, Default)]
pub struct Path {
    /// State after state.
    pub coordinates: Vec<f64>,
    pub links: Vec<f64>,
    pub sign: f64,
}

impl Path {
    pub fn states(&self) -> usize {
        self.links.len() - 1
    }
}

/// A proposed move: which kind, at which state or gap, and what lies around it.
#[derive(Clone, Copy, Default)]
struct Move {
    kind: usize,
    place: usize,
    /// Whether no state follows the one proposed or removed.
    is_last: bool,
}

pub struct Chains<'a> {
    task: &'a Task<'a>,
    moves: Moves,
    proposal: Proposal,
    pub paths: Vec<Path>,
    /// Proposed and accepted, by kind.
    pub counts: [[u64; 2]; 3],
    proposed: Vec<Move>,
    /// By chain: the neighbours of the place, the state there, and the new one.
    before: Cloud,
    after: Cloud,
    old: Cloud,
    new: Cloud,
    uniforms: Vec<f64>,
    /// By chain: one over the proposal's density of the new state, and of the old one.
    new_inverse: Vec<f64>,
    old_inverse: Vec<f64>,
    /// By chain: the links into and out of the new state, and g there.
    into: Vec<f64>,
    out: Vec<f64>,
    source: Vec<f64>,
}

impl<'a> Chains<'a> {
    pub fn new(task: &'a Task, moves: Moves, paths: Vec<Path>) -> Self {
        let count = paths.len();
        let cloud = Cloud::at(&paths[0].coordinates[..task.equation.dimension()], count);
        let proposal = match task.target {
            Target::Point(_) => task.pilot.step.clone(),
            // A first state leans on the one after it, against the kernel's direction.
            Target::Function(_) => task.pilot.step.two_sided(),
        };
        Self {
            task,
            moves,
            proposal,
            paths,
            counts: [[0; 2]; 3],
            proposed: vec![Move::default(); count],
            before: cloud.clone(),
            after: cloud.clone(),
            old: cloud.clone(),
            new: cloud,
            uniforms: vec![0.0; 3 * count],
            new_inverse: vec![0.0; count],
            old_inverse: vec![0.0; count],
            into: vec![0.0; count],
            out: vec![0.0; count],
            source: vec![0.0; count],
        }
    }

    pub fn step(&mut self, stream: &mut Stream) -> Result<()> {
        stream.fill_uniform(&mut self.uniforms);
        self.choose();
        self.propose(stream);
        self.evaluate();
        self.decide()
    }

    /// The importance weight of each state that the last step proposed for the end of a path. A
    /// chain sticks where these are large.
    pub fn proposal_weights(&self) -> Vec<f64> {
        let is_drawn = |ours: Move| {
            ours.kind == BIRTH || (ours.kind == UPDATE && self.moves.update_width.is_none())
        };
        let is_first_of_function = |ours: Move| ours.place == 0 && self.task.seeks_function();
        let counts = |&chain: &usize| {
            let ours = self.proposed[chain];
            ours.is_last && is_drawn(ours) && !is_first_of_function(ours)
        };
        let weight = |chain: usize| match self.new_inverse[chain] {
            0.0 => 0.0,
            inverse => (inverse * self.into[chain] * self.source[chain]).abs(),
        };
        (0..self.paths.len()).filter(counts).map(weight).collect()
    }

    /// Picks each chain's move, and gathers the states around it. Written without branches, which
    /// would be mispredicted.
    fn choose(&mut self) {
        let dimension = self.task.equation.dimension();
        let uniforms = self.uniforms.as_chunks::<3>().0;
        let root = match self.task.target {
            Target::Point(point) => Some(point),
            Target::Function(_) => None,
        };
        let chains = self.paths.iter().zip(&mut self.proposed).zip(uniforms);
        for (chain, ((path, proposed), &[u, v, _])) in chains.enumerate() {
            let kind = usize::from(u < self.moves.birth + self.moves.death)
                + usize::from(u < self.moves.death);
            let states = path.states();
            // A birth may fill any gap, the one after the last state too. Otherwise a death there
            // could not be undone.
            let place = (v * (states + usize::from(kind == BIRTH)) as f64) as usize;
            let following = place + usize::from(kind != BIRTH);
            *proposed = Move {
                kind,
                place,
                is_last: following == states,
            };
            let state = |k: usize| &path.coordinates[k.min(states - 1) * dimension..][..dimension];
            // With nothing before it, a proposal leans on the state after it.
            let before = pick(
                place == 0,
                root.unwrap_or(state(following)),
                state(place.saturating_sub(1)),
            );
            self.before.set(chain, before);
            self.after.set(chain, state(following));
            self.old.set(chain, state(place));
        }
    }

    fn propose(&mut self, stream: &mut Stream) {
        let proposal = &self.proposal;
        proposal.draw(&self.before, stream, &mut self.new, &mut self.new_inverse);
        let way_back = self.task.seeks_function().then(|| self.way_back());
        let from = way_back.as_ref().unwrap_or(&self.before);
        proposal.inverse_density(from, &self.old, &mut self.old_inverse);
        if let Some(width) = self.moves.update_width {
            self.propose_random_walk(width, stream);
        }
        // A death joins its neighbours, so its "new" state is the one after it, or at the end the
        // one before it.
        for ((new, before), after) in self.new.0.iter_mut().zip(&self.before.0).zip(&self.after.0) {
            for (((new, &before), &after), proposed) in
                new.iter_mut().zip(before).zip(after).zip(&self.proposed)
            {
                let neighbour = pick(proposed.is_last, before, after);
                *new = pick(proposed.kind == DEATH, neighbour, *new);
            }
        }
    }

    /// The states that the reverse moves lean on. A lone state leans on itself, so its way back
    /// starts from the new one.
    fn way_back(&self) -> Cloud {
        let mut leaning = self.before.clone();
        for (chain, proposed) in self.proposed.iter().enumerate() {
            if proposed.kind == UPDATE && proposed.place == 0 && proposed.is_last {
                for (leaning, new) in leaning.0.iter_mut().zip(&self.new.0) {
                    leaning[chain] = new[chain];
                }
            }
        }
        leaning
    }

    /// Replaces the draws of updates by normal steps. One that leaves the domain is refused.
    fn propose_random_walk(&mut self, width: f64, stream: &mut Stream) {
        let updates = (0..self.paths.len()).filter(|&chain| self.proposed[chain].kind == UPDATE);
        for chain in updates.clone() {
            self.new_inverse[chain] = 1.0;
            self.old_inverse[chain] = 1.0;
        }
        let mut steps = vec![0.0; self.paths.len()];
        let axes = self.new.0.iter_mut().zip(&self.old.0);
        for ((new, old), &[low, high]) in axes.zip(&self.task.equation.domain) {
            stream.fill_normal(&mut steps);
            for chain in updates.clone() {
                let moved = old[chain] + width * steps[chain];
                new[chain] = moved.clamp(low, high);
                self.new_inverse[chain] *= f64::from(new[chain] == moved);
            }
        }
    }

    /// Evaluates every link that any kind of move could need: cheaper in vectors than sorting out
    /// which it does.
    fn evaluate(&mut self) {
        let equation = self.task.equation;
        equation.raw_kernel(&self.before, &self.new, &mut self.into);
        equation.raw_kernel(&self.new, &self.after, &mut self.out);
        self.new.evaluate(&*equation.source, &mut self.source);
        if self.task.seeks_function() {
            let window = &self.task.pilot.window;
            let mut inverses = vec![0.0; self.into.len()];
            window.inverse_density(&self.new, &self.new, &mut inverses);
            let links = self.into.iter_mut().zip(inverses).zip(&self.proposed);
            let firsts = links.filter(|(_, proposed)| proposed.place == 0);
            firsts.for_each(|((into, inverse), _)| *into = inverse.recip());
        }
    }

    fn decide(&mut self) -> Result<()> {
        let dimension = self.task.equation.dimension();
        let odds = [
            1.0,
            self.moves.death / self.moves.birth,
            self.moves.birth / self.moves.death,
        ];
        for (chain, (path, proposed)) in self.paths.iter_mut().zip(&self.proposed).enumerate() {
            let Move {
                kind,
                place,
                is_last,
            } = *proposed;
            let is_birth = kind == BIRTH;
            let is_death = kind == DEATH;
            let source = self.source[chain];
            let first = pick(is_death & is_last, source, self.into[chain]);
            let second = pick(is_death, 1.0, pick(is_last, source, self.out[chain]));
            let old_first = path.links[place];
            let old_second = pick(is_birth, 1.0, path.links[path.states().min(place + 1)]);
            let may_die = f64::from(path.states() > 1);
            let forward = pick(is_death, may_die, self.new_inverse[chain]);
            let backward = pick(is_birth, 1.0, self.old_inverse[chain]);
            // Quotients first, so that neither long paths nor large links overflow.
            let change = (first / old_first) * (second / old_second);
            self.counts[kind][0] += 1;
            if !(first.is_finite() & second.is_finite()) && forward != 0.0 {
                let value = if first.is_finite() { second } else { first };
                let new = self.new.point(chain);
                return Err(match (first.is_finite(), is_last) {
                    (false, _) if !(is_death && is_last) => {
                        kernel_fault(value, &self.before.point(chain), &new)
                    }
                    (_, false) => kernel_fault(value, &new, &self.after.point(chain)),
                    _ => source_fault(value, &new),
                });
            }
            if self.uniforms[3 * chain + 2] * backward < change.abs() * forward * odds[kind] {
                self.counts[kind][1] += 1;
                path.sign *= change.signum();
                path.links[place] = first;
                for (axis, new) in self.new.0.iter().enumerate() {
                    match kind {
                        UPDATE => path.coordinates[place * dimension + axis] = new[chain],
                        BIRTH => path
                            .coordinates
                            .insert(place * dimension + axis, new[chain]),
                        _ => _ = path.coordinates.remove(place * dimension),
                    }
                }
                match kind {
                    UPDATE => path.links[place + 1] = second,
                    BIRTH if path.states() >= MAX_STATES => bail!(
                        Numerical,
                        "a path grew past {MAX_STATES} states, so the Neumann series diverges; \
                         set `{PATH_METHOD}` to `exact`"
                    ),
                    BIRTH => path.links.insert(place + 1, second),
                    _ => _ = path.links.remove(place + 1),
                }
            }
        }
        Ok(())
    }
}
