"""Files from the programs that people really use, each against a clean one with the same numbers."""

import decimal
import gzip
import io
import pickle
import zipfile

import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.feather
import pyarrow.parquet as pq
import pytest
import scipy.io
import scipy.sparse
from conftest import runner

# Half floats hold these exactly.
S = np.arange(1, 25) / 8
B = np.exp(-S).astype("f2").astype("f8")
TABLE = pd.DataFrame({"time": S, "signal": B})
NAMED = "s = 'time', b = 'signal'"
MATRIX = np.exp(-np.outer(S, [0.5, 1, 2, 4])).astype("f2").astype("f8")
SOLVE = "\nbasis.size = 4\nsampling.scheme = 'exact'\nregression.beta = 1e-3\n"


def keys(path, more):
    return f"{{ file = '{path.name}'{', ' if more else ''}{more} }}"


def run(folder, manifest, status=0):
    (folder / "m.toml").write_text(manifest + SOLVE)
    return runner("run", "m.toml", "--out", "out", cwd=folder, status=status)


def read_data(path, more="", status=0):
    return run(path.parent, f"problem.kernel = 'exp(-s * t)'\nproblem.data = {keys(path, more)}", status)


def fit_of(path):
    return pl.read_parquet(path.parent / "out/fit.parquet")


def packed(write, codec):
    def write_packed(path):
        plain = io.BytesIO()
        write(plain)
        path.write_bytes(pa.compress(plain.getvalue(), codec, asbytes=True))

    return write_packed


def as_type(kind):
    def write(path):
        columns = {name: pa.array(map(decimal.Decimal, values), kind) for name, values in TABLE.items()}
        pq.write_table(pa.table(columns), path)

    return write


def with_durations(unit):
    return TABLE.assign(time=pd.to_timedelta(S, unit="s").as_unit(unit))


def in_parts(path):
    path.mkdir()
    (path / "_SUCCESS").touch()
    for number in range(12):
        TABLE[2 * number : 2 * number + 2].to_parquet(path / f"part.{number}.parquet")


def workbook(path):
    with pd.ExcelWriter(path) as book:
        pd.DataFrame({"remark": ["see the next sheet"]}).to_excel(book, sheet_name="Notes", index=False)
        TABLE.to_excel(book, sheet_name="Run 1", startrow=3, startcol=2, index=False)
        (2 * TABLE).to_excel(book, sheet_name="Run 2")


def under_a_title(path):
    rows = "".join(f"\t{k}\t{s}\t{b}\n" for k, (s, b) in enumerate(zip(S, B, strict=True)))
    path.write_text(f"NOTES\tTEXT\n\tsample 4\nCURVE\tTABLE\n\tPt\ttime\tsignal\n\t#\ts\tV\n{rows}END\tX\n")


TABLES = {
    "index.parquet": (TABLE.set_index("time").to_parquet, ""),
    "index-beside-b.parquet": (TABLE.set_index("time").assign(more=1).to_parquet, "b = 'signal'"),
    "unnamed-index.parquet": (pd.DataFrame({"signal": B}, index=S).to_parquet, ""),
    "shuffled.parquet": (TABLE.sample(frac=1, random_state=1).to_parquet, ""),
    "index.feather": (lambda path: pyarrow.feather.write_feather(TABLE.set_index("time"), path), ""),
    "ms.parquet": (with_durations("ms").to_parquet, ""),
    "ns.parquet": (with_durations("ns").set_index("time").to_parquet, ""),
    "polars-us.parquet": (pl.from_pandas(with_durations("us")).write_parquet, ""),
    "brotli.parquet": (lambda path: TABLE.to_parquet(path, compression="brotli"), ""),
    "half.parquet": (TABLE.astype("f2").to_parquet, ""),
    "category.parquet": (TABLE.astype(str).astype("category").to_parquet, ""),
    "decimal.parquet": (as_type(pa.decimal128(38, 30)), ""),
    "wide-decimal.parquet": (as_type(pa.decimal256(70, 40)), ""),
    "duckdb.parquet": (lambda path: duckdb.from_df(TABLE).write_parquet(str(path)), ""),
    "parts": (in_parts, ""),
    "partitioned": (lambda path: TABLE.to_parquet(path, partition_cols=["time"]), NAMED),
    "lz4.feather": (TABLE.to_feather, ""),
    "zstd.arrow": (lambda path: pl.from_pandas(TABLE).write_ipc(path, compression="zstd"), ""),
    "stream.arrows": (pl.from_pandas(TABLE).write_ipc_stream, ""),
    "index.csv": (TABLE.to_csv, ""),
    "index-by-number.csv": (TABLE.to_csv, "s = 2, b = 3"),
    "series.csv": (pd.Series(B, index=pd.Index(S, name="time")).to_csv, ""),
    "numbered.csv": (lambda path: pd.DataFrame(TABLE.values).to_csv(path, index=False), ""),
    "numbered-with-index.csv": (pd.DataFrame(TABLE.values).to_csv, ""),
    "numbers-for-names.csv": (lambda path: TABLE.to_csv(path, header=[25, 30], index=False), "header = true"),
    "title.txt": (under_a_title, f"block = 'CURVE', {NAMED}"),
    "table.csv.gz": (TABLE.to_csv, ""),
    "table.csv.bz2": (TABLE.to_csv, ""),
    "table.zip": (TABLE.to_csv, ""),
    "table.csv.zst": (packed(TABLE.to_csv, "zstd"), ""),
    "table.csv.br": (packed(TABLE.to_csv, "brotli"), ""),
    "table.npy.gz": (packed(lambda file: np.save(file, TABLE.values.astype(">f2")), "gzip"), ""),
    "table.mtx": (lambda path: scipy.io.mmwrite(path, TABLE.values), ""),
    "table.xlsx": (TABLE.to_excel, ""),
    "sheets.xlsx": (workbook, ""),
    "vectors.npz": (lambda path: np.savez_compressed(path, b=B, A=MATRIX, s=S, x=[1, 2], note="text"), ""),
    "arrays.npz": (lambda path: np.savez(path, A=MATRIX, table=TABLE.values), "array = 'table'"),
    "vectors.mat": (lambda path: scipy.io.savemat(path, {"who": {"a": "me"}, "signal": B, "time": S}), NAMED),
    "packed.mat": (lambda path: scipy.io.savemat(path, {"table": TABLE.values}, do_compression=True), ""),
}


@pytest.mark.parametrize("name", TABLES)
def test_a_table_is_read_as_it_was_meant(tmp_path, name):
    write, more = TABLES[name]
    write(tmp_path / name)
    said = read_data(tmp_path / name, more)
    fit = fit_of(tmp_path / name)
    assert fit["position"].to_list() == list(S) and fit["data"].to_list() == list(B)
    assert "first-row" not in said and ("in seconds" in said) == name.endswith(
        ("ms.parquet", "ns.parquet", "us.parquet")
    )


def test_parts_keep_their_order_and_a_changed_part_is_read_again(tmp_path):
    in_parts(tmp_path / "parts")
    read_data(tmp_path / "parts", "b = 'signal'")
    assert fit_of(tmp_path / "parts")["data"].to_list() == list(B)
    (2 * TABLE[:2]).to_parquet(tmp_path / "parts/part.0.parquet")
    assert "1 run, 0 cached" in read_data(tmp_path / "parts", "b = 'signal'")
    TABLE[["signal", "time"]].to_parquet(tmp_path / "parts/part.12.parquet")
    assert "part.12.parquet: its columns" in read_data(tmp_path / "parts", status=2)


def test_a_sheet_is_chosen_by_its_name(tmp_path):
    workbook(path := tmp_path / "book.xlsx")
    assert "the sheet is `Run 1`" in read_data(path)
    read_data(path, "sheet = 'Run 2'")
    assert fit_of(path)["data"].to_list() == list(2 * B)
    assert "did you mean `Run 1`" in read_data(path, "sheet = 'run1'", status=2)


LABELLED = pd.DataFrame(MATRIX, index=np.arange(24)[::-1] ** 2)
MATRICES = {
    "index.parquet": LABELLED.to_parquet,
    "levels.parquet": LABELLED.set_index([S, B], append=True).to_parquet,
    "index.csv": LABELLED.to_csv,
    "labels.csv": pd.DataFrame(MATRIX, index=[f"row {s}" for s in S], columns=list("abcd")).to_csv,
    "index.xlsx": LABELLED.to_excel,
    "dense.mtx.gz": packed(lambda file: scipy.io.mmwrite(file, MATRIX), "gzip"),
    "csr.npz": lambda path: scipy.sparse.save_npz(path, scipy.sparse.csr_array(MATRIX)),
    "csc.npz": lambda path: scipy.sparse.save_npz(path, scipy.sparse.csc_matrix(MATRIX)),
    "coo.npz": lambda path: scipy.sparse.save_npz(path, scipy.sparse.coo_array(MATRIX)),
    "problem.mat": lambda path: scipy.io.savemat(path, {"b": B, "A": MATRIX.astype("f4")}),
}


def assert_solves(path, matrix, data):
    scipy.io.mmwrite(path.parent / "b.mtx", scipy.sparse.coo_array(data[:, None]))
    scipy.io.mmwrite(path.parent / "x.mtx", np.ones((4, 1)))
    run(path.parent, f"problem = {{ matrix.file = '{path.name}', data.file = 'b.mtx', truth.file = 'x.mtx' }}")
    expected = np.linalg.solve(matrix.T @ matrix + 1e-3 * np.eye(4), matrix.T @ data)
    np.testing.assert_allclose(pl.read_parquet(path.parent / "out/solution.parquet")["estimate"], expected, atol=1e-9)


@pytest.mark.parametrize("name", MATRICES)
def test_a_matrix_gains_no_row_and_no_column(tmp_path, name):
    MATRICES[name](tmp_path / name)
    assert_solves(tmp_path / name, MATRIX, B)


@pytest.mark.parametrize(("dtype", "symmetry"), [("u8", "symmetric"), ("f8", "hermitian")])
def test_matrix_market_is_read_as_scipy_writes_it(tmp_path, dtype, symmetry):
    matrix = np.add.outer(np.arange(4), np.arange(4)) ** 3
    scipy.io.mmwrite(tmp_path / "a.mtx", matrix.astype(dtype), symmetry=symmetry)
    assert_solves(tmp_path / "a.mtx", matrix, B[:4])


@pytest.mark.parametrize("kind", [scipy.sparse.bsr_array, scipy.sparse.dia_array])
def test_another_sparse_format_is_refused_with_the_fix(tmp_path, kind):
    scipy.sparse.save_npz(tmp_path / "a.npz", kind(MATRIX))
    assert "tocsr()" in run(tmp_path, "problem = { matrix.file = 'a.npz', truth = 't' }", status=2)


def test_a_first_row_in_doubt_is_a_warning_until_the_manifest_settles_it(tmp_path):
    (path := tmp_path / "d.csv").write_text("0,1\n" + TABLE.round(3).to_csv(header=False, index=False))
    assert "[first-row]" in read_data(path) and len(fit_of(path)) == 25
    for setting, rows in [("true", 24), ("false", 25)]:
        assert "first-row" not in read_data(path, f"header = {setting}") and len(fit_of(path)) == rows


@pytest.mark.parametrize("first", ["O.25,0.78", "0..25,0.78", "0.25,O.78", "l00,0.78", "0.2x5,0.78"])
def test_a_typo_in_the_first_row_is_refused_by_its_line(tmp_path, first):
    (path := tmp_path / "d.csv").write_text(f"{first}\n0.5,0.61\n0.75,0.47\n1.0,0.37\n")
    assert "line 1" in read_data(path, status=2)
    path.write_text("O.78\n0.61\n0.47\n0.37\n")
    assert "line 1" in read_data(path, status=2)


def test_a_title_with_a_number_is_left_out_with_a_note(tmp_path):
    (path := tmp_path / "d.csv").write_text("Temperature,297\n" + TABLE.to_csv(header=False, index=False))
    assert "line 1 is left out as a title" in read_data(path) and len(fit_of(path)) == 24


def gzip_bomb(path):
    path.write_bytes(65 * gzip.compress(bytes(1 << 24)))


def zip_bomb(path):
    with (
        zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
        archive.open("a.npy", "w") as file,
    ):
        for _ in range(65):
            file.write(bytes(1 << 24))


def arrow_bomb(path):
    zeros = pa.chunked_array(65 * [pa.array(np.zeros(1 << 21))])
    pyarrow.feather.write_feather(pa.table({"b": zeros}), path, compression="zstd")


REFUSED = {
    "dates.parquet": (TABLE.assign(time=pd.to_datetime(S, unit="s")).to_parquet, "", "subtract the start"),
    "index-as-b.parquet": (TABLE.set_index("time").to_parquet, "s = 1, b = 2", "that is the index"),
    "unordered.mat": (lambda path: scipy.io.savemat(path, {"signal": B, "time": S}), "", "signal, time"),
    "several.npz": (lambda path: np.savez(path, A=MATRIX, C=MATRIX), "", "`C` is 24 × 4"),
    "version-4.mat": (lambda path: scipy.io.savemat(path, {"b": B}, format="4"), "", "save -v7"),
    "a.h5": (lambda path: path.write_bytes(b"\x89HDF\r\n\x1a\n" + bytes(99)), "", "HDF5"),
    "a.nc": (lambda path: scipy.io.netcdf_file(path, "w").close(), "", "NetCDF"),
    "a.pkl": (lambda path: path.write_bytes(pickle.dumps(TABLE)), "", "pickle"),
    "a.bin": (lambda path: MATRIX.tofile(path), "", "a binary file"),
    "a.csv.xz": (TABLE.to_csv, "", "xz"),
    "a.csv.tar.gz": (TABLE.to_csv, "", "tar"),
    "a.dta": (lambda path: TABLE.to_stata(path, version=118), "", "Stata"),
    "bomb.gz": (gzip_bomb, "", "over the limit"),
    "bomb.npz": (zip_bomb, "", "over the limit"),
    "bomb.feather": (arrow_bomb, "", "over the limit"),
}


@pytest.mark.parametrize("name", REFUSED)
def test_what_is_not_read_is_refused_with_the_way_out(tmp_path, name):
    write, more, words = REFUSED[name]
    write(tmp_path / name)
    said = read_data(tmp_path / name, more, status=2)
    assert words in said.split(f"{name}: ", 1)[1].splitlines()[0]


@pytest.mark.parametrize("name", ["index.parquet", "lz4.feather", "table.csv.gz", "table.xlsx", "packed.mat"])
def test_a_truncated_file_is_refused(tmp_path, name):
    TABLES[name][0](path := tmp_path / name)
    whole = path.read_bytes()
    for share in (0.5, 0.97):
        path.write_bytes(whole[: int(share * len(whole))])
        assert "truncated or damaged" in read_data(path, status=2)


def test_parameters_that_differ_in_case_get_columns_that_duckdb_tells_apart(tmp_path):
    run(tmp_path, "problem = { kernel = 'A * exp(-a * s * t)', truth = 't', params = { a = 2, A = 3 } }")
    runs = duckdb.read_parquet(str(tmp_path / "out/runs.parquet"))
    assert runs.select("problem_params_a, problem_params_A_2").fetchall() == [(2, 3)]
    (tmp_path / "old").mkdir()
    as_released = pl.read_parquet(tmp_path / "out/runs.parquet").rename({"problem_params_A_2": "problem_params_A"})
    as_released.write_parquet(tmp_path / "old/runs.parquet")
    assert runner("compare", tmp_path / "old", tmp_path / "out").startswith("identical")


@pytest.mark.parametrize("is_ordered", [True, False])
def test_weights_of_counts_read_every_row_of_a_huge_matrix_only_where_rows_have_no_order(tmp_path, is_ordered):
    rng = np.random.default_rng(1)
    s, t = np.linspace(0, 1, 40_000, dtype="f4"), (np.arange(1024, dtype="f4") + 0.5) / 1024
    s = (s if is_ordered else rng.permutation(s))[:, None]
    matrix = np.exp(-2 * s - 30 * (s - t) ** 2)
    np.save(tmp_path / "b.npy", rng.poisson(matrix.sum(axis=1) / 10))
    # Few rows are read, and with this seed this one is not among them.
    matrix[12_345] = np.nan
    np.save(tmp_path / "a.npy", matrix)
    (tmp_path / "m.toml").write_text("""
        problem = { matrix.file = "a.npy", data.file = "b.npy", noise_model = "counts" }
        basis.size = 4
        sampling = { grouping = "rows", scheme = "uniform", samples = 1000 }
        regression.penalty = "first-difference"
    """)
    printed = runner("run", "m.toml", "--out", "out", cwd=tmp_path, status=0 if is_ordered else 1)
    if is_ordered:
        assert pl.read_parquet(tmp_path / "out/solution.parquet")["value"].to_numpy() == pytest.approx(0.1, 0.15)
    else:
        assert "row 12346" in printed
