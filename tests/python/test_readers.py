import json
import subprocess
import sys
import tomllib

import duckdb
import jsonschema
import numpy as np
import pandas as pd
import polars as pl
import pyarrow.parquet as pq
import pytest
from conftest import ROOT, runner


def test_every_table_opens_alike_in_polars_pandas_and_duckdb(studies):
    for folder in [*studies.values(), *(ROOT / "tests/data/format-1").iterdir()]:
        ids = pl.read_parquet(folder / "runs.parquet")["run_id"].to_list()
        for path in folder.glob("*.parquet"):
            frame, file = pl.read_parquet(path), pq.ParquetFile(path)
            assert frame.shape == pd.read_parquet(path).shape == duckdb.read_parquet(str(path)).df().shape
            assert set(frame.dtypes) <= {pl.String, pl.Int64, pl.Float64, pl.Boolean}
            assert not any(column.is_nan().any() for column in frame if column.dtype == pl.Float64)
            assert frame["run_id"].unique(maintain_order=True).to_list() == [i for i in ids if i in frame["run_id"]]
            assert file.schema_arrow.metadata[b"format_version"] == file.metadata.metadata[b"format_version"] == b"1"
            for group in map(file.metadata.row_group, range(file.num_row_groups)):
                columns = map(group.column, range(group.num_columns))
                assert not any(column.is_stats_set for column in columns if column.physical_type == "DOUBLE")


def test_a_baseline_saved_again_by_another_program_is_still_identical(studies, tmp_path):
    copy = tmp_path / "runs.parquet"
    for folder in studies.values():
        runs = folder / "runs.parquet"
        pd.read_parquet(runs).sample(frac=1, random_state=1).to_parquet(copy)
        assert runner("compare", tmp_path, folder).startswith("identical")
        pl.read_parquet(runs).write_parquet(copy)
        assert runner("compare", tmp_path, folder).startswith("identical")
        duckdb.read_parquet(str(runs)).write_parquet(str(copy))
        assert runner("compare", tmp_path, folder).startswith("identical")


def test_a_baseline_without_its_errors_is_refused(studies, tmp_path):
    runs = pl.read_parquet(studies["least-squares"] / "runs.parquet")
    runs.select("run_id", "seed", "status", "^basis_.*$").write_parquet(tmp_path / "runs.parquet")
    assert "anything would pass" in runner("compare", tmp_path, studies["least-squares"], status=2)


def test_the_example_scripts_print_their_tables(studies):
    for script in ("polars_example.py", "pandas_example.py"):
        command = [sys.executable, ROOT / "scripts" / script, studies["least-squares"]]
        assert "quadratic" in subprocess.run(command, capture_output=True, text=True, check=True).stdout


def test_the_schema_accepts_our_manifests_and_refuses_a_misspelt_key():
    validator = jsonschema.Draft7Validator(json.loads(runner("schema")))
    validator.check_schema(validator.schema)
    for manifest in [*ROOT.glob("experiments/**/*.toml"), *ROOT.glob("examples/*.toml")]:
        validator.validate(tomllib.loads(manifest.read_text()))
    assert not validator.is_valid({"sampling": {"sampels": 10}})
    assert not validator.is_valid({"study": "filtering", "basis": {"size": 10}})


@pytest.mark.parametrize("dtype", ["<f8", ">f4", "<i2", "u1"])
@pytest.mark.parametrize("compression", ["zstd", "gzip", "lz4", "snappy"])
def test_files_from_numpy_and_polars_give_numpys_solution(tmp_path, dtype, compression):
    generator = np.random.default_rng(1)
    matrix, data = generator.integers(0, 100, (30, 5)), generator.normal(size=30).astype("f4")
    np.save(tmp_path / "a.npy", np.asfortranarray(matrix.astype(dtype)))
    pl.DataFrame({"label": ["x"] * 30, "B": data}).write_parquet(tmp_path / "b.parquet", compression=compression)
    manifest = "problem = { matrix.file = 'a.npy', data.file = 'b.parquet' }\nbasis.size = 5\n"
    (tmp_path / "m.toml").write_text(manifest + "sampling.scheme = 'exact'\nregression.beta = 700")
    runner("run", "m.toml", cwd=tmp_path)
    expected = np.linalg.solve(matrix.T @ matrix + 700 * np.eye(5), matrix.T @ data)
    np.testing.assert_allclose(pl.read_parquet(tmp_path / "results/m/solution.parquet")["estimate"], expected)
