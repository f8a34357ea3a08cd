"""XGBoost, LightGBM and CatBoost. The C library reads their own files; this adds what those leave out."""

import json
import math
import tempfile
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from .._frames import columns_of, values_of
from .._library import BadInputError
from .columns import Column
from .forest import Forest
from .loaded import Loaded

_LIBRARIES = ("xgboost", "lightgbm", "catboost")
# Texts to try against CatBoost's hashes, when the caller gives no rows.
_COMMON_CATEGORIES = [*map(str, range(-1, 1000)), *"abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ"]


@dataclass
class Converted:
    forest: Forest
    contents: bytes | None = None  # the library's own file, if that says it all


def library_of(model: Any) -> str | None:
    packages = {kind.__module__.partition(".")[0] for kind in type(model).__mro__}
    return next((name for name in _LIBRARIES if name in packages), None)


def _load(contents: bytes, answered: str | None = None) -> Loaded:
    """Passes the file's warnings on, but for those with the words `answered`."""
    loaded = Loaded(contents)
    for warning in loaded.warnings:
        if answered is None or answered not in warning:
            warnings.warn(warning, stacklevel=2)
    return loaded


def _pandas_categories(rows: Any) -> dict[int, list[Any]]:
    if not hasattr(rows, "iloc"):
        return {}
    kinds = enumerate(rows.dtypes)
    return {index: list(kind.categories) for index, kind in kinds if kind.name == "category"}


def _xgboost_booster(model: Any) -> Any:
    if not hasattr(model, "get_booster"):
        booster = model.copy()
        booster.set_attr(best_iteration=None)  # unlike the wrapper, a Booster predicts with all its trees
        return booster
    booster = model.get_booster().copy()
    facts = {"_estimator_type": "classifier" if hasattr(model, "classes_") else "regressor"}
    missing = {} if model.missing is None or math.isnan(model.missing) else {"missing": float(model.missing)}
    booster.set_attr(scikit_learn=json.dumps(facts | missing))
    return booster


def _xgboost_values(booster: Any, forest: Forest) -> None:
    """XGBoost tells texts from integers; only texts are stored with offsets."""
    body = json.loads(booster.save_raw("json"))["learner"]["gradient_booster"]
    stored = body.get("gbtree", body)["model"]["cats"]["enc"]
    for column, encoding in zip(forest.columns, stored, strict=True):
        column.values = [name if "offsets" in encoding else json.loads(name) for name in column.categories]
        column.as_pandas_category = bool(column.values)


def _from_xgboost(model: Any, rows: Any) -> Converted:
    booster = _xgboost_booster(model)
    contents = bytes(booster.save_raw("ubj"))
    given = _pandas_categories(rows)
    converted = Converted(_load(contents, "rows=" if given else None).forest(), contents)
    forest = converted.forest
    if any(column.categories for column in forest.columns):
        _xgboost_values(booster, forest)
    elif "c" in (booster.feature_types or []):
        # Before 3.1, XGBoost knows only codes, so the training frame must supply the names.
        for index, values in given.items():
            forest.columns[index].add_categories(values)
            forest.columns[index].as_pandas_category = True
            forest.columns[index].by_code = True
            converted.contents = None
    if hasattr(model, "classes_") and not forest.classes and forest.link == "sigmoid":
        forest.classes, forest.targets = [0, 1], len(forest.base)
        converted.contents = None
    return converted


def _from_lightgbm(model: Any, rows: Any) -> Converted:
    booster = getattr(model, "booster_", model)
    text: str = booster.model_to_string()
    lists = booster.pandas_categorical or []
    facts: dict[str, Any] = {}
    # With an objective of the user's own, even a classifier's `predict` gives raw scores.
    if hasattr(model, "classes_") and not callable(model.objective_):
        facts["classes"] = model.classes_.tolist()
    if lists and len(_pandas_categories(rows)) == len(lists):
        facts["category_features"] = list(_pandas_categories(rows))
    if facts:
        text = text.replace("\nend of trees\n", f"\nend of trees\nmostree:{json.dumps(facts)}\n")
    forest = _load(text.encode()).forest()
    named = [column for column in forest.columns if column.categories]
    if len(named) != len(lists):
        raise BadInputError(
            "LightGBM does not record which columns its lists of categories belong to; "
            "call mostree.export(model, path, rows=training_frame)"
        )
    for column, values in zip(named, lists, strict=True):
        column.values, column.as_pandas_category = list(values), True
    # A regressor or a ranker with a classifier's objective predicts the probabilities themselves.
    if forest.classes and hasattr(model, "booster_") and not hasattr(model, "classes_"):
        forest.classes = []
        return Converted(forest)
    return Converted(forest, text.encode())


def _catboost_values(loaded: Loaded, feature: int, rows: Any, column: Column) -> None:
    """The model has only hashes, so a category's text is known if the rows have it, or a guess hits it."""
    texts = list(_COMMON_CATEGORIES)
    if rows is not None:
        columns = columns_of(rows) or list(enumerate(np.asarray(rows, dtype=object).T))
        name = loaded.schema.names[feature] if loaded.schema.names else None
        series = next((series for heading, series in columns if heading == name), columns[feature][1])
        texts += {str(value) for value in values_of(series)}
    cells = loaded.schema.match(feature, texts).cells
    found = {int(cell): text for cell, text in zip(cells, texts, strict=True) if cell >= 0}
    column.values = [found.get(code, "") for code in range(len(column.categories))]
    column.missing = ""
    if len(found) < len(column.categories) and column.categories != [""]:
        message = f"some categories of column {feature + 1} are not checked, since CatBoost keeps only hashes"
        warnings.warn(f"{message}; pass rows=training_frame to check them", stacklevel=2)


def _from_catboost(model: Any, rows: Any) -> Converted:
    if not model.is_fitted():
        raise BadInputError(f"this {type(model).__name__} is not fitted")
    if model.get_text_feature_indices() or model.get_embedding_feature_indices():
        raise BadInputError("it has text or embedding features; train without them")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "model.json")
        model.save_model(str(path), format="json")
        contents = path.read_bytes()
    loaded = _load(contents)
    forest = loaded.forest()
    for feature in model.get_cat_feature_indices():
        _catboost_values(loaded, feature, rows, forest.columns[feature])
    if type(model).__name__ == "CatBoost" and not forest.classes and forest.link != "identity":
        warnings.warn(
            "a bare CatBoost's predict gives raw sums, but the export answers as a CatBoostRegressor with the "
            f"same loss would, through the link {forest.link}",
            stacklevel=2,
        )
    return Converted(forest, contents)


def convert(model: Any, rows: Any) -> Converted:
    readers = {"xgboost": _from_xgboost, "lightgbm": _from_lightgbm, "catboost": _from_catboost}
    converted = readers[library_of(model) or ""](model, rows)
    forest = converted.forest
    if forest.classes and forest.targets == 1 and len(getattr(model, "classes_", [])) == len(forest.classes):
        labels = model.classes_.tolist()
        # A file may spell True as 1, or 1.0 as 1.
        converted.contents = converted.contents if forest.classes == list(map(str, labels)) else None
        forest.classes = labels
    return converted
