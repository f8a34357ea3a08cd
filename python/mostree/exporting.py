"""Writing a trained model to a file that the model owner can serve."""

import os
import tempfile
import warnings
from pathlib import Path
from typing import Any

from ._convert.checking import check_export
from ._convert.estimators import convert
from ._convert.forest import to_native
from ._library import own_errors


def _readable(rows: Any) -> Any:
    """The libraries' own containers do not give their cells back."""
    if type(rows).__name__ not in ("Pool", "DMatrix", "QuantileDMatrix", "Dataset"):
        return rows
    warnings.warn(
        f"the cells of a {type(rows).__name__} cannot be read, so the export is checked without them; pass the "
        "frame that it was made from",
        stacklevel=3,
    )
    return None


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
    Give the training frame as `rows` if it has categories or float32 columns, or if the pipeline has a step of
    your own: the estimator may not record all that matters.
    A model that cannot be evaluated exactly raises BadInputError, and leaves `path` as it was.
    Only its owner can read the file.
    """
    rows = _readable(rows)
    with own_errors(f"this {type(estimator).__name__} cannot be exported"):
        converted = convert(estimator, rows)
        contents = converted.contents or to_native(converted.forest)
        check_export(estimator, contents, converted.forest, rows)
    if converted.forest.members:
        warnings.warn(
            "this model's probabilities are no function of one sum for each class. So it can be served only "
            "with reveal='scores', and the feature owner then learns each member's sums and calibration",
            stacklevel=2,
        )
    with own_errors("the model cannot be written"):
        target = Path(path)
        _replace(target, contents)
    return target
