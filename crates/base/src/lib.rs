//! What all the other crates share: errors, warnings and the limit on memory.

pub mod error;
pub mod memory;
pub mod setting;
pub mod warning;

/// Declares a struct of tuned numbers and its one value, so that each stands beside its reason.
#[macro_export]
macro_rules! options {
    ($(#[$doc:meta])* $value:ident: $name:ident {
        $($(#[$reason:meta])* $field:ident: $type:ty = $number:expr,)*
    }) => {
        $(#[$doc])*
        pub struct $name {
            $($(#[$reason])* pub $field: $type,)*
        }
        pub const $value: $name = $name { $($field: $number,)* };
    };
}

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
