"""XGBoost, LightGBM and CatBoost. The C library reads their own files; this adds what those leave out."""

import json
import math
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from .._frames import spelling, values_of
from .._library import BadInputError
from .columns import Column
from .forest import Forest
from .given import is_sparse, rows_needed, series_at
from .loaded import Loaded

_LIBRARIES = ("xgboost", "lightgbm", "catboost")


@dataclass
class Converted:
    forest: Forest
    contents: bytes | None = None  # the library's own file, if that says it all


def library_of(model: Any) -> str | None:
    packages = {kind.__module__.partition(".")[0] for kind in type(model).__mro__}
    return next((name for name in _LIBRARIES if name in packages), None)


def ends_in_xgboost(estimator: Any) -> bool:
    """Wrappers keep the estimator that they copy under one of these names."""
    while library_of(estimator) is None:
        last_step = estimator.steps[-1][1] if hasattr(estimator, "steps") else None
        estimator = getattr(estimator, "estimator", getattr(estimator, "regressor", last_step))
        if estimator is None:
            return False
    return library_of(estimator) == "xgboost"


def _pandas_categories(rows: Any) -> dict[int, list[Any]]:
    if not hasattr(rows, "iloc"):
        return {}
    kinds = enumerate(rows.dtypes)
    return {index: list(kind.categories) for index, kind in kinds if kind.name == "category"}


def _zeros_are_missing(model: Any, rows: Any) -> bool:
    """To XGBoost an absent entry of a sparse matrix is missing. Unless the matrix also stores zeros, that is
    what became of every zero."""
    if not is_sparse(rows) or not rows.tocsr().data.all():
        return False
    marker = getattr(model, "missing", None)
    return marker is None or math.isnan(marker) or marker == 0


def _xgboost_booster(model: Any, zeros_missing: bool) -> Any:
    """A copy whose file says how it is asked, as the files of older wrappers did."""
    facts: dict[str, Any] = {}
    if hasattr(model, "get_booster"):
        booster = model.get_booster().copy()
        facts["_estimator_type"] = "classifier" if hasattr(model, "classes_") else "regressor"
        if model.missing is not None and not math.isnan(model.missing):
            facts["missing"] = float(model.missing)
    else:
        booster = model.copy()
        booster.set_attr(best_iteration=None)  # unlike the wrapper, a Booster predicts with all its trees
    if zeros_missing:
        facts["missing"] = 0.0
    booster.set_attr(scikit_learn=json.dumps(facts) if facts else None)
    return booster


def _stored_categories(booster: Any) -> list[dict[str, Any]]:
    """One for each column, or none if XGBoost knows only codes: before 3.1, or after training on an array."""
    if "c" not in (booster.feature_types or []):
        return []
    body = json.loads(booster.save_raw("json"))["learner"]["gradient_booster"]
    stored = body.get("gbtree", body)["model"].get("cats", {}).get("enc", [])
    return stored if any(encoding.get("values") for encoding in stored) else []


def _from_xgboost(model: Any, rows: Any) -> Converted:
    zeros_missing = _zeros_are_missing(model, rows)
    booster = _xgboost_booster(model, zeros_missing)
    stored = _stored_categories(booster)
    knows_only_codes = "c" in (booster.feature_types or []) and not stored
    if knows_only_codes:
        # Without names of columns it was fitted on an array, which holds the codes themselves.
        if rows is None and booster.feature_names:
            raise rows_needed("this XGBoost model has columns of categories, but does not record their names")
        booster.feature_types = None
    loaded = Loaded(bytes(booster.save_raw("ubj")))
    converted = Converted(loaded.forest(), None if knows_only_codes else loaded.servable)
    forest = converted.forest
    for column, encoding in zip(forest.columns, stored, strict=False):
        # XGBoost tells texts from integers; only texts are stored with offsets.
        column.values = [name if "offsets" in encoding else json.loads(name) for name in column.categories]
        column.as_pandas_category = bool(column.values)
    for index, values in _pandas_categories(rows).items() if knows_only_codes else []:
        forest.columns[index].add_categories(values)
        forest.columns[index].as_pandas_category = True
        forest.columns[index].by_code = True
    for column in forest.columns:
        column.sparse = zeros_missing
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
    loaded = Loaded(text.encode())
    forest = loaded.forest()
    named = [column for column in forest.columns if column.categories]
    if len(named) != len(lists):
        raise rows_needed("LightGBM does not record which columns its lists of categories belong to")
    for column, values in zip(named, lists, strict=True):
        column.values, column.as_pandas_category = list(values), True
    # A regressor or a ranker with a classifier's objective predicts the probabilities themselves.
    if forest.classes and hasattr(model, "booster_") and not hasattr(model, "classes_"):
        forest.classes = []
        return Converted(forest)
    return Converted(forest, loaded.servable)


def _catboost_values(loaded: Loaded, feature: int, series: Any, column: Column) -> None:
    """The model has only hashes, which say all that it needs. A category can be tried if the rows have it."""
    texts = [] if series is None else list({spelling(value) for value in values_of(series)})
    cells = loaded.schema.match(feature, texts)
    found = {int(cell): text for cell, text in zip(cells, texts, strict=True) if cell >= 0}
    column.values = [found.get(code, "") for code in range(len(column.categories))]
    column.missing = ""


def _from_catboost(model: Any, rows: Any) -> Converted:
    if not model.is_fitted():
        raise BadInputError(f"this {type(model).__name__} is not fitted")
    if model.get_text_feature_indices() or model.get_embedding_feature_indices():
        raise BadInputError("it has text or embedding features; train without them")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "model.json")
        model.save_model(str(path), format="json")
        loaded = Loaded(path.read_bytes())
    forest = loaded.forest()
    features = model.get_cat_feature_indices()
    given = series_at(rows, forest.names) if features and rows is not None and not is_sparse(rows) else None
    for feature in features:
        _catboost_values(loaded, feature, given and given[feature], forest.columns[feature])
    # A bare CatBoost's `predict` gives raw sums, whatever its loss.
    if type(model).__name__ == "CatBoost" and not forest.classes and forest.link != "identity":
        forest.link = "identity"
        return Converted(forest)
    return Converted(forest, loaded.servable)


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
