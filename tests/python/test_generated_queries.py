"""Generated queries get DuckDB's answer or are refused, under each Polars that may answer them."""

import os
import re
import subprocess
import sys

import generated_queries
import pytest
from conftest import OF_THE_WHEEL, ROOT, WITH_POLARS

COUNT = 300
# A folder with the lowest Polars that the wheel allows.
LOWEST_POLARS = os.environ.get("LOWEST_POLARS")


@pytest.mark.parametrize("engine", ["native", "wheel", "lowest"])
def test_no_query_differs_and_few_are_refused(engine):
    first = COUNT * ["native", "wheel", "lowest"].index(engine)
    environment = os.environ | {"FIRST_SEED": str(first)}
    if engine == "lowest":
        environment["PYTHONPATH"] = LOWEST_POLARS or pytest.skip("LOWEST_POLARS is not set")
    command = [sys.executable, generated_queries.__file__, str(COUNT), *([WITH_POLARS] if engine == "native" else [])]
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    assert int(re.search(r"'same': (\d+)", done.stdout)[1]) > 0.85 * COUNT


@pytest.mark.parametrize(
    "query",
    [
        "SELECT seed, atan2(x, 0), 1 / (0 - x) FROM runs",
        "SELECT g, sum(wild), avg(wild) FROM runs WHERE NOT isnan(wild) AND wild < 1e9 GROUP BY g",
        "SELECT seed, round(x, 1), round(-x, g::INT), round(seed / 200, 2), round(seed / 20, 1) FROM runs",
        "SELECT g, flag, avg(big) FROM runs GROUP BY ALL",
        # As doubles these two cancel, however they are summed.
        f"SELECT g, avg(v) FROM (VALUES (1, {2**62 + 1}), (1, {-(2**62)})) t(g, v) GROUP BY g",
        "SELECT seed, avg(big) OVER (PARTITION BY g, flag ORDER BY n) FROM runs",
        "SELECT k FROM (SELECT big AS k FROM runs) a LEFT JOIN (SELECT x AS k FROM runs) b USING (k)",
        "SELECT k FROM (SELECT x AS k FROM runs) a RIGHT JOIN (SELECT big AS k FROM runs) b USING (k)",
    ],
)
def test_what_is_rarely_generated(query, tmp_path):
    database = generated_queries.write_tables(tmp_path)
    for program in (WITH_POLARS, OF_THE_WHEEL):
        assert generated_queries.verdict(query, tmp_path, database, generated_queries.asker_of(program)) == ("same", "")


def test_every_function_that_is_let_through_is_generated():
    sources = [
        ROOT / f"crates/sql/src/{name}.rs" for name in ("scalars/functions", "aggregates", "statistics", "windows")
    ]
    names = {name for path in sources for name in re.findall(r'"([a-z][a-z0-9_]+)"', path.read_text())}
    generated = set(re.findall(r"(\w+)\(", " ".join(map(generated_queries.query, range(20_000)))))
    # Of these only `total` is a function, which has a test of its own.
    assert len(names) > 100 and names - generated == {"inf", "true", "percentile_", "total"}
