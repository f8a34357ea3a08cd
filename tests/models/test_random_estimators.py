"""Seeded crossings of estimators, objectives, column types and containers, against each library's own answers.
Every one is right, or a refusal of ours."""

import warnings

import catboost
import lightgbm as lgb
import numpy as np
import pandas as pd
import polars
import pyarrow
import pytest
import xgboost as xgb
from comparing import patients
from parties import SOAK
from sklearn import calibration, compose, ensemble, impute, model_selection, pipeline, preprocessing, tree
from sklearn.base import clone, is_classifier

NUMBERS = ["age", "dose", "visits"]
LIGHT = {"n_estimators": 4, "n_jobs": 1, "verbose": -1, "min_data_per_group": 5}
EXTREME = {"n_estimators": 4, "n_jobs": 1, "enable_categorical": True}
CAT = {"iterations": 5, "verbose": 0, "allow_writing_files": False, "thread_count": 1, "one_hot_max_size": 9}
FEW = {"n_estimators": 3, "max_depth": 4, "random_state": 0}

# Each with the kind of its target.
ESTIMATORS = [
    *((lgb.LGBMRegressor(objective=name, **LIGHT), "amount") for name in ("l2", "poisson", "quantile")),
    *((lgb.LGBMRegressor(objective=name, **LIGHT), "flag") for name in ("binary", "cross_entropy")),
    (lgb.LGBMRegressor(objective="multiclass", num_class=3, **LIGHT), "three"),
    *((lgb.LGBMClassifier(**LIGHT), target) for target in ("words", "three")),
    (lgb.LGBMClassifier(objective="multiclassova", **LIGHT), "three"),
    *((xgb.XGBRegressor(objective=name, **EXTREME), "amount") for name in ("reg:squarederror", "reg:tweedie")),
    *((xgb.XGBRegressor(objective=f"binary:{name}", **EXTREME), "flag") for name in ("logitraw", "hinge")),
    *((xgb.XGBClassifier(**EXTREME), target) for target in ("flag", "three")),
    (xgb.XGBRFClassifier(**EXTREME), "flag"),
    *((catboost.CatBoostRegressor(loss_function=name, **CAT), "amount") for name in ("RMSE", "Poisson")),
    *((catboost.CatBoostClassifier(**CAT), target) for target in ("words", "three")),
    (ensemble.HistGradientBoostingRegressor(loss="gamma", max_iter=4), "amount"),
    (ensemble.HistGradientBoostingClassifier(max_iter=4), "words"),
    (ensemble.RandomForestClassifier(**FEW), "three"),
    (ensemble.RandomForestClassifier(**FEW), "words"),
    (ensemble.ExtraTreesRegressor(**FEW), "amount"),
    (tree.DecisionTreeRegressor(max_depth=5), "amount"),
]
NUMBER_TYPES = ["float64", "float32", "Float64", "whole", "small"]
CATEGORY_TYPES = {
    "texts": ["north", "süd", "a, b", "east wing", "x"],
    "numerals": ["1", "01", "2.0", "2", "10"],
    "integers": [3, 1, 40, 2, 0],
    "floats": np.float32([0.1, 0.25, 1, 2.7, 1e6]),
}
CONTAINERS = {
    "pandas": lambda frame: frame,
    "shuffled": lambda frame: frame[frame.columns[::-1]],
    "polars": polars.from_pandas,
    "table": pyarrow.table,
    "batch": pyarrow.RecordBatch.from_pandas,
    "records": lambda frame: frame.to_records(index=False),
    "columns": lambda frame: dict(frame.items()),
}


def pick(random, choices):
    return list(choices)[random.integers(len(choices))]


def table(seed, numbers, categories, holes):
    frame, risk = patients(seed, 200, holes=False)
    codes = pd.factorize(frame.ward, sort=True)[0]
    frame = frame[NUMBERS].assign(ward=pd.Categorical(np.array(CATEGORY_TYPES[categories])[codes]))
    if numbers in ("whole", "small"):
        kinds = (
            {"age": "int8", "dose": "float32", "visits": "uint8"} if numbers == "small" else {"age": "int64"}
        )
        return frame.astype(kinds), risk
    frame.loc[: 20 * holes - 1, "age"] = np.nan
    return frame.astype(dict.fromkeys(NUMBERS, numbers)), risk


def target_of(kind, risk):
    return {
        "amount": np.exp(risk / 3),
        "flag": (risk > 0) * 1,
        "words": np.where(risk > 0, "ill", "well"),
        "three": np.digitize(risk, [-1, 1]),
    }[kind]


def with_steps(random, estimator):
    scaler = pick(
        random, [preprocessing.StandardScaler, preprocessing.MinMaxScaler, preprocessing.RobustScaler]
    )
    encoder = pick(random, [preprocessing.OneHotEncoder(sparse_output=False), preprocessing.OrdinalEncoder()])
    numbers = pipeline.make_pipeline(impute.SimpleImputer(), scaler())
    return pipeline.make_pipeline(
        compose.make_column_transformer((numbers, NUMBERS), (encoder, ["ward"])), estimator
    )


def wrapped(random, model, target):
    if not is_classifier(model):
        return model
    method = pick(random, ["sigmoid", "isotonic"])
    calibrated = calibration.CalibratedClassifierCV(model, method=method, cv=2, ensemble=random.random() < 0.6)
    model = pick(random, [model, calibrated])
    if target != "three" and random.random() < 0.5:
        return model_selection.FixedThresholdClassifier(model, threshold=round(random.uniform(0.35, 0.65), 2))
    return model


def crossing(seed):
    """A fitted model, the rows that it was fitted on, and others."""
    random = np.random.default_rng(seed)
    estimator, target = ESTIMATORS[seed % len(ESTIMATORS)]
    estimator, is_catboost = clone(estimator), "catboost" in type(estimator).__module__
    numbers, categories = pick(random, NUMBER_TYPES), pick(random, CATEGORY_TYPES)
    holes = not isinstance(estimator, ensemble.ExtraTreesRegressor) and not (
        is_catboost and numbers == "Float64"
    )
    (train, risk), (rows, _) = (table(part, numbers, categories, holes) for part in (0, 1))
    has_categories = "sklearn" not in type(estimator).__module__ or "Hist" in type(estimator).__name__
    takes_floats = isinstance(estimator, lgb.LGBMModel) or "Hist" in type(estimator).__name__
    if random.random() < 0.5 or not has_categories or (categories == "floats" and not takes_floats):
        model = wrapped(random, with_steps(random, estimator), target)
    elif is_catboost:
        return estimator.fit(train, target_of(target, risk), cat_features=["ward"]), train, rows
    else:
        model = wrapped(random, estimator, target)
    return model.fit(train, target_of(target, risk)), train, rows


def assert_right(session, model, rows, given):
    wanted, got = model.predict(rows), session.predict(given)
    if not is_classifier(model):
        assert np.allclose(got, wanted, rtol=1e-5, atol=1e-6)
        return
    scores = model.predict_proba(rows)
    assert np.allclose(session.predict_proba(given), scores, atol=1e-4)
    leading = np.sort(scores, axis=1)
    on_the_edge = np.isclose(leading[:, -1], leading[:, -2], atol=1e-6)
    if hasattr(model, "threshold"):
        on_the_edge = np.isclose(scores[:, 1], model.threshold, atol=1e-6)
    assert ((got == wanted.ravel()) | on_the_edge).all()


@pytest.mark.parametrize("first", range(0, 200 if SOAK else 25, 25))
def test_every_crossing_is_right_or_refused(mostree, first):
    refusals = []
    for seed in range(first, first + 25):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            model, train, rows = crossing(seed)
            container = list(CONTAINERS.values())[seed % len(CONTAINERS)]
            try:
                with mostree.local(model, rows=train) as session:
                    assert_right(session, model, rows, container(rows))
                    assert_right(session, model, train, train)
            except mostree.BadInputError as error:
                refusals.append(f"{seed}: {error}")
            except AssertionError as error:
                raise AssertionError(f"seed {seed}: {model}") from error
    print(*refusals, sep="\n")
    assert len(refusals) <= 2, refusals
