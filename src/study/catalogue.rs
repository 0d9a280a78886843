//! Built-in problems: small manifests in the users' own language, compiled into the program.

use std::sync::OnceLock;

use crate::manifest::{Key, Reader, Settings};
use base::error::Result;

#[derive(Clone, Copy)]
pub struct Builtin {
    pub name: &'static str,
    /// The problem as a manifest, whose first line is the description.
    pub text: &'static str,
}

impl Builtin {
    pub fn description(&self) -> &'static str {
        self.text
            .lines()
            .next()
            .and_then(|line| line.split('"').nth(1))
            .unwrap_or("")
    }
}

pub struct Catalogue {
    pub names: &'static [&'static str],
    pub texts: &'static [&'static str],
    pub parsed: OnceLock<Result<Vec<Settings>>>,
}

/// Defines `$names`, and the catalogue `$catalogue` of the files with those names.
macro_rules! catalogue {
    ($catalogue:ident, $names:ident: $($name:literal),+) => {
        pub const $names: &[&str] = &[$($name),+];
        pub static $catalogue: $crate::study::catalogue::Catalogue = $crate::study::catalogue::Catalogue {
            names: $names,
            texts: &[$(include_str!(concat!(env!("CARGO_MANIFEST_DIR"), "/src/study/builtin/", $name, ".toml"))),+],
            parsed: std::sync::OnceLock::new(),
        };
    };
}
pub(super) use catalogue;

impl Catalogue {
    pub fn builtins(&self) -> Vec<Builtin> {
        self.names
            .iter()
            .zip(self.texts)
            .map(|(name, text)| Builtin { name, text })
            .collect()
    }

    /// Makes the problem that `problem.name` names, if it is one of these, the source of defaults.
    pub fn apply(&'static self, reader: &mut Reader, keys: &[&[Key]]) -> Result<()> {
        let name = reader.get("problem.name").map(|name| name.to_string());
        let Some(place) = self
            .names
            .iter()
            .position(|&known| Some(known) == name.as_deref())
        else {
            return Ok(());
        };
        let parse = |builtin: Builtin| {
            Settings::parse(
                &format!("built-in {}", builtin.name),
                builtin.text,
                &keys.concat(),
            )
        };
        let parsed = self
            .parsed
            .get_or_init(|| self.builtins().into_iter().map(parse).collect());
        reader.inherit(&parsed.as_ref().map_err(Clone::clone)?[place]);
        Ok(())
    }
}
