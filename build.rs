//! Hashes everything that decides the program's numbers, so that the cache notices a changed
//! program.

use std::path::{Path, PathBuf};
use std::{env, fs, io, process::Command};

fn files_below(folder: &Path, found: &mut Vec<PathBuf>) -> io::Result<()> {
    for entry in fs::read_dir(folder)? {
        let path = entry?.path();
        if path.is_dir() {
            files_below(&path, found)?
        } else {
            found.push(path)
        }
    }
    Ok(())
}

fn main() -> io::Result<()> {
    let mut files: Vec<PathBuf> = ["Cargo.toml", "Cargo.lock"].map(PathBuf::from).into();
    files.retain(|file| file.exists());
    for watched in &files {
        println!("cargo::rerun-if-changed={}", watched.display());
    }
    // In a package the crates are not here, but Cargo.lock has their checksums.
    for folder in ["src", "crates"].map(Path::new) {
        if folder.exists() {
            println!("cargo::rerun-if-changed={}", folder.display());
            files_below(folder, &mut files)?;
        }
    }
    files.sort();

    let mut hasher = blake3::Hasher::new();
    for file in files {
        hasher
            .update(file.to_string_lossy().as_bytes())
            .update(&fs::read(&file)?);
    }
    let compiler = Command::new(env::var("RUSTC").unwrap_or("rustc".into()))
        .arg("--version")
        .output()?
        .stdout;
    hasher.update(&compiler);
    for setting in ["TARGET", "OPT_LEVEL", "CARGO_ENCODED_RUSTFLAGS"] {
        hasher.update(env::var(setting).unwrap_or_default().as_bytes());
    }
    println!(
        "cargo::rustc-env=RUNNER_SOURCE_HASH={}",
        hasher.finalize().to_hex()
    );
    println!(
        "cargo::rustc-env=RUNNER_COMPILER={}",
        String::from_utf8_lossy(&compiler).trim()
    );
    Ok(())
}
