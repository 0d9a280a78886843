//! The keys that say what a run is to compute. They change no number, only which are found.

use crate::manifest::{Key, Kind, Reader};

pub const TABLES: &str = "output.tables";
const REFERENCE: &str = "output.reference";

/// The keys of a study that has these tables.
pub const fn keys(tables: &'static [&'static str]) -> [Key; 2] {
    let of_tables = "The tables to write; all by default, and `runs` always";
    let of_reference = "Compute the reference that estimates are measured against";
    [
        Key::new(TABLES, Kind::Words(tables), "", of_tables).incidental(),
        Key::new(REFERENCE, Kind::Flag, "true", of_reference),
    ]
}

pub fn wants_reference(reader: &mut Reader) -> bool {
    reader.flag(REFERENCE)
}

/// The tables that the user wants.
#[derive(Clone, Default, PartialEq)]
pub struct WantedTables {
    /// The names, sorted; `None` stands for all.
    names: Option<Vec<String>>,
}

impl WantedTables {
    pub fn read(reader: &mut Reader) -> Self {
        let Some(list) = reader.incidental(TABLES) else {
            return Self::default();
        };
        let mut names: Vec<String> = list.items().iter().map(ToString::to_string).collect();
        names.push("runs".into());
        names.sort();
        names.dedup();
        Self { names: Some(names) }
    }

    pub fn includes(&self, table: &str) -> bool {
        self.names
            .as_ref()
            .is_none_or(|names| names.iter().any(|name| name == table))
    }
}
