"""CatBoost's counters (CTRs) on single columns, which are sets of categories."""

import json

import catboost
import numpy as np
import pandas as pd
import pytest
from comparing import assert_file, assert_same
from parties import run

COLUMNS = ["town", "job", "flag", "code"]
QUIET = {"iterations": 25, "depth": 4, "verbose": 0, "allow_writing_files": False, "cat_features": COLUMNS}


def customers(seed, count, towns):
    """Towns past the 60th are unseen in training, and some jobs look like missing cells."""
    random = np.random.default_rng(seed)
    town, job = random.integers(0, towns, count), random.integers(0, 5, count)
    frame = pd.DataFrame(
        {
            "town": [f"t{number}" for number in town],
            "age": random.normal(size=count),
            "job": np.array(["", "NA", "nan", "cook", "vet"])[job].astype(object),
            "flag": random.choice(["y", "n"], count).astype(object),
            "code": town % 7 + job,
        }
    )
    return frame, frame.age.to_numpy() + np.sin(town) + job % 3 * (town % 2) + (frame.flag == "y").to_numpy()


FRAME, TARGET = customers(0, 1500, 60)
ROWS = customers(1, 300, 70)[0]


def saved(model, path):
    model.save_model(str(path), format="json")
    return json.loads(path.read_text())


@pytest.mark.parametrize("method", ["walk", "matrix"])
@pytest.mark.parametrize(
    "counter",
    [
        "Borders",
        "Borders:TargetBorderCount=3:Prior=-1:Prior=2.5",
        "Buckets:TargetBorderCount=2",
        "BinarizedTargetMeanValue:TargetBorderCount=4",
        "Counter:Prior=3",
    ],
)
def test_each_type_of_counter(tmp_path, counter, method):
    model = catboost.CatBoostRegressor(max_ctr_complexity=1, simple_ctr=[counter], **QUIET).fit(FRAME, TARGET)
    assert saved(model, tmp_path / "m.json")["features_info"]["ctrs"]
    assert_file(tmp_path, tmp_path / "m.json", ROWS, model.predict(ROWS), "--method", method)


@pytest.mark.parametrize("policy", ["SymmetricTree", "Depthwise", "Lossguide"])
@pytest.mark.parametrize("edges", [[1], [0, 1, 2]])
def test_classifiers_with_the_default_counters(mostree, tmp_path, policy, edges):
    model = catboost.CatBoostClassifier(max_ctr_complexity=1, grow_policy=policy, **QUIET)
    model.fit(FRAME, np.digitize(TARGET, edges))
    exported = mostree.export(model, tmp_path / "m.json", rows=FRAME)
    assert_same(mostree, exported, ROWS, model.predict(ROWS).ravel(), model.predict_proba(ROWS))


def test_a_combination_is_refused_with_the_remedy(mostree, tmp_path):
    model = catboost.CatBoostRegressor(**QUIET | {"iterations": 200}).fit(FRAME, TARGET)
    with pytest.raises(mostree.BadInputError, match="combination.*max_ctr_complexity=1"):
        mostree.export(model, tmp_path / "m.json")


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda counter, table: counter.update(ctr_type="Novel"), "Novel, is unknown"),
        (lambda counter, table: counter.pop("scale"), "priors, scale"),
        (lambda counter, table: counter["borders"].insert(0, -7), "those of no counter"),
        (lambda counter, table: table["hash_map"].pop(), "no whole table"),
        (lambda counter, table: table["hash_map"].__setitem__(0, 12), "has no key"),
        (lambda counter, table: table["hash_map"].__setitem__(0, "12"), "not the counts of one category"),
    ],
)
def test_a_counter_that_is_not_understood_is_refused(tmp_path, spoil, cause):
    model = catboost.CatBoostRegressor(max_ctr_complexity=1, **QUIET).fit(FRAME, TARGET)
    document = saved(model, tmp_path / "m.json")
    counter = document["features_info"]["ctrs"][0]
    spoil(counter, document["ctr_data"][counter["identifier"]])
    (tmp_path / "m.json").write_text(json.dumps(document))
    assert cause in run("inspect", "--model", tmp_path / "m.json", status=2).stderr
