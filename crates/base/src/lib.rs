//! What all the other crates share: errors and warnings.

pub mod error;
pub mod warning;

/// The settings of a property test that tries the same cases on every machine.
#[macro_export]
macro_rules! seeded_cases {
    ($cases:expr) => {
        proptest::test_runner::Config {
            cases: $cases,
            rng_seed: proptest::test_runner::RngSeed::Fixed(1),
            failure_persistence: None,
            ..Default::default()
        }
    };
}
