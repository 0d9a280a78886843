"""The median error of each scheme and budget: python scripts/polars_example.py results/heat"""

import sys
from pathlib import Path

import polars as pl


def median_errors(folder: Path) -> pl.DataFrame:
    runs = pl.scan_parquet(folder / "runs.parquet").filter(status="ok")
    groups = runs.group_by("basis_size", "sampling_scheme", "sampling_samples", maintain_order=True)
    return groups.agg(pl.col("e1", "e3", "seconds").median()).collect()


if __name__ == "__main__":
    with pl.Config(tbl_rows=-1):
        print(median_errors(Path(sys.argv[1])))
