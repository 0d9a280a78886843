import os
import re
import shutil
import signal
import subprocess
import tempfile
import time
from pathlib import Path

import polars as pl
import pytest
from conftest import OF_THE_WHEEL, ROOT, RUNNER, runner

QUICK = "seeds.count = 7\nproblem.name = 'gravity'\nbasis.size = 4\nsampling.samples = 100\n"
# Each run takes a few seconds.
SLOW = "seeds.count = 2\nproblem.name = 'heat'\nbasis.size = 4\nsampling.samples = 4e6\n"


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
    manifest.write_text(SLOW.replace("4e6", "1e13"))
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


def test_the_wheels_program_submits_itself(tmp_path):
    (tmp_path / "m.toml").write_text(QUICK)
    assert "the tables are in" in runner("submit", "m.toml", "--wait", cwd=tmp_path, program=OF_THE_WHEEL)


def in_front_of(program, script, folder, monkeypatch):
    """Puts a shell script in the program's place. In it, $REAL is the program."""
    (folder / "bin").mkdir(exist_ok=True)
    (folder / "bin" / program).write_text(f"#!/bin/sh\nREAL={shutil.which(program)}\n{script}\n")
    (folder / "bin" / program).chmod(0o755)
    monkeypatch.setenv("PATH", f"{folder / 'bin'}:{os.environ['PATH']}")


@pytest.fixture
def held(tmp_path):
    """Arguments of a submission whose tasks never start."""
    (tmp_path / "m.toml").write_text(QUICK)
    yield [tmp_path / "m.toml", "--out", tmp_path / "out", "--shards", 2, "--sbatch=--hold"]
    subprocess.run(["scancel", "--me"], check=True)


def test_a_queue_that_does_not_answer_is_not_empty(tmp_path, held, monkeypatch):
    runner("submit", *held)
    in_front_of("squeue", "echo 'Socket timed out on send/recv operation' >&2; exit 1", tmp_path, monkeypatch)
    status = runner("status", tmp_path / "out")
    assert "the queue is unknown" in status and "submit again" not in status
    assert "timed out" in runner("submit", *held, status=2)


def test_another_user_sees_the_jobs(held):
    with tempfile.TemporaryDirectory() as home:
        Path(home).chmod(0o755)
        program = shutil.copy(RUNNER, home)
        runner("submit", held[0], "--out", f"{home}/out", *held[3:])
        status = subprocess.check_output([program, "status", f"{home}/out"], user="nobody", cwd=home, text=True)
    assert "2 tasks pending (JobHeld" in status


def test_jobs_that_slurm_took_are_kept_although_sbatch_timed_out(tmp_path, held, monkeypatch):
    in_front_of("sbatch", "$REAL \"$@\" >/dev/null; echo 'Socket timed out' >&2; exit 1", tmp_path, monkeypatch)
    assert "submitted 7 runs" in runner("submit", *held)
    assert "cancelled 3" in runner("cancel", tmp_path / "out")


@pytest.mark.parametrize("naming", [[], ["--sbatch=--job-name=mine"]])
def test_a_job_whose_id_was_never_told_is_found_later(tmp_path, held, monkeypatch, naming):
    with monkeypatch.context() as busy:
        in_front_of("sbatch", "$REAL \"$@\" >/dev/null; echo 'Socket timed out' >&2; exit 1", tmp_path, busy)
        in_front_of("squeue", "exit 1", tmp_path, busy)
        assert "may have accepted" in runner("submit", *held, *naming, status=2)
    assert "2 tasks pending" in runner("status", tmp_path / "out")
    assert "cancelled 2" in runner("cancel", tmp_path / "out")


def test_options_win_over_the_environment_which_fills_the_gaps(held, monkeypatch):
    variables = {"MEM_PER_CPU": "7M", "TIMELIMIT": "9", "JOB_NAME": "theirs", "NO_REQUEUE": "1", "ARRAY_INX": "2"}
    for name, value in variables.items():
        monkeypatch.setenv(f"SBATCH_{name}", value)
    merge = re.search(r"merge job (\d+)", runner("submit", *held, "--sbatch=--mem-per-cpu=50M", "--time", 3))[1]
    job = subprocess.check_output(["scontrol", "show", "job", merge], text=True)
    assert all(part in job for part in ["MinMemoryCPU=50M", "TimeLimit=00:03:00", "JobName=runner-", "Requeue=0"])
    assert "ArrayTaskId" not in job


def test_flags_win_over_the_manifests_options(tmp_path, held):
    held[0].write_text(QUICK + "slurm.options = ['--time=9', '--mem-per-cpu=7M', '--part=brief', '--comment=kept']")
    said = runner("submit", *held, "--time", 3, "--memory", "50M", "--partition", "debug")
    job = subprocess.check_output(["scontrol", "show", "job", re.search(r"array (\d+)", said)[1]], text=True)
    assert all(part in job for part in ["TimeLimit=00:03:00", "MinMemoryNode=50M", "Partition=debug", "Comment=kept"])


@pytest.mark.parametrize(
    ("scancel", "words"),
    [('exec $REAL "$@"', "no job of this folder is in the queue"), ("exit 1", "2 tasks are in the queue")],
)
def test_ctrl_c_during_a_submission_says_what_is_queued(tmp_path, held, monkeypatch, scancel, words):
    with monkeypatch.context() as patch:
        in_front_of("sbatch", '$REAL "$@"; kill -INT $PPID; sleep 0.2', tmp_path, patch)
        in_front_of("scancel", scancel, tmp_path, patch)
        assert words in runner("submit", *held, status=-signal.SIGINT)
    assert ("2 tasks pending" in runner("status", tmp_path / "out")) == (scancel == "exit 1")


def test_a_job_that_can_never_start_says_why(tmp_path, held):
    runner("submit", *held[:5], "--partition", "brief", "--time", 5)
    wait_for(tmp_path / "out", "2 tasks pending (PartitionTimeLimit)")


def test_notices_of_sbatch_show_while_it_retries(tmp_path, held, monkeypatch):
    script = f"echo 'sleeping and retrying' >&2; until [ -e {tmp_path}/go ]; do sleep 0.1; done; exec $REAL \"$@\""
    in_front_of("sbatch", script, tmp_path, monkeypatch)
    with subprocess.Popen([RUNNER, "submit", *map(str, held)], stderr=subprocess.PIPE, text=True) as submission:
        assert "retrying" in submission.stderr.readline()
        (tmp_path / "go").touch()
        assert submission.wait() == 0


def test_a_wait_that_gives_up_says_that_the_jobs_go_on(tmp_path, held, monkeypatch):
    in_front_of("squeue", "exit 1", tmp_path, monkeypatch)
    assert "the jobs go on" in runner("submit", *held, "--wait", status=2)


def test_the_cluster_that_sbatch_names_is_the_one_asked(tmp_path, held, monkeypatch):
    # Several clusters need a database of accounts, so these stand-ins only note what they are asked.
    note = f'echo "$0 $*" >>{tmp_path}/asked'
    in_front_of("sbatch", f"{note}; cat >/dev/null; echo '41;far'", tmp_path, monkeypatch)
    in_front_of("squeue", f"{note}; printf 'CLUSTER: far\\n41|PENDING|Priority|x\\n'", tmp_path, monkeypatch)
    in_front_of("scancel", note, tmp_path, monkeypatch)
    runner("submit", *held)
    assert "cancelled 1" in runner("cancel", tmp_path / "out")
    _, *later = (tmp_path / "asked").read_text().splitlines()
    assert len(later) == 3 and all("--clusters=far" in line for line in later)


def test_the_runs_of_a_lost_node_are_done_on_the_other(tmp_path):
    manifest, out = tmp_path / "m.toml", tmp_path / "out"
    manifest.write_text(SLOW)
    runner("run", manifest, "--out", tmp_path / "plain")
    runner("submit", manifest, "--out", out, "--cores", 2, "--sbatch=--no-requeue")
    wait_for(out, "2 tasks running")
    time.sleep(0.5)
    # The node loses power: its daemon and its task die without a word.
    home = Path(os.environ["SLURM_CONF"]).parent
    tasks = subprocess.run(["pgrep", "-f", f"run {out}"], capture_output=True, text=True).stdout.split()
    (lost,) = [pid for pid in tasks if b"SLURMD_NODENAME=two" in Path(f"/proc/{pid}/environ").read_bytes()]
    helper = Path(f"/proc/{lost}/stat").read_text().split()[3]
    for pid in ((home / "slurmd-two.pid").read_text(), helper, lost):
        os.kill(int(pid), signal.SIGKILL)
    subprocess.run(["scontrol", "update", "NodeName=two", "State=DOWN", "Reason=lost"], check=True)
    assert "1 of 2 runs done" in wait_for(out, "no jobs are in the queue")
    assert "submitted 1 runs" in runner("submit", manifest, "--out", out, "--wait")
    assert tables(out) == tables(tmp_path / "plain")
