"""Preprocessing folded into the trees, from scikit-learn and from ONNX."""

import importlib

import catboost
import lightgbm as lgb
import numpy as np
import onnxruntime
import pytest
import xgboost as xgb
from comparing import assert_estimator, assert_file, assert_same, patients
from parties import run
from sklearn import decomposition, ensemble, feature_selection, impute, model_selection, tree
from sklearn import preprocessing as pre
from sklearn.compose import make_column_transformer
from sklearn.pipeline import make_pipeline, make_union

skl2onnx = importlib.import_module("skl2onnx")  # it loads only after `comparing`

NUMBERS, TEXTS = ["age", "dose", "visits"], ["ward", "smoker"]
TRAIN, RISK = patients(0)
ROWS = patients(1, 200)[0]
ROWS.loc[::7, "ward"] = "never seen"
FILLED = impute.SimpleImputer


def forest():
    return ensemble.RandomForestRegressor(5, max_depth=7, random_state=0)


def usual(**keywords):
    return make_column_transformer(
        (make_pipeline(FILLED(strategy="median"), pre.StandardScaler()), NUMBERS),
        (pre.OneHotEncoder(handle_unknown="ignore"), TEXTS),
        **keywords,
    )


@pytest.mark.parametrize(
    "steps",
    [
        [pre.StandardScaler()],
        [pre.MinMaxScaler(clip=True), pre.RobustScaler(), pre.MaxAbsScaler()],
        [FILLED(add_indicator=True), pre.StandardScaler()],
        [FILLED(strategy="constant", fill_value=-5), FILLED(missing_values=2, add_indicator=True)],
        [pre.PowerTransformer()],
        [pre.MinMaxScaler((1, 2), clip=True), pre.PowerTransformer("box-cox")],
        [pre.QuantileTransformer(n_quantiles=40, output_distribution="normal")],
        [pre.FunctionTransformer(np.log1p), FILLED(), pre.StandardScaler()],
        [pre.FunctionTransformer(lambda x: -np.clip(x, 1, 60))],
        [FILLED(), pre.StandardScaler(), pre.Binarizer(threshold=0.3)],
        [FILLED(), pre.KBinsDiscretizer(4, encode="ordinal", strategy="uniform")],
        [FILLED(), pre.StandardScaler(), pre.KBinsDiscretizer(4, strategy="uniform")],
        [FILLED(), feature_selection.SelectKBest(feature_selection.f_regression, k=2)],
        [make_union(pre.StandardScaler(), impute.MissingIndicator())],
        [make_column_transformer((pre.OneHotEncoder(drop="first"), ["visits"]), remainder="passthrough")],
        [make_column_transformer((pre.TargetEncoder(), ["visits"]), ("passthrough", ["dose"]))],
    ],
    ids=lambda steps: "-".join(type(step).__name__ for step in steps),
)
def test_steps_on_numbers(mostree, steps):
    model = make_pipeline(*steps, forest()).fit(TRAIN[NUMBERS], RISK)
    assert_estimator(mostree, model, ROWS[NUMBERS], TRAIN[NUMBERS])


@pytest.mark.parametrize(
    "steps",
    [
        [pre.OneHotEncoder(handle_unknown="ignore")],
        [pre.OneHotEncoder(handle_unknown="infrequent_if_exist", max_categories=4, drop="if_binary")],
        [FILLED(strategy="most_frequent", add_indicator=True), pre.OneHotEncoder(handle_unknown="ignore")],
        [FILLED(strategy="constant"), pre.OrdinalEncoder(handle_unknown="use_encoded_value", unknown_value=-3)],
        [pre.TargetEncoder(), pre.StandardScaler()],
    ],
    ids=lambda steps: "-".join(type(step).__name__ for step in steps),
)
@pytest.mark.filterwarnings("ignore:Found unknown")
def test_steps_on_texts_in_frames_and_files(mostree, tmp_path, steps):
    columns = make_column_transformer((make_pipeline(*steps), TEXTS), (FILLED(), ["dose", "age"]))
    train, rows = TRAIN.assign(id="someone"), ROWS.assign(id="someone else")
    model = make_pipeline(columns, forest()).fit(train, RISK)
    with pytest.warns(mostree.UnseenCategoryWarning, match="ward"):
        assert_estimator(mostree, model, rows)
    assert_file(tmp_path, mostree.export(model, tmp_path / "m.json"), rows, model.predict(rows))


@pytest.mark.parametrize(
    "final",
    [
        tree.DecisionTreeClassifier(max_depth=6),
        ensemble.GradientBoostingClassifier(n_estimators=5),
        ensemble.HistGradientBoostingClassifier(max_iter=5, categorical_features=[3]),
        xgb.XGBClassifier(n_estimators=5),
        lgb.LGBMClassifier(n_estimators=5, verbose=-1),
        catboost.CatBoostClassifier(iterations=5, verbose=0, allow_writing_files=False),
        model_selection.GridSearchCV(tree.DecisionTreeClassifier(), {"max_depth": [2, 4]}, cv=2),
    ],
    ids=lambda final: type(final).__name__,
)
@pytest.mark.filterwarnings("ignore")
def test_any_estimator_may_follow(mostree, final):
    sparse = not isinstance(final, ensemble.HistGradientBoostingClassifier)
    model = make_pipeline(usual(sparse_threshold=float(sparse)), final).fit(TRAIN, (RISK > 0) * 1)
    assert_estimator(mostree, model, ROWS, TRAIN)


@pytest.mark.parametrize(
    "final",
    [ensemble.HistGradientBoostingRegressor(max_iter=5), lgb.LGBMRegressor(n_estimators=5, verbose=-1)],
    ids=lambda final: type(final).__name__,
)
@pytest.mark.filterwarnings("ignore")
def test_categories_that_pass_through_to_the_estimator(mostree, final):
    columns = make_column_transformer((pre.StandardScaler(), NUMBERS), remainder="passthrough")
    kinds = dict.fromkeys(TEXTS, "category")
    model = make_pipeline(columns.set_output(transform="pandas"), final).fit(TRAIN.astype(kinds), RISK)
    assert_estimator(mostree, model, ROWS.astype(kinds), TRAIN.astype(kinds))


def test_the_peers_learn_raw_names_only(mostree, tmp_path):
    with mostree.local(make_pipeline(usual(), forest()).fit(TRAIN, RISK), rows=TRAIN) as session:
        assert session.feature_names_in_ == list(TRAIN.columns)


@pytest.mark.parametrize(
    ("step", "cause"),
    [
        (decomposition.PCA(2), "PCA mixes"),
        (pre.PolynomialFeatures(), "PolynomialFeatures mixes"),
        (pre.Normalizer(), "Normalizer mixes"),
        (impute.KNNImputer(), "KNNImputer mixes"),
        (pre.FunctionTransformer(np.sin), "FunctionTransformer is not monotone"),
        (pre.FunctionTransformer(lambda x: x - np.nanmean(x, axis=0)), "FunctionTransformer mixes"),
        (pre.FunctionTransformer(lambda x: np.where(x == 999, 0, x)), "FunctionTransformer is not monotone"),
    ],
)
def test_other_steps_are_refused_by_name(mostree, tmp_path, step, cause):
    model = make_pipeline(step, forest()).fit(TRAIN[["dose", "visits"]].to_numpy(), RISK)
    with pytest.raises(mostree.BadInputError, match=cause):
        mostree.export(model, tmp_path / "m.json")


def through_onnx(path, model, rows):
    """Converts with one input for each column, and gives ONNX Runtime's first output."""
    types = skl2onnx.common.data_types
    kinds = {"f": (types.FloatTensorType, np.float32), "i": (types.Int64TensorType, np.int64)}
    columns = {name: kinds.get(rows[name].dtype.kind, (types.StringTensorType, object)) for name in rows}
    inputs = [(name, kind([None, 1])) for name, (kind, _) in columns.items()]
    path.write_bytes(skl2onnx.convert_sklearn(model, initial_types=inputs).SerializeToString())
    session = onnxruntime.InferenceSession(path)
    feed = {given.name: rows[[given.name]].to_numpy(columns[given.name][1]) for given in session.get_inputs()}
    return session.run(None, feed)[0].ravel()


@pytest.mark.parametrize(
    "parts",
    [
        [
            (make_pipeline(FILLED(), pre.StandardScaler()), ["age", "dose"]),
            (pre.OneHotEncoder(handle_unknown="ignore"), TEXTS),
        ],
        [(pre.MinMaxScaler(clip=True), ["dose"]), (pre.OneHotEncoder(drop="first"), ["visits"])],
        [
            (pre.RobustScaler(), ["dose"]),
            (pre.StandardScaler(), ["visits"]),
            (pre.OrdinalEncoder(), ["smoker"]),
        ],
        [(pre.KBinsDiscretizer(4, encode="ordinal", strategy="uniform"), ["dose"]), (FILLED(), ["age"])],
        [(pre.KBinsDiscretizer(4, encode="onehot-dense"), ["dose"]), (pre.Binarizer(threshold=50), ["age"])],
        [
            (
                make_pipeline(
                    FILLED(missing_values="", strategy="most_frequent"),
                    pre.OneHotEncoder(handle_unknown="ignore"),
                ),
                TEXTS,
            )
        ],
        [(pre.TargetEncoder(), ["smoker"]), ("passthrough", ["dose"])],
    ],
)
def test_onnx_pipelines(tmp_path, parts):
    holes = {"ward": ""} | ({"age": 40} if isinstance(parts[-1][0], pre.Binarizer) else {})
    model = make_pipeline(make_column_transformer(*parts), forest()).fit(TRAIN.fillna(holes), RISK)
    rows = ROWS.fillna(holes)
    assert_file(tmp_path, tmp_path / "m.onnx", rows, through_onnx(tmp_path / "m.onnx", model, rows))


def test_onnx_thresholds_are_exact_behind_a_scaler(mostree, tmp_path):
    model = make_pipeline(pre.StandardScaler(), tree.DecisionTreeRegressor(max_depth=4)).fit(
        TRAIN[["dose"]], RISK
    )
    raw = model[0].inverse_transform(model[1].tree_.threshold.reshape(-1, 1)).astype(np.float32)
    near = (raw.view(np.int32) + np.arange(-4, 5, dtype=np.int32)).view(np.float32).reshape(-1, 1)
    wanted = through_onnx(tmp_path / "m.onnx", model, type(TRAIN)(near, columns=["dose"]))
    assert_same(mostree, tmp_path / "m.onnx", near, wanted)


def test_onnx_exp_and_ties(tmp_path):
    rows = ROWS[["dose", "age"]].fillna(50)
    train = TRAIN[["dose", "age"]].fillna(50)
    columns = make_column_transformer(("passthrough", ["dose", "age"]))
    counts = make_pipeline(columns, ensemble.RandomForestClassifier(10, random_state=0)).fit(
        train, (RISK > 0) * 1
    )
    assert (counts.predict_proba(rows)[:, 0] == 0.5).any()
    through_onnx(tmp_path / "m.onnx", counts, rows)
    assert_file(tmp_path, tmp_path / "m.onnx", rows, counts.predict(rows))
    onnxmltools = importlib.import_module("onnxmltools")
    rates = lgb.LGBMRegressor(objective="poisson", n_estimators=4, verbose=-1).fit(
        train.to_numpy(), np.exp(RISK / 3)
    )
    inputs = [("x", onnxmltools.convert.common.data_types.FloatTensorType([None, 2]))]
    (tmp_path / "m.onnx").write_bytes(
        onnxmltools.convert_lightgbm(rates, initial_types=inputs).SerializeToString()
    )
    wanted = onnxruntime.InferenceSession(tmp_path / "m.onnx").run(None, {"x": rows.to_numpy(np.float32)})[0]
    assert_file(tmp_path, tmp_path / "m.onnx", rows, wanted.ravel())


def test_onnx_steps_that_mix_are_refused_by_name(tmp_path):
    rows = TRAIN[["dose", "age"]].fillna(50)
    columns = make_column_transformer((decomposition.PCA(2), ["dose", "age"]))
    through_onnx(tmp_path / "m.onnx", make_pipeline(columns, forest()).fit(rows, RISK), rows)
    assert "MatMul" in run("inspect", "--model", tmp_path / "m.onnx", status=2).stderr


@pytest.mark.parametrize("encode", ["ordinal", "onehot-dense"])
def test_onnx_bins_on_several_columns_with_odd_names(tmp_path, encode):
    names = {"dose": "dose (mg)", "age": "age.years", "visits": "1st visits"}
    train, rows = (frame[NUMBERS].fillna(50).astype(float).rename(columns=names) for frame in (TRAIN, ROWS))
    bins = make_column_transformer((pre.KBinsDiscretizer(4, encode=encode, strategy="uniform"), [0, 1, 2]))
    model = make_pipeline(bins, forest()).fit(train, RISK)
    kind = skl2onnx.common.data_types.FloatTensorType
    graph = skl2onnx.convert_sklearn(model, initial_types=[(name, kind([None, 1])) for name in train])
    (tmp_path / "m.onnx").write_bytes(graph.SerializeToString())
    assert_file(tmp_path, tmp_path / "m.onnx", rows[rows.columns[::-1]], model.predict(rows))


@pytest.mark.parametrize("encoder", [pre.OneHotEncoder(), pre.OrdinalEncoder()])
@pytest.mark.parametrize("least", [2**53, -(2**62)])
def test_onnx_keeps_huge_integers_apart(tmp_path, encoder, least):
    rows = TRAIN[["dose"]].assign(shop=TRAIN.visits + least)
    model = make_pipeline(make_column_transformer((encoder, ["shop"]), ("passthrough", ["dose"])), forest())
    wanted = through_onnx(tmp_path / "m.onnx", model.fit(rows, RISK), rows)
    assert_file(tmp_path, tmp_path / "m.onnx", rows, wanted)


@pytest.mark.parametrize("objective", ["count:poisson", "reg:gamma", "reg:tweedie"])
def test_onnx_links_of_xgboost(tmp_path, objective):
    onnxmltools = importlib.import_module("onnxmltools")
    rows = TRAIN[["dose", "visits"]]
    model = xgb.XGBRegressor(objective=objective, n_estimators=4).fit(rows.to_numpy(), np.exp(RISK / 3))
    inputs = [("x", onnxmltools.convert.common.data_types.FloatTensorType([None, 2]))]
    (tmp_path / "m.onnx").write_bytes(
        onnxmltools.convert_xgboost(model, initial_types=inputs).SerializeToString()
    )
    wanted = onnxruntime.InferenceSession(tmp_path / "m.onnx").run(None, {"x": rows.to_numpy(np.float32)})[0]
    assert_file(tmp_path, tmp_path / "m.onnx", rows, wanted.ravel())
