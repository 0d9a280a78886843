"""Seeded queries that put every function and clause in every position, on nulls, NaN and large values.

`python generated_queries.py COUNT [PROGRAM]` compares so many with DuckDB, through the package or through a program.
"""

import collections
import contextlib
import json
import math
import os
import random
import re
import subprocess
import sys
import tempfile
from pathlib import Path

import duckdb
import polars as pl

NAN, INF = math.nan, math.inf
COLUMNS = {
    "n": [0, 1, -1, 2, 3, -7, 10, 25, 1000, None],
    "big": [2**62, -(2**62), 2**53 + 1, 3_000_000_000, -(10**12), 10**15, 7, 0, None],
    "x": [0.0, 0.5, -0.5, 1.0, 2.5, -3.5, 0.1, 0.35, 1.005, 0.001, 1000.0, 7.25, 0.49999999999999994, None],
    "wild": [NAN, INF, -INF, 1e300, -1e-300, 1e-7, 2.0**53, 123456789.125, 1.5, 0.0, None, None],
    "word": ["", "a", "abc", "a,b,,c", " Ab ", "it's", "50%_\\", "éß日本", "12", "-1.5", "1e3", "true", "a\nb", None],
    "flag": [True, False, None],
    "g": [1, 2, 3, None],
}

# In a form, each of <int>, <real>, <num>, <text> and <flag> stands for an expression.
# Any other list in such brackets is a choice.
LEAVES = {
    "int": "<n|n|n|g|seed|big|0|1|2|3|(-2)|10|4000000000|NULL::BIGINT>",
    "real": "<x|x|x|wild|wild|0.1|2.5|(-0.5)|1.25|1e3|1e-2|3e0>",
    "text": "<word|word|word|'a'|'b'|','|''|'ab'|NULL::VARCHAR>",
    "flag": "<flag|flag|true|false|(n GT 1)|(x LT 1)>",
}
SMALL = "<n|g|0|1|2|3|-1|-2|-9|NULL>"
PATTERN = r"<'a'|'^a.c$'|'[0-9]+'|'(?i)ab'|'\w\w'|'a.b'|''>"
LIST = "<string_split|string_to_array>(<text>, <','|'b'>)"
# Their results are exact, so a step may follow them.
EXACT = {
    "int": [
        "(<int> <+|-|*|//|%|&> <int>)",
        "(<int> | <int>)",
        "<mod|xor|least|greatest|coalesce|ifnull|nullif>(<int>, <int>)",
        "<abs|-|+|round|trunc>(<int>)",
        "<round|trunc>(<int>, <-1|-2|1>)",
        "sign(<num>)::BIGINT",
        "<CAST|TRY_CAST>(<<num>|<flag>|<text>> AS <BIGINT|INTEGER|SMALLINT|TINYINT|UINTEGER>)::BIGINT",
        "<length|len|char_length|character_length|bit_length>(<text>)",
        "strpos(<text>, <text>)",
        "position(<text> IN <text>)",
        f"<len|length|array_length>({LIST})",
        "CASE WHEN <flag> THEN <int> WHEN <flag> THEN <int><| ELSE <int>> END",
        "CASE <int> WHEN <int> THEN <int> ELSE <int> END",
        "if(<flag>, <int>, <int>)",
    ],
    "real": [
        "(<real> <+|-|*|/|//|%> <num>)",
        "(<num> <+|-|*|/> <real>)",
        "(<int> / <int>)",
        "<abs|-|floor|ceil|ceiling|round|trunc|sqrt>(<real>)",
        "<floor|ceil|sqrt>(<int>)",
        "<round|trunc>(<real>, <0|1|2|3|-1|g>)",
        "<least|greatest|coalesce|nullif|mod>(<real>, <num>)",
        "<least|greatest>(<real>, <num>, NULL)",
        "<CAST|TRY_CAST>(<<num>|<flag>|<text>> AS <DOUBLE|DOUBLE|FLOAT|REAL>)",
        "floor(<log10|log|log2>(<num>))",
        "CASE WHEN <flag> THEN <real> ELSE <num> END",
        "(pi() * <num>)",
    ],
    "text": [
        "<lower|upper|reverse|trim|ltrim|rtrim>(<text>)",
        "<trim|ltrim|rtrim>(<text>, <'a'|'ac '|''>)",
        "trim(<BOTH|LEADING|TRAILING> 'a' FROM <text>)",
        "(<text> || <<text>|<int>|<real>|<flag>>)",
        "concat(<text>, <<int>|<text>|<flag>>)",
        "concat_ws(<'-'|''>, <text>, <<int>|<text>>, <text>)",
        f"<substr|substring>(<text>, {SMALL}<|, {SMALL}>)",
        f"substring(<text> FROM {SMALL} FOR {SMALL})",
        f"<left|right>(<text>, {SMALL})",
        "<lpad|rpad>(<text>, <0|2|5|n>, <'*'|'xy'>)",
        "replace(<text>, <'a'|''|'.'|word>, <'$1'|''|'b'>)",
        f"split_part(<text>, <','|'b'|''>, {SMALL})",
        f"{LIST}[{SMALL}]",
        f"<list_extract|array_get>({LIST}, {SMALL})",
        f"array_to_string(<{LIST}|array_reverse({LIST})>, '+')",
        "<coalesce|nullif|least|greatest>(<text>, <text>)",
        "CAST(<<num>|<flag>> AS VARCHAR)",
        "CASE WHEN <flag> THEN <text> END",
    ],
    "flag": [
        "(<num> <=|!=|LT|LE|GT|GE|IS DISTINCT FROM|IS NOT DISTINCT FROM> <num>)",
        "(<text> <=|!=|LT|GE|IS DISTINCT FROM> <text>)",
        "(<flag> <AND|OR|=|LT> <flag>)",
        "(NOT <flag>)",
        "(<flag> IS <|NOT ><TRUE|FALSE|NULL|UNKNOWN>)",
        "(<<num>|<text>> IS <|NOT >NULL)",
        "(<num> <|NOT >BETWEEN <num> AND <num>)",
        "(<num> <|NOT >IN (<num>, 1, <2.5|0|NULL>))",
        "(<text> <|NOT >IN (<text>, 'abc'<|, NULL>))",
        r"(<text> <|NOT ><LIKE|ILIKE> <'a%'|'%B%'|'_'|'a_b'|'%\'|'%.%'|''|'%!%%' ESCAPE '!'>)",
        f"(<text> <~|!~|SIMILAR TO|NOT SIMILAR TO> {PATTERN})",
        f"<regexp_matches|regexp_like>(<text>, {PATTERN})",
        "<contains|starts_with|ends_with>(<text>, <text>)",
        f"<array_contains|list_contains|contains>({LIST}, <text>)",
        "<isnan|isinf|isfinite>(<real>)",
        "<CAST|TRY_CAST>(<<num>|<text>> AS BOOLEAN)",
        "(<num> <|NOT >IN (SELECT <n|x|wild|big> FROM trace<| WHERE flag| WHERE false>))",
        "(<num> <GT|LE|=|!=> <ANY|ALL> (SELECT <n|x|wild> FROM trace WHERE <flag|g = 2>))",
    ],
}
# Their last bits depend on the library.
ROUNDED = [
    "<exp|log1p|ln|log|log10|log2|cbrt|sin|cos|tan|cot|asin|acos|atan|degrees|radians>(<num>)",
    "<pow|power|atan2|log>(<num>, <num>)",
    "(<x|n|wild|2> <^|**> <x|n|wild|2|0.5>)",
]
# Sums of these do not cancel to rounding, so their order does not show.
TAME = "<n|x|seed|g|(n * 2)|(seed / 4)|wild|big>"
PAIR = "<x|n|nullif(wild, 2 ^ 53)>, <seed|n|g>"
FILTER = "<|| FILTER (WHERE <flag>)>"
RUNNING = [f"<sum|avg|mean>({TAME}){FILTER}", f"<min|max|count>(<<num>|<num>|<flag>>){FILTER}", f"count(*){FILTER}"]
AGGREGATES = [
    *RUNNING,
    f"<min|max|count>(<text>){FILTER}",
    "<sum|count|avg|min|median>(DISTINCT <n|g|x|wild>)",
    f"<median|stddev|stdev|stdev_samp|var|stddev_samp|stddev_pop|variance|var_samp|var_pop|geomean>({TAME}){FILTER}",
    f"<quantile_cont|quantile_disc|quantile>({TAME}, <0|0.1|0.25|0.5|0.9|1>){FILTER}",
    f"<corr|covar|covar_pop|covar_samp|regr_slope|regr_intercept|regr_r2>({PAIR}){FILTER}",
    f"<count_if|bool_and|bool_or|sum>(<flag>){FILTER}",
    f"<arg_min|arg_max|min_by|max_by>(<<num>|<text>>, <seed|-seed>){FILTER}",
    "<any_value|mode>(<7|status>)",
]
IN_ORDER = [
    "<first|last>(<<num>|<text>> ORDER BY <|<num> <ASC|DESC>, >seed)",
    f"<string_agg|group_concat|listagg>(<<text>|<int>><|, '/'> ORDER BY seed <ASC|DESC>){FILTER}",
    f"quantile_<cont|disc>({TAME}, 0.9 ORDER BY seed DESC)",
    "array_to_string(<list|array_agg>(<<text>|<int>> ORDER BY seed), '/')",
    f"percentile_<cont|disc>(0.75) WITHIN GROUP (ORDER BY {TAME})",
]
# Without brackets, so that precedence decides.
SUM = "<|-|- -><n|g|seed|2><|| <+|-|*|%|//|&> <n|g|3>| | <g|1>><|| <+|-|*|&> <seed|5>| | <n|4>>"
TEST = [
    f"<|NOT >{SUM} <=|LT|IS DISTINCT FROM|IS NOT DISTINCT FROM> {SUM}<|| IS <NULL|NOT TRUE>>",
    f"<|flag = >{SUM} <IN (1, 2)|BETWEEN 1 AND {SUM}><|| = flag>",
    f"<|flag = >word || {SUM} <LIKE '%' || 1|~ 'a' || 1|= 'a' || g + 1>",
    "flag IS <|NOT >DISTINCT FROM <flag|n GT 1|g IS NULL>",
]
ANY = "<<num>|<num>|<text>|<flag>>"
KEY = f"{ANY}<| DESC| NULLS FIRST| DESC NULLS FIRST>"
PARTITION = "<|PARTITION BY <g|flag|wild|g, flag|<int>> >"
FRAME = "<| ROWS UNBOUNDED PRECEDING| ROWS BETWEEN UNBOUNDED PRECEDING AND <CURRENT ROW|UNBOUNDED FOLLOWING>>"
WINDOWS = [
    f"<aggregate> OVER ({PARTITION})",
    f"<running> OVER ({PARTITION}ORDER BY <key>)",
    f"<running> OVER ({PARTITION}ORDER BY <key>, seed{FRAME})",
    f"<rank|dense_rank|percent_rank|cume_dist>() OVER ({PARTITION}<|ORDER BY <key>>)",
    f"<row_number()|ntile(<1|3|50>)> OVER ({PARTITION}ORDER BY <key>, seed)",
    f"<lag|lead>(<<num><|, <2|0|-1|g><|, <num>>>|<text><| IGNORE NULLS>>) OVER ({PARTITION}ORDER BY <key>, seed)",
    "<lag|lead>(<n|seed|x>, 1, <0.5|2.5|7>) OVER (ORDER BY seed)",
    f"<first_value|last_value|first|last>({ANY}<|| IGNORE NULLS>) OVER ({PARTITION}ORDER BY <key>, seed{FRAME})",
]
JOIN = "<JOIN|LEFT JOIN|RIGHT JOIN|FULL JOIN>"
SIDE = "(SELECT seed, <num> AS k, <text> AS v FROM <runs|trace>)"
QUERIES = [
    *[f"SELECT seed, {ANY} FROM runs"] * 5,
    "SELECT seed, <rounded> FROM runs",
    "SELECT seed, <test><| <AND|OR> <test>| <AND|OR> <test> <AND|OR> <test>> FROM runs",
    "SELECT count(*) FILTER (WHERE <test> <AND|OR> <test>), <'x'|g|2.5> FROM runs<| WHERE false> GROUP BY ALL",
    "SELECT seed FROM runs WHERE <flag>",
    f"SELECT <count(*)|{ANY}> FROM runs WHERE false",
    "SELECT seed FROM runs ORDER BY <key>, seed<limit> -- ordered",
    f"SELECT DISTINCT {ANY}<|, g> FROM runs",
    f"SELECT DISTINCT ON (k) seed, {ANY} AS k FROM runs ORDER BY k, seed",
    f"SELECT {ANY} AS k, count(*) FROM runs GROUP BY <1|k|ALL>",
    "SELECT <<aggregate>|<in order>> FROM runs<|| WHERE <flag>| WHERE seed = 3| WHERE false>",
    *["SELECT g, <<aggregate>|<aggregate>|<in order>> FROM runs<|| WHERE <flag>> GROUP BY g"] * 2,
    "SELECT <n|wild|word> AS k, <aggregate> FROM runs GROUP BY k",
    "SELECT g FROM runs GROUP BY g HAVING <min|max|count>(<num>) <GT|LE> <1|0.5|1e3>",
    "SELECT g, <max|min>(<num>) <+|/> count(*), rank() OVER (ORDER BY max(<num>)) FROM runs GROUP BY g",
    *["SELECT seed, <window> FROM runs<|| WHERE <flag>>"] * 3,
    f"SELECT seed FROM runs QUALIFY <num> <GT|=> <min|max|median>(<n|x|wild>) OVER ({PARTITION})",
    f"SELECT a.seed, b.seed, b.v FROM {SIDE} a {JOIN} {SIDE} b ON a.k = b.k<| AND a.v = b.v| AND a.seed LT b.seed>",
    f"SELECT k, a.seed, b.seed FROM {SIDE} a {JOIN} {SIDE} b USING (k)",
    f"SELECT a.seed FROM {SIDE} a <SEMI|ANTI> JOIN {SIDE} b ON a.k <=|GT> b.k",
    f"SELECT count(*) FROM {SIDE} a<,| CROSS JOIN> {SIDE} b WHERE a.k <=|LT> b.k",
    "SELECT <num>, <text> FROM runs <UNION|UNION ALL|EXCEPT|INTERSECT> SELECT <num>, <text> FROM trace",
    "SELECT <num> AS a FROM runs UNION <|ALL >BY NAME SELECT <text> AS b, <num> AS a FROM trace",
    "WITH w AS (SELECT seed, <num> AS k FROM runs) SELECT seed, k <+|/|*> 2, k = 0.3 FROM w WHERE k IS NOT NULL",
    "SELECT seed, (SELECT <aggregate> FROM trace<| WHERE trace.g = runs.g| WHERE trace.x LT runs.x>) FROM runs",
    "SELECT seed FROM runs r WHERE <|NOT >EXISTS (SELECT 1 FROM trace t WHERE t.<n|wild> = r.<n|x|wild>)",
    "SELECT seed, <n|wild> <|NOT >IN (SELECT t.<n|wild> FROM trace t WHERE t.g = r.g) FROM runs r",
    f"SELECT seed, unnest({LIST}) FROM runs",
    "SELECT * FROM <(VALUES (1, 'a'), (<2.5|NULL|3>, NULL)) v(a, b)|unnest([1, <2|2.5|NULL>]) u(a)>",
]
FORMS = {"rounded": ROUNDED, "aggregate": AGGREGATES, "running": RUNNING, "in order": IN_ORDER, "window": WINDOWS}
FORMS |= {"key": [f"CASE WHEN seed GT 0 THEN {ANY} END{KEY.removeprefix(ANY)}"], "num": ["<int>", "<real>"]}
# Polars's names, which a release let through, and DuckDB's.
SYNONYMS = {"var": "var_samp", "stdev": "stddev", "stdev_samp": "stddev", "covar": "covar_samp"}
SYNONYMS |= {"regexp_like": "regexp_matches", "array_get": "list_extract"}
FORMS["test"] = TEST
FORMS["limit"] = ["", " LIMIT 5", " LIMIT 4 OFFSET 3", " OFFSET 30", " FETCH FIRST 2 ROWS ONLY"]
COMPARISONS = {"LT": "<", "LE": "<=", "GT": ">", "GE": ">="}


def choices_in(text):
    """Splits at each bar outside brackets. One between spaces is SQL's."""
    parts, depth = [""], 0
    for token in re.findall(r" \|\| | \| |.", text, re.DOTALL):
        depth += (token == "<") - (token == ">")
        if depth == 0 and token == "|":
            parts.append("")
        else:
            parts[-1] += token
    return parts


def expand(form, rng, depth):
    text, level, inner = "", 0, ""
    for token in form:
        level -= token == ">"
        if level > 0:
            inner += token
        elif token == ">":
            text, inner = text + choose(inner, rng, depth), ""
        elif token != "<":
            text += token
        level += token == "<"
    return text


def choose(name, rng, depth):
    if name in LEAVES:
        is_leaf = rng.random() > depth
        return expand(LEAVES[name] if is_leaf else rng.choice(EXACT[name]), rng, depth - 0.6)
    return expand(rng.choice(FORMS.get(name) or choices_in(name)), rng, depth)


def query(seed):
    rng = random.Random(seed)
    form = rng.choice(QUERIES)
    text = expand(form, rng, 1.0 if form.startswith(f"SELECT seed, {ANY}") else 0.5)
    return re.sub(r"\b(LT|LE|GT|GE)\b", lambda word: COMPARISONS[word[0]], text)


def write_tables(folder):
    rng = random.Random(0)
    for name, rows in [("runs", 42), ("trace", 14)]:
        columns = {key: rng.sample((values * rows)[:rows], rows) for key, values in COLUMNS.items()}
        table = pl.DataFrame(
            {"run_id": list(map(str, range(rows))), "seed": range(rows), "status": ["ok"] * rows, **columns}
        )
        table.write_parquet(folder / f"{name}.parquet", metadata={"study": "least-squares"})
    database = duckdb.connect()
    database.execute("CREATE MACRO log1p(x) AS ln(1e0 + x)")
    database.execute("SET order_by_non_integer_literal = true")
    for name in ("runs", "trace"):
        database.read_parquet(str(folder / f"{name}.parquet")).create(name)
    return database


def ask_package(*arguments):
    """The status and the output of the package's program, without the start of another interpreter."""
    from fredholm_runner import _native

    with tempfile.TemporaryFile("w+") as output, contextlib.ExitStack() as undo:
        for stream in (1, 2):
            kept = os.dup(stream)
            undo.callback(os.close, kept)
            undo.callback(os.dup2, kept, stream)
            os.dup2(output.fileno(), stream)
        status = _native.command_line(["runner", *arguments])
        output.seek(0)
        return status, output.read()


def asker_of(program):
    def ask(*arguments):
        done = subprocess.run([program, *arguments], capture_output=True, text=True)
        return done.returncode, done.stdout + done.stderr

    return ask


def is_same(ours, theirs):
    if isinstance(theirs, (str, bool)) or None in (ours, theirs) or (type(ours), type(theirs)) == (int, int):
        return ours == theirs
    ours, theirs = float(ours), float(theirs)
    return math.isclose(ours, theirs, rel_tol=1e-9, abs_tol=1e-13) or (math.isnan(ours) and math.isnan(theirs))


def rank(row):
    def of_cell(cell):
        with contextlib.suppress(TypeError, ValueError):
            return (1, float(f"{float(cell):.7g}"), cell if isinstance(cell, int) and abs(cell) > 2**53 else 0)
        return (0, 0, 0)

    rounded = [
        (2, str(cell).lower(), str(cell)) if isinstance(cell, str) or cell != cell else of_cell(cell) for cell in row
    ]
    # Rows that tie in seven digits are told apart by the others.
    return rounded, [cell for cell in row if isinstance(cell, (int, float)) and cell == cell]


def ask_duckdb(database, text, is_lenient):
    """Whether it meets a zero divisor that does not matter depends on its order of work, so it may be told to go on."""
    text = re.sub(r"\w+(?=\()", lambda name: SYNONYMS.get(name[0], name[0]), text)
    try:
        return database.sql(text).fetchall()
    except duckdb.InvalidInputException as error:
        if not (is_lenient and "Division by zero" in str(error) and re.search(" (AND|OR) ", text)):
            raise
    with database.cursor() as lenient:
        return lenient.execute("SET SESSION error_on_division_by_zero = false").sql(text).fetchall()


def verdict(text, folder, database, ask):
    """`same`, `both refuse`, `refused` or `differs`, and the particulars."""
    status, output = ask("query", str(folder), text, "--format", "json")
    try:
        theirs = ask_duckdb(database, text, is_lenient=status == 0)
    except duckdb.Error as error:
        # Where DuckDB's narrower whole numbers overflow, ours have the true value.
        is_narrow = re.search("Overflow in .* of U?INT(8|16|32)|DECIMAL", str(error))
        return ("both refuse", "") if status or is_narrow else ("differs", f"DuckDB refuses it: {error}")
    if status:
        return "refused" if status == 2 else "differs", output.splitlines()[0]
    ours = [list(row.values()) for row in json.loads(output)]
    for column, values in enumerate(zip(*theirs, strict=True)):
        if any(isinstance(value, float) for value in values):
            for row in ours:
                row[column] = float(row[column]) if row[column] in ("NaN", "inf", "-inf") else row[column]
    if not text.endswith("-- ordered"):
        ours, theirs = sorted(ours, key=rank), sorted(theirs, key=rank)
    if len(ours) != len(theirs):
        return "differs", f"{len(ours)} rows for {len(theirs)}"
    wrong = [(a, b) for a, b in zip(ours, theirs, strict=True) if not all(map(is_same, a, b))]
    return ("differs", str(wrong[:3])) if wrong else ("same", "")


def compare(seeds, ask):
    """The queries and their particulars, by verdict."""
    verdicts = collections.defaultdict(list)
    with tempfile.TemporaryDirectory() as name:
        database = write_tables(Path(name))
        for text in map(query, seeds):
            word, particulars = verdict(text, name, database, ask)
            verdicts[word].append((text, particulars))
    return verdicts


if __name__ == "__main__":
    first, count = int(os.environ.get("FIRST_SEED", 0)), int(sys.argv[1])
    found = compare(range(first, first + count), asker_of(sys.argv[2]) if sys.argv[2:] else ask_package)
    for text, particulars in sorted(found["differs"], key=lambda pair: len(pair[0])):
        print(f"{text}\n    {particulars[:200]}")
    reasons = collections.defaultdict(list)
    for text, reason in found["refused"]:
        reasons[re.sub(r"\d+", "", reason)[25:150]].append(text)
    for reason, texts in sorted(reasons.items(), key=lambda pair: -len(pair[1])):
        print(f"{len(texts)} refused: {reason}\n    {min(texts, key=len)}")
    print({word: len(queries) for word, queries in found.items()})
    sys.exit(bool(found["differs"]))
