"""Files and frames that could be misread without anyone noticing. Each is right, or the user is told."""

import json

import catboost
import lightgbm as lgb
import numpy as np
import pandas as pd
import polars
import pyarrow
import pytest
import xgboost as xgb
from comparing import assert_estimator, assert_file, assert_numbers, assert_same, patients
from parties import ROOT, first_answer, ready, run, stump

FRAME, RISK = patients(0, holes=False)
FEW = {"n_estimators": 5, "verbose": -1, "min_data_per_group": 5, "cat_smooth": 1}


def saved_lightgbm(folder, frame, **keywords):
    model = lgb.LGBMRegressor(**FEW).fit(frame, RISK + 3 * (FRAME.visits == 3), **keywords)
    model.booster_.save_model(folder / "m.txt")
    return model, folder / "m.txt"


@pytest.mark.parametrize("order", [["band", "dose", "ward"], ["ward", "dose", "band"]])
def test_lightgbm_ordered_categories(tmp_path, order):
    band = pd.cut(FRAME.age, [0, 30, 60, 99], labels=["young", "middle", "old"])
    frame = FRAME.assign(band=band).astype({"ward": "category"})[order]
    model, path = saved_lightgbm(tmp_path, frame)
    assert_file(tmp_path, path, frame, model.predict(frame))


def test_lightgbm_categories_that_fit_two_columns(mostree, tmp_path):
    frame = FRAME[["visits", "ward", "dose"]].astype({"ward": "category"})
    model, path = saved_lightgbm(tmp_path, frame, categorical_feature=["visits", "ward"])
    assert "rows=training_frame" in run("inspect", "--model", path, status=2).stderr
    assert_file(tmp_path, mostree.export(model, path, rows=frame), frame, model.predict(frame))


@pytest.mark.parametrize(
    "names",
    [
        [2**53 + step for step in range(5)],
        [10**15 + step for step in range(5)],
        [" a", "b ", " c ", "d", "e"],
        [" a", "a", "a ", "b", " b"],
        [0.5, 1.0, 2.0, 1e-7, 1e22],
    ],
)
def test_names_that_are_easily_confused(mostree, tmp_path, names):
    frame = pd.DataFrame({"dose": FRAME.dose, "kind": pd.Categorical(np.array(names)[FRAME.visits])})
    model, path = saved_lightgbm(tmp_path, frame)
    assert "not seen" not in assert_file(tmp_path, path, frame, model.predict(frame))
    assert_estimator(mostree, model, frame)


def test_huge_integers_through_the_gateway(small):
    names = [None, [str(2**53), str(2**53 + 1)]]
    stump(small.model, tree={"feature": [1, -1, -1]}, category_names=names)
    url = ready(small.serve().gateway())
    for value, answer in ((2**53, 1), (2**53 + 1, 2)):
        inputs = [{"name": str(cell), "datatype": "INT64", "shape": [1], "data": [cell]} for cell in (0, value)]
        assert first_answer(url, {"inputs": inputs}) == answer


@pytest.mark.parametrize("release", ["1.7", "2.1"])
@pytest.mark.parametrize("name", ["missing", "rate", "classes"])
def test_files_of_older_xgboost(tmp_path, release, name):
    folder = ROOT / f"tests/fixtures/xgboost-{release}"
    wanted = np.array(json.loads((folder / "answers.json").read_text())[name])
    if (release, name) == ("2.1", "missing"):
        # From 2.0 the file no longer says what means missing. Only a comparison can tell.
        np.savetxt(tmp_path / "wanted.csv", wanted)
        arguments = ["--model", folder / "missing.json", "--input", folder / "rows.csv"]
        assert "differ" in run("predict", *arguments, "--expect", tmp_path / "wanted.csv", status=2).stderr
    else:
        assert_file(tmp_path, folder / f"{name}.json", folder / "rows.csv", wanted)


def test_xgboost_categories_with_and_without_names(mostree, tmp_path):
    frame = FRAME.assign(visits=FRAME.visits * 10).astype(
        dict.fromkeys(["visits", "ward", "smoker"], "category")
    )
    model = xgb.XGBRegressor(n_estimators=4, enable_categorical=True).fit(frame, RISK)
    model.save_model(tmp_path / "m.json")
    assert_file(tmp_path, tmp_path / "m.json", frame, model.predict(frame))
    # As releases before 3.1 wrote it.
    document = json.loads((tmp_path / "m.json").read_text())
    del document["learner"]["gradient_booster"]["model"]["cats"]
    (tmp_path / "m.json").write_text(json.dumps(document | {"version": [2, 1, 0]}))
    assert "rows=training_frame" in run("inspect", "--model", tmp_path / "m.json", status=2).stderr
    old = xgb.XGBRegressor(enable_categorical=True)
    old.load_model(tmp_path / "m.json")
    assert_same(mostree, mostree.export(old, tmp_path / "e.json", rows=frame), frame, model.predict(frame))


def test_expect(tmp_path):
    model = stump(tmp_path / "m.json", values=([3, 1], [1, 1.5]), classes=["no", "yes"])

    def compared(text, status):
        (tmp_path / "wanted.csv").write_text(text)
        arguments = ["--model", model, "--input", "-", "--expect", tmp_path / "wanted.csv"]
        return run("predict", *arguments, input="0,5\n1,5\n", status=status).stderr

    assert "all 2" in compared("id,p_yes,prediction\n7,0.25,no\n8,0.6,yes\n", 0)
    assert "all 2" in compared("no\r\nyes\r\n", 0)
    assert "all 2" in compared(" \nprediction\nno\n\t\nyes\n  \n", 0)
    assert "line 3" in compared("prediction\nno\nno\n", 2)
    assert "line 2" in compared("prediction,p_yes\nno,0.2501\nyes,0.6\n", 2)
    assert "more rows" in compared("prediction\nno\n", 2)
    assert "more answers" in compared("prediction\nno\nyes\nno\n", 2)
    assert "p_maybe" in compared("prediction,p_maybe\nno,1\nyes,1\n", 2)


@pytest.mark.parametrize("convert", [polars.from_pandas, lambda f: polars.from_pandas(f).lazy(), pyarrow.table])
def test_any_frame_goes_by_its_names(mostree, convert):
    frame = patients(1)[0].astype({"ward": "category", "smoker": "category"})
    model = lgb.LGBMRegressor(**FEW).fit(frame, RISK)
    with mostree.local(model) as session:
        assert_numbers(session.predict(convert(frame[frame.columns[::-1]])), model.predict(frame))
        with pytest.warns(mostree.UnseenCategoryWarning, match="'ward'") as caught:
            session.predict(convert(frame.assign(ward="a secret")))
        assert "secret" not in str(caught[0].message)


@pytest.mark.parametrize("order", [["band", "visits", "dose"], ["visits", "dose", "band"]])
@pytest.mark.parametrize("levels", [[20, 70], [5, 20, 70, 90, 99], [20, 70, 90]])
def test_lightgbm_ordered_categories_beside_declared_integers(mostree, tmp_path, order, levels):
    band = pd.Categorical(np.where(FRAME.age > 50, 70, 20), levels, ordered=True)
    frame = FRAME.assign(band=band)[order]
    model, path = saved_lightgbm(tmp_path, frame, categorical_feature=["visits"])
    frame.to_csv(tmp_path / "rows.csv", index=False)
    done = run("predict", "--model", path, "--input", tmp_path / "rows.csv", status=None)
    if "rows=training_frame" not in done.stderr:
        assert_file(tmp_path, path, frame, model.predict(frame))
    assert_file(tmp_path, mostree.export(model, path, rows=frame), frame, model.predict(frame))


def saved_catboost(folder, model):
    model.save_model(str(folder / "m.json"), format="json")
    return folder / "m.json"


def small_catboost(kind, **settings):
    return kind(iterations=4, depth=2, verbose=0, allow_writing_files=False, one_hot_max_size=9, **settings)


@pytest.mark.parametrize("threshold", [0.45, 0.55])
@pytest.mark.parametrize("loss", ["MultiLogloss", "MultiCrossEntropy"])
def test_catboost_threshold_for_several_labels(tmp_path, loss, threshold):
    rows, labels = FRAME[["age", "dose"]], np.c_[RISK > 0, FRAME.age > 50] * 1
    model = small_catboost(catboost.CatBoostClassifier, loss_function=loss, learning_rate=0.05).fit(
        rows, labels
    )
    model.set_probability_threshold(threshold)
    assert_file(tmp_path, saved_catboost(tmp_path, model), rows, model.predict(rows).astype(int))


@pytest.mark.parametrize("order", [["idle", "age", "ward"], ["ward", "idle", "age"], ["age", "ward", "idle"]])
def test_catboost_without_its_unused_features_and_categories(tmp_path, order):
    """Four small trees cannot test every ward, and the others are no unseen ones."""
    rows = FRAME.assign(idle=1.0)[order]
    model = small_catboost(catboost.CatBoostRegressor, cat_features=["ward"]).fit(rows, RISK)
    wanted = model.predict(rows)
    model.drop_unused_features()
    assert assert_file(tmp_path, saved_catboost(tmp_path, model), rows, wanted) == ""
