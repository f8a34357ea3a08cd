"""Wrappers around trees, CatBoost, and export's check of its own result."""

import catboost
import lightgbm as lgb
import numpy as np
import pandas as pd
import pytest
import xgboost as xgb
from comparing import assert_estimator, assert_file, assert_numbers, assert_same, patients
from parties import run
from sklearn import calibration, ensemble, frozen, model_selection, multioutput, tree

FRAME, RISK = patients(0, holes=False)
OTHERS = patients(1, 150, holes=False)[0]
NUMBERS = ["age", "dose", "visits"]
X, ROWS = FRAME[NUMBERS].to_numpy(), OTHERS[NUMBERS].to_numpy()
TWO, THREE = np.where(RISK > 0, "ill", "well"), np.digitize(RISK, [-1, 1])
PAIR, LABELS = np.c_[RISK, X[:, 0] / 9], np.c_[RISK > 0, X[:, 0] > 50] * 1
QUIET = {"iterations": 6, "depth": 4, "verbose": 0, "allow_writing_files": False}


def small_tree():
    return tree.DecisionTreeClassifier(max_depth=3, random_state=0)


def forest():
    return ensemble.RandomForestClassifier(10, max_depth=5, random_state=0)


def boosted():
    return ensemble.GradientBoostingClassifier(n_estimators=8, random_state=0)


def named(entries):
    return pytest.mark.parametrize(
        ("model", "target"), entries, ids=[type(entry[0]).__name__ for entry in entries]
    )


@named(
    [
        (model_selection.GridSearchCV(forest(), {"max_depth": [2, 3]}, cv=2), TWO),
        (
            model_selection.RandomizedSearchCV(
                lgb.LGBMRegressor(n_estimators=4, verbose=-1), {"max_depth": [2, 3]}, n_iter=2, cv=2
            ),
            RISK,
        ),
        *((ensemble.AdaBoostClassifier(small_tree(), n_estimators=7), target) for target in (TWO, THREE)),
        (
            ensemble.BaggingClassifier(
                small_tree(), 5, max_features=2, bootstrap_features=True, random_state=0
            ),
            THREE,
        ),
        (
            ensemble.BaggingRegressor(ensemble.GradientBoostingRegressor(n_estimators=3), 3, max_features=2),
            RISK,
        ),
        (multioutput.MultiOutputRegressor(ensemble.HistGradientBoostingRegressor(max_iter=4)), PAIR),
        (multioutput.MultiOutputRegressor(xgb.XGBRegressor(n_estimators=4)), PAIR),
        *(
            (calibration.CalibratedClassifierCV(inner, method=method, ensemble=False, cv=2), TWO)
            for inner in (forest(), boosted(), lgb.LGBMClassifier(n_estimators=5, verbose=-1))
            for method in ("sigmoid", "isotonic")
        ),
        *(
            (calibration.CalibratedClassifierCV(boosted(), method="temperature", ensemble=False, cv=2), y)
            for y in (TWO, THREE)
        ),
        (calibration.CalibratedClassifierCV(frozen.FrozenEstimator(boosted().fit(X, TWO))), TWO),
        (model_selection.FixedThresholdClassifier(forest(), threshold=0.3), TWO),
        (model_selection.FixedThresholdClassifier(boosted(), threshold=0.6, pos_label="ill"), TWO),
        (model_selection.TunedThresholdClassifierCV(boosted(), cv=2), TWO),
        (xgb.XGBRegressor(n_estimators=4, missing=2), RISK),
        (xgb.XGBRegressor(n_estimators=4, objective="binary:logistic"), LABELS[:, 0]),
        (
            xgb.XGBRegressor(n_estimators=9, objective="reg:quantileerror", quantile_alpha=[0.45, 0.5, 0.55]),
            RISK,
        ),
        (xgb.XGBRegressor(n_estimators=4, objective="reg:expectileerror", expectile_alpha=[0.3, 0.7]), RISK),
        (lgb.LGBMClassifier(n_estimators=4, objective="cross_entropy", verbose=-1), TWO),
        *((catboost.CatBoostClassifier(**QUIET), target) for target in (TWO, THREE, RISK > 0)),
        (
            catboost.CatBoostClassifier(loss_function="MultiClassOneVsAll", grow_policy="Lossguide", **QUIET),
            THREE,
        ),
        (catboost.CatBoostRegressor(loss_function="MultiRMSE", **QUIET), PAIR),
        (catboost.CatBoostRegressor(loss_function="RMSEWithUncertainty", **QUIET), RISK),
        (catboost.CatBoostRegressor(loss_function="Poisson", **QUIET), np.exp(RISK / 3)),
    ]
)
def test_estimators(mostree, model, target):
    model.fit(X, target)
    wanted = model.predict(ROWS)
    if hasattr(model, "predict_proba"):
        assert_same(mostree, model, ROWS, wanted.ravel(), model.predict_proba(ROWS))
    else:
        assert_same(mostree, model, ROWS, wanted)


@pytest.mark.parametrize("settings", [{}, {"contamination": 0.1, "max_features": 2}])
def test_isolation_forest(mostree, settings):
    model = ensemble.IsolationForest(n_estimators=8, random_state=0, **settings).fit(X[:201])
    with mostree.local(model) as session:
        assert (session.predict(X) == model.predict(X)).all()
        assert_numbers(session.predict_proba(X)[:, 1], -model.score_samples(X))


@named(
    [
        (forest(), np.c_[THREE, LABELS[:, 1]]),
        (multioutput.MultiOutputClassifier(forest()), np.c_[THREE, LABELS[:, 1]]),
        (multioutput.MultiOutputClassifier(boosted()), LABELS),
        (multioutput.MultiOutputClassifier(boosted()), np.c_[THREE, X[:, 2] % 3].astype(int)),
        (xgb.XGBClassifier(n_estimators=4), LABELS),
        (catboost.CatBoostClassifier(loss_function="MultiLogloss", **QUIET), LABELS),
    ]
)
def test_a_class_for_each_target(mostree, tmp_path, model, target):
    wanted = model.fit(X, target).predict(ROWS).astype(int)
    scores = model.predict_proba(ROWS)
    with mostree.local(model) as session:
        assert (session.predict(ROWS) == wanted).all()
        assert_numbers(
            session.predict_proba(ROWS)[1][:, 1], scores[1][:, 1] if isinstance(scores, list) else scores[:, 1]
        )
    assert_file(tmp_path, mostree.export(model, tmp_path / "m"), OTHERS[NUMBERS], wanted)


@pytest.mark.parametrize("policy", ["SymmetricTree", "Depthwise", "Lossguide"])
@pytest.mark.parametrize("nan_mode", ["Min", "Max"])
def test_catboost_files(mostree, tmp_path, policy, nan_mode):
    (train, risk), (rows, _) = patients(2), patients(3, 100)
    train, rows = train.fillna({"ward": "none"}), rows.fillna({"ward": "new"})
    model = catboost.CatBoostRegressor(grow_policy=policy, nan_mode=nan_mode, one_hot_max_size=255, **QUIET)
    model.fit(train, risk, cat_features=["visits", "ward", "smoker"]).set_scale_and_bias(1.5, [-2.0])
    pool = catboost.Pool(train, cat_features=["visits", "ward", "smoker"]) if nan_mode == "Max" else None
    model.save_model(str(tmp_path / "m.json"), format="json", pool=pool)
    assert_file(tmp_path, tmp_path / "m.json", rows, model.predict(rows))
    assert_same(mostree, mostree.export(model, tmp_path / "e.json", rows=train), rows, model.predict(rows))


def test_catboost_hashes_texts_of_every_length(tmp_path):
    texts = [("é" + "".join(map(str, range(length, 999))))[:length] for length in range(1, 201, 3)] + [
        "b",
        "abc",
    ]
    rows = pd.DataFrame({"text": texts * 3, "other": 0.0})
    model = catboost.CatBoostRegressor(
        one_hot_max_size=255, **QUIET | {"iterations": 150, "learning_rate": 0.9}
    )
    model.fit(rows, np.tile(np.random.default_rng(0).normal(size=len(texts)), 3), cat_features=["text"])
    model.save_model(str(tmp_path / "m.json"), format="json")
    assert len(set(model.predict(rows))) > len(texts) - 3
    assert_file(tmp_path, tmp_path / "m.json", rows, model.predict(rows))


def test_catboost_threshold_and_binary_files(mostree, tmp_path):
    model = catboost.CatBoostClassifier(**QUIET).fit(X, TWO)
    model.set_probability_threshold(0.7)
    assert_estimator(mostree, model, ROWS)
    model.save_model(str(tmp_path / "m.cbm"))
    assert 'format="json"' in run("inspect", "--model", tmp_path / "m.cbm", status=2).stderr


@pytest.mark.skipif("categorical_features" not in small_tree().get_params(), reason="needs scikit-learn 1.10")
@pytest.mark.parametrize(
    "kind",
    [
        tree.DecisionTreeRegressor,
        tree.ExtraTreeRegressor,
        ensemble.RandomForestRegressor,
        ensemble.ExtraTreesRegressor,
    ],
)
def test_scikit_learn_trees_with_categories(mostree, kind):
    (train, risk), (rows, _) = patients(2), patients(3, 100)
    model = kind(categorical_features=["visits", "ward", "smoker"], max_depth=6, random_state=0)
    model.set_params(**({"n_estimators": 4} if "n_estimators" in model.get_params() else {}))
    assert_estimator(mostree, model.fit(train, risk), rows)


def test_intervals_and_dates_as_categories(mostree, tmp_path):
    days = pd.Timestamp("2024-01-01") + pd.to_timedelta(FRAME.visits, unit="D")
    frame = pd.DataFrame(
        {"band": pd.cut(FRAME.age, [0, 30, 60, 99]), "day": days.astype("category"), "dose": FRAME.dose}
    )
    model = ensemble.HistGradientBoostingRegressor(max_iter=5).fit(frame, RISK)
    assert_estimator(mostree, model, frame)
    assert_file(tmp_path, mostree.export(model, tmp_path / "m.json"), frame, model.predict(frame))


@pytest.mark.filterwarnings("ignore")
def test_lightgbm_classifier_with_its_own_objective(mostree):
    model = lgb.LGBMClassifier(
        objective=lambda y, raw: (raw - y, np.ones_like(raw)), n_estimators=4, verbose=-1
    )
    assert_same(mostree, model.fit(X, TWO), ROWS, model.predict(ROWS))


class MedianForest(ensemble.RandomForestRegressor):
    def predict(self, rows):
        return np.median([member.predict(rows) for member in self.estimators_], axis=0)


@pytest.mark.parametrize(
    ("model", "target", "cause"),
    [
        (MedianForest(5), RISK, "MedianForest has a predict of its own"),
        (ensemble.AdaBoostRegressor(n_estimators=3), RISK, "weighted median"),
        (calibration.CalibratedClassifierCV(forest(), method="temperature", cv=2), TWO, "boosting only"),
    ],
)
def test_refusals_name_the_cause(mostree, tmp_path, model, target, cause):
    with pytest.raises(mostree.BadInputError, match=cause):
        mostree.export(model.fit(X, target), tmp_path / "m")


def nudge_threshold(last):
    node = [node for node in last.tests() if node not in last.ranges][-1]
    last.threshold[node] = np.nextafter(last.threshold[node], np.inf)


def flip_missing(last):
    """The first such test; a missing cell may never reach a later one."""
    last.missing_left[[node for node in last.tests() if node not in last.ranges][0]] ^= True


def drop_category(last):
    next(ranges for ranges in last.ranges.values() if ranges).pop()


@pytest.mark.parametrize("spoil", [nudge_threshold, flip_missing, drop_category])
def test_export_refuses_the_work_of_a_broken_exporter(mostree, tmp_path, monkeypatch, spoil):
    frame, risk = patients(2)
    model = ensemble.HistGradientBoostingRegressor(max_iter=10).fit(
        frame.astype({"ward": "category", "smoker": "category"}), risk
    )
    before = mostree.export(model, tmp_path / "m.json").read_bytes()
    convert = mostree.exporting.convert

    def broken(*arguments):
        converted = convert(*arguments)
        spoil(converted.forest.trees[-1])
        return converted

    monkeypatch.setattr(mostree.exporting, "convert", broken)
    with pytest.raises(mostree.BadInputError, match="differ from"):
        mostree.export(model, tmp_path / "m.json")
    assert (tmp_path / "m.json").read_bytes() == before
