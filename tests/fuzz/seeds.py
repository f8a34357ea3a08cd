"""Writes a small valid input of each kind into the folder given, for the fuzzers to start from."""

import gzip
import importlib
import json
import struct
import sys
import tempfile
from pathlib import Path

import catboost
import lightgbm
import numpy as np
import pandas as pd
import xgboost
from sklearn import preprocessing
from sklearn.compose import make_column_transformer
from sklearn.ensemble import RandomForestClassifier
from sklearn.impute import SimpleImputer
from sklearn.pipeline import make_pipeline

importlib.import_module("comparing")  # skl2onnx loads only after it
skl2onnx = importlib.import_module("skl2onnx")


def catboost_file(policy, one_hot_max_size):
    model = catboost.CatBoostClassifier(
        iterations=2,
        depth=2,
        grow_policy=policy,
        one_hot_max_size=one_hot_max_size,
        max_ctr_complexity=1,
        verbose=0,
        allow_writing_files=False,
    )
    with tempfile.NamedTemporaryFile() as file:
        model.fit(frame, target, cat_features=["c"]).save_model(file.name, format="json")
        document = json.loads(Path(file.name).read_text())
    document["model_info"]["params"] = {"loss_function": document["model_info"]["params"]["loss_function"]}
    return json.dumps(document).encode()


def onnx_pipeline():
    columns = make_column_transformer(
        (make_pipeline(SimpleImputer(), preprocessing.StandardScaler()), ["x"]),
        (preprocessing.KBinsDiscretizer(3, encode="ordinal", strategy="uniform"), ["x"]),
        (preprocessing.OneHotEncoder(), ["c"]),
        (preprocessing.OrdinalEncoder(), ["c"]),
    )
    model = make_pipeline(columns, RandomForestClassifier(2, max_depth=2, random_state=0))
    types = skl2onnx.common.data_types
    inputs = [("x", types.FloatTensorType([None, 1])), ("c", types.StringTensorType([None, 1]))]
    return skl2onnx.convert_sklearn(model.fit(frame.astype({"c": str}), target), initial_types=inputs)


frame = pd.DataFrame({"x": np.arange(60.0), "c": pd.Categorical(list("abcde") * 12)})
target = np.arange(60) % 5 % 3
booster = (
    xgboost.XGBClassifier(n_estimators=1, max_depth=2, enable_categorical=True).fit(frame, target).get_booster()
)
light = lightgbm.LGBMRegressor(n_estimators=2, min_child_samples=2, min_data_per_group=2, verbose=-1).fit(
    frame, target
)
forest = RandomForestClassifier(2, max_depth=2, random_state=0).fit(frame[["x"]].to_numpy(), target)
rows = 'title\nid;age;dose;site\n"a ""b""";1,5;NA;north\r\n2;1.234,5;TRUE;3\n'
tensor = {"datatype": "FP32", "shape": [1, 2], "data": [[1, None]]}
ids = {"name": "id", "datatype": "INT64", "shape": [1], "data": [7]}
stump = {"left": [1, -1, -1], "right": [2, -1, -1], "feature": [0, 0, 0], "threshold": [0.5, 0, 0], "output": 0}
native = {
    "format": "mostree-forest",
    "version": 2,
    "n_features": 1,
    "input_type": "float64",
    "classes": ["a", "b"],
}
native["trees"] = [stump | {"value": [None, [-1], [2]], "left_ranges": [[0, 1], None, None]}]
native["boosting"] = {"base": [0], "link": "identity", "divisor": 2}
native["calibration"] = {"scale": 1, "offset": 0, "x": [-1, 1], "y": [0, 1], "outer": "identity"}
seeds = {
    "state": [b"mostree-usage 1\nbarred\n"],
    "models": [
        (Path(__file__).parents[2] / "examples/digits/model.json").read_bytes(),
        json.dumps(native).encode(),
        catboost_file("SymmetricTree", 9),
        catboost_file("SymmetricTree", 1),
        catboost_file("Lossguide", 9),
        onnx_pipeline().SerializeToString(),
        booster.save_raw("json"),
        booster.save_raw("ubj"),
        light.booster_.model_to_string().encode(),
        skl2onnx.to_onnx(forest, np.zeros((1, 1), np.float32)).SerializeToString(),
    ],
    "rows": [
        rows.encode(),
        rows.encode("utf-16"),
        b"1,2,3\n4,,nan\n",
        gzip.compress(rows.encode()),
        b"# a b c\n1e0 2 3\n",
    ],
    "records": [rows.encode(), b"id,age,dose\n1,2,3\n,4,\n007,NA,1\n"],
    "cluster": [
        "".join(
            f"[{role}]\naddress = [::1]:{n}\nkey = ed25519:{str(n) * 64}\n"
            for n, role in enumerate(("model-owner", "feature-owner", "helper"), 1)
        ).encode(),
        f"[feature-owner a]\nkey = ed25519:{'4' * 64}\nrows-per-hour = 5\n".encode(),
        b"[feature-owner a]\nmodels = risk, fraud:7\nreveal = band\nbands = 0.1, 2e1\n",
    ],
    "options": [b"format = 1\nreveal = band\nbands = 0.1,0.2\nrecords = a.csv\nid = n\npad-depth = 9\n"],
    "wire": [
        struct.pack("<BBHI16x", 0x20, 0, 16, 1),
        struct.pack("<BBdIIH1sH1sB", 1, 0, 1, 0, 2, 1, b"a", 1, b"b", 0),
    ],
    "requests": [
        json.dumps({"id": "1", "inputs": [tensor], "outputs": [{"name": "prediction"}]}).encode(),
        *(json.dumps({"inputs": [tensor, ids]}).encode() + blank for blank in (b"", b" ")),
    ],
}
for name, inputs in seeds.items():
    Path(sys.argv[1], name).mkdir(parents=True, exist_ok=True)
    for number, contents in enumerate(inputs):
        Path(sys.argv[1], name, f"seed-{number}").write_bytes(contents)
