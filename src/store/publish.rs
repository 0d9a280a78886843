//! Streams the runs of a grid from the journals into the tables.

use std::collections::HashSet;
use std::fs;
use std::mem::discriminant;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};
use tempfile::NamedTempFile;

use super::folder::{Folder, Keep, sync_folder, uninterrupted};
use super::journal::Index;
use super::ownership::{self, MANIFEST, OurTable, PROVENANCE, REPORT};
use super::provenance;
use base::error::{FileContext, Result, bail};
use numeric::parallel;
use table::Table;
use table::parquet::{Writer, path_in, read_table};

/// Rows gathered before they go to the Parquet writer.
const BATCH: usize = 4096;

/// All that a merge needs to know of a manifest.
#[derive(Serialize, Deserialize)]
pub struct Inventory {
    pub study: String,
    pub manifest: String,
    /// A JSON object with the manifest's part of the provenance.
    pub facts: String,
    /// The tables, without rows and without `run_id`.
    pub schema: Vec<Table>,
    /// In grid order.
    pub runs: Vec<ListedRun>,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct ListedRun {
    /// Names the run in the tables.
    pub id: u64,
    /// Names the run in the journals.
    pub cache_key: u64,
}

impl Inventory {
    pub fn table_names(&self) -> impl Iterator<Item = &str> {
        self.schema.iter().map(|table| table.name.as_str())
    }

    /// Tells this grid, run by this build, from any other.
    pub fn digest(&self) -> String {
        let mut hasher = blake3::Hasher::new();
        hasher.update(provenance::fingerprint().as_bytes());
        self.runs
            .iter()
            .for_each(|run| _ = hasher.update(&run.cache_key.to_le_bytes()));
        hasher.finalize().to_hex()[..16].to_owned()
    }

    pub fn save(&self, folder: &Folder) -> Result<()> {
        let path = folder.build_state().join("grid");
        let mut bytes = postcard::to_stdvec(self).cannot("encode", &path)?;
        bytes.extend(crc32fast::hash(&bytes).to_le_bytes());
        folder.write(&path, &bytes, Keep::UntilRewritten)
    }

    /// Whether it has tables, each without rows and with a name that stays within the folder.
    fn has_sound_schema(&self) -> bool {
        let is_sound = |table: &Table| {
            let is_plain = |c: char| c.is_ascii_alphanumeric() || c == '_';
            table.name.chars().all(is_plain)
                && table.columns.iter().all(|(_, column)| column.len() == 0)
        };
        !self.schema.is_empty() && self.schema.iter().all(is_sound)
    }

    pub fn load(folder: &Folder) -> Result<Self> {
        let path = folder.build_state().join("grid");
        if !path.exists() {
            match folder
                .other_builds()
                .first()
                .and_then(|build| build.file_name())
            {
                Some(build) => bail!(
                    Io,
                    "{} holds runs of another build ({}), and builds must not mix; use that \
                     build, or run again with this one",
                    folder.path.display(),
                    build.display()
                ),
                None => bail!(
                    Io,
                    "{} holds no runs; check the folder's name",
                    folder.path.display()
                ),
            }
        }
        let bytes = fs::read(&path).cannot("read", &path)?;
        let sound = bytes
            .split_last_chunk()
            .filter(|(body, checksum)| crc32fast::hash(body).to_le_bytes() == **checksum);
        let decoded = sound.and_then(|(body, _)| postcard::from_bytes(body).ok());
        match decoded.filter(Self::has_sound_schema) {
            Some(inventory) => Ok(inventory),
            None => bail!(
                Io,
                "{} is damaged; `runner run` on the manifest rewrites it, and keeps the finished \
                 runs",
                path.display()
            ),
        }
    }
}

/// Writes every table beside its place first, so that none is ever half written. Returns what
/// the user should know of the folder's earlier contents.
pub fn publish(folder: &Folder, inventory: &Inventory, index: &Index) -> Result<Option<String>> {
    let staged = parallel::map(inventory.schema.len(), |table| {
        write_table(folder, inventory, index, table)
    })?;
    let mut facts =
        provenance::with_facts(serde_json::from_str(&inventory.facts).unwrap_or_default());
    facts["grid"] = inventory.digest().into();
    facts["runs"] = inventory.runs.len().into();
    facts["failed"] = inventory
        .runs
        .iter()
        .filter(|run| !index.is_done(run.cache_key))
        .count()
        .into();

    let _guard = uninterrupted();
    let existing = ownership::inspect(&folder.path, inventory.table_names())?;
    let earlier = earlier_owner(&folder.path, inventory, &facts, &existing);
    let set_aside = earlier
        .as_ref()
        .map(|(_, name)| set_aside(&folder.path, name, &existing))
        .transpose()?;
    let mut note = earlier.zip(set_aside.as_ref()).map(|((owner, _), place)| {
        format!("the tables of {owner} were moved to {}", place.display())
    });
    let manifest = ownership::seal(&inventory.manifest, ["#", ""]);
    let report = folder.path.join(REPORT);
    let is_kept = |name: &str, new: Option<Vec<u8>>| fs::read(folder.path.join(name)).ok() == new;
    if report.exists()
        && !(is_kept("runs.parquet", fs::read(staged[0].path()).ok())
            && is_kept(MANIFEST, Some(manifest.clone().into())))
    {
        // One that has been edited is the user's.
        let is_removed =
            ownership::require_sealed(&report).is_ok() && fs::remove_file(&report).is_ok();
        let fate = if is_removed {
            "was removed; `runner report` writes a new one"
        } else {
            "is out of date"
        };
        note = note.or_else(|| {
            Some(format!(
                "{} showed the earlier tables, and {fate}",
                report.display()
            ))
        });
    }
    for old in existing.iter().filter(|old| {
        set_aside.is_none()
            && !inventory
                .table_names()
                .any(|name| old.path.file_stem().is_some_and(|stem| stem == name))
    }) {
        fs::remove_file(&old.path).cannot("remove", &old.path)?;
    }
    for (name, file) in inventory.table_names().zip(staged) {
        let path = path_in(&folder.path, name);
        file.persist(&path).cannot("write", &path)?;
    }
    let write = |name: &str, text: String| {
        folder.write(
            &folder.path.join(name),
            text.as_bytes(),
            Keep::ThroughPowerCuts,
        )
    };
    write(MANIFEST, manifest)?;
    sync_folder(&folder.path);
    // Last, so that it vouches for the rest.
    write(PROVENANCE, format!("{facts:#}\n"))?;
    sync_folder(&folder.path);
    Ok(note)
}

/// Who wrote a folder's tables, unless it was this build for this experiment; and a name for a folder to keep them in.
fn earlier_owner(
    folder: &Path,
    inventory: &Inventory,
    facts: &serde_json::Value,
    tables: &[OurTable],
) -> Option<(String, String)> {
    let earlier = ownership::read_provenance(folder);
    // An edited manifest keeps its name or some of its runs.
    let shares_a_run = || {
        let ours: HashSet<String> = inventory
            .runs
            .iter()
            .map(|run| format!("{:016x}", run.id))
            .collect();
        let theirs =
            read_table(&path_in(folder, "runs"), |name| name == "run_id").unwrap_or_default();
        (0..theirs.len()).any(|row| {
            theirs
                .text("run_id", row)
                .is_some_and(|id| ours.contains(id))
        })
    };
    let differs = ["study", "manifest", "description"]
        .iter()
        .any(|fact| earlier[fact] != facts[fact]);
    if let Some(manifest) = earlier["manifest"]
        .as_str()
        .filter(|_| !tables.is_empty() && differs && !shares_a_run())
    {
        let study = earlier["study"]
            .as_str()
            .unwrap_or_default()
            .replace(|c: char| !c.is_ascii_alphanumeric(), "-");
        return Some((
            format!("another experiment, {manifest},"),
            format!("{study}-experiment"),
        ));
    }
    let other = tables.iter().find(|table| !table.is_of_this_build())?;
    Some(("another build".into(), other.build.clone()))
}

fn write_table(
    folder: &Folder,
    inventory: &Inventory,
    index: &Index,
    table: usize,
) -> Result<NamedTempFile> {
    let empty = inventory.schema[table].clone().of_run(0);
    let path = path_in(&folder.path, &empty.name);
    let file = folder.temporary()?;
    let handle = file.as_file();
    let metadata = provenance::table_metadata(&inventory.study, &empty.name);
    let mut writer = None::<Writer>;
    let mut write = |batch: Table| {
        let written = match &mut writer {
            Some(writer) => writer.write(&batch),
            None => Writer::new(
                handle.try_clone().cannot("write", &path)?,
                &batch,
                &metadata,
            )
            .map(|first| writer = Some(first)),
        };
        written.cannot("write", &path)
    };

    let mut reader = index.reader();
    let mut batch = empty.clone();
    for &ListedRun { id, cache_key } in &inventory.runs {
        reader.scan(cache_key, table, |piece| {
            let piece = piece.of_run(id);
            if !fits(&piece, &empty) {
                bail!(
                    Io,
                    "the stored run {id:016x} does not fit the table `{}`; run the manifest again with --force",
                    empty.name
                );
            }
            batch.append(piece);
            match batch.len() < BATCH {
                true => Ok(()),
                false => write(std::mem::replace(&mut batch, empty.clone())),
            }
        })?;
    }
    write(batch)?;
    writer
        .map_or(Ok(()), Writer::finish)
        .cannot("write", &path)?;
    Ok(file)
}

/// Whether a piece's columns are equally long, and have the types of the schema's.
fn fits(piece: &Table, schema: &Table) -> bool {
    piece.columns.iter().all(|(name, column)| {
        let has_its_type = |ours| discriminant(ours) == discriminant(column);
        column.len() == piece.len() && schema.column(name).is_none_or(has_its_type)
    })
}

/// Moves earlier results to a folder of their own, which `compare` can read.
fn set_aside(folder: &Path, stem: &str, tables: &[OurTable]) -> Result<PathBuf> {
    let name = |attempt: usize| {
        folder.join("previous").join(if attempt == 1 {
            stem.to_owned()
        } else {
            format!("{stem}-{attempt}")
        })
    };
    let target = name((1..).find(|&attempt| !name(attempt).exists()).unwrap_or(1));
    fs::create_dir_all(&target).cannot("create", &target)?;
    let report = Some(folder.join(REPORT)).filter(|path| ownership::require_sealed(path).is_ok());
    let beside = [MANIFEST, PROVENANCE]
        .map(|name| folder.join(name))
        .into_iter()
        .chain(report)
        .filter(|path| path.exists());
    for path in beside.chain(tables.iter().map(|table| table.path.clone())) {
        fs::rename(&path, target.join(path.file_name().unwrap_or_default()))
            .cannot("move", &path)?;
    }
    sync_folder(&target);
    Ok(target)
}

#[test]
fn stored_tables_that_do_not_fit_are_refused() {
    let path = tempfile::tempdir().unwrap();
    let folder = Folder::open(path.path(), super::folder::Access::Exclusive).unwrap();
    let empty = |name| Table::of(name, &[0.0; 0]).with("x", |&x| x).finish();
    let inventory = |schema| Inventory {
        study: String::new(),
        manifest: String::new(),
        facts: String::new(),
        schema,
        runs: vec![ListedRun {
            id: 0,
            cache_key: 0,
        }],
    };
    for schema in [vec![], vec![empty("../runs")]] {
        inventory(schema).save(&folder).unwrap();
        assert!(Inventory::load(&folder).is_err());
    }
    let of_flags = Table::of("runs", &[true]).with("x", |&x| x).finish();
    let journal = super::journal::Writer::new(&folder.build_state());
    journal
        .append(0, false, vec![Box::new([of_flags].into_iter())])
        .unwrap();
    let index = Index::scan(&folder.build_state(), |_| true).unwrap();
    let refusal = write_table(&folder, &inventory(vec![empty("runs")]), &index, 0).unwrap_err();
    assert!(refusal.to_string().contains("--force"));
}
