"""Votes, calibrated ensembles, and thresholds around them."""

import io

import lightgbm as lgb
import numpy as np
import pandas as pd
import pytest
import xgboost as xgb
from comparing import assert_estimator, assert_numbers, patients
from parties import run
from sklearn import compose, ensemble, pipeline, preprocessing
from sklearn.calibration import CalibratedClassifierCV
from sklearn.model_selection import FixedThresholdClassifier

FRAME, RISK = patients(0, holes=False)
OTHERS = patients(1, 150, holes=False)[0]
NUMBERS = ["age", "dose", "visits"]
TWO, THREE = (RISK > 0) * 1, np.digitize(RISK, [-1, 1])
pytestmark = pytest.mark.filterwarnings("ignore")


def forest(kind=ensemble.RandomForestClassifier, trees=5):
    return kind(trees, max_depth=4, random_state=0)


def light():
    return lgb.LGBMClassifier(n_estimators=4, verbose=-1)


def encoded(estimator):
    encoder = preprocessing.OneHotEncoder(handle_unknown="ignore", sparse_output=False)
    steps = compose.make_column_transformer((encoder, ["ward", "smoker"]), remainder="passthrough")
    return pipeline.make_pipeline(steps, estimator)


def vote(*members, **settings):
    return ensemble.VotingClassifier([(f"m{i}", m) for i, m in enumerate(members)], voting="soft", **settings)


@pytest.mark.parametrize("target", [TWO, THREE])
def test_a_vote_of_forests_is_one_forest_and_can_give_labels_alone(mostree, target):
    model = vote(forest(), forest(ensemble.ExtraTreesClassifier, 3), "drop", weights=[2, 1, 5])
    assert_estimator(mostree, model.fit(FRAME[NUMBERS], target), OTHERS[NUMBERS])


def test_a_vote_of_regressors(mostree):
    members = [
        ("forest", forest(ensemble.RandomForestRegressor)),
        ("extreme", xgb.XGBRegressor(n_estimators=3, missing=2)),
        ("light", lgb.LGBMRegressor(n_estimators=3, verbose=-1)),
    ]
    model = ensemble.VotingRegressor(members, weights=[1, 2, 3])
    assert_estimator(mostree, model.fit(FRAME[NUMBERS], RISK), OTHERS[NUMBERS])


@pytest.mark.parametrize(
    ("model", "target"),
    [
        (CalibratedClassifierCV(encoded(forest())), TWO),
        (CalibratedClassifierCV(encoded(light()), cv=2, method="isotonic"), THREE),
        (CalibratedClassifierCV(encoded(forest()), cv=2, ensemble=False), THREE),
        (CalibratedClassifierCV(encoded(light()), cv=2, method="temperature"), THREE),
        (FixedThresholdClassifier(CalibratedClassifierCV(encoded(light()), cv=2), threshold=0.4), TWO),
        (FixedThresholdClassifier(encoded(vote(light(), forest())), threshold=0.3, pos_label=0), TWO),
        (encoded(vote(light(), forest(), xgb.XGBClassifier(n_estimators=3))), THREE),
    ],
)
def test_members_that_stay_apart(mostree, model, target):
    """Only one fold sees the last ward."""
    train = FRAME.assign(ward=FRAME.ward.mask(FRAME.index > 290, "annex"))
    rows = OTHERS.assign(
        ward=OTHERS.ward.mask(OTHERS.index % 5 == 0, "annex").mask(OTHERS.index % 7 == 0, "new")
    )
    model.fit(train, target)
    with mostree.local(model, rows=train) as session:
        assert_numbers(session.predict_proba(rows), model.predict_proba(rows))
        assert (session.predict(rows) == model.predict(rows)).all()


def test_such_a_model_never_reveals_more_than_it_was_told_to(mostree, tmp_path):
    model = CalibratedClassifierCV(forest(), cv=2).fit(FRAME[NUMBERS], TWO)
    path = mostree.export(model, tmp_path / "m.json")
    OTHERS.to_csv(tmp_path / "rows.csv", index=False)
    files = ["--model", path, "--input", tmp_path / "rows.csv"]
    labels = pd.read_csv(io.StringIO(run("predict", *files).stdout)).prediction
    assert (labels == model.predict(OTHERS[NUMBERS])).all()
    assert "give --reveal scores" in run("local", *files, status=2).stderr


@pytest.mark.parametrize("method", ["sigmoid", "isotonic"])
def test_a_threshold_around_one_calibrated_model_can_give_labels_alone(mostree, method):
    calibrated = CalibratedClassifierCV(light(), cv=2, ensemble=False, method=method)
    model = FixedThresholdClassifier(calibrated, threshold=0.41).fit(FRAME[NUMBERS], TWO)
    assert_estimator(mostree, model, OTHERS[NUMBERS])


def test_a_row_within_rounding_of_the_threshold_is_no_difference(mostree, tmp_path):
    """Each threshold is XGBoost's own float32 probability for one of the rows, or the next float32."""
    booster = xgb.XGBClassifier(n_estimators=60, learning_rate=0.02, max_depth=2).fit(FRAME[NUMBERS], TWO)
    scores = booster.predict_proba(FRAME[NUMBERS])[:3, 1]
    for threshold in [*scores, *np.nextafter(scores, np.float32(1))]:
        model = FixedThresholdClassifier(booster, threshold=float(threshold))
        assert mostree.export(model, tmp_path / "m.json", rows=FRAME[NUMBERS]).exists()


def test_a_hard_vote_is_refused(mostree, tmp_path):
    model = ensemble.VotingClassifier([("a", forest()), ("b", light())]).fit(FRAME[NUMBERS], TWO)
    with pytest.raises(mostree.BadInputError, match="voting='soft'"):
        mostree.export(model, tmp_path / "m.json")
