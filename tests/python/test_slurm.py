import os
import re
import subprocess
import tempfile
import time

import polars as pl
import pytest
from conftest import ROOT, runner

QUICK = "seeds.count = 7\nproblem.name = 'gravity'\nbasis.size = 4\nsampling.samples = 100\n"
# Each run takes a few seconds.
SLOW = "seeds.count = 2\nproblem.name = 'heat'\nbasis.size = 4\nsampling.samples = 2e7\n"


@pytest.fixture(scope="module", autouse=True)
def slurm():
    script = ROOT / "scripts/local-slurm.sh"
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as home:
        os.environ["SLURM_CONF"] = f"{home}/slurm.conf"
        try:
            subprocess.run([script, "start", home], check=True)
            yield
        finally:
            subprocess.run(["scancel", "--me"])
            subprocess.run([script, "stop", home], check=True)


def wait_for(folder, phrase):
    deadline = time.time() + 120
    while phrase not in (status := runner("status", folder)):
        assert time.time() < deadline, status
        time.sleep(0.2)
    return status


def tables(folder):
    timings = ["seconds", "reference_seconds"]
    return {path.name: pl.read_parquet(path).drop(timings, strict=False).rows() for path in folder.glob("*.parquet")}


@pytest.mark.parametrize("name", ['it\'s "100%j" of $HOME; `touch oops` #1', "back\\slash %A"])
def test_a_split_array_gives_the_tables_of_a_plain_run_whatever_the_paths(tmp_path, name):
    home = tmp_path / name
    home.mkdir()
    manifest, out = home / f"{name}.toml", home / "out"
    (home / "truth.txt").write_text("1\n2\n3\n2\n1\n")
    manifest.write_text(QUICK + "problem.truth.file = 'truth.txt'\n[slurm]\npartition = 'debug'\ntime = '5'\n")
    runner("run", manifest, "--out", tmp_path / "plain")
    flags = ["--shards", 7, "--cores", 2, "--memory", "100M", f"--sbatch=--comment={name}"]
    arrays = re.search(r"array ([\d, ]+), merge", runner("submit", manifest, "--out", out, *flags, cwd=home))[1]
    manifest.write_text("frozen at submission, so this does no harm")
    job = subprocess.check_output(["scontrol", "show", "job", arrays.split(", ")[-1]], text=True)
    assert len(arrays.split(", ")) == 3 and f"Comment={name}" in job and "CPUs/Task=2" in job
    wait_for(out, "the tables are in")
    assert tables(out) == tables(tmp_path / "plain")
    assert len(list(out.glob(".state/slurm/*.log"))) == 8 and not list(tmp_path.rglob("oops"))


def test_cancel_stops_the_merge_job_too(tmp_path):
    manifest, out = tmp_path / "m.toml", tmp_path / "out"
    manifest.write_text(SLOW.replace("2e7", "1e13"))
    runner("submit", manifest, "--out", out)
    assert "merge job is pending" in wait_for(out, "running")
    assert "still has jobs" in runner("submit", manifest, "--out", out, status=2)
    assert "cancelled 3" in runner("cancel", out)
    wait_for(out, "no jobs are in the queue")
    assert not list(out.glob(".state/slurm/merge*"))


def test_after_a_killed_task_only_its_runs_are_submitted_again(tmp_path):
    manifest, out = tmp_path / "m.toml", tmp_path / "out"
    manifest.write_text(SLOW)
    array = re.search(r"array (\d+)", runner("submit", manifest, "--out", out))[1]
    wait_for(out, "2 tasks running")
    time.sleep(0.5)
    subprocess.run(["scancel", "--signal=KILL", "--full", f"{array}_0"], check=True)
    assert "1 of 2 runs done" in wait_for(out, "no jobs are in the queue")
    assert "1 of 2 runs are missing" in next(out.glob(".state/slurm/merge*")).read_text()
    said = runner("submit", manifest, "--out", out, "--wait")
    assert "submitted 1 runs in 1 tasks" in said and "the tables are in" in said
    assert "nothing is submitted" in runner("submit", manifest, "--out", out)


def test_what_slurm_refuses_is_reported(tmp_path):
    (tmp_path / "m.toml").write_text(QUICK)
    assert "partition" in runner("submit", "m.toml", "--partition", "nowhere", status=2, cwd=tmp_path)
