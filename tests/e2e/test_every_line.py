"""Every line is the header, an answered row, or named in a message; and `predict` and `local` read it alike."""

import bz2
import io
import zipfile

import pytest
from parties import run, stump

NAMED = {"feature_names": ["x", "y"]}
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
        ("x,y\n0,0\n,\n,\n", "1", "line 3: from here to the end, line 4", NAMED),
        ("x;y;version\n1.250;0;2.1\n", "2", "--decimal", NAMED),
        ("x;y\n1.250;0,5\n", "2", "only other columns suggest", NAMED),
        ("x,y\nA,0\n", "2", "has not seen", KINDS),
        ("x,y\nb,0\n", "2", "spelt otherwise", KINDS),
        ("x,y\n07,0\n", "1", "spelt otherwise", NAMED | {"category_names": [["7", "8"], None]}),
        (" x | y\n a | 0\n", "1", "spelt otherwise", NAMED | {"category_names": [["a", "a "], None]}),
        ("x,y\nNA,NA\n", "1", "also a category", NAMED | {"category_names": [["NA", "EU"], None]}),
    ],
)
def test_what_is_in_doubt_is_told(tmp_path, text, answers, message, members):
    got, log = answered(tmp_path, text, **members)
    assert got == answers and message in log


@pytest.mark.parametrize(
    ("text", "quotes"),
    [
        ('x,y,note\n0,0,"5\\""\n1,0,"6\\""\n', "backslash"),
        ('x\ty\tnote\n0\t0\t"open\n1\t0\tshut"\n', "none"),
        ('x|y|note\n0|0|"\n1|0|"\n', "none"),
    ],
)
def test_quotes_that_join_rows_are_told_with_a_remedy_that_works(tmp_path, text, quotes):
    assert f"--quotes {quotes}" in answered(tmp_path, text, **NAMED)[1]
    assert answered(tmp_path, text, "--quotes", quotes, **NAMED)[0] == "12"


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
