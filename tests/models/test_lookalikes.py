"""Cells and lines that look like others. Each gets the library's answer, or is refused."""

import csv
import datetime
import io

import catboost
import lightgbm
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from parties import Trio, first_answer, ready, run, stump
from sklearn.tree import DecisionTreeRegressor

FIRST, OTHER, MISSING = 1, 2, 3
MANY = [f"c{number}" for number in range(70)]
SMALL = {"n_estimators": 3, "min_child_samples": 2, "min_data_per_group": 1, "verbose": -1, "n_jobs": 1}


def kinds(path, names, kind="text", **members):
    """Answers FIRST for the first name, MISSING for a missing cell, and OTHER for all else."""
    tree = {
        "left": [1, 3, -1, -1, -1],
        "right": [2, 4, -1, -1, -1],
        "feature": [0, 0, -1, -1, -1],
        "threshold": [0] * 5,
        "left_categories": [[0], [0], None, None, None],
        "missing_left": [1, 0, 0, 0, 0],
        "value": [None, None, [OTHER], [FIRST], [MISSING]],
    }
    members = {"version": 4, "category_names": [names, None], "category_kinds": [kind, None]} | members
    return stump(path / "m.json", tree=tree, feature_names=["the kind", "the size"], **members)


def answers(model, text, *options, command="predict", status=0):
    """Or the message, if the file is refused."""
    rows = model.with_name("rows.csv")
    rows.write_text(text)
    done = run(command, "--model", model, "--input", rows, *options, status=status)
    return done.stderr if status else pd.read_csv(io.StringIO(done.stdout)).prediction.tolist()


@pytest.mark.parametrize(
    ("start", "wanted"),
    [
        ('"the kind","the size"\n"a b",1', FIRST),
        ('"the kind",x,"the size"\n"a",1,1', FIRST),
        ('"the kind","the size","x"\n"a b",1,House', FIRST),
        ('"the kind","the size","x"\n"a b",1,2026-05-31', MISSING),
    ],
)
def test_only_needless_quotes_show_that_a_writer_quotes_its_texts(tmp_path, start, wanted):
    last = "None" + ",1" * start.split("\n")[0].count(",")
    assert answers(kinds(tmp_path, ["None", "a b", "a"]), f"{start}\n{last}\n")[1] == wanted


@pytest.mark.parametrize("others", [[], MANY], ids=["sent", "hidden"])
@pytest.mark.parametrize("word", ['""', '"N/A"'])
def test_a_quoted_word_is_what_the_files_other_nulls_show(tmp_path, others, word):
    model, start = kinds(tmp_path, ["a", *others], unseen="apart"), f'"the kind","the size"\n{word},1\n'
    assert answers(model, start + ",1\n", command="local") == [OTHER, MISSING]
    assert answers(model, start + f'"a",{word}\n', command="local") == [MISSING, FIRST]
    assert "a text or a missing value" in answers(model, start, command="local", status=2)
    assert answers(kinds(tmp_path, ["a", *others]), start, command="local") == [MISSING]


@pytest.mark.parametrize(("name", "null"), [("NA", "NA"), ("None", "None"), ("NA", "NULL")])
def test_a_hidden_name_that_the_file_uses_for_nulls(tmp_path, name, null):
    model, text = kinds(tmp_path, [name, *MANY]), f"the kind,the size\nc1,{null}\n{null},1\n"
    if name == null:
        assert "also a category" in answers(model, text, command="local", status=2)
    else:
        assert answers(model, text, command="local") == [OTHER, MISSING]


@pytest.mark.parametrize("command", ["predict", "local"])
@pytest.mark.parametrize("again", ["the size,the kind", '"the size","the kind"', "the size,The Kind,x"])
@pytest.mark.parametrize("sizes", [None, ["a", "b"]], ids=["numbers", "texts"])
def test_a_second_header_in_another_order_is_never_skipped(tmp_path, command, again, sizes):
    model = kinds(tmp_path, ["a"], category_names=[["a"], sizes])
    text = f"the kind,the size\na,1\n{again}\n1,a\n"
    assert "another order" in answers(model, text, "--bad-rows", "skip", command=command, status=2)


def test_ids_that_could_find_a_strangers_record(tmp_path):
    model, records = stump(tmp_path / "m.json", feature_names=["a", "b"]), tmp_path / "records.csv"
    records.write_text('id,a\n"NULL",0\n20000004,1\n20000003,0\n')
    options = ["--records", records, "--id", "id"]
    rows = pd.DataFrame({"id": ["x", None], "b": 1})
    text = rows.to_csv(index=False, na_rep="NULL", quoting=csv.QUOTE_NONNUMERIC)
    assert "word for a missing value" in answers(model, text, *options, status=2)
    assert "rounded" in answers(model, "id,b\n2.0000004e+07,1\n", *options, status=2)
    assert answers(model, "id,b\n2.0000003e+07,1\n20000004,1\n", *options) == [1, 2]


def test_truth_values_among_texts(tmp_path):
    rows = pd.DataFrame({"c": pd.Categorical([True, False, "unknown"] * 20), "x": 0.5})
    model = lightgbm.LGBMRegressor(**SMALL).fit(rows, [0, 10, 20] * 20)
    model.booster_.save_model(tmp_path / "m.txt")
    assert answers(tmp_path / "m.txt", rows.to_csv(index=False)) == pytest.approx(model.predict(rows))


def test_dates_are_days_only_if_scikit_learn_was_trained_on_them(mostree, tmp_path):
    dates = pl.DataFrame({"day": [datetime.date(2026, 5, day) for day in range(1, 21)], "x": 0.5})
    numbers = dates.with_columns(day=pl.int_range(20260501, 20260521))
    model = DecisionTreeRegressor().fit(dates, range(20))
    with mostree.local(model, rows=dates) as session:
        assert session.predict(dates) == pytest.approx(model.predict(dates))
        with pytest.raises(mostree.BadInputError, match="date"):
            session.predict(pd.DataFrame(dates.to_dict(as_series=False)))
    with mostree.local(model.fit(numbers, range(20)), rows=numbers) as session:
        for rows in (dates, dates.to_arrow(), dates.cast({"day": pl.Datetime("ms")})):
            with pytest.raises(mostree.BadInputError, match="date"):
                session.predict(rows)


def test_periods_are_not_their_counts(mostree, tmp_path):
    rows = pd.DataFrame({"the kind": pd.PeriodIndex(["2020"], freq="Y"), "the size": 0.5})
    rows.to_parquet(tmp_path / "rows.parquet")
    with mostree.local(kinds(tmp_path, ["2020", "50"], None)) as session:
        assert session.predict(pa.table(rows)) == [FIRST]
        with pytest.raises(mostree.BadInputError, match="period"):
            session.predict_file(tmp_path / "rows.parquet", tmp_path / "out.parquet")


def test_an_array_of_integers_that_lightgbm_would_round(mostree, tmp_path):
    rows = np.array([[2**24 + 1, 0]])
    with mostree.local(stump(tmp_path / "m.json", input_type="float64")) as session:
        assert session.predict(rows - 1) == [2] and session.predict(rows.astype(float)) == [2]
        with pytest.raises(mostree.BadInputError, match="astype"):
            session.predict(rows)


def test_a_typed_text_with_needless_digits_is_no_number(mostree, tmp_path):
    with mostree.local(kinds(tmp_path, ["7", "8"], "number")) as session:
        for text in ("007", "7.00", b"+7"):
            with pytest.raises(mostree.BadInputError, match="needless digits"):
                session.predict({"the kind": [text], "the size": [0]})


def test_catboost_takes_no_respelt_truth_among_other_names(mostree, tmp_path):
    frame = pd.DataFrame({"kind": ["True", "False", "maybe", "never"] * 10, "size": range(40)})
    model = catboost.CatBoostRegressor(25, verbose=0, one_hot_max_size=9, allow_writing_files=False)
    model.fit(frame, [0, 10, 20, 30] * 10, cat_features=["kind"])
    path = mostree.export(model, tmp_path / "model", rows=frame)
    assert "spell truth values" in answers(path, "kind,size\nTRUE,1\n", status=2)


def test_the_gateway_takes_no_lookalike(tmp_path):
    def tensor(name, datatype, value, **parameters):
        return {"name": name, "datatype": datatype, "shape": [1], "data": [value], "parameters": parameters}

    kind, size = tensor("the kind", "INT64", 0), tensor("the size", "FP64", 0)
    with Trio(tmp_path / "trio", kinds(tmp_path, ["a", "b"])) as trio:
        url = ready(trio.serve().gateway())
        assert first_answer(url, {"inputs": [kind, size], "parameters": {"binary_data_output": False}}) == FIRST
        for request in (
            {"inputs": [tensor("the kind", "BOOL", True), size]},
            {"inputs": [tensor("the kind", "FP64", 1.7), size]},
            {"inputs": [kind, tensor("the size", "BYTES", "20200101", content_type="datetime")]},
            {"inputs": [kind, size], "parameters": {"binary_data_output": "yes"}},
            {"inputs": [kind, size], "outputs": [{"name": "prediction", "parameters": {"binary_data": 2}}]},
        ):
            assert first_answer(url, request) == -400, request
