"""A hidden column gives its library's answers, for known, unseen and missing values."""

import json

import catboost
import lightgbm
import numpy as np
import pandas as pd
import pytest
import xgboost
from comparing import assert_file, assert_numbers
from parties import INFER, Trio, http, ready, run
from sklearn import compose, ensemble, pipeline, preprocessing

pytestmark = pytest.mark.filterwarnings("ignore")
JOBS = [f"secret job {number}" for number in range(147)] + ["süd, west", " padded", "007"]
CATEGORIES = ["job", "shop", "size"]


def people(seed, count):
    random = np.random.default_rng(seed)
    job, shop, size = (random.integers(0, most, count) for most in (len(JOBS), 90, 3))
    frame = pd.DataFrame(
        {
            "job": np.array(JOBS, dtype=object)[job],
            "age": random.integers(18, 90, count) / 4,
            "shop": 1000 + 7 * shop,
            "size": np.array(["s", "m", "l"], dtype=object)[size],
        }
    )
    frame.loc[random.random(count) < 0.05, "job"] = np.nan
    return frame, 3 * np.sin(job) + np.cos(
        shop
    ) + size + frame.age.to_numpy() / 9 + 5 * frame.job.isna().to_numpy()


FRAME, TARGET = people(0, 3000)
ROWS = people(1, 200)[0]
ROWS.loc[:19, "job"] = [f"unseen {number}" for number in range(17)] + ["padded", "7", "Secret job 1"]
ROWS.loc[10:29, "shop"] += 1


def as_categories(frame):
    """With the training frame's lists, so an unseen value is missing, as both libraries take it."""
    return frame.astype({name: FRAME[name].astype("category").dtype for name in CATEGORIES})


def encoded(encoder, trees):
    return pipeline.make_pipeline(
        compose.make_column_transformer((encoder, CATEGORIES), remainder="passthrough"), trees
    )


def forest():
    return ensemble.RandomForestRegressor(3, max_depth=7, random_state=0)


MODELS = {
    "xgboost": (lambda: xgboost.XGBRegressor(n_estimators=8, enable_categorical=True, n_jobs=1), as_categories),
    "lightgbm": (
        lambda: lightgbm.LGBMRegressor(n_estimators=8, min_data_per_group=5, verbose=-1, n_jobs=1),
        as_categories,
    ),
    "catboost": (
        lambda: catboost.CatBoostRegressor(
            30,
            depth=4,
            max_ctr_complexity=1,
            cat_features=CATEGORIES,
            verbose=0,
            allow_writing_files=False,
            thread_count=1,
        ),
        lambda frame: frame.fillna(""),
    ),
    "scikit-learn": (lambda: ensemble.HistGradientBoostingRegressor(max_iter=5), as_categories),
    "target encoder": (lambda: encoded(preprocessing.TargetEncoder(), forest()), pd.DataFrame),
    "one-hot encoder": (
        lambda: encoded(preprocessing.OneHotEncoder(handle_unknown="ignore", sparse_output=False), forest()),
        pd.DataFrame,
    ),
    "ordinal encoder": (
        lambda: encoded(
            preprocessing.OrdinalEncoder(handle_unknown="use_encoded_value", unknown_value=-1), forest()
        ),
        pd.DataFrame,
    ),
}


@pytest.fixture(scope="module", params=MODELS)
def fitted(request, mostree, tmp_path_factory):
    """The model's file, rows to ask about, and the library's answers."""
    make, prepare = MODELS[request.param]
    model = make().fit(prepare(FRAME), TARGET)
    path = mostree.export(model, tmp_path_factory.mktemp("fitted") / "model", rows=prepare(FRAME))
    return path, prepare(ROWS) if request.param == "catboost" else ROWS, model.predict(prepare(ROWS))


def by_name(rows):
    kinds = {"job": "BYTES", "age": "FP64", "shop": "INT64", "size": "BYTES"}
    columns = rows.fillna("").items()
    return {
        "inputs": [
            {"name": name, "datatype": kinds[name], "shape": [len(rows)], "data": cells.tolist()}
            for name, cells in columns
        ]
    }


@pytest.mark.parametrize("method", ["walk", "matrix"])
def test_files_frames_and_the_gateway(mostree, tmp_path, fitted, method):
    path, rows, wanted = fitted
    assert_file(tmp_path, path, rows, wanted, "--method", method)
    with Trio(tmp_path / "trio", path) as trio:
        trio.start("model-owner", "--method", method)
        trio.start("helper")
        files = trio.files("feature-owner")
        with mostree.connect(*files[1::2]) as session:
            assert_numbers(session.predict(rows), wanted)
            assert_numbers(session.predict(rows.astype({"shop": str}).to_numpy()), wanted)
            rows.to_parquet(tmp_path / "rows.parquet")
            session.predict_file(tmp_path / "rows.parquet", tmp_path / "answers.parquet")
            assert_numbers(pd.read_parquet(tmp_path / "answers.parquet").prediction.to_numpy(), wanted)
        url = ready(trio.gateway())
        status, reply = http(url + INFER, by_name(rows))
        assert status == 200, reply
        assert_numbers(np.array(json.loads(reply)["outputs"][0]["data"]), wanted)
        told = run("inspect", *files).stdout + http(f"{url}/v2/models/model")[1]
    assert "job  categories: hidden" in told.replace("refuses: missing  ", "")
    assert "secret" not in told and "catboost:" not in told and "1007," not in told
