"""Writes a small valid input of each kind into the folder given, for the fuzzers to start from."""

import json
import struct
import sys
from pathlib import Path

import lightgbm
import numpy as np
import pandas as pd
import skl2onnx
import xgboost
from sklearn.ensemble import RandomForestClassifier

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
seeds = {
    "models": [
        (Path(__file__).parents[2] / "examples/digits/model.json").read_bytes(),
        booster.save_raw("json"),
        booster.save_raw("ubj"),
        light.booster_.model_to_string().encode(),
        skl2onnx.to_onnx(forest, np.zeros((1, 1), np.float32)).SerializeToString(),
    ],
    "rows": [rows.encode(), rows.encode("utf-16"), b"1,2,3\n4,,nan\n"],
    "cluster": [
        "".join(
            f"[{role}]\naddress = [::1]:{n}\nkey = ed25519:{str(n) * 64}\n"
            for n, role in enumerate(("model-owner", "feature-owner", "helper"), 1)
        ).encode()
    ],
    "wire": [
        struct.pack("<BBHI16x", 0x20, 0, 16, 1),
        struct.pack("<BBdIIH1sH1sB", 1, 0, 1, 0, 2, 1, b"a", 1, b"b", 0),
    ],
    "requests": [json.dumps({"id": "1", "inputs": [tensor], "outputs": [{"name": "prediction"}]}).encode()],
}
for name, inputs in seeds.items():
    Path(sys.argv[1], name).mkdir(parents=True, exist_ok=True)
    for number, contents in enumerate(inputs):
        Path(sys.argv[1], name, f"seed-{number}").write_bytes(contents)
