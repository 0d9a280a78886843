"""Checks with other people's programs: writers and readers of files, DuckDB, a browser, a notebook and Slurm."""

import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
RUNNER = os.environ.get("RUNNER", ROOT / "target/debug/runner")
WITH_POLARS = os.environ.get("RUNNER_WITH_POLARS", RUNNER)
OF_THE_WHEEL = Path(sys.executable).with_name("runner")

# A shell starts its background jobs deaf to Ctrl-C, which some tests need.
signal.signal(signal.SIGINT, signal.default_int_handler)


def runner(*arguments, status=0, cwd=None, program=RUNNER):
    done = subprocess.run([program, *map(str, arguments)], capture_output=True, text=True, cwd=cwd, timeout=300)
    assert done.returncode == status, done.stdout + done.stderr
    return done.stdout + done.stderr


@pytest.fixture(scope="session")
def studies(tmp_path_factory):
    """A results folder for every study."""
    folders = {}
    for manifest in sorted((ROOT / "experiments/regression").glob("*.toml")):
        folders[manifest.stem] = tmp_path_factory.mktemp(manifest.stem)
        runner("run", manifest, "--out", folders[manifest.stem], "--set", "seeds=[1,2]")
    return folders
