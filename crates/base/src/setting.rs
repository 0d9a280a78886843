//! What a message can advise a user to change.
//!
//! The numerics know the settings by these names. Whoever shows a message puts its own in their place.

pub const KERNEL: &str = "⟨kernel⟩";
pub const SOURCE: &str = "⟨source⟩";
pub const TRUTH: &str = "⟨truth⟩";
pub const STEP: &str = "⟨step⟩";
pub const DISCOUNT: &str = "⟨discount⟩";
pub const BASIS_FUNCTIONS: &str = "⟨basis functions⟩";
pub const DOMAIN: &str = "⟨domain⟩";
pub const UNKNOWNS: &str = "⟨unknowns⟩";
pub const ROWS: &str = "⟨rows⟩";
pub const RESPONSE_ROWS: &str = "⟨response rows⟩";
pub const SIGMA: &str = "⟨sigma⟩";
pub const NOISE_MODEL: &str = "⟨noise model⟩";
pub const WEIGHT: &str = "⟨weight⟩";
pub const TERMS: &str = "⟨terms⟩";
pub const FITTED: &str = "⟨fitted⟩";
pub const PARAMETERS: &str = "⟨parameters⟩";
pub const BASIS_SIZE: &str = "⟨basis size⟩";
pub const SCHEME: &str = "⟨scheme⟩";
pub const DENSITY: &str = "⟨density⟩";
pub const PATH_METHOD: &str = "⟨path method⟩";
pub const SAMPLES: &str = "⟨samples⟩";
pub const STOPPING_ERROR: &str = "⟨stopping error⟩";
pub const CHANCE_OF_DEATH: &str = "⟨chance of death⟩";
pub const RULE: &str = "⟨rule⟩";
pub const BETA: &str = "⟨beta⟩";
pub const NON_NEGATIVITY: &str = "⟨non negativity⟩";
pub const BOUNDS: &str = "⟨bounds⟩";
pub const GUESS: &str = "⟨guess⟩";
pub const PENALTY: &str = "⟨penalty⟩";
pub const PENALTY_MATRIX: &str = "⟨penalty matrix⟩";
pub const QUANTITIES: &str = "⟨quantities⟩";
