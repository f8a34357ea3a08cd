"""Following each column through a pipeline's steps. The steps are copies, made to take any cell."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from .._frames import is_missing
from .._library import BadInputError
from .experiments import origins_by_experiment, require_monotone, require_numbers
from .given import rows_needed
from .precision import promote_small_integers
from .ranks import cell_at
from .stages import Origin, RawColumns, Stage

_MONOTONE = {
    "StandardScaler",
    "MinMaxScaler",
    "MaxAbsScaler",
    "RobustScaler",
    "QuantileTransformer",
    "Binarizer",
}
_MONOTONE_FUNCTIONS = (
    np.log,
    np.log1p,
    np.log2,
    np.log10,
    np.sqrt,
    np.cbrt,
    np.exp,
    np.expm1,
    np.tanh,
    np.arcsinh,
)


def _changed(origins: list[Origin], repeats: Any = 1) -> list[Origin]:
    places = np.repeat(np.arange(len(origins)), repeats)
    return [replace(origins[place], untouched=False) for place in places.tolist()]


def _note_texts(raw: RawColumns, origin: Origin, values: Any, step: Any) -> None:
    if not origin.untouched:
        raise BadInputError(
            f"{type(step).__name__} reads text that an earlier step computed; do that before the pipeline"
        )
    column = raw.columns[origin.column]
    column.add_categories(values)
    markers = [value for value in values if is_missing(value)]
    if markers:
        column.missing, column.other_missing = markers[0], markers[1:]


def _are_numbers(values: Any) -> bool:
    """A double cannot tell huge integers apart, so they are names."""
    return all(
        isinstance(value, int | float | np.number | np.bool_) and not abs(float(value)) >= 2**53
        for value in values
        if not is_missing(value)
    )


def _note_categories(raw: RawColumns, step: Any, stage: Stage, strict: bool) -> None:
    levels = {}
    for index, (origin, values) in enumerate(zip(stage.origins, step.categories_, strict=True)):
        if _are_numbers(values):
            levels[index] = [float(value) for value in values if not is_missing(value)]
            raw.columns[origin.column].as_objects |= origin.untouched and values.dtype == object
            raw.columns[origin.column].float32 |= origin.untouched and values.dtype == np.float32
        else:
            _note_texts(raw, origin, values, step)
    raw.cut_at(stage, levels)
    for index, (first, _, start, _) in raw.ends(stage, list(levels) if strict else []).items():
        raw.columns[stage.origins[index].column].allowed = cell_at(
            first[np.isin(start, levels[index])]
        ).tolist()


def _one_hot(raw: RawColumns, step: Any, stage: Stage) -> list[Origin]:
    _note_categories(raw, step, stage, strict=step.handle_unknown == "error")
    if step.handle_unknown == "error":
        step.handle_unknown = "ignore"
    return _changed(stage.origins, step._n_features_outs)


def _ordinal(raw: RawColumns, step: Any, stage: Stage) -> list[Origin]:
    _note_categories(raw, step, stage, strict=step.handle_unknown == "error")
    if step.handle_unknown == "error":
        step.handle_unknown = "use_encoded_value"
        step.unknown_value = math.nan if np.dtype(step.dtype).kind == "f" else -1
    return _changed(stage.origins)


def _target(raw: RawColumns, step: Any, stage: Stage) -> list[Origin]:
    _note_categories(raw, step, stage, strict=False)
    return _changed(stage.origins, len(step.classes_) if step.target_type_ == "multiclass" else 1)


def _bins(raw: RawColumns, step: Any, stage: Stage) -> list[Origin]:
    raw.cut_at(stage, {index: edges[1:-1].tolist() for index, edges in enumerate(step.bin_edges_)})
    return _changed(stage.origins, 1 if step.encode == "ordinal" else step.n_bins_)


def _note_marker(raw: RawColumns, step: Any, stage: Stage) -> None:
    marker = step.missing_values
    fills = getattr(step, "statistics_", [math.nan] * len(stage.origins))
    for origin, fill in zip(stage.origins, fills, strict=True):
        # A constant text is also how a column of numbers may be filled, before an encoder.
        if isinstance(marker, str) or (isinstance(fill, str) and origin.untouched):
            _note_texts(raw, origin, [fill, marker], step)
    levels = [] if is_missing(marker) or isinstance(marker, str) else [float(marker)]
    raw.cut_at(stage, dict.fromkeys(range(len(stage.origins)), levels))


def _indicator(raw: RawColumns, step: Any, stage: Stage) -> list[Origin]:
    _note_marker(raw, step, stage)
    step.error_on_new = False
    return _changed([stage.origins[index] for index in step.features_])


def _imputer(raw: RawColumns, step: Any, stage: Stage) -> list[Origin]:
    _note_marker(raw, step, stage)
    pairs = zip(stage.origins, step.statistics_, strict=True)
    kept = [origin for origin, fill in pairs if step.keep_empty_features or not is_missing(fill)]
    return kept + (
        _changed([stage.origins[index] for index in step.indicator_.features_]) if step.add_indicator else []
    )


def _power(raw: RawColumns, step: Any, stage: Stage) -> list[Origin]:
    if step.method == "box-cox":
        transform = step.transform
        step.transform = lambda data: transform(np.maximum(data, np.finfo(np.float64).tiny))
    return _changed(stage.origins)


def _sequence(raw: RawColumns, step: Any, stage: Stage) -> list[Origin]:
    return follow_all(raw, [part for _, part in step.steps], stage).origins


def _union(raw: RawColumns, step: Any, stage: Stage) -> list[Origin]:
    parts = [follow(raw, part, stage).origins for _, part in step.transformer_list if part != "drop"]
    origins = [origin for part in parts for origin in part]
    return _changed(origins) if step.transformer_weights else origins


def _by_columns(raw: RawColumns, step: Any, stage: Stage) -> list[Origin]:
    from sklearn.utils import _safe_indexing

    origins: list[Origin] = []
    for name, part, key in step.transformers_:
        indices = step._transformer_to_input_indices[name]
        if part == "drop" or len(indices) == 0:
            continue

        def chosen(rows: Any, key: Any = key) -> Any:
            return _safe_indexing(stage.run(rows), key, axis=1)

        inputs = [stage.origins[index] for index in indices]
        promote_small_integers(raw, {origin.column for origin in inputs})
        origins += follow(raw, part, Stage(chosen, inputs)).origins
    return _changed(origins) if step.transformer_weights else origins


def _unknown(raw: RawColumns, step: Any, stage: Stage) -> list[Origin]:
    name = type(step).__name__
    after = Stage(lambda rows: step.transform(stage.run(rows)), [])
    try:
        after.origins = origins_by_experiment(raw, stage, after, name)
        changed = [origin for origin in after.origins if not origin.untouched]
        # An output that never changed may come from any column.
        require_numbers(raw, stage.origins if any(origin.constant_in for origin in changed) else changed, name)
        require_monotone(raw, after, step)
    except BadInputError:
        raise
    except Exception as error:
        require_numbers(raw, stage.origins, name)
        # The error's text may quote a number of the caller's rows.
        raise BadInputError(
            f"the step {name} is not a map of single columns that takes any number: it raises "
            f"{type(error).__name__}"
        ) from None
    reads_numbers = any(not raw.columns[origin.column].values for origin in stage.origins)
    if raw.given is None and reads_numbers and getattr(step, "func", None) not in _MONOTONE_FUNCTIONS:
        raise rows_needed(f"only real values can show whether the step {name} treats some of them specially")
    # What an earlier step left constant stays so here, through no fault of this one.
    earlier = next((origin.constant_in for origin in stage.origins if origin.constant_in), name)
    return [replace(origin, constant_in=earlier) if origin.constant_in else origin for origin in after.origins]


_RULES: dict[str, Callable[[RawColumns, Any, Stage], list[Origin]]] = {
    "Pipeline": _sequence,
    "FeatureUnion": _union,
    "ColumnTransformer": _by_columns,
    "SimpleImputer": _imputer,
    "MissingIndicator": _indicator,
    "OneHotEncoder": _one_hot,
    "OrdinalEncoder": _ordinal,
    "TargetEncoder": _target,
    "KBinsDiscretizer": _bins,
    "PowerTransformer": _power,
}


def follow(raw: RawColumns, step: Any, stage: Stage) -> Stage:
    if step is None or step == "passthrough":
        return stage
    # A subclass may transform in its own way, so only scikit-learn's own classes are taken at their word.
    kind = type(step).__name__ if type(step).__module__.startswith("sklearn.") else ""
    if kind == "FunctionTransformer" and step.func is None:
        origins = stage.origins
    elif kind and hasattr(step, "get_support"):
        origins = [stage.origins[index] for index in step.get_support(indices=True)]
    elif kind in _MONOTONE:
        origins = _changed(stage.origins)
    else:
        origins = _RULES.get(kind, _unknown)(raw, step, stage)
    return Stage(lambda rows: step.transform(stage.run(rows)), origins)


def follow_all(raw: RawColumns, steps: list[Any], stage: Stage) -> Stage:
    for step in steps:
        stage = follow(raw, step, stage)
    return stage
