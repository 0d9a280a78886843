//! Numerical building blocks that know nothing of integral equations.

pub mod cholesky;
pub mod linalg;
pub mod moments;
pub mod nearest_positive;
pub mod nnls;
pub mod parallel;
pub mod random;
pub mod simd;
pub mod sobol;
pub mod stats;
pub mod stored;
pub mod summation;
pub mod tensor;
pub mod vmath;
