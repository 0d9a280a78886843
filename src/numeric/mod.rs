//! Numerical building blocks that know nothing of integral equations.

pub mod banded;
pub mod cholesky;
pub mod dual_newton;
pub mod factored;
pub mod interior_point;
pub mod kronecker;
pub mod linalg;
pub mod moments;
pub mod nearest_positive;
pub mod nnls;
pub mod parallel;
pub mod random;
pub mod simd;
pub mod sobol;
pub mod span;
pub mod special;
pub mod spectral;
pub mod stats;
pub mod stop;
pub mod stored;
pub mod summation;
pub mod tall;
pub mod tensor;
pub mod vmath;
