//! The functions of the language, by name.

use super::graph::{Binary, Unary};

#[derive(Clone, Copy)]
pub enum Function {
    One(Unary),
    Two(Binary),
    /// Takes two arguments or more, from the left.
    Many(Binary),
    If,
    RealPart,
    ImaginaryPart,
    Conjugate,
}

/// No parameter can have the name of one of the first `RESERVED` functions. The later ones give way
/// to a parameter, except before a bracket.
pub const RESERVED: usize = 20;

#[rustfmt::skip]
pub const FUNCTIONS: [(&str, Function); 36] = {
    use {Function::*, Unary::*};
    [
        ("exp", One(Exp)), ("expm1", One(Expm1)), ("log", One(Log)), ("log10", One(Log10)),
        ("sqrt", One(Sqrt)), ("abs", One(Abs)), ("sin", One(Sin)), ("cos", One(Cos)),
        ("tan", One(Tan)), ("atan", One(Atan)), ("sinh", One(Sinh)), ("cosh", One(Cosh)),
        ("tanh", One(Tanh)), ("sinc", One(Sinc)), ("erf", One(Erf)), ("floor", One(Floor)),
        ("min", Many(Binary::Min)), ("max", Many(Binary::Max)), ("hypot", Many(Binary::Hypot)),
        ("if", If),
        ("erfc", One(Erfc)), ("asin", One(Asin)), ("acos", One(Acos)), ("atan2", Two(Binary::Atan2)),
        ("log1p", One(Log1p)), ("sign", One(Sign)), ("j0", One(J0)), ("j1", One(J1)),
        ("gamma", One(Gamma)), ("lgamma", One(LogGamma)), ("expint", One(ExponentialIntegral)),
        ("fresnelc", One(FresnelC)), ("fresnels", One(FresnelS)),
        ("re", RealPart), ("im", ImaginaryPart), ("conj", Conjugate),
    ]
};
