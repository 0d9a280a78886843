#![cfg(unix)]

use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::os::unix::process::CommandExt;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use crate::support::*;

fn grid(seeds: usize) -> String {
    format!("{TINY}seeds.count = {seeds}")
}

fn cached(sandbox: &Sandbox) -> usize {
    let plan = sandbox.runner("plan m.toml --out o").expect(0, &[]).out;
    plan.rsplit_once(" cached,")
        .unwrap()
        .0
        .rsplit(' ')
        .next()
        .unwrap()
        .parse()
        .unwrap()
}

/// Starts a run that never ends, and waits until its quick first part is done.
fn start_endless(sandbox: &Sandbox) -> Child {
    sandbox.write(
        "m.toml",
        format!("{TINY}[[case]]\nseeds = [1, 2, 3]\n[[case]]\nsampling.samples = 1e14"),
    );
    let child = sandbox
        .command(&["run", "m.toml", "--out", "o", "--jobs", "1"])
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    let start = Instant::now();
    while cached(sandbox) < 3 && start.elapsed() < Duration::from_secs(60) {}
    child
}

#[test]
fn signals_end_a_run_at_once_and_leave_its_work_and_no_lock() {
    for (signal, status) in [("INT", None), ("TERM", Some(130)), ("KILL", None)] {
        let sandbox = Sandbox::new("");
        let child = start_endless(&sandbox);
        let intruder = sandbox.runner("run m.toml --out o --set sampling.samples=50");
        sandbox
            .shell(&format!("kill -{signal} {}", child.id()))
            .expect(0, &[]);
        assert_eq!(child.wait_with_output().unwrap().status.code(), status);
        intruder.expect(2, &["in use"]);
        sandbox
            .runner("run m.toml --out o --set sampling.samples=50")
            .expect(0, &["0 run, 3 cached"]);
    }
}

#[test]
fn fifty_kills_at_random_moments_lose_nothing_and_tear_no_table() {
    let sandbox = Sandbox::new(grid(150));
    let timed = |arguments: &str| {
        let start = Instant::now();
        sandbox.runner(arguments).expect(0, &[]);
        start.elapsed()
    };
    let running = timed("run m.toml --out clean");
    let merging = timed("merge clean");
    let whole = sandbox.tables("clean");
    let mut done = 0;
    for attempt in 1..=50 {
        // Short lives first, so that the runs are cut often; then lives as long as a merge.
        let (arguments, span) = if attempt <= 25 {
            (&["run", "m.toml", "--out", "o"][..], running / 8)
        } else {
            (&["merge", "o"][..], merging)
        };
        let mut command = sandbox.command(arguments);
        command.stdout(Stdio::null()).stderr(Stdio::null());
        let mut child = command.spawn().unwrap();
        std::thread::sleep(span.mul_f64(1.2 * (f64::from(attempt) * 0.618_033_988_75).fract()));
        child.kill().unwrap();
        child.wait().unwrap();
        assert!(
            sandbox
                .tables("o")
                .iter()
                .all(|(name, table)| *table == whole[name])
        );
        assert!(std::mem::replace(&mut done, cached(&sandbox)) <= done);
        if attempt == 25 {
            sandbox
                .runner("run m.toml --out o --shard 1/1")
                .expect(0, &[&format!("{done} cached")]);
        }
    }
    sandbox.runner("run m.toml --out o").expect(0, &["0 run"]);
    assert!(sandbox.tables("o") == whole && files_below(&sandbox.path("o"), ".tmp").is_empty());
}

/// A limit on the size of files makes writes fail as a full disk does, and needs no privileges.
#[test]
fn a_full_disk_stops_the_run_and_keeps_what_was_done() {
    let sandbox = Sandbox::new(grid(100));
    let cramped = "trap '' XFSZ; ulimit -f 200; $RUNNER run m.toml --out o";
    sandbox
        .shell(cramped)
        .expect(2, &["cannot write", "make room"]);
    let done = cached(&sandbox);
    assert!(done > 0 && sandbox.tables("o").is_empty());
    assert!(
        !sandbox
            .runner("run m.toml --out o")
            .expect(0, &[&format!("{done} cached")])
            .err
            .contains("truncated")
    );
    let whole = sandbox.tables("o");
    sandbox
        .shell(cramped)
        .expect(2, &["cannot write", ".parquet"]);
    assert!(sandbox.tables("o") == whole);
}

#[test]
fn a_folder_that_cannot_be_written_is_refused_before_any_work() {
    let sandbox = Sandbox::new(TINY.replace("50", "1e14"));
    sandbox
        .runner("run m.toml --out m.toml/o")
        .expect(2, &["cannot", "m.toml/o"]);
    sandbox
        .shell("cp $RUNNER copy && mkdir o && chmod 555 o && chmod 755 . copy && chmod 644 m.toml")
        .expect(0, &[]);
    let mut command = Command::new(sandbox.path("copy"));
    // Permissions do not hold for root.
    if sandbox
        .path("o")
        .metadata()
        .is_ok_and(|metadata| metadata.uid() == 0 && metadata.permissions().mode() & 0o200 == 0)
    {
        command.uid(65534);
    }
    Said::from(
        command
            .args(["run", "m.toml", "--out", "o"])
            .current_dir(sandbox.path(""))
            .output()
            .unwrap(),
    )
    .expect(2, &["cannot create", "denied"]);
}

#[test]
fn damaged_state_is_redone_with_a_warning() {
    type Damage = fn(&mut Vec<u8>);
    let damages: [(Damage, &str, &str); 3] = [
        (
            |bytes| bytes.truncate(bytes.len() - 100),
            "truncated",
            "1 run, 9 cached",
        ),
        (|bytes| bytes[500] ^= 1, "corrupted", "1 run, 9 cached"),
        (|bytes| bytes.fill(0xf7), "corrupted", "10 run"),
    ];
    let sandbox = Sandbox::new(grid(10));
    sandbox.runner("run m.toml --out o").expect(0, &[]);
    let whole = sandbox.tables("o");
    for (damage, warning, report) in damages {
        let journal = &files_below(&sandbox.path("o"), ".journal")[0];
        let mut bytes = std::fs::read(journal).unwrap();
        damage(&mut bytes);
        std::fs::write(journal, bytes).unwrap();
        std::fs::write(journal.with_file_name("grid"), "rubbish").unwrap();
        sandbox.runner("merge o").expect(2, &["damaged"]);
        sandbox
            .runner("run m.toml --out o")
            .expect(0, &["warning", warning, report]);
        assert!(
            sandbox.tables("o") == whole
                && !sandbox.runner("run m.toml --out o").err.contains("journal")
        );
    }
}

#[test]
fn a_folder_of_a_newer_format_is_refused_and_left_untouched() {
    for (file, contents) in [
        (
            "o/provenance.json",
            r#"{ "program": "runner", "format_version": 2 }"#,
        ),
        ("o/.state/format", "2"),
    ] {
        let sandbox = Sandbox::new(TINY);
        sandbox.runner("run m.toml --out o").expect(0, &[]);
        sandbox.write(file, contents);
        let snapshot = || {
            files_below(&sandbox.path("o"), "")
                .into_iter()
                .map(|path| (std::fs::read(&path).unwrap(), path))
                .collect::<Vec<_>>()
        };
        let before = snapshot();
        for command in [
            "run m.toml --out o",
            "run m.toml --out o --force",
            "plan m.toml --out o",
            "merge o",
            "summary o",
            "report o",
            "compare o o",
            "status o",
        ] {
            sandbox
                .runner(command)
                .expect(2, &["format version 2", "upgrade"]);
        }
        assert!(snapshot() == before);
    }
}

#[test]
fn ctrl_c_kills_by_its_signal_so_that_a_shell_stops_its_loop() {
    use std::os::unix::process::ExitStatusExt;
    let sandbox = Sandbox::new(TINY.replace("samples = 50", "samples = 1e13"));
    let mut child = sandbox
        .command(&["run", "m.toml", "--out", "o"])
        .stderr(std::process::Stdio::piped())
        .spawn()
        .unwrap();
    while !sandbox.path("o/.state").exists() {
        assert!(child.try_wait().unwrap().is_none());
        std::thread::sleep(std::time::Duration::from_millis(5));
    }
    sandbox
        .shell(&format!("kill -INT {}", child.id()))
        .expect(0, &[]);
    let output = child.wait_with_output().unwrap();
    assert_eq!(output.status.signal(), Some(2));
    assert!(
        String::from_utf8(output.stderr)
            .unwrap()
            .contains("interrupted")
    );
}
