"""How often 95% intervals cover the exact entries: python scripts/pandas_example.py results/heat"""

import sys
from pathlib import Path

import pandas as pd


def coverage(folder: Path) -> pd.DataFrame:
    runs = pd.read_parquet(folder / "runs.parquet", columns=["run_id", "sampling_scheme", "sampling_samples"])
    entries = pd.read_parquet(folder / "entries.parquet").merge(runs, on="run_id")
    entries["covered"] = (entries["estimate"] - entries["reference"]).abs() <= 1.96 * entries["variance"] ** 0.5
    return entries.pivot_table("covered", index="sampling_scheme", columns="sampling_samples")


if __name__ == "__main__":
    print(coverage(Path(sys.argv[1])))
