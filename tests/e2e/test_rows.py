import json

import pytest
from parties import run, stump

CLEAN = "âge,dose\n0.25,1\n1234.5,NA\n,TRUE\n"
ANSWERS = "prediction\n1\n2\n2\n"


def predict(tmp_path, contents, *options, status=0, **members):
    model = stump(tmp_path / "m.json", **({"feature_names": ["âge", "dose"]} | members))
    (tmp_path / "rows.csv").write_bytes(contents if isinstance(contents, bytes) else contents.encode())
    return run("predict", "--model", model, "--input", tmp_path / "rows.csv", *options, status=status)


@pytest.mark.parametrize(
    "contents",
    [
        *(CLEAN.encode(code) for code in ("utf-8", "utf-8-sig", "utf-16", "utf-32")),
        *(CLEAN.replace("\n", ending) for ending in ("\r\n", "\r", "\n\n", ",\n")),
        CLEAN.rstrip(),
        CLEAN + ",\n,\r\n",
        "dose,id,âge\n9,7,.25\n-0,8,1234.5\n0.,9,3\n",
        CLEAN.replace("\n", "\r\r\n"),
        CLEAN.replace("1234.5,NA", ","),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", " , "),
        CLEAN.replace(",", ";").replace(".", ","),
        CLEAN.partition("\n")[2],
        "Patients 2026\n\n" + CLEAN,
        "Patients,\n,\n" + CLEAN,
        "sep=;\nâge;dose\n0,250;1\n1.234,5;null\nN/A;false\n",
        '"âge","dose"\n"0,25",1\n"1234,5",NaN\n"",0\n',
        'id,DOSE,ÂGE,note\na,1,.25,"two\nlines"\nb,,"1,234.5","say ""x"""\nc,1,nan,5" disk\n',
    ],
)
def test_files_as_people_save_them(tmp_path, contents):
    assert predict(tmp_path, contents).stdout == ANSWERS


@pytest.mark.parametrize(
    ("contents", "cause"),
    [
        ('âge,dose\n"1,234",1\n', "line 2, column 1 (âge): its comma may mark decimals or thousands"),
        ("âge;dose\n0,5;1\n0.5;1\n", "line 3, column 1 (âge): its decimal mark differs"),
        ("âge,weight\n1,2\n", 'line 1: no column is called "dose"'),
        ("âge,dose,dose\n1,2,3\n", 'more than one column is called "dose"'),
        ("1,2\n1,2,3\n", "line 2: 3 columns, where 2 are expected"),
        ("1\n1,2\n", "line 1: 1 columns"),
        ("1,x\n1,2\n", "line 1, column 2"),
        ('1,2\n"1,2\n', "line 2: a quote is never closed"),
        ("1,2\n1,\0\n", "line 2: a zero byte"),
    ],
)
def test_what_is_ambiguous_or_bad_is_named(tmp_path, contents, cause):
    assert cause in predict(tmp_path, contents, status=2).stderr


def test_position_when_the_model_has_no_names(tmp_path):
    assert predict(tmp_path, ",a,b\n0,0,9\n1,1,9\n", feature_names=None).stdout == "prediction\n1\n2\n"
    assert (
        predict(tmp_path, "id,a,b\nx,1,0\n", "--keep", "ID", feature_names=None).stdout
        == "ID,prediction\nx,2\n"
    )
    assert "--keep" in predict(tmp_path, "id,a,b\n7,1,0\n", status=2, feature_names=None).stderr


def test_text_from_others_stays_text(tmp_path):
    members = {"classes": ["=1+1", 'a,"b"\x1b[2J'], "values": ([1, 0], [0, 1])}
    done = predict(tmp_path, "id,âge,dose\n@x,0,0\n-3,1,0\n", "--keep", "id", **members)
    assert done.stdout == 'id,prediction\n\'@x,\'=1+1\n-3,"a,""b""\\x1b[2J"\n'


@pytest.mark.parametrize("code", ["utf-8-sig", "utf-16"])
def test_a_model_saved_on_windows(tmp_path, code):
    model = stump(tmp_path / "m.json")
    model.write_text(json.dumps(json.loads(model.read_text()), indent=1), encoding=code, newline="\r\n")
    assert run("predict", "--model", model, "--input", "-", input="0,0\n").stdout == "prediction\n1\n"
