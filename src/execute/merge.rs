//! Turns what the shards wrote into the tables.

use std::path::Path;

use super::progress::say;
use crate::store::journal::Index;
use crate::store::{self, Access, Folder, Inventory, ListedRun, ownership};
use base::error::{Result, bail};

/// How far a grid has got.
pub struct Tally {
    pub runs: usize,
    pub failed: usize,
    /// The runs that no journal holds.
    pub missing: Vec<ListedRun>,
    /// Whether the tables hold this grid.
    pub is_published: bool,
}

impl Tally {
    fn new(path: &Path, inventory: &Inventory, index: &Index) -> Self {
        let has_failed = |run: &&ListedRun| index.failed(run.cache_key) == Some(true);
        let failed = inventory.runs.iter().filter(has_failed).count();
        let mut missing = inventory.runs.clone();
        missing.retain(|run| index.failed(run.cache_key).is_none());
        let facts = ownership::read_provenance(path);
        let is_published =
            missing.is_empty() && facts["grid"] == inventory.digest() && facts["failed"] == failed;
        Self {
            runs: inventory.runs.len(),
            failed,
            missing,
            is_published,
        }
    }

    fn describe_missing(&self) -> String {
        const SHOWN: usize = 20;
        let shown = self.missing.iter().take(SHOWN);
        let mut ids: Vec<String> = shown.map(|run| format!("{:016x}", run.id)).collect();
        let count = self.missing.len();
        if count > SHOWN {
            ids.push("…".into());
        }
        format!(
            "{count} of {} runs are missing: {}",
            self.runs,
            ids.join(", ")
        )
    }

    /// Takes no lock, so it can watch running shards.
    pub fn of(path: &Path) -> Result<Self> {
        let folder = Folder::at(path);
        Ok(Self::new(
            path,
            &Inventory::load(&folder)?,
            &Index::scan(&folder.build_state(), |_| false)?,
        ))
    }
}

pub fn merge(path: &Path) -> Result<Tally> {
    ownership::refuse_newer_folder(path)?;
    ownership::inspect(path, Inventory::load(&Folder::at(path))?.table_names())?;
    let folder = Folder::open(path, Access::Exclusive)?;
    let inventory = Inventory::load(&folder)?;
    let index = Index::scan(&folder.build_state(), |_| true)?;
    warn_of_damage(&index, true);
    let tally = Tally::new(path, &inventory, &index);
    if tally.missing.is_empty() {
        return publish(&folder, &inventory, index).map(|()| tally);
    }
    let missing = tally.describe_missing();
    for build in folder.other_builds() {
        let theirs = Index::scan(&build, |_| false)?;
        let is_theirs = |run: &ListedRun| theirs.failed(run.cache_key).is_some();
        if tally.missing.iter().any(is_theirs) {
            bail!(
                "{missing}\nanother build ran some of them ({}), and builds must not mix; run \
                 them again with this build",
                build.display()
            );
        }
    }
    bail!("{missing}\nrun their shards, or submit again: only the missing runs are redone")
}

pub(super) fn publish(folder: &Folder, inventory: &Inventory, index: Index) -> Result<()> {
    if let Some(note) = store::publish(folder, inventory, &index)? {
        say(format_args!("note: {note}"));
    }
    // The tables are written, so a failure here costs only disk space.
    index
        .tidy()
        .unwrap_or_else(|error| say(format_args!("warning: {error}")));
    Ok(())
}

/// While other shards are writing, a journal that ends in mid-record is no damage.
pub(super) fn warn_of_damage(index: &Index, alone: bool) {
    let truncated = index
        .truncated
        .iter()
        .filter(|path| alone && !index.corrupted.contains(path))
        .map(|path| (path, "truncated"));
    for (path, fault) in index
        .corrupted
        .iter()
        .map(|path| (path, "corrupted"))
        .chain(truncated)
    {
        say(format_args!(
            "warning: {} is {fault}; the runs that it lost must be redone, and the rest are kept",
            path.display()
        ));
    }
}
