//! From an operator to a small system of equations: by quadrature, by a low rank, or by sampling.

pub mod factorisation;
mod functions;
pub mod image;
pub mod low_rank;
pub mod outer_product;
pub mod projection;
pub mod quadrature;
pub mod row_factors;
mod row_mesh;
mod row_sums;
mod row_table;
pub mod sampling;
pub mod weighted_rows;
