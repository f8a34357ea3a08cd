"""Every line is the header, an answered row, or surely no row; and `predict` and `local` read it alike."""

import bz2
import io
import re
import zipfile

import pytest
from parties import run, stump

NAMED = {"feature_names": ["x", "y"]}
LONE = {"n_features": 1, "feature_names": ["x"]}
NAMIBIA = NAMED | {"category_names": [["NA", "EU"], None]}
KINDS = NAMED | {"category_names": [["a", "x", "2.1", "2.10", " b"], None]}


def answered(tmp_path, text, *options, status=0, **members):
    """The stump answers 1 for a first cell of at most 0.5, or of the first category; else 2."""
    model, rows = stump(tmp_path / "m.json", **members), tmp_path / "rows.csv"
    rows.write_bytes(text if isinstance(text, bytes) else text.encode())
    clear, private = (
        run(command, "--model", model, "--input", rows, *options, status=status)
        for command in ("predict", "local")
    )
    assert status != 0 or clear.stdout == private.stdout
    assert status == 0 or re.search(r"line \d+.{20}|this is .{20}", clear.stderr)[0] in private.stderr
    assert private.stderr.startswith("".join(clear.stderr.splitlines(keepends=True)[:-1]))
    assert status != 0 or clear.stderr.splitlines()[-1].removeprefix("mostree: ") in private.stderr
    return "".join(clear.stdout.split()[1:]), clear.stderr


@pytest.mark.parametrize(
    ("text", "answers", "members"),
    [
        (",\n0,0\n1,0\n", "212", {}),
        (";\n0;0\n1;0\n", "212", NAMED),
        ("NA,NA\n0,0\n", "21", NAMED),
        ("x,y\n,\n,\n0,0\n", "221", NAMED),
        ("x,y\nx,1\na,1\n", "21", KINDS),
        ("y,x\n1,a\n1,2.10\n1, b\n", "122", KINDS),
        (" x,x\n0,1\n1,0\n", "12", {"feature_names": [" x", "x"]}),
        ("x\ty\nt\tf\nf\t\\N\n\\N\tt\n", "212", NAMED),
        ('x,y,list\n0.345,0,"3,7"\n1,0,"1,2"\n', "12", NAMED),
        ("x;y;version\n0,25;0;2.1\n0,75;0;2.2\n", "12", NAMED),
        ("Report\n\nx,y\n0,0\n", "1", NAMED),
        ("Exported,2026\nx,y\n0,0\n", "1", NAMED),
        ("Report\n0,0\n", "1", {}),
        ("x,y\n3.540,1.250\n0,0\n", "21", NAMED),
        ('x,y\n"1,234",2.5\n', "2", NAMED),
        ("x;y\n1.250;0,5\n", "2", NAMED),
        ("x;y\n0.25;1\n1.250;1\n", "12", NAMED),
        ("x\ty\n1.250\t0.5\n", "2", NAMED),
        ("x\n0\n\n0\n", "121", LONE),
        ("x\r\n\r\n0\r\n", "21", LONE),
        ("x\r\r\n0\r\r\n1\r\r\n", "12", LONE),
        ("x\n3.540\n", "2", LONE),
        ('x,y,note\n0,0,"a, b,\nc, d"\n1,0,"e\nf,g,h"\n', "12", NAMED),
        ('x\ty\tnote\n0\t0\t"big" box\n', "1", NAMED),
        ("name,x,y\nTotal,0,0\nb,1,0\n", "12", NAMED),
        ("x,y\nNA,0\nEU,\n", "12", NAMIBIA),
        ('"x","y"\n"NA",NA\nNA,0\n', "12", NAMIBIA),
        ('x,y\n"",0\n,0\n', "12", NAMED | {"category_names": [["", "a"], None]}),
    ],
)
def test_what_is_sure_is_answered_in_silence(tmp_path, text, answers, members):
    got, log = answered(tmp_path, text, **members)
    assert got == answers and log.count("\n") == 1


@pytest.mark.parametrize(
    ("text", "answers", "message", "members"),
    [
        (" x | y \n---+---\n 0 | 1\n(1 row)\n", "1", "line 4 is a database's closing line", NAMED),
        ("x,y\n---,---\n1,0\n\n(1 rows affected)\n", "2", "line 2 is a line of dashes", NAMED),
        ("x,y\n0,0\nx,y\n1,0\n", "12", "line 3 is the header again", NAMED),
        ("x,y\n0,0\n,\n,\n", "1", "line 3: from here to the end", NAMED),
        ("x,y\nA,0\n", "2", "has not seen", KINDS),
        (" x \n---\n 0\n  \n(2 rows)\n\n", "12", "line 5 is a database's closing line", LONE),
        ("x\n---\n0\n\n(1 rows affected)\n", "1", "line 2 is a line of dashes", LONE),
    ],
)
def test_what_is_harmless_is_told(tmp_path, text, answers, message, members):
    got, log = answered(tmp_path, text, **members)
    assert got == answers and message in log and "warning" not in log


@pytest.mark.parametrize(
    ("text", "option", "answers", "members"),
    [
        ('x,y,note\n0,0,"5\\""\n1,0,"6\\""\n', "--quotes backslash", "12", NAMED),
        ('x\ty\tnote\n0\t0\t"open\n1\t0\tshut"\n', "--quotes none", "12", NAMED),
        ('x|y|note\n0|0|"\n1|0|"\n', "--quotes doubled", "1", NAMED),
        ('x\ty\n"a" b\t0\n', "--quotes none", "1", NAMED | {"category_names": [['"a" b', "a"], None]}),
        ("x;y;version\n1.250;0;2.1\n", "--decimal comma", "2", NAMED),
        ("x;y\n1.250;2.1\n", "--decimal point", "2", NAMED),
        ("x\ty\n1.250\t1\n", "--decimal comma", "2", NAMED),
        ('x,y\n1.250,"0,5"\n', "--decimal comma", "2", NAMED),
        ("0,1\n5,5\n", "--header yes", "2", {}),
        ("0\n5\n", "--header no", "12", LONE),
        ("1,0\n5,5\n", "--header no", "22", {"feature_names": ["1", "0"]}),
        ("p,q\na,b\n", "--header yes", "1", {"category_names": [["a", "c"], ["b", "d"]]}),
    ],
)
def test_a_doubt_is_refused_with_an_option_that_settles_it(tmp_path, text, option, answers, members):
    assert option in answered(tmp_path, text, status=2, **members)[1]
    assert answered(tmp_path, text, *option.split(), **members)[0] == answers


@pytest.mark.parametrize(
    ("text", "message", "members"),
    [
        ("x,y\n0,0\n,\n", "line 3 has no value", NAMED),
        ("x,y\n,\n0,0\n,\n,\n", "line 4 has no value", NAMED),
        ("x\n0\n\n", "line 3 has no value", LONE),
        ("\n5\n", "line 1 has no value", LONE),
        ("?,\n5,5\n", "line 1 may be a title or a row", NAMED),
        ("5,5\nx,y\n5,5\n", "line 2, column 1", NAMED),
        ("a,5\nx,y\na,5\n", "line 1 may be a title or a row", KINDS),
        ("x,y\n0,0\n---,---\n0,0\n", "line 3, column 1", NAMED),
        ("name,x,y\na,0,0\nTotal,0,0\n", "line 3 may be a spreadsheet's totals", NAMED),
        ("x,y\na,b\nx,y\n", "line 3 may be the header again", NAMED | {"category_names": [["a"], ["b"]]}),
        ("x,y\nNA,0\nEU,NA\n", "also a category", NAMIBIA),
        ('x,y\n"NA",0\nNA,0\n', "also a category", NAMIBIA),
        ('"x","y"\n"NA","NA"\n', "also a category", NAMIBIA),
    ],
)
def test_a_line_that_could_mean_two_things_is_refused(tmp_path, text, message, members):
    assert message in answered(tmp_path, text, status=2, **members)[1]


def test_a_late_decimal_comma_is_not_skipped(tmp_path):
    text = "x,y\n" + "1.250,0\n" * 200_000 + '"0,5",0\n'
    (tmp_path / "rows.csv").write_text(text)
    words = ["predict", "--model", stump(tmp_path / "m.json", **NAMED), "--input", tmp_path / "rows.csv"]
    assert "start over with --decimal comma" in run(*words, "--bad-rows=skip", status=2).stderr


def test_the_closing_line_counts_every_line(tmp_path):
    log = answered(tmp_path, "Report\n\nx,y\n0,0\n\n1,0\n(2 rows)\n", **NAMED)[1]
    assert "7 lines: 2 answered, 1 header, 1 of title, 2 blank, 1 passed over" in log


def test_archives_get_advice_that_fits(tmp_path):
    zipped = io.BytesIO()
    with zipfile.ZipFile(zipped, "w") as archive:
        archive.writestr("rows.csv", "0,0\n")
    assert "unzip" in answered(tmp_path, zipped.getvalue(), status=2)[1]
    for level in (1, 9):
        assert "bzip2" in answered(tmp_path, bz2.compress(b"0,0\n", level), status=2)[1]


def test_a_long_file_that_lacks_a_column_is_told_which(tmp_path):
    members = {"n_features": 3, "feature_names": ["x", "kind", "y"], "category_names": [None, ["a"], None]}
    assert 'no column is called "y"' in answered(tmp_path, "x,kind\n" + "0,a\n" * 40, status=2, **members)[1]
