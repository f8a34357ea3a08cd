"""What export asks for, what it refuses, and which cells its models refuse."""

import datetime
import decimal
import json
import traceback
import tracemalloc

import catboost
import category_encoders
import lightgbm as lgb
import numpy as np
import pandas as pd
import polars
import pytest
import scipy.sparse
import xgboost as xgb
from comparing import assert_file, assert_numbers, patients
from parties import run
from sklearn import base, ensemble, impute, multioutput, tree
from sklearn import preprocessing as pre
from sklearn.compose import TransformedTargetRegressor, make_column_transformer
from sklearn.pipeline import make_pipeline

FRAME, RISK = patients(0, holes=False)
NUMBERS = FRAME[["age", "dose", "visits"]]
SHOPS = NUMBERS.assign(visits=np.array([6120, 7433, 8801, 9015, 9900])[FRAME.visits])
QUIET = {"iterations": 8, "depth": 3, "verbose": 0, "allow_writing_files": False}
LIGHT = {"n_estimators": 4, "verbose": -1, "min_data_per_group": 5}
ASKS_FOR_ROWS = "rows=training_frame"


def small_tree():
    return tree.DecisionTreeRegressor(max_depth=6, random_state=0)


def extreme(**settings):
    return xgb.XGBRegressor(n_estimators=10, max_depth=3, **settings)


def on(columns, step, final=None):
    steps = make_column_transformer((step, columns), remainder="passthrough")
    return make_pipeline(steps, small_tree() if final is None else final)


def predicted(path, rows, status=0):
    """The plain answers for the rows as a CSV file; or, with a status, the message."""
    rows.to_csv(path.with_suffix(".csv"), index=False)
    done = run("predict", "--model", path, "--input", path.with_suffix(".csv"), status=status)
    if status:
        return done.stderr
    return np.loadtxt(done.stdout.splitlines()[1:], delimiter=",")


@pytest.fixture
def exported(mostree, tmp_path):
    return lambda model, rows=None: mostree.export(model, tmp_path / "m", rows=rows)


@pytest.mark.parametrize(
    "steps", [[pre.StandardScaler()], [pre.MinMaxScaler()], [impute.SimpleImputer(), pre.RobustScaler()]]
)
@pytest.mark.parametrize("kind", ["float32", "float64"])
def test_a_type_that_matters_is_asked_for(mostree, exported, steps, kind):
    rows = NUMBERS.astype(kind)
    model = make_pipeline(*steps, extreme()).fit(rows, RISK)
    with pytest.raises(mostree.BadInputError, match=f"float32.*{ASKS_FOR_ROWS}"):
        exported(model)
    assert_numbers(predicted(exported(model, rows), rows), model.predict(rows))


def test_a_type_that_cannot_matter_is_not_asked_for(exported):
    model = on(["ward"], pre.OneHotEncoder(), extreme()).fit(FRAME.drop(columns="smoker"), RISK)
    path = exported(model)
    for kind in ("float32", "float64"):
        rows = FRAME.drop(columns="smoker").astype({"dose": kind})
        assert_numbers(predicted(path, rows), model.predict(rows))


def test_small_integers_are_float32_only_beside_a_float32(exported):
    rows = NUMBERS.astype({"age": "int8", "dose": "float32", "visits": "uint8"})
    steps = make_column_transformer((pre.StandardScaler(), ["age"]), (pre.StandardScaler(), ["dose", "visits"]))
    model = make_pipeline(steps, extreme()).fit(rows, RISK)
    assert_numbers(predicted(exported(model, rows), rows), model.predict(rows))


ENCODING = [
    *(
        make_pipeline(kind(), small_tree())
        for kind in (pre.OneHotEncoder, pre.OrdinalEncoder, pre.TargetEncoder)
    ),
    ensemble.HistGradientBoostingRegressor(max_iter=4, categorical_features=[0]),
]


@pytest.mark.parametrize("model", ENCODING)
def test_float32_categories_match_their_spelling_in_a_file(mostree, tmp_path, model):
    rows = pd.DataFrame({"size": np.float32([0.1, 0.3, 2.7, 5.55, 8])[FRAME.visits]})
    path = mostree.export(model.fit(rows, RISK), tmp_path / "m.json")
    assert assert_file(tmp_path, path, rows, model.predict(rows)) == ""


class Discount(base.TransformerMixin, base.BaseEstimator):
    """Changes one code, which is none of the usual trials."""

    def fit(self, rows, target=None):
        self.n_features_in_ = rows.shape[1]
        return self

    def transform(self, rows):
        return np.where(np.asarray(rows) == 8801, 1.0, rows)


@pytest.mark.parametrize(
    ("step", "rows", "cause"),
    [
        (
            category_encoders.CountEncoder(cols=["visits"]),
            SHOPS,
            "CountEncoder is not monotone|CountEncoder gave one value",
        ),
        (category_encoders.OrdinalEncoder(cols=["visits"]), SHOPS, "OrdinalEncoder is not monotone"),
        (pre.FunctionTransformer(lambda rows: rows.isin([7433, 9015])), SHOPS, "gave one value"),
        (pre.FunctionTransformer(lambda rows: rows.isin([0, 9015])), SHOPS, "not monotone"),
        (pre.FunctionTransformer(lambda rows: rows == "yes"), FRAME[["smoker"]], "holds dates or texts"),
    ],
)
def test_a_step_that_looks_values_up_is_refused(mostree, tmp_path, step, rows, cause):
    model = make_pipeline(step, small_tree()).fit(rows, RISK)
    with pytest.raises(mostree.BadInputError, match=f"{ASKS_FOR_ROWS}|{cause}"):
        mostree.export(model, tmp_path / "m.json")
    with pytest.raises(mostree.BadInputError, match=cause):
        mostree.export(model, tmp_path / "m.json", rows=rows)


def test_rows_show_what_trials_miss(mostree, tmp_path):
    step = pre.FunctionTransformer(lambda rows: np.where(rows == float("8801"), 1.0, rows))
    model = make_pipeline(step, small_tree()).fit(SHOPS.to_numpy(), RISK)
    with pytest.raises(mostree.BadInputError, match=ASKS_FOR_ROWS):
        mostree.export(model, tmp_path / "m.json")
    with pytest.raises(mostree.BadInputError, match="FunctionTransformer is not monotone"):
        mostree.export(model, tmp_path / "m.json", rows=SHOPS.to_numpy())


NO_ANSWER = [-1, 55555]


@pytest.mark.parametrize(
    "step",
    [
        Discount(),
        pre.FunctionTransformer(lambda rows: rows.replace({77777: 0})),
        pre.FunctionTransformer(lambda rows: rows.mask(rows.isin(NO_ANSWER[1:]))),
        pre.FunctionTransformer(lambda rows, code: rows.mask(rows == code, 0), kw_args={"code": 88888}),
    ],
)
def test_a_value_that_a_step_singles_out_need_not_be_in_the_rows(mostree, exported, step):
    with pytest.raises(mostree.BadInputError, match="not monotone"):
        exported(make_pipeline(step, small_tree()).fit(NUMBERS, RISK), NUMBERS)


@pytest.mark.parametrize("kind", ["float32", "float64"])
def test_the_rows_reach_each_member_of_a_bag(exported, kind):
    rows = NUMBERS.astype(kind)
    model = ensemble.BaggingRegressor(make_pipeline(pre.StandardScaler(), small_tree()), 3, max_features=2)
    assert_numbers(predicted(exported(model.fit(rows, RISK), rows), rows), model.predict(rows))


def test_a_refusal_names_the_row_and_the_step(mostree, tmp_path):
    """Trials hold numbers, so they never see what the step does with this text."""
    bonus = pre.FunctionTransformer(lambda rows: (rows.age + 40 * (rows.smoker == "yes")).to_frame())
    rows = FRAME[["age", "smoker"]]
    model = make_pipeline(make_column_transformer((bonus, ["age", "smoker"])), pre.MinMaxScaler(), small_tree())
    with pytest.raises(
        mostree.BadInputError, match=r"The first is row \d+.*the step 'columntransformer'"
    ) as caught:
        mostree.export(model.fit(rows, RISK), tmp_path / "m.json", rows=rows)
    assert "of its own" not in str(caught.value) and "newer" not in str(caught.value)


@pytest.mark.parametrize("model", ENCODING)
def test_none_that_is_kept_apart_from_nan_is_refused(mostree, tmp_path, model):
    rows = pd.DataFrame(
        {"ward": np.array(["a", None, np.nan, "b", "c"], dtype=object)[FRAME.visits]}, dtype=object
    )
    with pytest.raises(mostree.BadInputError, match="apart from .* in column 'ward'"):
        mostree.export(model.fit(rows, RISK + 5 * (FRAME.visits == 1)), tmp_path / "m.json")


@pytest.mark.parametrize(
    "rows",
    [xgb.DMatrix(NUMBERS), lgb.Dataset(NUMBERS), catboost.Pool(NUMBERS)],
    ids=lambda rows: type(rows).__name__,
)
def test_a_librarys_own_container_counts_as_no_rows(mostree, exported, rows):
    assert exported(extreme().fit(NUMBERS, RISK), rows).exists()
    with pytest.raises(mostree.BadInputError, match=ASKS_FOR_ROWS):
        exported(make_pipeline(pre.StandardScaler(), extreme()).fit(NUMBERS, RISK), rows)


def test_a_step_that_passes_texts_on_is_folded(exported):
    select = pre.FunctionTransformer(lambda rows: rows[["ward", "dose"]])
    model = make_pipeline(select, *on(["ward"], pre.OneHotEncoder())).fit(FRAME[["dose", "age", "ward"]], RISK)
    rows = FRAME[["dose", "age", "ward"]]
    assert_numbers(predicted(exported(model, rows), rows), model.predict(rows))


class Generous(tree.DecisionTreeRegressor):
    def predict(self, rows):
        return np.where(np.asarray(rows)[:, 0] == 47113, 98765.0, super().predict(rows))


@pytest.mark.parametrize(
    ("model", "train", "rows"),
    [
        (Generous(max_depth=2), NUMBERS, NUMBERS.assign(age=47113)),
        (small_tree(), NUMBERS, NUMBERS.assign(age="47113 a")),
        (
            on(["ward"], pre.OneHotEncoder()),
            FRAME[["ward", "age"]],
            FRAME[["ward", "age"]].assign(ward="47113"),
        ),
    ],
)
def test_a_refusal_quotes_no_cell_and_no_answer(mostree, exported, model, train, rows):
    with pytest.raises(mostree.BadInputError) as caught:
        exported(model.fit(train, RISK), rows)
    text = "".join(traceback.format_exception(caught.value))
    assert "47113" not in text and "98765" not in text


@pytest.mark.parametrize(
    ("name", "sparse"),
    [("k{}".format, True), (int, True), ("k{}".format, False)],
    ids=["texts", "integers", "dense"],
)
def test_memory_does_not_grow_with_the_square_of_the_categories(mostree, exported, monkeypatch, name, sparse):
    count = 2500
    monkeypatch.setattr(mostree._convert.columns, "MOST_CELLS_AT_ONCE", 1 << 17)
    rows = pd.DataFrame({"key": [name(number) for number in range(count)]})
    target = np.where(np.arange(count) % 100 == 7, np.arange(count), 0.0)
    encoder = pre.OneHotEncoder(handle_unknown="ignore", sparse_output=sparse)
    model = make_pipeline(encoder, tree.DecisionTreeRegressor()).fit(rows, target)
    tracemalloc.start()
    path = exported(model)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * count**2 / 4
    assert_numbers(predicted(path, rows), target)


WARDS = FRAME[["age", "dose", "ward"]]
PLAIN = FRAME[["age", "dose"]]


@pytest.mark.parametrize(
    ("model", "rows"),
    [
        (small_tree(), PLAIN),
        (ensemble.GradientBoostingRegressor(n_estimators=3), PLAIN),
        (lgb.LGBMRegressor(**LIGHT), PLAIN),
        (extreme(enable_categorical=True), WARDS.astype({"ward": "category"})),
        (on(["ward"], pre.OrdinalEncoder()), WARDS),
        (on(["ward"], pre.OneHotEncoder(handle_unknown="ignore"), extreme()), WARDS),
        (on(["age"], impute.SimpleImputer(), ensemble.GradientBoostingRegressor(n_estimators=3)), PLAIN),
        (on(["dose"], pre.PowerTransformer("box-cox")), PLAIN),
        (
            on(["dose"], pre.FunctionTransformer(np.log1p), ensemble.GradientBoostingRegressor(n_estimators=3)),
            PLAIN,
        ),
    ],
)
def test_a_cell_is_refused_just_where_the_estimator_raises(exported, model, rows):
    path = exported(model.fit(rows, RISK), rows)
    changes = [
        {"age": np.nan},
        {"age": np.inf},
        {"age": 1e300},
        {"dose": np.nan},
        {"dose": 0.0},
        {"dose": -2.0},
    ]
    if "ward" in rows:
        changes += [{"ward": pd.Categorical(["North"] * 2)}, {"ward": pd.Categorical([np.nan] * 2, ["x"])}]
    for change in changes:
        odd = rows[:2].assign(**change)
        try:
            wanted = model.predict(odd)
        except ValueError:
            assert next(iter(change)) in predicted(path, odd, status=2)
        else:
            assert_numbers(predicted(path, odd), wanted)


@pytest.mark.parametrize("form", [lambda rows: rows, pd.DataFrame.to_numpy], ids=["frame", "array"])
def test_a_strict_encoder_of_numbers_takes_only_those(mostree, exported, form):
    rows = NUMBERS.assign(visits=np.array([1, 2, 3, 5, 8])[FRAME.visits])
    model = on([2], pre.OneHotEncoder()).fit(form(rows), RISK)
    with mostree.local(exported(model)) as session:
        assert_numbers(session.predict(rows.to_numpy()), model.predict(form(rows)))
        with pytest.raises(mostree.BadInputError):
            session.predict(form(rows.assign(visits=4)))


@pytest.mark.parametrize(
    ("values", "kind"),
    [
        ([decimal.Decimal(text) for text in ("0.00", "5.50", "7.00", "19.00", "21.00")], "number"),
        ([datetime.date(2026, 5, day) for day in range(1, 6)], None),
        (["1", "01", "1.0", "True", "2026-05-01"], "text"),
    ],
)
def test_categories_keep_their_kind_and_an_unseen_one_is_not_a_missing_one(exported, values, kind):
    rows = pd.DataFrame({"rate": np.array([*values[:4], np.nan], dtype=object)[FRAME.visits], "age": FRAME.age})
    model = on(["rate"], pre.OneHotEncoder(handle_unknown="ignore"))
    path = exported(model.fit(rows, RISK + 9 * (FRAME.visits == 4)), rows)
    assert json.loads(path.read_text())["category_kinds"] == [kind, None]
    rows.loc[:20, "rate"] = values[4]
    assert_numbers(predicted(path, rows), model.predict(rows))


@pytest.mark.parametrize(
    ("regressor", "settings"),
    [
        (small_tree(), {"func": np.log, "inverse_func": np.exp}),
        (extreme(), {"func": np.log1p, "inverse_func": np.expm1}),
        (lgb.LGBMRegressor(**LIGHT), {"func": np.log10, "inverse_func": lambda sums: 10**sums}),
        (make_pipeline(pre.StandardScaler(), extreme()), {"transformer": pre.StandardScaler()}),
    ],
)
def test_transformed_targets(exported, tmp_path, regressor, settings):
    model = TransformedTargetRegressor(regressor, **settings).fit(NUMBERS, np.exp(RISK))
    assert_file(tmp_path, exported(model, NUMBERS), NUMBERS, model.predict(NUMBERS))


def test_a_logarithm_for_each_of_several_targets(exported):
    logarithmic = TransformedTargetRegressor(small_tree(), func=np.log1p, inverse_func=np.expm1)
    for model in (logarithmic, multioutput.MultiOutputRegressor(logarithmic)):
        model.fit(NUMBERS, np.c_[np.exp(RISK), FRAME.age])
        assert_numbers(predicted(exported(model), NUMBERS), model.predict(NUMBERS))


def test_another_transformed_target_is_refused_with_a_recipe(mostree, exported):
    model = TransformedTargetRegressor(small_tree(), func=np.sqrt, inverse_func=np.square)
    with pytest.raises(mostree.BadInputError, match=r"export model\.regressor_"):
        exported(model.fit(NUMBERS, np.exp(RISK)))
    sums = predicted(exported(model.regressor_), NUMBERS)
    assert_numbers(model.transformer_.inverse_transform(sums[:, None]).ravel(), model.predict(NUMBERS))


DAYS = pd.Timestamp("2024-01-01") + pd.to_timedelta(FRAME.age, unit="D")


@pytest.mark.parametrize(
    ("dates", "to_days"),
    [
        (DAYS, lambda dates: (dates - pd.Timestamp("2020-01-01")).dt.days),
        (DAYS.astype(str), lambda dates: (pd.to_datetime(dates) - pd.Timestamp("2020-01-01")).dt.days),
        (DAYS, lambda dates: dates.astype("int64") // 86_400_000_000),
    ],
)
def test_a_step_that_turns_dates_into_days_is_refused_with_a_recipe(mostree, tmp_path, dates, to_days):
    rows, path = pd.DataFrame({"dose": FRAME.dose, "opened": dates}), tmp_path / "m"
    step = pre.FunctionTransformer(lambda frame: frame.assign(opened=to_days(frame.opened)))
    pipeline = make_pipeline(step, pre.StandardScaler(), extreme()).fit(rows, RISK)
    with pytest.raises(mostree.BadInputError, match="'opened', which holds dates") as caught:
        mostree.export(pipeline, path, rows=rows)
    recipe = str(caught.value).partition("Export the rest with ")[2].partition(", and send")[0]
    eval(recipe, {"mostree": mostree, "pipeline": pipeline, "path": path, "training_frame": rows})
    assert_numbers(predicted(path, pipeline[:1].transform(rows)), pipeline.predict(rows))


@pytest.mark.parametrize("steps", [[], [pre.StandardScaler()]])
def test_a_polars_date_is_a_number_of_days(mostree, steps):
    rows = polars.DataFrame({"day": polars.Series(DAYS).cast(polars.Date), "dose": FRAME.dose.to_numpy()})
    model = make_pipeline(*steps, small_tree()).fit(rows, RISK)
    with mostree.local(model, rows=rows) as session:
        assert_numbers(session.predict(rows), model.predict(rows))


SIGNED = NUMBERS.assign(age=np.round((FRAME.age - 50) / 20)).to_numpy()


@pytest.mark.parametrize(
    "model",
    [extreme(), make_pipeline(pre.MaxAbsScaler(), extreme()), lgb.LGBMRegressor(**LIGHT), small_tree()],
    ids=lambda model: type(model).__name__,
)
def test_dense_zeros_are_what_a_sparse_training_matrix_left_out(exported, model):
    matrix = scipy.sparse.csc_matrix(SIGNED)
    model.fit(matrix, RISK + 5 * (SIGNED[:, 0] == 0))
    rows = pd.DataFrame(SIGNED, columns=["a", "b", "c"])
    assert_numbers(predicted(exported(model, matrix), rows), model.predict(matrix))


def test_zeros_that_a_sparse_training_matrix_stores_are_values(exported):
    present = SIGNED != 1
    matrix = scipy.sparse.csr_array((SIGNED[present], np.nonzero(present)), SIGNED.shape)
    booster = xgb.train({"max_depth": 3}, xgb.DMatrix(matrix, RISK), 8)
    rows = pd.DataFrame(np.where(present, SIGNED, np.nan), columns=["a", "b", "c"])
    assert_numbers(predicted(exported(booster, matrix), rows), booster.predict(xgb.DMatrix(matrix)))


def test_a_booster_that_stopped_early_answers_with_all_its_trees(exported):
    train, other = xgb.DMatrix(NUMBERS, RISK), xgb.DMatrix(NUMBERS, RISK[::-1])
    booster = xgb.train({}, train, 30, evals=[(other, "other")], early_stopping_rounds=3, verbose_eval=False)
    assert booster.best_iteration + 1 < booster.num_boosted_rounds()
    assert_numbers(predicted(exported(booster), NUMBERS), booster.predict(train))


def test_xgboost_that_knows_only_codes(mostree, exported):
    model = extreme(enable_categorical=True, feature_types=["q", "q", "c"]).fit(NUMBERS.to_numpy(), RISK)
    wanted = model.predict(NUMBERS.to_numpy())
    assert_numbers(predicted(exported(model), NUMBERS), wanted)
    model.get_booster().feature_names = list(NUMBERS)
    with pytest.raises(mostree.BadInputError, match=ASKS_FOR_ROWS):
        exported(model)
    rows = NUMBERS.assign(visits=pd.Categorical.from_codes(FRAME.visits, [3, 1, 40, 2, 0]))
    assert_numbers(predicted(exported(model, rows), rows), wanted)


def test_the_export_of_a_newer_library_needs_no_option(exported, monkeypatch):
    model = lgb.LGBMRegressor(**LIGHT).fit(NUMBERS, RISK)
    newer = model.booster_.model_to_string().replace("version=v4", "version=v9")
    monkeypatch.setattr(model.booster_, "model_to_string", lambda: newer)
    assert_numbers(predicted(exported(model), NUMBERS), model.predict(NUMBERS))


class SquaredError:
    def calc_ders_range(self, sums, targets, weights):
        return [(targets[row] - sums[row], -1.0) for row in range(len(targets))]


@pytest.mark.filterwarnings("ignore")
def test_losses_of_ones_own(mostree, exported):
    def squared_error(sums, data):
        return sums - data.get_label(), np.ones_like(sums)

    booster = lgb.train({"objective": squared_error, "verbose": -1}, lgb.Dataset(NUMBERS, RISK), 4)
    regressor = catboost.CatBoostRegressor(loss_function=SquaredError(), eval_metric="RMSE", **QUIET)
    for model in (booster, regressor.fit(NUMBERS, RISK)):
        assert_numbers(predicted(exported(model), NUMBERS), model.predict(NUMBERS))
    classifier = catboost.CatBoostClassifier(loss_function=SquaredError(), eval_metric="Logloss", **QUIET)
    with mostree.local(classifier.fit(NUMBERS, (RISK > 0) * 1)) as session:
        assert_numbers(session.predict_proba(NUMBERS), classifier.predict_proba(NUMBERS))


@pytest.mark.parametrize("loss", ["Poisson", "RMSEWithUncertainty"])
def test_a_bare_catboost_answers_with_raw_sums(exported, loss):
    model = catboost.CatBoost(QUIET | {"loss_function": loss}).fit(NUMBERS, np.exp(RISK / 3))
    assert_numbers(predicted(exported(model), NUMBERS), model.predict(NUMBERS))


@pytest.mark.parametrize("declared", ["auto", ["visits"], ["visits", "band"]])
def test_lightgbm_with_ordered_and_declared_categories(exported, declared):
    band = pd.Categorical(np.where(FRAME.age > 50, 70, 20), [5, 20, 70, 90, 99], ordered=True)
    rows = NUMBERS.assign(age=band).rename(columns={"age": "band"})
    model = lgb.LGBMRegressor(**LIGHT).fit(rows, RISK, categorical_feature=declared)
    assert_numbers(predicted(exported(model, rows), rows), model.predict(rows))
