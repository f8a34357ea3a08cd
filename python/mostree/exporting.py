"""Writing a trained model to a file that the model owner can serve."""

import os
import tempfile
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from ._convert.checking import check_export
from ._convert.estimators import convert
from ._convert.forest import to_native
from ._convert.given import readable, unquoted_errors
from ._convert.refusals import note_refusals
from ._frames import has_counted_times
from ._library import own_errors


def _checked_contents(estimator: Any, rows: Any) -> bytes:
    # The estimator is tried on unseen categories and odd numbers on purpose, and would warn of them.
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        converted = convert(estimator, rows)
        # Only scikit-learn takes dates for numbers, and only the rows show that training had some.
        if type(estimator).__module__.startswith("sklearn") and has_counted_times(rows):
            converted.forest.counts_times, converted.contents = True, None
        if note_refusals(estimator, converted.forest, rows):
            converted.contents = None
        contents = converted.contents or to_native(converted.forest)
        check_export(estimator, contents, converted.forest, rows)
    return contents


def _replace(target: Path, contents: bytes) -> None:
    """In one step that lasts through a crash. Only its owner may read the result, as far as the old file
    allowed that, since a model can reflect its training data."""
    mode = 0o600 & (target.stat().st_mode if target.exists() else 0o600)
    with tempfile.TemporaryDirectory(dir=target.parent) as folder:
        draft = Path(folder, target.name)
        with open(os.open(draft, os.O_WRONLY | os.O_CREAT | os.O_EXCL, mode), "wb") as file:
            file.write(contents)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(target)
    parent = os.open(target.parent, os.O_RDONLY)
    try:
        os.fsync(parent)
    finally:
        os.close(parent)


def export(estimator: Any, path: str | os.PathLike[str], rows: Any = None) -> Path:
    """Writes a fitted scikit-learn, XGBoost, LightGBM or CatBoost model, or a pipeline around one, to `path`.

    The result is compared with the estimator's own answers, on rows made for the purpose and on `rows`.
    Give the training frame as `rows`, above all for a pipeline. Where the estimator does not record all that
    matters, the export is refused without it. A cell for which the estimator raises an error gets no answer.
    A model that cannot be evaluated exactly raises BadInputError, and leaves `path` as it was.
    Only its owner can read the file.
    """
    rows = readable(rows)
    as_our_errors = own_errors if rows is None else unquoted_errors
    with as_our_errors(f"this {type(estimator).__name__} cannot be exported"):
        contents = _checked_contents(estimator, rows)
    with own_errors("the model cannot be written"):
        target = Path(path)
        _replace(target, contents)
    return target
