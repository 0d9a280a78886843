use std::process::Stdio;

use crate::support::*;

#[test]
fn shards_at_the_same_time_merge_into_the_tables_of_one_run() {
    let sandbox = Sandbox::new(format!(
        "{TINY}seeds.count = 40\ncase = [{{ sampling.grouping = 'rows' }}, {{ basis.size = [3, 9] \
         }}]"
    ));
    let start = |shard| {
        sandbox
            .command(&["run", "m.toml", "--out", "o", "--shard", shard])
            .stdout(Stdio::null())
            .stderr(Stdio::null())
            .spawn()
            .unwrap()
    };
    assert!(
        ["1/4", "2/4", "4/4"]
            .map(start)
            .iter_mut()
            .all(|child| child.wait().unwrap().success())
    );
    let said = sandbox
        .runner("merge o")
        .expect(2, &["of 120 runs are missing"]);
    sandbox
        .runner("status o")
        .expect(0, &["missing", "submit again"]);
    sandbox
        .runner("run m.toml --out o --shard 3/4")
        .expect(0, &["runner merge"]);
    sandbox.runner("merge o").expect(0, &["120 runs merged"]);
    sandbox
        .runner("status o")
        .expect(0, &["120 of 120", "the tables are in"]);
    sandbox.runner("run m.toml --out plain").expect(0, &[]);
    assert!(sandbox.tables("o") == sandbox.tables("plain"));
    assert!(
        sandbox
            .results("o")
            .texts("runs", "run_id")
            .unwrap()
            .iter()
            .flatten()
            .any(|id| said.err.contains(id))
    );
    assert_eq!(
        files_below(&sandbox.path("o"), "").len(),
        files_below(&sandbox.path("plain"), "").len() + 3
    );
}

#[test]
fn merging_refuses_to_mix_builds() {
    let sandbox = Sandbox::new(format!("{TINY}seeds = [1, 2]"));
    sandbox
        .shell("cp $RUNNER other && echo >> other && ./other run m.toml --out o --shard 1/2")
        .expect(0, &[]);
    sandbox.runner("merge o").expect(2, &["another build"]);
    sandbox
        .runner("run m.toml --out o --shard 2/2")
        .expect(0, &[]);
    sandbox.runner("merge o").expect(2, &["another build"]);
    sandbox
        .runner("run m.toml --shard 3/2")
        .expect(2, &["I from 1 to N"]);
}

#[test]
fn a_dry_run_prints_scripts_in_which_text_stays_text() {
    let sandbox = Sandbox::new(format!(
        "{TINY}seeds = [1, 2]\n[slurm]\npartition = 'short'\ncores = 2\noptions = ['--comment a \
         \"b\" #c']"
    ));
    let out = "a 'b' \"c\" %j $(touch oops) `touch oops`";
    let said = sandbox.call(&[
        "submit",
        "m.toml",
        "--dry-run",
        "--out",
        out,
        "--time",
        "5",
        "--shards",
        "2",
    ]);
    let script = said
        .expect(
            0,
            &[
                "--partition=short",
                "--time=5",
                "--array=0-1",
                "afterany",
                r#""--comment=a \"b\" #c""#,
                "%%j",
            ],
        )
        .out;
    assert!(!sandbox.path(out).exists());
    // Play Slurm's part: put the manifest where it would be frozen, and run the second task.
    let frozen = format!(
        "{out}/.state/slurm/{}/m.toml",
        &blake3::hash(&std::fs::read(sandbox.path("m.toml")).unwrap()).to_hex()[..12]
    );
    sandbox.write(&frozen, std::fs::read(sandbox.path("m.toml")).unwrap());
    sandbox.write("job.sh", script);
    sandbox
        .shell("SLURM_ARRAY_TASK_ID=1 sh job.sh")
        .expect(0, &["1 run", out]);
    assert!(!sandbox.path("oops").exists());
    sandbox
        .call(&[
            "submit",
            "m.toml",
            "--dry-run",
            "--account",
            "x\ntouch oops",
        ])
        .expect(2, &["line break"]);
}
