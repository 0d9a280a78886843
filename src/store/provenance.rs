//! Which program wrote a result.

use std::path::{Path, PathBuf};
use std::sync::{LazyLock, OnceLock};

use serde_json::{Value, json};

use base::error::{Result, bail, excerpt};
use numeric::simd;
use table::parquet::Metadata;

pub const PROGRAM: &str = "runner";
pub const FORMAT_VERSION: u32 = 1;

/// Where this code lives, and how to start it as the program.
pub struct Program {
    pub file: PathBuf,
    pub arguments: Vec<String>,
    pub executable: PathBuf,
}

/// Within Python, the process's executable is not ours.
pub static HOSTED: OnceLock<Program> = OnceLock::new();

/// Changes with the source, the dependencies, the compiler and the executable's size, whatever the
/// version number says.
pub fn fingerprint() -> &'static str {
    static FINGERPRINT: LazyLock<String> = LazyLock::new(|| {
        let size = HOSTED
            .get()
            .map_or_else(std::env::current_exe, |program| Ok(program.file.clone()))
            .and_then(std::fs::metadata)
            .map_or(0, |metadata| metadata.len());
        blake3::hash(format!("{} {size}", env!("RUNNER_SOURCE_HASH")).as_bytes()).to_hex()[..16]
            .to_owned()
    });
    &FINGERPRINT
}

pub fn table_metadata(study: &str, table: &str) -> Metadata {
    let format = FORMAT_VERSION.to_string();
    [
        ("program", PROGRAM),
        ("format_version", &format),
        ("version", env!("CARGO_PKG_VERSION")),
        ("fingerprint", fingerprint()),
        ("study", study),
        ("table", table),
    ]
    .map(|(key, value)| (key.to_owned(), value.to_owned()))
    .into()
}

/// The facts about this program and this machine, and the ones in a JSON object.
pub fn with_facts(more: Value) -> Value {
    let mut facts = json!({
        "program": PROGRAM,
        "format_version": FORMAT_VERSION,
        "version": env!("CARGO_PKG_VERSION"),
        "fingerprint": fingerprint(),
        "compiler": env!("RUNNER_COMPILER"),
        "platform": format!("{}-{}", std::env::consts::ARCH, std::env::consts::OS),
        "simd": simd::level_name(),
        "created": chrono::Utc::now().format("%Y-%m-%dT%H:%M:%SZ").to_string(),
    });
    if let (Some(facts), Value::Object(more)) = (facts.as_object_mut(), more) {
        facts.extend(more);
    }
    facts
}

pub fn refuse_newer(path: &Path, format_version: &str) -> Result<()> {
    if format_version
        .trim()
        .parse::<u64>()
        .is_ok_and(|version| version > FORMAT_VERSION.into())
    {
        bail!(
            Io,
            "{} has format version {}, which is newer than this program's {FORMAT_VERSION}; \
             upgrade runner, or use another folder",
            path.display(),
            excerpt(format_version.trim())
        );
    }
    Ok(())
}
