"""A model file answers as its library does after loading it. A file or a cell that is in doubt is refused."""

import importlib
import json

import catboost
import lightgbm as lgb
import numpy as np
import onnx
import onnxruntime
import pandas as pd
import pytest
import xgboost as xgb
from comparing import assert_file, assert_numbers
from parties import ROOT, run, stump
from sklearn import compose, ensemble, pipeline, preprocessing, tree

# These two load only after `comparing`.
onnxmltools, skl2onnx = map(importlib.import_module, ("onnxmltools", "skl2onnx"))

pytestmark = pytest.mark.filterwarnings("ignore")

RANDOM = np.random.default_rng(31)
X = RANDOM.normal(size=(200, 2)).round(2)
CODES = RANDOM.integers(0, 3, 200)
Y = X[:, 0] + 4 * (CODES == 1)
FEW = {"n_estimators": 4, "verbose": -1, "min_data_per_group": 5, "cat_smooth": 1, "n_jobs": 1}


def answers(path, text, *options, command="predict"):
    return run(command, "--model", path, "--input", "-", *options, input=text).stdout.split()[1:]


def numbers(path, frame, *options):
    return np.array(answers(path, pd.DataFrame(frame).to_csv(index=False), *options), float)


def refusal(path, text="", *options, command="predict"):
    return run(command, "--model", path, "--input", "-", *options, input=text, status=2).stderr


def test_a_bare_booster_that_stopped_early(tmp_path):
    frame = pd.DataFrame(X, columns=["a", "b"])
    data = xgb.DMatrix(frame, X[:, 0] + np.sin(X[:, 1] * 999))
    held = [(data.slice(range(150, 200)), "held")]
    booster = xgb.train(
        {"nthread": 1}, data.slice(range(150)), 50, evals=held, early_stopping_rounds=3, verbose_eval=False
    )
    booster.save_model(path := tmp_path / "m.ubj")
    assert "--all-trees or --best-iteration" in refusal(path)
    assert "contradict" in refusal(path, "", "--all-trees", "--best-iteration")
    assert_numbers(numbers(path, frame, "--all-trees"), booster.predict(data))
    best = booster.predict(data, iteration_range=(0, booster.best_iteration + 1))
    assert_numbers(numbers(path, frame, "--best-iteration"), best)
    # Nothing is in doubt where the last round was the best.
    booster.set_attr(best_iteration=str(booster.num_boosted_rounds() - 1))
    booster.save_model(path)
    assert_numbers(numbers(path, frame), booster.predict(data))


@pytest.mark.parametrize("names", [[10, 20, 30], ["a", "b", "c"]])
def test_xgboost_categories(tmp_path, names):
    frame = pd.DataFrame({"x": X[:, 0], "kind": pd.Categorical(np.array(names)[CODES])})
    model = xgb.XGBRegressor(n_estimators=3, enable_categorical=True, n_jobs=1).fit(frame, Y)
    model.save_model(path := tmp_path / "m.json")
    for command in ("predict", "local"):
        assert "kind" in refusal(path, f"x,kind\n1,{names[0] * 7}\n", command=command)
    assert len(answers(path, "x,kind\n1,\n")) == 1
    document = json.loads(path.read_text())
    del document["learner"]["gradient_booster"]["model"]["cats"]
    path.write_text(json.dumps(document | {"version": [2, 1, 0]}))
    assert "--category-codes" in refusal(path)
    assert_numbers(numbers(path, frame.assign(kind=CODES), "--category-codes"), model.predict(frame))


def test_a_newer_library(tmp_path):
    document = json.loads((ROOT / "tests/fixtures/xgboost-2.1/rate.json").read_text())
    (tmp_path / "m.json").write_text(json.dumps(document | {"version": [9, 0, 0]}))
    text = lgb.LGBMRegressor(**FEW).fit(X, Y).booster_.model_to_string()
    (tmp_path / "m.txt").write_text(text.replace("version=v4", "version=v9"))
    for path in (tmp_path / "m.json", tmp_path / "m.txt"):
        assert "--newer-library" in refusal(path)
        run("inspect", "--model", path, "--newer-library")


@pytest.mark.parametrize("levels", [[30, 20, 10], ["2", "1", "0"], [0, 1, 2]])
def test_lightgbm_lists_that_could_belong_to_another_column(tmp_path, levels):
    band = pd.Categorical.from_codes(CODES.clip(0, 1), levels, ordered=True)
    frame = pd.DataFrame({"band": band, "x": X[:, 0], "rooms": CODES[::-1]})
    model = lgb.LGBMRegressor(**FEW).fit(frame, Y + CODES[::-1])
    model.booster_.save_model(path := tmp_path / "m.txt")
    assert "column 1 or 3" in refusal(path)
    assert_numbers(numbers(path, frame.assign(band=band.codes), "--category-codes"), model.predict(frame))
    path.write_text(path.read_text() + 'mostree:{"category_features":[0]}\n')
    assert_numbers(numbers(path, frame), model.predict(frame))


def test_lightgbm_texts_beside_a_flag_are_in_no_doubt(tmp_path):
    frame = pd.DataFrame({"flag": CODES[::-1] % 2, "kind": pd.Categorical(np.array(["a", "b", "b"])[CODES])})
    model = lgb.LGBMRegressor(**FEW).fit(frame, Y)
    model.booster_.save_model(tmp_path / "m.txt")
    assert "warning" not in assert_file(tmp_path, tmp_path / "m.txt", frame, model.predict(frame))


class OwnLoss:
    def calc_ders_range(self, sums, labels, weights):
        rates = 1 / (1 + np.exp(-np.array(list(sums))))
        return list(zip(np.array(list(labels)) - rates, -rates * (1 - rates), strict=True))


def test_catboost_with_a_loss_of_its_own_or_an_unknown_one(tmp_path):
    frame, path = pd.DataFrame(X, columns=["a", "b"]), tmp_path / "m.json"
    settings = {"loss_function": OwnLoss(), "verbose": 0, "allow_writing_files": False, "thread_count": 1}
    model = catboost.CatBoostClassifier(3, eval_metric="Logloss", **settings)
    model.fit(frame, np.where(X[:, 0] > 0, "up", "down")).save_model(str(path), format="json")
    got = [line.split(",") for line in answers(path, frame.to_csv(index=False), "--reveal=scores")]
    assert [line[0] for line in got] == list(model.predict(frame))
    assert_numbers(np.array([line[1:] for line in got], float), model.predict_proba(frame))
    model = catboost.CatBoostRegressor(3, eval_metric="RMSE", **settings).fit(frame, X[:, 0] > 0)
    model.save_model(str(path), format="json")
    assert_numbers(numbers(path, frame), model.predict(frame))
    path.write_text(path.read_text().replace("PythonUserDefinedPerObject", "Novel"))
    assert "--raw-scores" in refusal(path)
    assert_numbers(numbers(path, frame, "--raw-scores"), model.predict(frame))


@pytest.mark.parametrize("one_hot_max_size", [1, 9])
def test_catboost_refuses_a_null_but_takes_an_empty_text(mostree, tmp_path, one_hot_max_size):
    frame, path = pd.DataFrame({"x": X[:, 0], "kind": np.array(["NA", "", "yew"])[CODES]}), tmp_path / "m.json"
    settings = {"one_hot_max_size": one_hot_max_size, "max_ctr_complexity": 1, "allow_writing_files": False}
    model = catboost.CatBoostRegressor(4, depth=2, cat_features=["kind"], verbose=0, thread_count=1, **settings)
    model.fit(frame, Y).save_model(str(path), format="json")
    assert_file(tmp_path, path, frame, model.predict(frame))
    with mostree.local(path) as session, pytest.raises(mostree.BadInputError, match="missing"):
        session.predict(frame.assign(kind=frame.kind.where(CODES != 1)))


@pytest.mark.parametrize("kind", ["split", "poisson", "vote"])
def test_onnx_ensembles_that_are_added(tmp_path, kind):
    rows, types = (
        X.astype(np.float32),
        [("X", onnxmltools.convert.common.data_types.FloatTensorType([None, 2]))],
    )
    if kind == "vote":
        members = [
            ("a", ensemble.RandomForestRegressor(3, max_depth=3)),
            ("b", ensemble.GradientBoostingRegressor(n_estimators=3)),
            ("c", tree.DecisionTreeRegressor(max_depth=2)),
        ]
        graph = skl2onnx.to_onnx(
            ensemble.VotingRegressor(members, weights=np.array([1, 2, 5])).fit(rows, Y), rows[:1]
        )
    else:
        model = lgb.LGBMRegressor(objective="poisson" if kind == "poisson" else None, **FEW).fit(rows, abs(Y))
        graph = onnxmltools.convert_lightgbm(model, initial_types=types, split=1)
    assert sum(node.op_type == "TreeEnsembleRegressor" for node in graph.graph.node) > 2
    onnx.save(graph, path := tmp_path / "m.onnx")
    wanted = onnxruntime.InferenceSession(path).run(None, {"X": rows})[0].ravel()
    assert_numbers(numbers(path, pd.DataFrame(X, columns=["a", "b"])), wanted)
    next(node for node in graph.graph.node if node.op_type in ("Sum", "Add")).op_type = "Max"
    onnx.save(graph, path)
    assert "cannot be evaluated behind the trees" in refusal(path)


def onnx_pipeline(path, encoder, names):
    frame = pd.DataFrame(
        {"kind": pd.Series(np.array(names, object)[CODES], dtype=object), "count": CODES[::-1]}
    )
    step = compose.make_column_transformer((encoder, ["kind"]), remainder="passthrough")
    model = pipeline.make_pipeline(step, tree.DecisionTreeRegressor(max_depth=4)).fit(frame, Y + CODES)
    tensors = skl2onnx.common.data_types
    types = [("kind", tensors.StringTensorType([None, 1])), ("count", tensors.Int64TensorType([None, 1]))]
    onnx.save(skl2onnx.convert_sklearn(model, initial_types=types), path)
    return frame, model.predict(frame)


@pytest.mark.parametrize("settings", [{"handle_unknown": "ignore"}, {}, {"drop": "first"}])
def test_onnx_gives_an_empty_cell_the_category_for_nan(tmp_path, settings):
    encoder = preprocessing.OneHotEncoder(sparse_output=False, **settings)
    frame, wanted = onnx_pipeline(tmp_path / "m.onnx", encoder, ["ash", np.nan, "yew"])
    assert_numbers(numbers(tmp_path / "m.onnx", frame), wanted)


def test_onnx_refuses_what_its_runtime_does(tmp_path):
    path = tmp_path / "m.onnx"
    onnx_pipeline(path, preprocessing.OneHotEncoder(sparse_output=False), ["ash", "elm", "yew"])
    for row, column in (("oak,1", "kind"), (",1", "kind"), ("ash,", "count")):
        assert column in refusal(path, f"kind,count\n{row}\n")
    onnx_pipeline(path, preprocessing.OneHotEncoder(handle_unknown="ignore"), ["ash", None, "yew"])
    assert len(answers(path, "kind,count\noak,1\n")) == 1
    assert "missing" in refusal(path, "kind,count\n,1\n")


@pytest.mark.parametrize("command", ["predict", "local"])
def test_a_native_file_lists_the_cells_that_it_refuses(tmp_path, command):
    cells = {"missing": "", "infinite": "inf", "huge": "1e39", "inexact": "0.1", "negative": "-1", "zero": "0"}
    path = tmp_path / "m.json"
    for word, cell in cells.items():
        stump(path, version=4, input_type="float64", refuses=[None, [word]])
        assert len(answers(path, f"1,1\n{cell},1\n", command=command)) == 2
        assert "line 2" in refusal(path, f"1,1\n1,{cell}\n", command=command)
    # Older versions pass over members that they do not know.
    assert len(answers(stump(path, version=3, refuses=[None, ["zero"]]), "1,0\n", command=command)) == 1
    assert "refuses" in refusal(stump(path, version=4, refuses=[["zero"]]), command=command)


def test_the_digest_covers_refusals_but_a_hidden_column_has_none_of_unseen_names(tmp_path):
    def digest(names, words):
        path = stump(tmp_path / "m.json", version=4, category_names=[names, None], refuses=[words, None])
        return run("inspect", "--model", path).stdout.split("  schema ")[1].split()[0]

    few, many = ["a", "b"], [f"n{i}" for i in range(70)]
    assert len({digest(few, words) for words in (None, ["unseen"], ["missing"])}) == 3
    assert digest(many, None) != digest(many, ["missing"])
    assert digest(many, None) == digest(many, ["unseen"])
    assert len(answers(tmp_path / "m.json", "other,1\n", command="local")) == 1
    assert "line 1" in refusal(tmp_path / "m.json", "other,1\n", "--reveal-categories=f0", command="local")


def test_refusals_follow_their_columns_beside_records(tmp_path):
    path = stump(tmp_path / "m.json", version=4, feature_names=["a", "b"], refuses=[["zero"], ["negative"]])
    (tmp_path / "r.csv").write_text("id,a\n7,-1\n")
    records = ["--records", tmp_path / "r.csv", "--id", "id"]
    assert len(answers(path, "id,b\n7,0\n", *records)) == 1
    assert "negative" in refusal(path, "id,b\n7,-1\n", *records)


def test_keys_of_32_bits_round_no_double(tmp_path):
    path = stump(tmp_path / "m.json", input_type="float64")
    assert len(answers(path, "0.25,3\n", "--key-bits=32", command="local")) == 1
    assert "--key-bits 32" in refusal(path, "0.50000000001,3\n", "--key-bits=32", command="local")


def boosted(path, pairs, base=(0,), link="identity", **members):
    """Each tree gives the first of its pair for a cell up to 0.5, and takes its turn among the outputs."""
    test = {"left": [1, -1, -1], "right": [2, -1, -1], "feature": [0, 0, 0], "threshold": [0.5, 0, 0]}
    trees = [test | {"value": [None, *pair], "output": i % len(base)} for i, pair in enumerate(pairs)]
    head = {"format": "mostree-forest", "version": 4, "n_features": 1, "input_type": "float64"}
    path.write_text(json.dumps(head | {"boosting": {"base": base, "link": link}, "trees": trees} | members))
    return path


def test_a_label_goes_by_the_same_integers_everywhere(tmp_path):
    # As doubles, the sums of the first two classes are equal.
    pairs = [(1, 1), (1, 1), (0, 0), (0, 2**-55), (2**-55, 0), (0, 0)]
    path = boosted(tmp_path / "m.json", pairs, (0, 0, 0), "softmax", classes=["a", "b", "c"])
    for command in ("predict", "local"):
        for reveal in ("label", "scores"):
            got = answers(path, "0.25\n1\n", "--reveal", reveal, command=command)
            assert [line[0] for line in got] == ["b", "a"], (command, reveal)


def test_a_leaf_that_would_count_as_zero(tmp_path):
    path = tmp_path / "m.json"
    assert "count as zero" in refusal(boosted(path, [(1e-9, 1e11), (2e-9, 1e11)]))
    labels = {"link": "sigmoid", "classes": ["no", "yes"]}
    assert "count as zero" in refusal(boosted(path, [(0, 1e11), (1e-9, 1), (0, 1), (0, 1), (0, 1)], **labels))
    # These are only remainders of rounding: a rare one, and one beside a larger term.
    assert answers(boosted(path, [(0, 9), (1e-30, 1), (0, 1), (0, 1), (0, 1)]), "1\n") == ["13"]
    assert answers(boosted(path, [(-1, 1), (1e-30, -1e-30)], **labels), "0.25\n1\n") == ["no", "yes"]


def test_the_link_of_a_log1p_target(tmp_path):
    path = boosted(tmp_path / "m.json", [(1, 2), (0.5, 0.25)], link="expm1")
    assert_numbers(np.array(answers(path, "0.25\n1\n", command="local"), float), np.expm1([1.5, 2.25]))
    assert '"link"' in refusal(boosted(path, [(1, 2)], boosting={"base": [0]}))
    assert answers(boosted(path, [(1, 2)], boosting={"base": [0]}, version=1), "1\n") == ["2"]
