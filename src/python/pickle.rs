//! Results as bytes, with all their tables, so that they outlive their folder.

use serde::{Deserialize, Serialize};

use crate::analysis::report::About;
use crate::analysis::study_named;
use crate::api;
use crate::results::Source;
use base::error::{Error, Result};
use table::Table;

/// People keep pickles, so a later form must be a further variant.
#[derive(Serialize, Deserialize)]
enum Saved {
    First {
        study: String,
        /// `runs` comes first.
        tables: Vec<Table>,
        title: String,
        provenance: String,
        manifest: Option<String>,
    },
}

pub fn save(results: &api::Results, about: &About) -> Result<Vec<u8>> {
    let current = results.current()?;
    let read = |name: &String| current.source.read(name, |_| true);
    let saved = Saved::First {
        study: current.study.into(),
        tables: results
            .table_names()
            .iter()
            .map(read)
            .collect::<Result<_>>()?,
        title: about.title.clone(),
        provenance: about.provenance.to_string(),
        manifest: about.manifest.clone(),
    };
    postcard::to_stdvec(&saved).map_err(|cause| Error::internal(&cause.to_string()))
}

pub fn restore(bytes: &[u8]) -> Result<(api::Results, About)> {
    let unknown = || {
        Error::new(
            "these results are damaged, or a later release pickled them; upgrade the package",
        )
    };
    let Saved::First {
        study,
        tables,
        title,
        provenance,
        manifest,
    } = postcard::from_bytes(bytes).map_err(|_| unknown())?;
    let (study, runs) = study_named(&study)
        .zip(tables.first().cloned())
        .ok_or_else(unknown)?;
    let about = About {
        title,
        provenance: serde_json::from_str(&provenance).map_err(|_| unknown())?,
        manifest,
    };
    Ok((
        api::Results::new(study.results(Source::Memory(tables), runs)?, Vec::new()),
        about,
    ))
}
