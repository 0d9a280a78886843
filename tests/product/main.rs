//! The product as users meet it: through the program and the library. One test binary, since each
//! costs a link.

mod advice;
mod advice_on_methods;
mod analysis;
mod commands;
mod faults;
mod filtering;
mod finite_chains;
mod fitted_parameters;
mod flawed_data;
mod gate;
mod hard_equations;
mod images;
mod intrinsic_dimension;
mod iterative;
mod layout;
mod least_squares;
mod library;
mod low_rank;
mod manifests;
mod many_curves;
mod measured_parts;
mod models;
mod outputs;
mod own_data;
mod own_methods;
mod processors;
mod quadrature;
mod quantities;
mod ranking;
mod readings;
mod released;
mod sampled_bands;
mod second_kind;
mod self_checks;
mod shards;
mod sharp_truths;
mod simulators;
mod support;
mod thresholds;
mod uneven_noise;

/// Most tests solve in this process, and are quicker with the program's allocator.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;
