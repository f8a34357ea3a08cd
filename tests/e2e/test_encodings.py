"""Text is UTF-8, or what a byte-order mark or an option declares. Answers hold it exactly."""

import csv
import io

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from parties import run, shelve, stump, with_records


def predict(tmp_path, contents, *options, status=0, **members):
    model, rows = stump(tmp_path / "m.json", **members), tmp_path / "rows.csv"
    rows.write_bytes(contents if isinstance(contents, bytes) else contents.encode())
    return run("predict", "--model", model, "--input", rows, *options, status=status)


@pytest.mark.parametrize(
    ("encoding", "name"),
    [("gbk", "橡木"), ("cp1252", "süd"), ("cp1251", "дуб"), ("shift_jis", "表示"), ("utf-16be", "süd")],
)
def test_another_encoding_is_refused_until_it_is_declared(tmp_path, encoding, name):
    """The file is long, so some piece of it ends within a character."""
    members = {"feature_names": ["x", "y"], "category_names": [[name, "a"], None]}
    contents = ("x,y\na,0\n" + f"{name},10\n" * 70_000).encode(encoding)
    refusal = predict(tmp_path, contents, status=2, **members).stderr
    assert "--encoding" in refusal and (encoding == "utf-16be" or "line 3:" in refusal)
    done = predict(tmp_path, contents, "--encoding", encoding, **members)
    assert done.stdout == "prediction\n2\n" + "1\n" * 70_000


def test_the_rows_before_a_late_bad_byte_are_answered(tmp_path):
    done = predict(tmp_path, b"0,0\r\n" * 200_000 + b"0,\xe9\r\n", status=2)
    assert done.stdout.count("\n") == 200_001 and "line 200001:" in done.stderr


def test_a_mark_outranks_the_option_and_a_name_must_be_known(tmp_path):
    done = predict(tmp_path, "é,y\n0,0\n".encode("utf-8-sig"), "--encoding=gbk", feature_names=["é", "y"])
    assert done.stdout == "prediction\n1\n"
    for name in ("nonsense", "gbk//IGNORE"):
        assert "iconv --list" in predict(tmp_path, "0,0\n", "--encoding", name, status=2).stderr


@pytest.mark.parametrize("command", ["predict", "local"])
def test_records_have_an_encoding_of_their_own(tmp_path, command):
    model, options = with_records(tmp_path)
    (tmp_path / "records.csv").write_text("id,score\nMüller,0\nMöller,1\n", encoding="cp1252")
    words, rows = [command, "--model", model, *options, "--input=-"], "id,amount\nMöller,0\nMüller,0\n"
    assert "--records-encoding" in run(*words, input=rows, status=2).stderr
    assert run(*words, "--records-encoding=cp1252", input=rows).stdout == "prediction,found\n2,1\n1,1\n"


def test_a_job_is_not_resumed_in_another_encoding(tmp_path):
    (tmp_path / "rows.csv").write_text("0,0\n")
    words = ["local", "--model", stump(tmp_path / "m.json"), "--input=rows.csv", "--output=o.csv", "--resume"]
    run(*words, "--encoding=cp1252", cwd=tmp_path)
    run(*words, "--encoding=cp1252", cwd=tmp_path)
    assert "--encoding" in run(*words, "--encoding=cp1251", cwd=tmp_path, status=2).stderr


def test_settings_may_have_no_break_spaces_and_any_bytes_in_comments(tmp_path):
    folder = tmp_path / "models/risk/1"
    folder.mkdir(parents=True)
    stump(folder / "model.json")
    words = ["local", "--models", tmp_path / "models", "--input=-"]
    (folder / "options.ini").write_bytes(
        b"# M\xfcller\n" + "\xa0reveal\xa0=\xa0band\nbands = 1.5\xa0\n".encode()
    )
    assert run(*words, input="0,0\n1,0\n").stdout == "prediction\n0\n1\n"
    (folder / "options.ini").write_bytes(b"reveal-categories = M\xfcller\n")
    assert "save the file as UTF-8" in run(*words, input="0,0\n", status=2).stderr


@pytest.mark.parametrize(
    ("text", "status"),
    [
        ("[options] ; reveal = label", 2),
        ("pad-depth = 3 ; reveal: label", 2),
        ("pad-depth = 3 ; bands : 0.2, 0.5", 2),
        ("reveal = band\nbands = 0.2 ; 0.5 0.7", 2),
        ("[options] ; for all\npad-depth = 3 ; note: ask us first", 0),
    ],
)
def test_no_setting_is_dropped_as_a_comment(tmp_path, text, status):
    shelve(tmp_path / "models", "risk", 1, options=text)
    done = run("local", "--models", tmp_path / "models", "--input=-", input="0,0\n", status=status)
    assert status == 0 or "dropped as a comment" in done.stderr


def test_kept_cells_come_back_exactly_unless_they_could_run(tmp_path):
    exact = ["-ve", "+49-170_1.a", "-", "-1e+5", "-é", "two\nlines", "a\tb", "01\x1d21", 'say "x"']
    guarded = ["=1", "@a", "-2+3", "+cmd|'/c'!A1", "-SUM(A1)", "\t=1", "-f（1）"]  # noqa: RUF001
    text = io.StringIO()
    csv.writer(text, quoting=csv.QUOTE_ALL).writerows([["id", "x", "y"], *([c, 0, 0] for c in exact + guarded)])
    done = predict(tmp_path, text.getvalue(), "--keep=id", feature_names=["x", "y"])
    kept = [row[0] for row in csv.reader(io.StringIO(done.stdout))]
    assert kept == ["id", *exact, *("'" + cell for cell in guarded)]


@pytest.mark.parametrize("twice", [["--header=no"] * 2, ["--quiet"] * 2, ["--input=-"], ["--model=m.json"]])
def test_an_option_given_twice_is_refused(tmp_path, twice):
    assert "is given twice" in predict(tmp_path, "0,0\n", *twice, status=2).stderr


def test_the_line_that_converts_parquet_keeps_ids_exact(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pq.write_table(pa.table({"id": [2**60 + 1, None], "code": ["007", "NA"]}), "table")
    refusal = run("predict", "--model", stump(tmp_path / "m.json"), "--input=table", status=2).stderr
    exec(refusal.partition("call ")[2], {"pandas": pd, "path": "table"})
    assert (tmp_path / "rows.csv").read_text() == f"id,code\n{2**60 + 1},007\n,NA\n"
