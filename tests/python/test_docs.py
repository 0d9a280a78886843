"""Runs the code in the manual. Its Rust is a doctest."""

import os
import re
import subprocess
import sys
import tomllib

import pytest
from conftest import OF_THE_WHEEL, ROOT, runner

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
EXAMPLES = [tomllib.loads(path.read_text()) for path in ROOT.glob("examples/*.toml")]
BUILD_AND_RUN = "cargo run --no-default-features --"


def is_part_of(part, whole):
    if not (isinstance(part, dict) and isinstance(whole, dict)):
        return part == whole
    return all(key in whole and is_part_of(value, whole[key]) for key, value in part.items())


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)


def assert_was_printed(table, printed):
    """Only the errors are compared, since τ, efd and ρ depend on the processor."""
    header, *rows = (line.split() for line in table.splitlines())
    first, end = header.index("e1"), header.index("error") + 1
    lines = [line.split() for line in printed.splitlines()]
    for row in rows:
        found = next(line for line in lines if line[:first] == row[:first])
        assert list(map(float, found[first:end])) == pytest.approx(list(map(float, row[first:end])), rel=0.05)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_code_on_a_page_runs(page, tmp_path):
    for folder in ("examples", "experiments"):
        (tmp_path / folder).symlink_to(ROOT / folder)
    for manifest in blocks(page, "toml"):
        if not any(is_part_of(tomllib.loads(manifest), example) for example in EXAMPLES):
            (tmp_path / "m.toml").write_text(manifest)
            runner("plan", "m.toml", cwd=tmp_path)

    # Building and installing are for .ci/run and scripts/check-install.sh.
    lines = "".join(blocks(page, "sh")).replace(BUILD_AND_RUN, "runner").splitlines()
    script = "\n".join(line for line in lines if not line.startswith(("cargo ", "pip ")))
    (tmp_path / "bin").mkdir()
    (tmp_path / "bin/runner").symlink_to(OF_THE_WHEEL)
    environment = os.environ | {"PATH": f"{tmp_path / 'bin'}:{os.environ['PATH']}"}
    printed = subprocess.check_output(["sh", "-ec", script], cwd=tmp_path, env=environment, text=True)
    for table in blocks(page, "text"):
        assert_was_printed(table, printed)
    subprocess.run([sys.executable, "-c", "\n".join(blocks(page, "python"))], cwd=tmp_path, check=True)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE) if anchor else []
        assert anchor in ["", *(re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings)]
