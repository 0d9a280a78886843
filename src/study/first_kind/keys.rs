//! The keys of first-kind problems.

use strum::VariantNames;

use super::choices::{NoiseModel, PointSet, Scale, Scheme};
use crate::manifest::Kind::{self, *};
use crate::manifest::{DataLayout, DecimalMark, HUGE, Key, Separator, file_keys};
use crate::study::catalogue::catalogue;
use first_kind::model::basis;
use first_kind::options::THRESHOLDS;
use first_kind::solve::Rule;

catalogue!(CATALOGUE, NAMES:
    "heat", "deriv2", "gravity-ring", "shaw", "phillips", "baart", "foxgood", "gravity", "wing",
    "gravity-2d", "blur-2d", "gravity-3d"
);

pub const MAX_BASIS: usize = 1 << 20;
pub const MOST_DENSE: usize = THRESHOLDS.dense;
const SCALE: Kind = Words(Scale::VARIANTS);

pub const NAME: &[Key] = &[Key::new(
    "problem.name",
    Choice(NAMES),
    "",
    "A built-in problem; the other keys override its own",
)];

#[rustfmt::skip]
pub const PROBLEM: &[Key] = &[
    Key::new("problem.kernel", Formula, "", "K(s, t)"),
    Key::new("problem.truth", Formula, "", "The true solution x*(t); without other data, b = Ax*"),
    Key::new("problem.rhs", Formula, "", "b(s)"),
    Key::new("problem.weight", Formula, "", "The weight ζ(s) of each row, up to scale"),
    Key::new("problem.domain", Domain, "[0, 1]", "The interval of t, or a list of up to three for a box"),
    Key::new("problem.data_domain", Domain, "", "The interval or box of s; the domain by default"),
    Key::new("problem.scale", SCALE, "'linear'", "Whether the unknowns are even in t or in ln t; or a list with one for each axis"),
    Key::new("problem.data_scale", SCALE, "", "The same for rows on a grid; linear, unless they lie on the domain"),
    Key::new("problem.terms.*", Formula, "", "A formula in s, whose multiple is one more unknown"),
    Key::new("problem.fit.*", Domain, "", "[low, high] of a parameter that the run fits"),
    Key::new("problem.covariance.file", Text, "", "The covariance of the rows, in place of σ"),
    Key::new("problem.covariance.sheet", Text, "", "As for the data"),
    Key::new("problem.covariance.array", Text, "", "As for the data"),
    Key::new("problem.covariance.header", Flag, "", "As for the data"),
    Key::new("problem.params.*", Kind::ANY_REAL, "", "A number for the expressions"),
    Key::new("problem.define.*", Formula, "", "A formula that the others can use by its name"),
    Key::new("problem.n", Whole(1, HUGE), "", "Unknowns per axis; 1e6, unless a file fixes it"),
    Key::new("problem.m", Whole(1, HUGE), "", "Rows per axis; n, unless a file fixes it"),
    Key::new("problem.noise", Real(0.0, 1e6), "0", "Gaussian noise to add to b, relative to its root mean square"),
    Key::new("problem.sigma", Real(1e-150, 1e150), "", "The standard deviation of measured data; under `relative`, its share of the signal"),
    Key::new("problem.noise_model", Choice(NoiseModel::VARIANTS), "'auto'", "How the noise goes with the signal; `auto` takes the σ that is given, or finds out"),
    Key::new("problem.data.file", Text, "", "Measured data: text, a workbook, Parquet, Arrow or arrays; a list or a pattern is an axis").many(),
    Key::new("problem.data.layout", Choice(DataLayout::VARIANTS), "'columns'", "Columns; a grid of values with s1 down its side and s2 along its top; or an image or a stack, whose every cell is a reading"),
    Key::new("problem.data.s", Columns, "", "The column of positions, or a list of them"),
    Key::new("problem.data.b", Columns, "", "The column of values, or a formula of columns; a list or a pattern is an axis").many(),
    Key::new("problem.data.b_imag", Columns, "", "The column of the values' imaginary parts"),
    Key::new("problem.data.sigma", Columns, "", "The column of standard deviations, or a formula of columns"),
    Key::new("problem.data.sigma_imag", Columns, "", "The same for the imaginary parts, if it differs"),
    Key::new("problem.data.sheet", Text, "", "The sheet of a workbook; the first with numbers by default"),
    Key::new("problem.data.array", Text, "", "The array of an .npz or MATLAB file"),
    Key::new("problem.data.header", Flag, "", "Whether a first row of numbers names the columns"),
    Key::new("problem.data.block", Text, "", "The title of the block to read"),
    Key::new("problem.data.lines", List, "", "[first, last] line of the file to look at"),
    Key::new("problem.data.rows", List, "", "[first, last] row of the table to keep"),
    Key::new("problem.data.separator", Choice(Separator::VARIANTS), "", "Detected by default"),
    Key::new("problem.data.decimal", Choice(DecimalMark::VARIANTS), "", "The decimal mark; detected by default"),
    Key::new("problem.response.s", Columns, "", "The curve's column of positions; without one it has the step of the data"),
    Key::new("problem.response.b", Columns, "", "Its column of values"),
    Key::new("problem.response.shift", Formula, "", "How much later the data see it: a number, or a formula of parameters"),
    Key::new("problem.truth.layout", Choice(&["columns", "image"]), "", "As for the data, whose layout it has by default"),
    Key::new("problem.truth.column", Columns, "", "Its column, if the file has several"),
];

pub const RESPONSE_FILE: &[Key] = file_keys!(
    "problem.response",
    "The instrument's response, which blurs the kernel or else x: a curve, or for an image a matrix about its middle cell"
);
pub const TRUTH_FILE: &[Key] = file_keys!(
    "problem.truth",
    "The true solution, one value for each unknown"
);
pub const MATRIX_FILE: &[Key] = file_keys!(
    "problem.matrix",
    "A stored matrix, dense or sparse: .npy, Matrix Market, or any format of the data"
);
#[rustfmt::skip]
pub const MATRIX_PART: &[Key] = &[
    Key::new("problem.matrix.columns", List, "", "[first, last] column of the file's matrix to keep"),
    Key::new("problem.matrix.transpose", Flag, "false", "Whether the file holds the transpose"),
];

#[rustfmt::skip]
pub const BASIS: &[Key] = &[
    Key::new("basis.kind", Choice(basis::Kind::VARIANTS), "'constant'", "Indicators of equal blocks, hats or cosines"),
    Key::new("basis.size", Whole(1, MAX_BASIS as u64), "50", "Functions per axis; under `iterative` one for each unknown by default"),
    Key::new("basis.ends", Choice(basis::Ends::VARIANTS), "'free'", "The ends of each axis at which the solution is held at zero"),
    Key::new("basis.shape", List, "", "A size for each axis, in place of `size`"),
];

#[rustfmt::skip]
pub const SAMPLING: &[Key] = &[
    Key::new("sampling.scheme", Choice(Scheme::VARIANTS), "", "The shape of the sampling density, or `exact`, `low-rank` or `iterative`; `linear`, in a box `uniform`, and for an image, a response or an operator `iterative`"),
    Key::new("sampling.cells", Whole(1, 100_000), "100", "The cells per axis on which the density is fitted"),
    Key::new("sampling.samples", Whole(2, HUGE), "10_000", "Per entry under `entry`, otherwise per sequence"),
    Key::new("sampling.points", Choice(PointSet::VARIANTS), "'random'", "Random or scrambled Sobol points"),
];

#[rustfmt::skip]
pub const RULE: &[Key] = &[
    Key::new("regression.rule", Choice(Rule::VARIANTS), "", "How to choose β; `auto`, or `fixed` when `beta` is given"),
    Key::new("regression.beta", Real(0.0, 1e300), "", "A fixed β"),
];
