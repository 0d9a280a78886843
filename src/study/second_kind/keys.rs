//! The keys of a second-kind run.

use strum::{Display, EnumString, VariantNames};

use crate::manifest::Kind::{self, *};
use crate::manifest::{DecimalMark, HUGE, Key, Separator, file_keys};
use crate::study::catalogue::catalogue;
use crate::study::points;

catalogue!(CATALOGUE, NAMES: "exponential", "value-function", "asset-pricing");

pub const SOURCE: &str = "problem.source";
pub const DOMAIN: &str = "problem.domain";
pub const STEP: &str = "problem.step";
pub const DISCOUNT: &str = "problem.discount";
pub const ROWS: &str = "problem.matrix";

#[rustfmt::skip]
pub const PROBLEM: &[Key] = &[
    Key::new("problem.name", Choice(NAMES), "", "A built-in problem; the other keys override its own"),
    Key::new("problem.kernel", Formula, "", "K(s, t)"),
    Key::new("problem.source", Formula, "", "g(s); beside a step it may use the next state t and the draws too"),
    Key::new("problem.truth", Formula, "", "The known solution f(s)"),
    Key::new("problem.domain", Domain, "[0, 1]", "An interval, or a list of them; inf is allowed. Beside a step or a matrix, all states by default"),
    Key::new("problem.params.*", Kind::ANY_REAL, "", "A number for the expressions"),
    Key::new("problem.define.*", Formula, "", "A formula that the others can use by its name"),
    Key::new("problem.step", Formulas, "", "In place of the kernel: each coordinate of the next state, in s, normal draws z1, z2, … and uniform ones u1, u2, …"),
    Key::new("problem.discount", Formula, "1", "The factor of each step, as a number or a formula in s and t"),
    Key::new("problem.matrix", Kind::Matrix, "", "In place of the kernel: its rows on finitely many states, which count from 0"),
    Key::new("problem.source.values", List, "", "Beside a matrix, g at each state"),
    Key::new("problem.source.column", Columns, "", "The column of its file, if that has several"),
    Key::new("problem.truth.values", List, "", "Beside a matrix, f at each state"),
    Key::new("problem.truth.column", Columns, "", "The column of its file, if that has several"),
];
pub const SOURCE_FILE: &[Key] = file_keys!("problem.source", "Beside a matrix, g at each state");
pub const TRUTH_FILE: &[Key] = file_keys!("problem.truth", "Beside a matrix, f at each state");

#[rustfmt::skip]
pub const METHOD: &[Key] = &[
    Key::new("basis.degree", Whole(0, 12), "", "The total degree of the polynomials; 2, unless there are `functions`"),
    Key::new("basis.functions", Formulas, "", "Further basis functions, as formulas in s"),
    Key::new("sampling.method", Choice(MethodName::VARIANTS), "'sis'", "Sequential importance sampling, with or without its variance reductions; reversible-jump chains; no sampling; the projected equation; or paths that correct it, the default beside a step or a matrix"),
    Key::new("sampling.target", Choice(TargetName::VARIANTS), "'points'", "Paths from each point, or one set of paths for the whole function"),
    Key::new("sampling.samples", Whole(2, HUGE), "10_000", "Paths or moves: per point, or in all for the function and under `projected`"),
    Key::new("sampling.tolerance", Between(0.0, 1.0), "", "Stop at this relative standard error; `samples` is then the cap, 1e8 by default"),
    Key::new("sampling.death", Real(1e-6, 0.999_999), "", "The chance that a path of SIS ends at each step; chosen from the kernel by default"),
    Key::new("sampling.proposal", Choice(ProposalName::VARIANTS), "'auto'", "The distribution of the next state along each axis"),
    Key::new("sampling.proposal_mean", Formula, "", "Its mean, as an expression in s, the current state on that axis; fitted by default"),
    Key::new("sampling.proposal_width", Kind::POSITIVE, "", "Its width; fitted by default"),
    Key::new("sampling.birth_move", Between(0.0, 1.0), "0.3333333333333333", "The chance that a chain proposes a birth"),
    Key::new("sampling.death_move", Between(0.0, 1.0), "0.3333333333333333", "The chance that it proposes a death; updates take the rest"),
    Key::new("sampling.update_width", Kind::POSITIVE, "", "Makes updates a normal random walk of this width"),
    Key::new("sampling.chains", Whole(1, 4096), "64", "Independent chains that share the samples"),
    Key::new("sampling.burn_in", Whole(0, 1_000_000_000), "", "Moves of each chain to discard; chosen from the kernel by default"),
    points::KEY,
    Key::new("output.bins", Whole(1, 10_000), "50", "Bins of the histogram"),
    Key::new("output.ranges", Whole(1, 1000), "10", "Ranges of the starting point by which path lengths are counted"),
    Key::new("output.draws", Whole(0, 1_000_000), "1000", "Paths to keep in `samples`"),
];

#[derive(Clone, Copy, Debug, PartialEq, Display, EnumString, VariantNames)]
#[strum(serialize_all = "kebab-case")]
pub enum MethodName {
    Sis,
    SisReduced,
    Rjmcmc,
    Exact,
    Projected,
    Controlled,
}

#[derive(Clone, Copy, Debug, PartialEq, Display, EnumString, VariantNames)]
#[strum(serialize_all = "kebab-case")]
pub enum TargetName {
    Points,
    Function,
}

#[derive(Clone, Copy, Debug, PartialEq, Display, EnumString, VariantNames)]
#[strum(serialize_all = "kebab-case")]
pub enum ProposalName {
    Auto,
    Uniform,
    Normal,
    Logistic,
    Cauchy,
}
