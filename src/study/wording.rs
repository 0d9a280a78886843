//! The keys that stand for the numerics' settings in messages.

use base::setting::*;

const KEYS: &[(&str, &str)] = &[
    (KERNEL, "problem.kernel"),
    (SOURCE, "problem.source"),
    (TRUTH, "problem.truth"),
    (STEP, "problem.step"),
    (DISCOUNT, "problem.discount"),
    (BASIS_FUNCTIONS, "basis.functions"),
    (DOMAIN, "problem.domain"),
    (UNKNOWNS, "problem.n"),
    (ROWS, "problem.m"),
    (RESPONSE_ROWS, "problem.response.rows"),
    (SIGMA, "problem.sigma"),
    (NOISE_MODEL, "problem.noise_model"),
    (WEIGHT, "problem.weight"),
    (TERMS, "problem.terms"),
    (FITTED, "problem.fit"),
    (PARAMETERS, "problem.params"),
    (BASIS_SIZE, "basis.size"),
    (SCHEME, "sampling.scheme"),
    (DENSITY, "sampling.density"),
    (PATH_METHOD, "sampling.method"),
    (SAMPLES, "sampling.samples"),
    (STOPPING_ERROR, "sampling.tolerance"),
    (CHANCE_OF_DEATH, "sampling.death"),
    (RULE, "regression.rule"),
    (BETA, "regression.beta"),
    (NON_NEGATIVITY, "regression.nonnegative"),
    (BOUNDS, "regression.bounds"),
    (GUESS, "regression.prior"),
    (PENALTY, "regression.penalty"),
    (PENALTY_MATRIX, "regression.penalty.file"),
    (QUANTITIES, "output.quantities"),
];

pub fn with_keys(message: &str) -> String {
    let replace = |message: String, (setting, key): &(&str, &str)| message.replace(setting, key);
    KEYS.iter().fold(message.into(), replace)
}

#[test]
fn every_setting_has_a_key() {
    let settings = concat!(env!("CARGO_MANIFEST_DIR"), "/crates/base/src/setting.rs");
    assert!(!with_keys(&std::fs::read_to_string(settings).unwrap()).contains('⟨'));
}
