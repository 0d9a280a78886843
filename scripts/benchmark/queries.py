"""SQL on a large table, against Python's Polars."""

import sys
from pathlib import Path

from harness import Bench, report

GROUPINGS = {
    "by a number": "SELECT row, avg(estimate) AS mean, count(*) AS rows FROM entries GROUP BY row",
    "by text": "SELECT run_id, max(variance) AS most, median(estimate) AS middle FROM entries GROUP BY run_id",
    "by both": "SELECT quantity, row, avg(variance / estimate) AS ratio FROM entries GROUP BY quantity, row",
}
IN_POLARS = """
import sys, polars as pl
print(pl.SQLContext(entries=pl.scan_parquet(sys.argv[1])).execute(sys.argv[2]).collect())
"""


def queries(bench: Bench) -> None:
    """Groups of 3 million entries. Both sides are whole processes."""
    manifest = "seeds.count = 583\nproblem = { name = 'gravity', n = 200 }\noutput.tables = ['entries']\n"
    folder = bench.run(manifest + "sampling = { grouping = 'rows', samples = 120 }\nbasis.size = 100", jobs=2).folder
    python, wheel = (Bench(Path(sys.executable).with_name(name), bench.scratch) for name in ("python", "runner"))
    for name, query in GROUPINGS.items():
        theirs = min(python.call("-c", IN_POLARS, folder / "entries.parquet", query).cpu for _ in range(3))
        for which, program in [("program", bench), ("wheel", wheel)]:
            ours = min(program.call("query", folder, query).cpu for _ in range(3))
            report(f"{name}: CPU time of the {which} over that of Polars", ours / theirs, "at most 3")


SECTIONS = [queries]
