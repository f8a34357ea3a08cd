"""What Python's callers may pass that could mean two things, or nothing."""

import warnings

import catboost
import lightgbm as lgb
import numpy as np
import pandas as pd
import polars
import pyarrow
import pytest
import scipy.sparse
import xgboost as xgb
from comparing import assert_numbers, patients
from imblearn import combine, over_sampling, under_sampling
from imblearn import pipeline as sampling
from sklearn import base, ensemble, impute, tree
from sklearn import preprocessing as pre
from sklearn.compose import make_column_transformer
from sklearn.pipeline import make_pipeline

FRAME, RISK = patients(0, holes=False)
NUMBERS = FRAME[["age", "dose", "visits"]]
QUIET = {"iterations": 8, "depth": 3, "verbose": 0, "allow_writing_files": False, "one_hot_max_size": 9}
LIGHT = {"n_estimators": 4, "verbose": -1, "min_data_per_group": 5}
SHOPS = NUMBERS.assign(visits=np.array([6120, 7433, 8801, 9015, 9900])[FRAME.visits])


def small_tree():
    return tree.DecisionTreeRegressor(max_depth=6, random_state=0)


def extreme():
    return xgb.XGBRegressor(n_estimators=10, max_depth=3)


@pytest.mark.parametrize("sampler", [over_sampling.ADASYN, under_sampling.TomekLinks, combine.SMOTEENN])
def test_a_sampler_acts_only_in_training(mostree, sampler):
    model = sampling.make_pipeline(pre.MinMaxScaler(), sampler(), lgb.LGBMClassifier(**LIGHT))
    with mostree.local(model.fit(NUMBERS, RISK > 1.5), rows=NUMBERS) as session:
        assert_numbers(session.predict_proba(NUMBERS), model.predict_proba(NUMBERS))


@pytest.mark.parametrize(
    "final",
    [
        catboost.CatBoostRegressor(cat_features=["ward"], **QUIET),
        ensemble.HistGradientBoostingRegressor(max_iter=4, categorical_features=["ward"]),
    ],
)
def test_a_text_imputer_before_the_estimators_own_categories(mostree, final):
    rows = patients(0)[0][["dose", "ward"]]
    filling = impute.SimpleImputer(strategy="constant", fill_value="other")
    steps = make_column_transformer(
        (filling, ["ward"]), remainder="passthrough", verbose_feature_names_out=False
    )
    model = make_pipeline(steps.set_output(transform="pandas"), final).fit(rows, RISK)
    with warnings.catch_warnings(action="ignore"), mostree.local(model, rows=rows) as session:
        assert_numbers(session.predict(rows), model.predict(rows))


@pytest.mark.parametrize("form", [lambda rows: rows, np.ndarray.tolist, lambda rows: rows.astype(str)])
@pytest.mark.parametrize("frame", [NUMBERS, SHOPS])
def test_catboost_takes_an_arrays_numbers_for_categories(mostree, form, frame):
    rows = frame.to_numpy().astype(int)
    model = catboost.CatBoostRegressor(cat_features=[2], **QUIET).fit(rows, RISK)
    with mostree.local(model, rows=rows) as session:
        assert_numbers(session.predict(form(rows)), model.predict(rows))


@pytest.mark.parametrize("model", [lgb.LGBMRegressor(**LIGHT), xgb.XGBRegressor(enable_categorical=True)])
def test_an_arrays_numbers_are_codes_as_in_the_library(mostree, model):
    rows = NUMBERS.assign(visits=pd.Categorical(FRAME.visits + 1))
    codes = rows.assign(visits=rows.visits.cat.codes).to_numpy()
    with mostree.local(model.fit(rows, RISK)) as session:
        assert_numbers(session.predict(codes), model.predict(rows))
        assert_numbers(session.predict(rows.astype(str).to_numpy()), model.predict(rows))


@pytest.mark.parametrize("container", [lambda rows: rows, polars.from_pandas, pd.DataFrame.to_numpy])
def test_a_text_that_resembles_a_category_is_unseen(mostree, container):
    rows = NUMBERS.assign(visits=FRAME.visits.astype(str).astype("category"))
    model = lgb.LGBMRegressor(**LIGHT).fit(rows, RISK)
    with mostree.local(model) as session, pytest.warns(mostree.UnseenCategoryWarning):
        asked = rows.assign(visits="02")
        assert_numbers(session.predict(container(asked)), model.predict(asked.astype({"visits": "category"})))


def test_a_flag_for_missing_values_is_folded_once_rows_show_that_it_is_no_more(mostree):
    rows, risk = patients(0)
    model = make_pipeline(pre.FunctionTransformer(pd.isna), small_tree()).fit(rows[["age"]], risk)
    with warnings.catch_warnings(action="ignore"), mostree.local(model, rows=rows[["age"]]) as session:
        assert_numbers(session.predict(rows), model.predict(rows[["age"]]))


@pytest.mark.parametrize("model", [catboost.CatBoostRegressor(**QUIET), extreme()])
@pytest.mark.parametrize("trained", [[0, 1, 2], [1, 2, 0]])
def test_numbered_columns_go_by_number_where_the_library_knows_them_so(mostree, model, trained):
    rows = NUMBERS.set_axis(trained, axis=1)
    model = base.clone(model).fit(rows, RISK)
    with mostree.local(model) as session:
        for order in ([0, 1, 2], [2, 0, 1]):
            assert_numbers(session.predict(rows[order]), model.predict(rows))


def test_numbered_columns_out_of_order_are_refused_elsewhere(mostree):
    with mostree.local(small_tree().fit(NUMBERS.to_numpy(), RISK)) as session:
        shuffled = [pd.DataFrame(NUMBERS.to_numpy())[[2, 0, 1]], polars.DataFrame(NUMBERS.to_numpy())[:, ::-1]]
        for rows in shuffled:
            with pytest.raises(mostree.BadInputError, match="out of order"):
                session.predict(rows)


@pytest.mark.parametrize("loss", ["RMSE", "Logloss", "MultiClass"])
def test_a_sum_of_catboost_models(mostree, loss):
    target = RISK if loss == "RMSE" else np.digitize(RISK, [0] if loss == "Logloss" else [-1, 1])
    parts = [catboost.CatBoost(QUIET | {"loss_function": loss, "random_seed": seed}) for seed in (1, 2)]
    model = catboost.sum_models([part.fit(NUMBERS, target) for part in parts], [0.3, 0.7])
    with mostree.local(model) as session:
        if loss == "RMSE":
            assert_numbers(session.predict(NUMBERS), model.predict(NUMBERS))
        else:
            assert_numbers(
                session.predict_proba(NUMBERS), model.predict(NUMBERS, prediction_type="Probability")
            )


def test_whatever_is_passed_gives_one_of_our_errors(mostree, tmp_path):
    model = small_tree().fit(NUMBERS, RISK)
    junk = [
        None,
        "rows",
        7,
        [[1, 2, 3], [1]],
        [[1, 2, {}]],
        {"age": [1], "dose": [2], "visits": [3, 4]},
        NUMBERS.iloc[0],
        NUMBERS * 1j,
        iter([[1, 2, 3]]),
        scipy.sparse.csr_matrix(NUMBERS),
        catboost.Pool(NUMBERS),
        pyarrow.array([1, 2, 3]),
    ]
    with mostree.local(model) as session:
        for rows in junk:
            with pytest.raises(mostree.BadInputError):
                session.predict(rows)
        masked = np.ma.masked_greater(NUMBERS.to_numpy(), 60)
        assert_numbers(session.predict(masked), model.predict(NUMBERS.mask(NUMBERS > 60)))
    for rows in junk[1:5]:
        with pytest.raises(mostree.BadInputError):
            mostree.export(model, tmp_path / "m", rows=rows)
    for estimator in (
        None,
        7,
        small_tree(),
        extreme(),
        lgb.LGBMRegressor(),
        make_pipeline(pre.StandardScaler()),
    ):
        with pytest.raises(mostree.BadInputError):
            mostree.export(estimator, tmp_path / "m")
    with pytest.raises(mostree.BadInputError) as caught:
        mostree.export(model, tmp_path / "no folder/m")
    assert isinstance(caught.value, FileNotFoundError)
