//! From TOML to a validated grid of runs. This layer knows no particular study: each brings its own
//! keys.

mod curves;
mod data_files;
mod document;
mod expansion;
mod formulas;
mod grid;
mod key;
mod mistakes;
mod patterns;
mod proofreading;
mod reader;
pub mod schema;
mod settings;
mod syntax;

pub use self::curves::{CURVE_COLUMNS, CURVE_FILES};
pub(crate) use self::data_files::file_keys;
pub use self::data_files::{DataLayout, DecimalMark, Separator};
pub use self::document::{Document, Supplied, Words};
pub use self::expansion::{Reading, expand};
pub use self::formulas::FITTED;
pub use self::grid::{Grid, Run};
pub use self::key::{HUGE, Key, Kind, Value};
pub use self::mistakes::Mistakes;
pub use self::reader::Reader;
pub use self::settings::Settings;
