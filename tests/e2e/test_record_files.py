"""The model owner's own columns, through the program."""

import io
import re

import numpy as np
import pandas as pd
import pytest
from parties import run, stump, with_records

OPEN = ["--lookup=open", "--show-id=id"]
ANSWER_ALL = ["--answer-unknown", "--reveal-found"]


def answers(command, model, options, rows, *more, **keywords):
    return run(command, "--model", model, *options, "--input=-", *more, input=rows, **keywords)


@pytest.fixture(scope="module")
def bureau(tmp_path_factory):
    """A boosted model with categories on both sides, its files, and the joined rows' answers."""
    xgboost = pytest.importorskip("xgboost")
    folder, random = tmp_path_factory.mktemp("bureau"), np.random.default_rng(0)
    people = (
        pd.DataFrame(random.normal(size=(900, 5)).round(3)).add_prefix("x").mask(random.random((900, 5)) < 0.1)
    )
    for name, count in (("region", 40), ("plan", 3), ("grade", 6)):
        people.insert(1, name, pd.Categorical([f"{name} {n}" for n in random.integers(0, count, 900)]))
    target = people.x0.fillna(1) + people.x3.fillna(-1) + people.region.cat.codes % 3 + people.plan.cat.codes
    model = xgboost.XGBRegressor(n_estimators=12, max_depth=4, enable_categorical=True, max_cat_to_onehot=1)
    model.fit(people, target + people.grade.cat.codes % 2).save_model(folder / "model.json")
    theirs = ["x3", "region", "x0", "grade"]
    people[theirs][:700].assign(note="-").to_csv(folder / "records.csv", index_label="id")
    asked = people.sample(200, random_state=0, replace=True)
    asked.drop(columns=theirs).to_csv(folder / "rows.csv", index_label="id")
    asked.loc[asked.index >= 700, theirs] = np.nan
    return folder, pd.DataFrame(
        {"id": asked.index, "prediction": model.predict(asked), "found": asked.index < 700}
    )


@pytest.mark.parametrize(
    "words",
    [
        ["predict"],
        ["local", "--method=walk"],
        ["local", "--method=matrix", "--pad-records=5000"],
        ["local", "--method=walk", "--batch=64", *OPEN],
        ["local", "--method=matrix", "--in-flight=2", "--batch=50", *OPEN],
    ],
)
@pytest.mark.parametrize("choice", [[], ANSWER_ALL])
def test_answers_are_the_librarys_for_the_joined_rows(bureau, words, choice):
    folder, expected = bureau
    files = [f"--{option}={folder / name}" for option, name in (("model", "model.json"), ("input", "rows.csv"))]
    done = run(*words, *files, "--records", folder / "records.csv", "--id=id", "--keep=id", *choice)
    got = pd.read_csv(io.StringIO(done.stdout))
    if not choice:
        expected = expected.assign(prediction=expected.prediction.where(expected.found))
    pd.testing.assert_frame_equal(got, expected.astype({"found": int}), check_dtype=False, atol=1e-5)


def test_expect_compares_through_the_records(bureau):
    folder, expected = bureau
    expected.astype({"found": int}).to_csv(folder / "expected.csv", index=False)
    files = [
        "--model",
        folder / "model.json",
        "--input",
        folder / "rows.csv",
        "--expect",
        folder / "expected.csv",
    ]
    done = run("predict", *files, "--records", folder / "records.csv", "--id=id", *ANSWER_ALL)
    assert "all 200 answers agree" in done.stderr


@pytest.mark.parametrize("words", [["predict"], ["local"], ["local", *OPEN]])
def test_an_id_is_its_exact_text(tmp_path, words):
    model, options = with_records(tmp_path, 'id,score\n7,0\n" Zoë ",0\n,0\nNA,0\n9007199254740993,0\n')
    ids = ["7", " 7 ", "007", "7.0", "Zoë", "zoë", "", "NA", "9007199254740993", "9007199254740992"]
    rows = "amount,id\n" + "".join(f"1,{one}\n" for one in ids)
    done = answers(words[0], model, options, rows, *ANSWER_ALL, *words[1:])
    found = [1, 1, 0, 1, 1, 0, 0, 0, 1, 0]
    assert done.stdout.split() == ["prediction,found", *(f"{2 - one},{one}" for one in found)]


@pytest.mark.parametrize(
    "words", [["predict"], ["local", "--method=walk"], ["local", "--method=matrix", *OPEN]]
)
def test_the_feature_owner_may_have_only_ids(tmp_path, words):
    model, options = with_records(tmp_path, "amount,id,score\n1,7,0\n1,8,1\n")
    done = answers(words[0], model, options, "id\n8\n7\n9\n", *words[1:])
    assert done.stdout == "prediction,found\n2,1\n1,1\n,0\n"


def test_the_id_may_also_be_a_feature(tmp_path):
    model, options = with_records(tmp_path, "id,score\n0,5\n1,5\n", feature_names=["id", "score"])
    assert answers("local", model, options, "id\n1\n0\n").stdout == "prediction,found\n2,1\n1,1\n"


def test_a_model_without_names_takes_xgboosts(tmp_path):
    _, options = with_records(tmp_path, "id,f0\n7,0\n")
    model = stump(tmp_path / "m.json")
    assert answers("local", model, options, "id,f1\n7,9\n8,0\n").stdout == "prediction,found\n1,1\n,0\n"
    (tmp_path / "records.csv").write_text("id,x0\n7,0\n")
    assert "f0 to f1" in answers("predict", model, options, "", status=2).stderr


@pytest.mark.parametrize(
    "text",
    [
        "Export of 1 May\n\nID;Score\r\n7;0,25\r\n8;0,75\r\n;\r\n",
        "# id,score\n7,0\n8,1\n",
        "\ufeffid\tscore\n7\t0\n8\t1",
    ],
)
def test_records_are_read_as_people_save_them(tmp_path, text):
    model, options = with_records(tmp_path, text)
    done = answers("predict", model, options, "id,amount\n7,0\n8,0\n", "--reveal-found")
    assert done.stdout == "prediction,found\n1,1\n2,1\n" and "warning" not in done.stderr


@pytest.mark.parametrize(
    ("text", "more", "message"),
    [
        ("id,score\n7,0\n8,1\n\n 7,1\n", [], "line 5: the same ID as on line 2"),
        ("id,score\n7,0\n8,secret\n", [], "line 3, column 2 (score): not a number"),
        ("id,score\n7,0\n8\n", [], "line 3: 1 columns"),
        ("id,other\n7,0\n", [], "line 1: beside the ID, it has no column of the model"),
        ("who,score\n7,0\n", [], 'line 1: no column is called "id"'),
        ("id,score,score\n7,0,1\n", [], 'more than one column is called "score"'),
        ("id,score\n", [], "no records"),
        ("", [], "the file is empty"),
        ('id,score\n7,"1,234"\n', [], "--records-decimal comma"),
        ("id,score\n7,0.5\n", ["--key-bits=8"], "line 2, column 2 (score): with --key-bits 8"),
        ("id,score\n7,0\n8,1\n", ["--pad-records=1"], "line 3: more records than --pad-records 1"),
        ("id,score\n7,0\n", ["--pad-records=16777216", "--memory=200"], "--lookup open"),
    ],
)
def test_bad_records_are_refused_with_their_line(tmp_path, text, more, message):
    model, options = with_records(tmp_path, text)
    error = answers("local", model, options, "id,amount\n7,0\n", *more, status=2).stderr
    assert "records.csv: " in error and message in error and "secret" not in error


@pytest.mark.parametrize(
    ("rows", "more", "message"),
    [
        ("amount\n1\n", [], 'no column is called "id"'),
        ("7,1\n8,1\n", [], 'no column is called "id"'),
        ("id\n7\n", [], 'no column is called "amount"'),
        ("id,amount\n7,1\n", ["--header=no"], "need a header"),
        ("id,amount\n7,1\n", ["--pad-records=16777217"], "from 1 to 16777216"),
    ],
)
@pytest.mark.parametrize("command", ["predict", "local"])
def test_rows_without_their_columns_are_refused(tmp_path, command, rows, more, message):
    done = answers(command, *with_records(tmp_path), rows, *more, status=2)
    assert message in done.stderr and done.stdout == ""


@pytest.mark.parametrize(
    "more", [["--id=id"], ["--records=r.csv"], ["--reveal-found"], ["--answer-unknown"], ["--lookup=open"]]
)
def test_the_options_go_together(tmp_path, more):
    assert "--records" in answers("predict", stump(tmp_path / "m.json"), more, "0,0\n", status=2).stderr


def test_the_output_cannot_overwrite_the_records(tmp_path):
    model, options = with_records(tmp_path)
    done = answers("predict", model, options, "id,amount\n7,0\n", "--output", options[1], status=2)
    assert "overwrite the records" in done.stderr and options[1].read_text().startswith("id,score")


def inspected(folder, text, *more, **members):
    model, options = with_records(folder, text, **members)
    options = options[:2] if "--id=who" in more else options
    return run("inspect", "--model", model, *options, *more).stdout


def test_inspect_shows_each_sides_columns_and_the_costs(tmp_path):
    text = inspected(tmp_path, "id,score\n7,0\n", "--pad-records=1000")
    assert re.search(
        r"model owner's columns, in 1 records\n  1  score\n.*owner's columns\n  ID  id\n  1  amount", text, re.S
    )
    assert "at most 1024, with 1 of the features" in text
    assert re.search(r"the hidden lookup\n  set-up .* MiB.*\n  a row .* KB", text)


def test_the_digest_covers_the_feature_owners_columns_and_the_id_alone(tmp_path):
    def digest(*arguments, **members):
        return re.search(r"schema +(\w{64})", inspected(tmp_path, *arguments, **members))[1]

    first = digest("id,score\n7,0\n")
    assert digest("id,other\n8,1\n9,1\n", feature_names=["amount", "other"]) == first
    assert digest("who,score\n7,0\n", "--id=who") != first
    assert digest("id,amount\n7,0\n") != first
