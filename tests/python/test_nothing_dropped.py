"""Whatever of a file does not become data is named, in a note or in a refusal."""

import datetime
import resource
import struct
import subprocess

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import scipy.io
import scipy.sparse
from conftest import RUNNER
from test_files import MATRIX, NAMED, SOLVE, TABLE, B, S, assert_solves, fit_of, read_data, run

WHOLE = np.round(100 * B)


def assert_read(path, more="", data=B, positions=S):
    said = read_data(path, more)
    assert fit_of(path)["position"].to_list() == pytest.approx(positions)
    assert fit_of(path)["data"].to_list() == list(data)
    return said


@pytest.mark.parametrize("dtype", ["i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8", "f4"])
@pytest.mark.parametrize("is_packed", [False, True])
def test_every_class_of_matlabs_numbers_is_read(tmp_path, dtype, is_packed):
    scipy.io.savemat(path := tmp_path / "d.mat", {"s": S, "b": WHOLE.astype(dtype)}, do_compression=is_packed)
    assert_read(path, data=WHOLE)


def test_matlabs_sparse_matrix_is_read_beside_a_dense_one(tmp_path):
    matrix = np.where(MATRIX > 0.05, MATRIX, 0)
    scipy.io.savemat(path := tmp_path / "a.mat", {"picture": 2 * MATRIX, "A": scipy.sparse.csc_array(matrix)})
    assert_solves(path, matrix, B)


@pytest.mark.parametrize("name", ["d.npz", "d.mat"])
def test_an_array_that_does_not_fit_the_table_is_named(tmp_path, name):
    path = tmp_path / name
    save = (
        (lambda arrays: np.savez(path, **arrays)) if name == "d.npz" else lambda arrays: scipy.io.savemat(path, arrays)
    )
    save({"s": S, "b": B, "angles": S[:5], "operator": "me"})
    said = assert_read(path)
    assert "`angles`" in said and "`operator`" in said
    for short in ("s", "sigma"):
        save({"s": S, "b": B} | {short: S[:-1]})
        assert f"`{short}`" in read_data(path, status=2)


@pytest.mark.parametrize("name", ["d.npy", "d.npz", "d.mat"])
def test_complex_arrays_keep_both_parts(tmp_path, name):
    path, values = tmp_path / name, B - 1j * B[::-1]
    {
        "d.npy": lambda: np.save(path, np.c_[S, values].astype("c8")),
        "d.npz": lambda: np.savez(path, s=S, b=values),
        "d.mat": lambda: scipy.io.savemat(path, {"s": S, "b": values}),
    }[name]()
    run(tmp_path, f"problem = {{ kernel = '1 / (1 + i * s * t)', data.file = '{name}' }}")
    assert fit_of(path).select("position", "data", "data_imag").rows() == list(zip(S, B, -B[::-1], strict=True))


def test_a_complex_matrix_is_its_two_parts(tmp_path):
    matrix, values = MATRIX + 1j * MATRIX[::-1], B - 1j * B[::-1]
    np.save(tmp_path / "a.npy", matrix)
    np.save(tmp_path / "b.npy", values)
    run(tmp_path, "problem = { matrix.file = 'a.npy', data.file = 'b.npy' }")
    expected = np.linalg.solve((matrix.conj().T @ matrix).real + 1e-3 * np.eye(4), (matrix.conj().T @ values).real)
    np.testing.assert_allclose(pl.read_parquet(tmp_path / "out/solution.parquet")["estimate"], expected, atol=1e-9)


def test_a_matrix_is_cropped_and_then_transposed(tmp_path):
    np.save(tmp_path / "a.npy", np.pad(MATRIX.T, ((1, 2), (3, 0)), constant_values=np.nan))
    TABLE.to_csv(tmp_path / "d.csv")
    matrix = "matrix = { file = 'a.npy', rows = [2, 5], columns = [4, 27], transpose = true }"
    run(tmp_path, f"problem = {{ {matrix}, data = {{ file = 'd.csv', b = 'signal' }} }}")
    expected = np.linalg.solve(MATRIX.T @ MATRIX + 1e-3 * np.eye(4), MATRIX.T @ B)
    np.testing.assert_allclose(pl.read_parquet(tmp_path / "out/solution.parquet")["estimate"], expected, atol=1e-9)


def book_of(rows):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(list(row))
    return book


def test_a_hidden_sheet_comes_last(tmp_path):
    book = book_of(2 * TABLE.values)
    book.active.sheet_state = "hidden"
    shown = book.create_sheet("Shown")
    for row in TABLE.values:
        shown.append(list(row))
    book.save(path := tmp_path / "d.xlsx")
    assert "the sheet is `Shown`" in assert_read(path)


def test_rows_labelled_like_comments_are_data(tmp_path):
    labels = [f"#{k}" if k % 3 == 0 else f"well {k}" for k in range(len(S))]
    labelled = TABLE.set_index(pd.Index(labels, name="sample"))
    labelled.to_excel(tmp_path / "d.xlsx")
    labelled.to_csv(tmp_path / "d.csv")
    for name in ("d.xlsx", "d.csv"):
        assert_read(tmp_path / name, NAMED)


def test_a_row_that_is_commented_out_is_named(tmp_path):
    lines = TABLE.to_csv(index=False).splitlines()
    (path := tmp_path / "d.csv").write_text("\n".join([*lines[:5], "#0.55,0.6", *lines[5:]]))
    assert "line 6 is left out as a comment" in assert_read(path)


def test_remarks_and_a_table_at_the_side_take_no_rows_away(tmp_path):
    book = book_of([("time", "signal"), *TABLE.values])
    book.active["C5"] = "lamp changed # again"
    for cell, value in {"E8": "gain", "F8": 3, "E9": "offset", "F9": 0.5}.items():
        book.active[cell] = value
    book.save(path := tmp_path / "d.xlsx")
    assert_read(path, NAMED)


def test_a_number_names_a_column_only_in_quotes(tmp_path):
    book_of([("time", 2, 3), *zip(S, 2 * B, B, strict=True)]).save(path := tmp_path / "d.xlsx")
    assert_read(path, "header = true, b = '3', s = 1")
    assert_read(path, "header = true, b = '2', s = 1", data=2 * B)


def test_times_of_day_are_seconds(tmp_path):
    times = [datetime.time(0, 0, second) for second in range(1, 25)]
    book_of(zip(times, B, strict=True)).save(path := tmp_path / "d.xlsx")
    assert "in seconds" in assert_read(path, positions=8 * S)


@pytest.mark.parametrize(
    ("cells", "words"),
    [
        ({"A25": "=A24+1", "B25": "=B24/2"}, "NO-SAVED-VALUE"),
        ({"A1": "=0", "B1": "=1"}, "NO-SAVED-VALUE"),
        ({f"A{row}": "=ROW()" for row in range(1, 25)}, "NO-SAVED-VALUE"),
        ({f"A{row}": datetime.time((19 + row) % 24) for row in range(1, 25)}, "MIDNIGHT"),
        ({f"A{row}": datetime.timedelta(row) for row in range(1, 24)}, "NO-DURATION"),
    ],
)
def test_a_cell_whose_number_is_unknown_is_refused(tmp_path, cells, words):
    book = book_of(TABLE.values)
    for cell, value in cells.items():
        book.active[cell] = value
    book.save(path := tmp_path / "d.xlsx")
    assert words in read_data(path, status=2)


def test_a_number_beside_the_header_leaves_it_one(tmp_path):
    rows = TABLE[["signal", "time"]].to_csv(index=False, header=False)
    (path := tmp_path / "d.csv").write_text("b,s,,,T,25\n" + rows)
    assert "as on line 1, is left out" in assert_read(path)
    path.write_text("b,s,T,25\n" + rows)
    assert "line 1 is left out" in read_data(path)
    assert_read(path, "header = true, s = 's', b = 'b'")


def test_a_marked_reading_at_an_end_of_the_table_is_named(tmp_path):
    (path := tmp_path / "d.csv").write_text(f"s,b\n0 s,1 V\n{TABLE.to_csv(index=False, header=False)}4*,<0.01\n")
    said = assert_read(path)
    assert "line 2 is not read" in said and "line 27 is not read" in said


def test_a_second_array_in_one_file_is_not_passed_over(tmp_path):
    with (path := tmp_path / "d.npy").open("wb") as file:
        np.save(file, TABLE.values)
        np.save(file, TABLE.values)
    assert "a further array" in read_data(path, status=2)


def test_the_other_files_in_a_folder_of_parts_are_named(tmp_path):
    (path := tmp_path / "parts").mkdir()
    for name in ("a.parquet", "_b.parquet"):
        TABLE.to_parquet(path / name)
    TABLE.to_csv(path / "c.csv")
    assert "`_b.parquet` and 1 more" in assert_read(path)


def test_each_part_of_a_folder_has_its_own_index(tmp_path):
    (path := tmp_path / "parts").mkdir()
    table = pd.DataFrame({"signal": B}, index=pd.RangeIndex(10, 58, 2, name="time"))
    table[:10].to_parquet(path / "p0.parquet")
    table[10:].to_parquet(path / "p1.parquet")
    assert_read(path, positions=list(table.index))


def test_a_page_that_fails_its_checksum_is_refused(tmp_path):
    options = {"compression": "none", "use_dictionary": False, "write_page_checksum": True}
    pq.write_table(pa.table(TABLE), path := tmp_path / "d.parquet", **options)
    assert_read(path)
    path.write_bytes(path.read_bytes().replace(struct.pack("<d", B[7]), struct.pack("<d", 0.5)))
    assert "damaged" in read_data(path, status=2)


def test_polars_integers_of_128_bits_are_read(tmp_path):
    values = [int(value - 50) * 2**70 for value in WHOLE]
    pl.DataFrame({"s": S, "b": pl.Series(values, dtype=pl.Int128)}).write_parquet(path := tmp_path / "d.parquet")
    assert_read(path, data=map(float, values))


def test_zstd_may_have_several_frames_and_skippable_ones(tmp_path):
    text = TABLE.to_csv().encode()
    frames = [pa.compress(part, "zstd", asbytes=True) for part in (text[:100], text[100:])]
    (path := tmp_path / "d.csv.zst").write_bytes(
        b"".join(struct.pack("<3I", 0x184D2A50, 4, len(f)) + f for f in frames)
    )
    assert_read(path)


def long_text(path):
    path.write_bytes(b"1,2\n" * (1 << 24))


def wide_table(path):
    pq.write_table(pa.table({f"c{k}": np.zeros(1 << 22, "f4") for k in range(15)}), path)


@pytest.mark.parametrize("write", [long_text, wide_table])
def test_a_file_that_memory_cannot_hold_is_refused_in_time(tmp_path, write):
    def cap():
        resource.setrlimit(resource.RLIMIT_AS, (1 << 30, 1 << 30))

    write(tmp_path / "large")
    (tmp_path / "m.toml").write_text("problem = { kernel = 's * t', data = { file = 'large', s = 1, b = 2 } }" + SOLVE)
    done = subprocess.run([RUNNER, "plan", "m.toml"], cwd=tmp_path, preexec_fn=cap, capture_output=True, text=True)
    assert done.returncode == 0 or (done.returncode == 2 and "more of memory" in done.stderr), done.stderr


def test_no_column_is_both_the_positions_and_the_values(tmp_path):
    pd.DataFrame({"S": B}).to_csv(path := tmp_path / "d.csv", index=False)
    assert "`b = 1`" in read_data(path, status=2)
    assert_read(path, "b = 1", positions=(np.arange(len(B)) + 0.5) / len(B))


@pytest.mark.parametrize("dtype", ["m8[ms]", "M8[s]", "O", "U3"])
def test_an_unread_vector_beside_a_lone_one_is_a_warning_unless_it_is_text(tmp_path, dtype):
    np.savez(path := tmp_path / "d.npz", time=(np.arange(len(B)) ** 2).astype(dtype), signal=B, settings={"gain": 2})
    assert ("`time` is left out, but may hold" in read_data(path)) == (dtype != "U3")
