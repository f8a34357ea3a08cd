"""Writing a trained model to a file that the model owner can serve."""

import ctypes
import json
import math
import os
import tempfile
from pathlib import Path
from typing import Any

from ._library import BadInputError, check, library
from ._sklearn import describe


def _from_xgboost(model: Any) -> bytes:
    if not hasattr(model, "get_booster"):
        booster = model.copy()
        booster.set_attr(best_iteration=None)  # unlike the wrapper, a Booster predicts with all its trees
        return bytes(booster.save_raw("ubj"))
    if model.missing is not None and not math.isnan(model.missing):
        raise BadInputError(f"missing={model.missing} is not kept in a model file; use NaN for missing values")
    return bytes(model.get_booster().save_raw("ubj"))


def _from_lightgbm(model: Any) -> bytes:
    text: str = getattr(model, "booster_", model).model_to_string()
    if hasattr(model, "classes_"):
        labels = json.dumps({"classes": model.classes_.tolist()})
        text = text.replace("\nend of trees\n", f"\nend of trees\nmostree:{labels}\n")
    return text.encode()


def _contents(model: Any) -> bytes:
    packages = {kind.__module__.partition(".")[0] for kind in type(model).__mro__}
    if "xgboost" in packages:
        return _from_xgboost(model)
    if "lightgbm" in packages:
        return _from_lightgbm(model)
    return json.dumps(describe(model), separators=(",", ":")).encode()


def export(estimator: Any, path: str | os.PathLike[str]) -> Path:
    """Writes a fitted scikit-learn, XGBoost or LightGBM model to `path`.

    A model that cannot be evaluated exactly raises BadInputError, and leaves `path` as it was.
    """
    target = Path(path)
    with tempfile.TemporaryDirectory(dir=target.parent) as folder:
        draft = Path(folder, target.name)
        draft.write_bytes(_contents(estimator))
        model = ctypes.c_void_p()
        check(library().mostree_model_load(ctypes.byref(model), bytes(draft), None))
        library().mostree_model_free(model)
        draft.replace(target)
    return target
