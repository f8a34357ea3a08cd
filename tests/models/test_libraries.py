"""Private answers against each library's own predict, on thresholds and with missing values."""

import importlib
import json
import pickle
import re

import lightgbm as lgb
import numpy as np
import onnx
import onnxruntime
import pandas as pd
import pytest
import xgboost as xgb
from comparing import assert_estimator, assert_numbers, assert_same
from parties import run
from sklearn import ensemble, pipeline, preprocessing, tree

# These two load only after `comparing`.
onnxmltools, skl2onnx = map(importlib.import_module, ("onnxmltools", "skl2onnx"))
FloatTensorType = onnxmltools.convert.common.data_types.FloatTensorType

RANDOM = np.random.default_rng(0)
X = RANDOM.integers(-6, 7, (300, 4)) / 10
SIGNAL = X @ [3, -2, 1, 0.5] + RANDOM.normal(0, 0.3, len(X))
HOLEY = np.where(RANDOM.random(X.shape) < 0.15, np.nan, X)
TARGETS = {
    "real": SIGNAL,
    "tiny": SIGNAL * 1e-6,
    "huge": (SIGNAL + 9) * 1e9,
    "positive": np.exp(SIGNAL / 3),
    "two": SIGNAL > 0,
    "unit": 1 / (1 + np.exp(-SIGNAL)),
    "binary": (SIGNAL > 0.5) * 1,
    "three": np.digitize(SIGNAL, [-1, 1]),
    "words": np.array(["low", "mid", "top"])[np.digitize(SIGNAL, [-1, 1])],
    "pair": np.c_[SIGNAL, X[:, 1] * 5],
}
FRAME = pd.DataFrame(
    {
        "dose mg": HOLEY[:, 0],
        "site": pd.Categorical(RANDOM.choice(["é", "b,c", "NA", "d", "e", None], len(X))),
        "size": X[:, 2],
        "code": pd.Categorical(RANDOM.choice([10, 20, 35, 40, 70], len(X))),
    }
)
ASCII_FRAME = FRAME.assign(site=FRAME["site"].cat.rename_categories({"é": "f"}))
FRAME_TARGET = SIGNAL + FRAME["site"].cat.codes % 2 * 3 - FRAME["code"].cat.codes % 3 * 2


def probes(missing=True, text=""):
    """Cells on the grid and its midpoints, on every number in `text`, and just beside them."""
    random = np.random.default_rng(1)
    spots = np.r_[
        np.arange(-13, 14) / 20, 1e-36, -1e-36, [float(n) for n in re.findall(r"-?\d\.\d+(?:e-\d+)?", text)]
    ]
    narrow = spots.astype(np.float32)
    cells = np.r_[
        spots,
        np.nextafter(spots, 9),
        narrow,
        np.nextafter(narrow, np.float32(9)),
        np.nextafter(narrow, np.float32(-9)),
    ]
    rows = random.choice(cells, (150, 4))
    return np.where(random.random(rows.shape) < 0.15 * missing, np.nan, rows)


def cases(*entries):
    return pytest.mark.parametrize(
        ("kind", "target", "settings"), entries, ids=lambda v: getattr(v, "__name__", str(v))
    )


FEW = {"n_estimators": 6}


@cases(
    (tree.DecisionTreeClassifier, "words", {}),
    (tree.DecisionTreeRegressor, "pair", {}),
    (tree.ExtraTreeClassifier, "two", {}),
    (ensemble.RandomForestClassifier, "words", FEW),
    (ensemble.ExtraTreesClassifier, "binary", FEW),
    *((ensemble.RandomForestRegressor, target, FEW) for target in ("pair", "tiny", "huge")),
    (ensemble.ExtraTreesRegressor, "real", FEW),
    (ensemble.GradientBoostingClassifier, "words", FEW),
    (ensemble.GradientBoostingClassifier, "two", FEW | {"loss": "exponential"}),
    (ensemble.GradientBoostingRegressor, "huge", FEW | {"loss": "huber"}),
    (ensemble.GradientBoostingRegressor, "tiny", {"n_estimators": 1}),
    *((ensemble.HistGradientBoostingClassifier, target, {"max_iter": 5}) for target in ("words", "binary")),
    (ensemble.HistGradientBoostingRegressor, "positive", {"max_iter": 5, "loss": "poisson"}),
)
def test_scikit_learn(mostree, kind, target, settings):
    missing = not kind.__name__.startswith("Gradient")
    assert_estimator(
        mostree, kind(random_state=0, **settings).fit(HOLEY if missing else X, TARGETS[target]), probes(missing)
    )


@cases(
    *((xgb.XGBRegressor, target, {}) for target in ("real", "tiny", "huge", "pair")),
    *(
        (xgb.XGBRegressor, "positive", {"objective": name})
        for name in (
            "count:poisson",
            "reg:gamma",
            "reg:tweedie",
            "survival:cox",
            "reg:absoluteerror",
            "reg:pseudohubererror",
            "reg:squaredlogerror",
        )
    ),
    *((xgb.XGBRegressor, "unit", {"objective": name}) for name in ("reg:logistic", "binary:logitraw")),
    (xgb.XGBRegressor, "real", {"objective": "reg:quantileerror", "quantile_alpha": [0.1, 0.9]}),
    (xgb.XGBRegressor, "pair", {"multi_strategy": "multi_output_tree"}),
    (xgb.XGBRegressor, "real", {"gamma": 1e9}),
    (xgb.XGBRegressor, "real", {"booster": "dart", "rate_drop": 0.5}),
    (xgb.XGBRegressor, "real", {"tree_method": "exact", "gamma": 3}),
    (xgb.XGBClassifier, "binary", {}),
    (xgb.XGBClassifier, "binary", {"objective": "binary:hinge"}),
    (xgb.XGBClassifier, "three", {}),
    (xgb.XGBClassifier, "three", {"objective": "multi:softmax"}),
    (xgb.XGBClassifier, "three", {"multi_strategy": "multi_output_tree"}),
    (xgb.XGBRFClassifier, "three", {}),
)
def test_xgboost(mostree, kind, target, settings):
    assert_estimator(
        mostree, kind(n_estimators=5, max_depth=4, n_jobs=1, **settings).fit(HOLEY, TARGETS[target]), probes()
    )


@cases(
    *((lgb.LGBMRegressor, target, {}) for target in ("real", "tiny", "huge")),
    *(
        (lgb.LGBMRegressor, "positive", {"objective": name})
        for name in ("poisson", "gamma", "tweedie", "l1", "huber", "quantile", "mape")
    ),
    *((lgb.LGBMRegressor, "unit", {"objective": name}) for name in ("cross_entropy", "cross_entropy_lambda")),
    *(
        (lgb.LGBMRegressor, "real", settings)
        for settings in (
            {"reg_sqrt": True},
            {"zero_as_missing": True},
            {"use_missing": False},
            {"boosting_type": "dart"},
            {"min_child_samples": 200},
            {"objective": lambda wanted, got: (got - wanted, np.ones(len(got)))},
        )
    ),
    (lgb.LGBMClassifier, "two", {"sigmoid": 0.7}),
    (lgb.LGBMClassifier, "words", {}),
    (lgb.LGBMClassifier, "three", {"objective": "multiclassova"}),
    (lgb.LGBMClassifier, "words", {"boosting_type": "rf", "subsample": 0.7, "subsample_freq": 1}),
)
def test_lightgbm(mostree, kind, target, settings):
    model = kind(n_estimators=5, verbose=-1, n_jobs=1, **settings).fit(
        np.c_[HOLEY[:, :2], X[:, 2:]], TARGETS[target]
    )
    assert_estimator(
        mostree, model, probes(text=" ".join(re.findall("threshold=.*", model.booster_.model_to_string())))
    )


def test_early_stopping_and_both_file_forms(mostree, tmp_path):
    model = xgb.XGBClassifier(
        n_estimators=60, learning_rate=1, early_stopping_rounds=3, num_parallel_tree=2, n_jobs=1
    )
    model.fit(X[:150], TARGETS["three"][:150], eval_set=[(X[150:], TARGETS["three"][150:])], verbose=False)
    everything = model.get_booster().predict(xgb.DMatrix(probes()))
    assert not np.allclose(everything, model.predict_proba(probes()))
    for name in ("m.json", "m.ubj"):
        model.save_model(tmp_path / name)
        assert_same(mostree, tmp_path / name, probes(), model.predict(probes()), model.predict_proba(probes()))
    with mostree.local(tmp_path / "m.ubj", all_trees=True) as session:
        assert_numbers(session.predict_proba(probes()), everything)


def test_dart_weights_inside_the_model(mostree, tmp_path):
    model = xgb.XGBRegressor(n_estimators=5, booster="dart", rate_drop=0.5, n_jobs=1).fit(X, SIGNAL)
    document = json.loads(model.get_booster().save_raw("json"))
    booster = document["learner"]["gradient_booster"]
    if "gbtree" in booster:
        booster["gbtree"]["model"]["weight_drop"] = booster["weight_drop"]
        document["learner"]["gradient_booster"] = booster["gbtree"]
    (tmp_path / "m.json").write_text(json.dumps(document))
    assert_same(mostree, tmp_path / "m.json", probes(), model.predict(probes()))


CATEGORICAL = [
    xgb.XGBRegressor(n_estimators=5, enable_categorical=True, max_cat_to_onehot=1, n_jobs=1),
    lgb.LGBMRegressor(n_estimators=5, verbose=-1, n_jobs=1, min_data_per_group=5, cat_smooth=1),
    ensemble.HistGradientBoostingRegressor(max_iter=5, categorical_features="from_dtype"),
]


@pytest.mark.parametrize("model", CATEGORICAL, ids=lambda model: type(model).__name__)
def test_categories_by_name_in_frames_and_files(mostree, tmp_path, model):
    frame = FRAME
    if isinstance(model, xgb.XGBModel) and tuple(map(int, xgb.__version__.split(".")[:2])) < (3, 4):
        with pytest.raises(mostree.BadInputError, match="outside ASCII"):
            mostree.export(model.fit(frame, FRAME_TARGET), tmp_path / "model")
        frame = ASCII_FRAME
    wanted = model.fit(frame, FRAME_TARGET).predict(frame)
    shuffled = frame[["code", "size", "site", "dose mg"]].assign(extra="x").rename(columns=str.upper)
    assert_same(mostree, model, shuffled, wanted)
    shuffled.to_csv(tmp_path / "rows.csv", index=False, sep=";", decimal=",")
    done = run("local", "--model", mostree.export(model, tmp_path / "model"), "--input", tmp_path / "rows.csv")
    assert_numbers(np.array(done.stdout.split()[1:], float), wanted)


@pytest.mark.parametrize("model", CATEGORICAL[:2], ids=lambda model: type(model).__name__)
def test_odd_category_codes(mostree, model):
    rows = probes()
    rows[:, [1, 3]] = np.random.default_rng(2).choice(
        [-3, -1, -0.5, 0, 0.9, 1, 2.5, 3, 4, 9, 1e6, np.nan], (len(rows), 2)
    )
    model.fit(ASCII_FRAME, FRAME_TARGET)
    wanted = (
        model.booster_.predict(rows)
        if hasattr(model, "booster_")
        else model.predict(rows, validate_features=False)
    )
    assert_same(mostree, model, rows, wanted)


def assert_onnx(mostree, graph, path, rows):
    onnx.save(graph, path)
    runtime = onnxruntime.InferenceSession(path)
    outputs = runtime.run(None, {runtime.get_inputs()[0].name: rows})
    if len(outputs) == 1:
        return assert_same(mostree, path, rows, outputs[0].squeeze())
    assert_same(mostree, path, rows, np.array(outputs[0]), pd.DataFrame(outputs[1]).to_numpy())


@cases(
    (tree.DecisionTreeClassifier, "words", {}),
    (tree.DecisionTreeClassifier, "binary", {}),
    (tree.DecisionTreeRegressor, "pair", {}),
    *((ensemble.RandomForestClassifier, target, {"n_estimators": 5}) for target in ("binary", "three")),
    (ensemble.ExtraTreesRegressor, "huge", FEW),
    *((ensemble.GradientBoostingClassifier, target, FEW) for target in ("binary", "words")),
    (ensemble.GradientBoostingRegressor, "tiny", FEW),
    *((xgb.XGBClassifier, target, FEW) for target in ("binary", "three")),
    (xgb.XGBRegressor, "real", FEW),
    *((lgb.LGBMClassifier, target, FEW | {"verbose": -1}) for target in ("binary", "three")),
    (lgb.LGBMRegressor, "real", FEW | {"verbose": -1}),
)
def test_onnx_converters(mostree, tmp_path, kind, target, settings):
    model = kind(random_state=0, **settings).fit(X, TARGETS[target])
    if kind.__module__.startswith("sklearn"):
        graph = skl2onnx.to_onnx(model, X[:1].astype(np.float32))
    else:
        convert = onnxmltools.convert_xgboost if "XGB" in kind.__name__ else onnxmltools.convert_lightgbm
        graph = convert(model, initial_types=[("X", FloatTensorType([None, 4]))])
    assert_onnx(mostree, graph, tmp_path / "m.onnx", probes().astype(np.float32))


def opset_5(mode, shared):
    """Node 4 is a copy of node 2, for ONNX Runtime, which refuses a shared child."""

    def tensor(values, kind=np.float64):
        return onnx.numpy_helper.from_array(np.array(values, kind))

    node = onnx.helper.make_node(
        "TreeEnsemble",
        ["X"],
        ["Y"],
        domain="ai.onnx.ml",
        n_targets=2,
        aggregate_function=mode % 2,
        tree_roots=[0, 3],
        nodes_modes=tensor([0, mode, 3, 1, 3], np.uint8),
        nodes_featureids=[0, 1, 2, 3, 2],
        nodes_splits=tensor([0.1, 0.2, 0, -0.1, 0]),
        nodes_truenodeids=[1, 0, 1, 3, 1],
        nodes_trueleafs=[0, 1, 1, 1, 1],
        nodes_falsenodeids=[2, 2 if shared else 4, 2, 4, 2],
        nodes_falseleafs=[0, 0, 1, 1, 1],
        nodes_missing_value_tracks_true=[1, 0, 1, 0, 1],
        leaf_targetids=[0, 1, 0, 1, 1],
        leaf_weights=tensor([1, 2, 4, 8, 16]),
        **({"membership_values": tensor([2, 5, 0, np.nan])} if mode == 6 else {}),
    )
    ends = [
        [onnx.helper.make_tensor_value_info(name, onnx.TensorProto.DOUBLE, [None, n])]
        for name, n in (("X", 4), ("Y", 2))
    ]
    graph = onnx.helper.make_graph([node], "g", *ends)
    return onnx.helper.make_model(
        graph, ir_version=10, opset_imports=[onnx.helper.make_opsetid("ai.onnx.ml", 5)]
    )


@pytest.mark.parametrize("mode", range(7))
def test_onnx_opset_5_with_shared_children(mostree, tmp_path, mode):
    onnx.save(opset_5(mode, shared=True), tmp_path / "m.onnx")
    runtime = onnxruntime.InferenceSession(opset_5(mode, shared=False).SerializeToString())
    rows = np.round(probes() * 10) if mode == 6 else probes()
    assert_same(mostree, tmp_path / "m.onnx", rows, runtime.run(None, {"X": rows})[0])


def test_what_cannot_be_evaluated_is_refused_by_name(mostree, tmp_path):
    scaled = pipeline.make_pipeline(preprocessing.Normalizer(), tree.DecisionTreeRegressor()).fit(X, SIGNAL)
    booster = xgb.XGBRegressor(n_estimators=1).fit(X, SIGNAL).get_booster()
    text = lgb.LGBMRegressor(n_estimators=3, verbose=-1).fit(X, SIGNAL).booster_.model_to_string().encode()
    files = {
        "a pickle": pickle.dumps(scaled),
        "Normalizer": skl2onnx.to_onnx(scaled, X[:1].astype(np.float32)).SerializeToString(),
        "old binary form": b"binf" + bytes(200),
        '"reg:other" is unknown': bytes(booster.save_raw("json")).replace(b"reg:squarederror", b"reg:other"),
        "cut off": bytes(booster.save_raw("ubj"))[:900],
        "is zero": text.replace(b"pandas_categorical", b"\0pandas_categorical"),
        "cut off after 2 trees": text[: text.index(b"Tree=2")],
    }
    for cause, contents in files.items():
        (tmp_path / "model").write_bytes(contents)
        assert cause in run("inspect", "--model", tmp_path / "model", status=2).stderr
    models = {
        "linear leaves": lgb.LGBMRegressor(n_estimators=3, linear_tree=True, verbose=-1).fit(X, SIGNAL),
        "gblinear": xgb.XGBRegressor(n_estimators=1, booster="gblinear").fit(X, SIGNAL),
        "Normalizer": scaled,
    }
    for cause, model in models.items():
        with pytest.raises(mostree.BadInputError, match=cause):
            mostree.export(model, tmp_path / "refused")
    assert not (tmp_path / "refused").exists()


def test_connect(mostree, trio):
    trio.model = mostree.export(
        tree.DecisionTreeClassifier().fit(X, TARGETS["words"]), trio.folder / "model.json"
    )
    with mostree.connect(*trio.serve().files("feature-owner")[1::2], timeout=20) as session:
        assert (
            session.predict(X) == tree.DecisionTreeClassifier().fit(X, TARGETS["words"]).predict(X)
        ).mean() > 0.95
        with pytest.raises(mostree.BadInputError, match="scores"):
            session.predict_proba(X)
        with pytest.raises(mostree.BadInputError, match="shape"):
            session.predict(X[:, :3])
    with pytest.raises(mostree.BadInputError, match="closed"):
        session.predict(X)
