import json
import os
import resource
import subprocess
from pathlib import Path

import duckdb
import pytest
from conftest import OF_THE_WHEEL, ROOT, WITH_POLARS, runner

QUERIES = [line for line in Path(__file__).with_name("queries.sql").read_text().splitlines() if line[:2] != "--"]
# What docs/analysis.md names as refused.
REFUSED = {
    "ROLLUP": "SELECT seed, count(*) FROM runs GROUP BY ROLLUP (seed)",
    "PIVOT": "PIVOT runs ON seed USING avg(e3) GROUP BY sampling_scheme",
    "DESCRIBE": "DESCRIBE trace",
    "WITH RECURSIVE": "WITH RECURSIVE n AS (SELECT 1 AS k UNION ALL SELECT k + 1 FROM n WHERE k < 3) FROM n",
    "EXCEPT ALL": "SELECT seed FROM runs EXCEPT ALL SELECT 1",
    "sliding": "SELECT avg(e3) OVER (ORDER BY run_id ROWS BETWEEN 1 PRECEDING AND 1 FOLLOWING) FROM runs",
    "running": "SELECT median(e3) OVER (ORDER BY run_id) FROM runs",
    "tuples": "SELECT run_id FROM runs WHERE (seed, status) IN ((1, 'ok'))",
    "seed = '1'": "SELECT run_id FROM runs WHERE seed = '1'",
    "-a ^ b": "SELECT -seed ^ 2 FROM runs",
    "ISNULL": "SELECT e3 ISNULL FROM runs",
    "printf": "SELECT printf('%.2f', e3) FROM runs",
    "FULL JOIN": "SELECT 1 FROM runs a FULL JOIN runs b ON a.e3 < b.e3",
}


def ask(*arguments, program=WITH_POLARS, **options):
    return runner("query", *arguments, program=program, **options)


@pytest.fixture(scope="module")
def database(studies):
    connection = duckdb.connect()
    for path in studies["least-squares"].glob("*.parquet"):
        connection.read_parquet(str(path)).create(path.stem)
    return connection


def comparable(value):
    if value is None:
        return (0, "")
    if str(value).lower() == "nan":
        return (2, "nan")
    if isinstance(value, list) or (isinstance(value, str) and value not in ("inf", "-inf")):
        return (2, str(value))
    return (1, float(f"{float(value):.8g}"))


@pytest.mark.parametrize("program", [WITH_POLARS, OF_THE_WHEEL], ids=["native", "wheel"])
@pytest.mark.parametrize("query", QUERIES)
def test_the_answer_is_duckdbs(studies, database, query, program):
    answer = json.loads(ask(studies["least-squares"], query, "--format", "json", program=program))
    ours = [[comparable(value) for value in row.values()] for row in answer]
    theirs = [[comparable(value) for value in row] for row in database.sql(query).fetchall()]
    _, orders, rest = query.rpartition("ORDER BY")
    is_ordered = orders and rest.count(")") <= rest.count("(")
    assert ours == theirs if is_ordered else sorted(ours) == sorted(theirs)


@pytest.mark.parametrize(("words", "query"), REFUSED.items())
def test_what_is_refused_is_named_in_the_manual(studies, database, words, query):
    assert database.sql(query).fetchall()
    assert "the query failed" in ask(studies["least-squares"], query, status=2)
    assert words in (ROOT / "docs/analysis.md").read_text()


def test_a_refusal_gives_a_command_that_duckdb_answers(studies, tmp_path):
    query = """SELECT printf('%d! $HOME `id` \\', max("seed")) FROM runs"""
    command = ask(studies["least-squares"], query, status=2).partition("as in: ")[2]
    script = subprocess.check_output(["sh", "-c", f'duckdb() {{ printf %s "$2"; }}; {command}'], text=True)
    assert duckdb.connect().sql(script).fetchall() == [("2! $HOME `id` \\",)]


@pytest.mark.parametrize(
    ("query", "header"),
    [
        ("SELECT seed, count(*), max(e3), 1 FROM runs GROUP BY seed", "seed,len,e3,literal"),
        ("SELECT e3 FROM (SELECT min(e3) FROM runs)", "e3"),
        ("SELECT seed, max(e3) FROM runs GROUP BY seed ORDER BY e3", "seed,e3"),
        ("SELECT min(e3), max(e3), 1 AS a, 2 AS a FROM runs", "min(e3),max(e3),a,a_1"),
        ("SELECT * FROM (SELECT run_id FROM runs) a JOIN (SELECT run_id FROM runs) b ON true", "run_id,run_id:b"),
        ("SHOW TABLES", "name"),
    ],
)
def test_columns_keep_their_names(studies, query, header):
    assert ask(studies["least-squares"], query, "--format", "csv").splitlines()[0] == header


@pytest.mark.parametrize(
    ("query", "reason"),
    [
        ("SELECT mad(e3) FROM runs GROUP BY seed", "`mad` is none that is supported"),
        ("SELECT 0 < seed < 2 FROM runs", "cannot be chained"),
        ("SELECT status ~ 'o' || seed FROM runs", "must be a constant"),
    ],
)
def test_a_refusal_names_its_reason(studies, query, reason):
    assert reason in ask(studies["least-squares"], query, status=2)


def test_a_total_of_nothing_is_zero(studies):
    query = "SELECT total(seed) = sum(seed) AS a, (SELECT total(seed) FROM runs WHERE false) AS b FROM runs"
    assert json.loads(ask(studies["least-squares"], query, "--format", "json")) == [{"a": True, "b": 0}]


def test_a_query_starts_under_a_cap_on_address_space(studies):
    def cap():
        resource.setrlimit(resource.RLIMIT_AS, (2 << 30, 2 << 30))

    command = [WITH_POLARS, "query", studies["least-squares"], "SELECT max(seed) FROM runs JOIN entries USING (run_id)"]
    assert subprocess.run(command, preexec_fn=cap, capture_output=True, text=True).stdout.split() == ["seed", "2"]


def test_queries_beyond_the_limits_are_refused(studies):
    for query, words in [("SELECT " + "1+" * 40_000 + "1", "operators"), ("SELECT " + "(" * 9000, "recursion")]:
        assert words in ask(studies["least-squares"], query, status=2)


@pytest.mark.parametrize(
    ("start", "link", "joint"),
    [
        ("runs WHERE", "seed = {}", " OR "),
        ("runs WHERE", "seed <> {}", " AND "),
        ("runs WHERE e3 <", "{}e0", " + "),
        ("runs a JOIN runs b ON a.run_id = b.run_id AND", "a.seed <> {}", " AND "),
    ],
)
def test_a_long_chain_takes_little_memory(studies, database, start, link, joint):
    # DuckDB takes a sum of up to 1,000 terms.
    query = f"SELECT count(*) AS n FROM {start} " + joint.join(map(link.format, range(2, 950)))
    command = [WITH_POLARS, "query", studies["least-squares"], query, "--format", "json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as child:
        assert json.load(child.stdout) == [{"n": database.sql(query).fetchall()[0][0]}]
        kilobytes = os.wait4(child.pid, 0)[2].ru_maxrss
    # A child's peak starts at that of its parent.
    assert kilobytes < 400_000 + resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


@pytest.mark.parametrize("arms", [8, 9, 17, 300])
def test_a_long_choice_takes_the_first_arm_that_holds_and_computes_no_other(studies, database, arms):
    # Each arm would overflow on the rows of an earlier one, and the later arms are of a wider type.
    def result(k):
        return f"({k} - index + 1) * {5 * 10**18} // {5 * 10**18} * {k}" + " + 0.5e0" * (k > 7)

    case = " ".join(f"WHEN nullif(index, 5) <= {k} THEN {result(k)}" for k in range(arms))
    known = ", ".join(f"if(index <= {k}, {result(k)}, NULL)" for k in range(arms))
    for choice in [f"CASE {case} ELSE -1 END", f"coalesce({known})"]:
        query = f"SELECT index, {choice} AS v FROM (SELECT unnest({list(range(20))}) AS index) ORDER BY index"
        answer = json.loads(ask(studies["least-squares"], query, "--format", "json"))
        assert [row["v"] for row in answer] == [row[1] for row in database.sql(query).fetchall()]


def test_nested_calls_compute_each_argument_once(studies):
    nested = "nullif(" * 40 + "k" + "".join(f", {k})" for k in range(40))
    query = f"SELECT sum({nested}) AS v FROM (SELECT unnest({list(range(42))}) AS k)"
    assert json.loads(ask(studies["least-squares"], query, "--format", "json")) == [{"v": 81}]


@pytest.mark.parametrize("program", [WITH_POLARS, OF_THE_WHEEL], ids=["native", "wheel"])
def test_a_join_is_refused_only_if_its_rows_would_not_fit(studies, program):
    tables = (
        f"WITH t AS (SELECT unnest({list(range(1000))}) AS k), "
        "u AS (SELECT 1000 * a.k + b.k AS k, 1 AS one FROM t a, t b) SELECT count(*) FROM u a"
    )
    for join in [", u b", " JOIN u b USING (one)", " LEFT JOIN u b ON a.k < b.k"]:
        assert f"makes {10**12} rows" in ask(studies["least-squares"], tables + join, status=2, program=program)
    assert "1000000" in ask(studies["least-squares"], tables + " JOIN u b USING (k)", program=program)
    through_the_last = ", u b, u c WHERE a.k = c.k AND b.k = c.k"
    assert "1000000" in ask(studies["least-squares"], tables + through_the_last, program=program)


def test_rows_are_csv_a_closed_pipe_is_no_error_and_mistakes_are_named(tmp_path):
    manifest = "problem = { name = 'gravity', n = 200 }\nbasis.size = 4\nsampling = { cells = 8, samples = 50 }\n"
    (tmp_path / "m.toml").write_text(manifest + "seeds.count = 30")
    runner("run", "m.toml", "--out", "o", cwd=tmp_path)

    def query(sql, *flags, status=0):
        return ask("o", sql, *flags, status=status, cwd=tmp_path)

    def rows(sql):
        return json.loads(query(sql, "--format", "json"))

    joined = (
        "SELECT seed, count(*) AS entries, max(row) / 2.0 AS half FROM entries JOIN runs USING (run_id) "
        "WHERE quantity = 'G' GROUP BY seed ORDER BY seed"
    )
    assert query(joined, "--format", "csv").startswith("seed,entries,half\n1,10,1.5\n2,")
    script = ["sh", "-c", "\"$0\" query o 'SELECT * FROM samples' | head -n 1", WITH_POLARS]
    piped = subprocess.run(script, capture_output=True, text=True, cwd=tmp_path, check=True)
    assert "running_mean" in piped.stdout and piped.stderr == ""
    assert "e4" in query("SELECT e4 FROM runs", status=2)
    assert "runs, entries" in query("SELECT * FROM rusn", status=2)
    assert rows("SELECT rank() OVER (ORDER BY seed DESC) AS place FROM runs")[0]["place"] == 30
    assert rows("SELECT seed FROM runs EXCEPT SELECT seed FROM runs WHERE seed > 1") == [{"seed": 1}]
    stored = duckdb.read_parquet(str(tmp_path / "o/runs.parquet")).select("e3").fetchall()
    assert json.loads(rows("SELECT array_agg(e3) AS list FROM runs")[0]["list"]) == [e3 for (e3,) in stored]
