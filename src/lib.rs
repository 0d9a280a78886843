#![allow(dead_code)]
mod diagnostics;
mod error;
mod expr;
mod numeric;
mod problem;
mod regression;
mod sampling;
mod table;

/// Property tests that try the same cases on every machine.
#[cfg(test)]
fn seeded_cases(cases: u32) -> proptest::test_runner::Config {
    let rng_seed = proptest::test_runner::RngSeed::Fixed(1);
    proptest::test_runner::Config { cases, rng_seed, failure_persistence: None, ..Default::default() }
}
