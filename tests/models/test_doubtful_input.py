"""What Python's callers may pass that could mean two things, or nothing."""

import warnings

import catboost
import category_encoders
import lightgbm as lgb
import numpy as np
import pandas as pd
import polars
import pyarrow
import pytest
import scipy.sparse
import xgboost as xgb
from comparing import assert_estimator, assert_file, assert_numbers, patients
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


@pytest.mark.parametrize(
    "steps",
    [
        [pre.StandardScaler()],
        [pre.MinMaxScaler()],
        [impute.SimpleImputer(), pre.StandardScaler()],
        [pre.RobustScaler()],
    ],
)
@pytest.mark.parametrize("kind", ["float32", "float64"])
def test_the_type_of_training_is_found_without_rows(mostree, steps, kind):
    rows = NUMBERS.astype(kind)
    model = make_pipeline(*steps, extreme()).fit(rows, RISK)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert_estimator(mostree, model, rows)


def test_a_type_that_nothing_shows_is_told_and_rows_settle_it(mostree, tmp_path):
    rows = (NUMBERS * np.random.default_rng(0).uniform(1, 2, NUMBERS.shape)).astype("float32")
    model = make_pipeline(pre.StandardScaler(), extreme()).fit(rows, RISK)
    with pytest.warns(UserWarning, match="float32"):
        mostree.export(model, tmp_path / "m.json")
    assert_file(tmp_path, mostree.export(model, tmp_path / "m.json", rows=rows), rows, model.predict(rows))


@pytest.mark.parametrize(
    "model",
    [
        *(
            make_pipeline(kind(), small_tree())
            for kind in (pre.OneHotEncoder, pre.OrdinalEncoder, pre.TargetEncoder)
        ),
        ensemble.HistGradientBoostingRegressor(max_iter=4, categorical_features=[0]),
    ],
)
def test_float32_categories_match_their_spelling_in_a_file(mostree, tmp_path, model):
    rows = pd.DataFrame({"size": np.float32([0.1, 0.3, 2.7, 5.55, 8])[FRAME.visits]})
    path = mostree.export(model.fit(rows, RISK), tmp_path / "m.json")
    assert assert_file(tmp_path, path, rows, model.predict(rows)) == ""


class Discount(base.TransformerMixin, base.BaseEstimator):
    """Changes one code, and no number that a trial could hit."""

    def fit(self, rows, target=None):
        self.n_features_in_ = rows.shape[1]
        return self

    def transform(self, rows):
        return np.where(np.asarray(rows) == 8801, 1.0, rows)


@pytest.mark.parametrize(
    ("step", "rows", "cause"),
    [
        (category_encoders.CountEncoder(cols=["visits"]), SHOPS, "CountEncoder gave one value"),
        (category_encoders.OrdinalEncoder(cols=["visits"]), SHOPS, "OrdinalEncoder only singles out"),
        (pre.FunctionTransformer(lambda rows: rows.isin([7433, 9015])), SHOPS, "gave one value"),
        (pre.FunctionTransformer(lambda rows: rows.isin([0, 9015])), SHOPS, "singles out"),
        (pre.FunctionTransformer(lambda rows: rows == "yes"), FRAME[["smoker"]], "gave one value"),
    ],
)
def test_a_step_that_looks_values_up_is_refused(mostree, tmp_path, step, rows, cause):
    with pytest.raises(mostree.BadInputError, match=cause):
        mostree.export(make_pipeline(step, small_tree()).fit(rows, RISK), tmp_path / "m.json")


def test_rows_show_what_trials_miss(mostree, tmp_path):
    model = make_pipeline(Discount(), small_tree()).fit(SHOPS.to_numpy(), RISK)
    with pytest.warns(UserWarning, match="pass rows="):
        mostree.export(model, tmp_path / "m.json")
    with pytest.raises(mostree.BadInputError, match="Discount is not monotone"):
        mostree.export(model, tmp_path / "m.json", rows=SHOPS.to_numpy())


def test_a_refusal_names_the_row_and_the_step(mostree, tmp_path):
    """Trials hold numbers, so they never see what the step does with this text."""
    bonus = pre.FunctionTransformer(lambda rows: (rows.age + 40 * (rows.smoker == "yes")).to_frame())
    rows = FRAME[["age", "smoker"]]
    model = make_pipeline(make_column_transformer((bonus, ["age", "smoker"])), pre.MinMaxScaler(), small_tree())
    with pytest.raises(mostree.BadInputError, match=r"For row \d+.*the step 'columntransformer'") as caught:
        mostree.export(model.fit(rows, RISK), tmp_path / "m.json", rows=rows)
    assert "of its own" not in str(caught.value) and "newer" not in str(caught.value)


@pytest.mark.parametrize(
    "model",
    [
        *(
            make_pipeline(kind(), small_tree())
            for kind in (pre.OneHotEncoder, pre.OrdinalEncoder, pre.TargetEncoder)
        ),
        ensemble.HistGradientBoostingRegressor(max_iter=4, categorical_features=[0]),
    ],
)
def test_none_that_is_kept_apart_from_nan_is_refused(mostree, tmp_path, model):
    rows = pd.DataFrame(
        {"ward": np.array(["a", None, np.nan, "b", "c"], dtype=object)[FRAME.visits]}, dtype=object
    )
    with pytest.raises(mostree.BadInputError, match="apart from .* in column 'ward'"):
        mostree.export(model.fit(rows, RISK + 5 * (FRAME.visits == 1)), tmp_path / "m.json")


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
def test_codes_that_could_be_categories_are_told(mostree, model):
    rows = NUMBERS.assign(visits=pd.Categorical(FRAME.visits + 1))
    codes = rows.assign(visits=rows.visits.cat.codes).to_numpy()
    with mostree.local(model.fit(rows, RISK)) as session:
        with pytest.warns(UserWarning, match="taken for codes"):
            assert_numbers(session.predict(codes), model.predict(rows))
        assert_numbers(session.predict(rows.astype(str).to_numpy()), model.predict(rows))


@pytest.mark.parametrize("container", [lambda rows: rows, polars.from_pandas, pd.DataFrame.to_numpy])
def test_a_text_that_resembles_a_category_is_told(mostree, container):
    rows = NUMBERS.assign(visits=FRAME.visits.astype(str).astype("category"))
    model = lgb.LGBMRegressor(**LIGHT).fit(rows, RISK)
    with mostree.local(model) as session, pytest.warns(UserWarning, match="spelt otherwise"):
        session.predict(container(rows.assign(visits="02")))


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


def test_numbered_columns_out_of_order_are_told_elsewhere(mostree):
    with mostree.local(small_tree().fit(NUMBERS.to_numpy(), RISK)) as session:
        shuffled = [pd.DataFrame(NUMBERS.to_numpy())[[2, 0, 1]], polars.DataFrame(NUMBERS.to_numpy())[:, ::-1]]
        for rows in shuffled:
            with pytest.warns(UserWarning, match="go by position"):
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


def test_a_librarys_own_container_as_training_rows(mostree, tmp_path):
    pairs = [
        (extreme(), xgb.DMatrix(NUMBERS)),
        (lgb.LGBMRegressor(**LIGHT), lgb.Dataset(NUMBERS)),
        (catboost.CatBoostRegressor(**QUIET), catboost.Pool(NUMBERS)),
    ]
    for model, rows in pairs:
        with pytest.warns(UserWarning, match="checked without them"):
            assert mostree.export(model.fit(NUMBERS, RISK), tmp_path / "m", rows=rows).exists()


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
