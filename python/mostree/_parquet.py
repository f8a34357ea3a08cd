"""From a Parquet file of rows to one of answers, a piece at a time. Only then is pyarrow imported."""

import hashlib
import os
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._frames import positions
from ._library import BadInputError, CheatError, Error
from ._schema import Schema

Cells = tuple[NDArray[np.float64], list[str] | None]

_CELLS_IN_A_PIECE = 1 << 21
_MOST_ROWS_IN_A_PIECE = 1 << 14


@dataclass
class Answerer:
    """What a job needs of a session."""

    schema: Schema
    classes: NDArray[Any]
    terms: dict[str, Any]
    cells: Callable[[Any], Cells]
    ask: Callable[[Cells], tuple[NDArray[np.float64], Error | None]]


def is_parquet(path: str | os.PathLike[str]) -> bool:
    if not os.path.isfile(path) or not os.access(path, os.R_OK):
        return False
    with open(path, "rb") as file:
        return file.read(5) == b"PAR1\x15" or os.fspath(path).lower().endswith(".parquet")


def _digest(path: Path) -> str:
    digest = hashlib.sha256()
    with path.open("rb") as file:
        while piece := file.read(1 << 20):
            digest.update(piece)
    return digest.hexdigest()


def _answer_columns(answerer: Answerer, answers: NDArray[np.float64]) -> dict[str, NDArray[Any]]:
    """Under the headings that a CSV file has."""
    schema = answerer.schema
    predictions = schema.targets or schema.prediction_width
    columns: dict[str, NDArray[Any]] = {}
    for index in range(predictions):
        values = answerer.classes[answers[:, index].astype(np.intp)] if schema.targets else answers[:, index]
        columns["prediction" if predictions == 1 else f"prediction_{index}"] = values
    for index in range(schema.prediction_width - predictions):
        target, label = divmod(index, len(schema.classes))
        prefix = "p_" if predictions == 1 else f"p_{target}_"
        columns[prefix + schema.classes[label]] = answers[:, predictions + index]
    if schema.has_found:
        columns["found"] = answers[:, -1].astype(np.int8)
    return columns


def _with_answers(kept: Any, columns: dict[str, NDArray[Any]], skipped: NDArray[np.bool_]) -> Any:
    import pyarrow as pa

    arrays = [
        pa.array(values, type=pa.string() if values.dtype == object else None, mask=skipped)
        for values in columns.values()
    ]
    return pa.table([*kept.columns, *arrays], names=[*kept.column_names, *columns])


def _columns_to_read(names: list[str], schema: Schema, keep: list[str]) -> list[str]:
    """Columns go by position if the model has no names. Those that are kept are then no features."""
    if missing := [name for name in keep if name not in names]:
        raise BadInputError(f"no column is called {missing[0]!r}, which is to be kept")
    if schema.features and not schema.names:
        others = [name for name in names if not name.startswith("__index_level_")]
        return others if len(others) == schema.features else [name for name in others if name not in keep]
    wanted = [*schema.names, *([] if schema.id is None else [schema.id])]
    return list(dict.fromkeys(names[place] for place in positions(list(names), wanted)))


def _checked_cells(answerer: Answerer, rows: Any, key_bits: int) -> Cells:
    cells, ids = answerer.cells(rows)
    is_whole = np.isnan(cells) | ((cells == np.floor(cells)) & (cells >= 0) & (cells < 2.0**key_bits))
    if key_bits in (8, 16) and not is_whole.all():
        raise BadInputError(f"a cell is not a whole number of {key_bits} bits")
    return cells, ids


def _cells_or_missing(
    answerer: Answerer, rows: Any, first: int, settings: dict[str, Any]
) -> tuple[Cells, NDArray[np.bool_]]:
    """Also says which rows are skipped. They run as all missing."""
    key_bits, skipped = int(settings.get("key_bits", 64)), np.zeros(len(rows), dtype=bool)
    try:
        return _checked_cells(answerer, rows, key_bits), skipped
    except BadInputError:
        cells, ids = np.full((len(rows), answerer.schema.features), np.nan), [""] * len(rows)
    for row in range(len(rows)):
        try:
            one, its_id = _checked_cells(answerer, rows.slice(row, 1), key_bits)
            cells[row], ids[row] = one[0], its_id[0] if its_id else ""
        except BadInputError as error:
            if settings.get("bad_rows") != "skip":
                raise BadInputError(f"row {first + row + 1}: {error}") from None
            warnings.warn(f"row {first + row + 1}: {error}; skipped", stacklevel=4)
            skipped[row] = True
    return (cells, None if answerer.schema.id is None else ids), skipped


def _pieces(file: Any, columns: list[str], done: int) -> Iterator[Any]:
    import pyarrow as pa

    rows = max(1, min(_MOST_ROWS_IN_A_PIECE, _CELLS_IN_A_PIECE // max(len(columns), 1)))
    for group in range(file.num_row_groups):
        size = file.metadata.row_group(group).num_rows
        if done >= size:
            done -= size
            continue
        for batch in file.iter_batches(rows, row_groups=[group], columns=columns):
            if done < len(batch):
                yield pa.table(batch.slice(done))
            done = max(done - len(batch), 0)


def _run(answerer: Answerer, source: Path, output: Path, settings: dict[str, Any]) -> None:
    import pyarrow.parquet as pq

    from ._parts import Parts

    keep = settings.get("keep", [])
    keep = [keep] if isinstance(keep, str) else list(keep)
    file = pq.ParquetFile(source)
    read = _columns_to_read(file.schema_arrow.names, answerer.schema, keep)
    no_answers = _answer_columns(answerer, np.empty((0, answerer.schema.width)))
    if twice := [name for place, name in enumerate(keep) if name in no_answers or name in keep[:place]]:
        raise BadInputError(f"the output would have two columns called {twice[0]!r}")
    if len(read) < answerer.schema.features or (
        not answerer.schema.names and len(read) > answerer.schema.features > 0
    ):
        raise BadInputError(f"{source} has {len(read)} columns, and the model needs {answerer.schema.features}")
    parts = Parts(
        output,
        {**answerer.terms, "input": _digest(source), "keep": keep},
        settings.get("resume") in (True, "yes"),
    )
    if parts.is_joined:
        return
    try:
        for piece in _pieces(file, list(dict.fromkeys(read + keep)), parts.rows):
            cells, skipped = _cells_or_missing(answerer, piece.select(read), parts.rows, settings)
            answers, failure = answerer.ask(cells)
            if len(answers) > 0:
                parts.add(
                    _with_answers(
                        piece.select(keep).slice(0, len(answers)),
                        _answer_columns(answerer, answers),
                        skipped[: len(answers)],
                    )
                )
            if failure is not None:
                raise failure
    except Error as error:
        advice = "" if isinstance(error, CheatError) else "; resume=True goes on from there"
        raise type(error)(f"{error}. {parts.rows} rows are done{advice}") from None
    parts.join(_with_answers(file.schema_arrow.empty_table().select(keep), no_answers, np.empty(0, dtype=bool)))


def answer_parquet(
    answerer: Answerer, source: str | os.PathLike[str], output: str | os.PathLike[str], settings: dict[str, Any]
) -> None:
    try:
        import pyarrow as pa
    except ImportError:
        raise BadInputError("Parquet needs pyarrow: pip install pyarrow") from None
    if not is_parquet(source):
        raise BadInputError(
            f"{source} is no Parquet file that can be read, and only those give a Parquet output"
        )
    if os.fspath(output).lower().endswith(".csv"):
        raise BadInputError(f"{output}: a Parquet input gives a Parquet output")
    if os.path.exists(output) and (os.path.samefile(source, output) or not os.path.isfile(output)):
        raise BadInputError(f"{output}: the output would overwrite the input, or something that is no file")
    try:
        _run(answerer, Path(source), Path(output), settings)
    except Error:
        raise
    except (OSError, pa.ArrowException) as error:
        raise BadInputError(f"from {source} to {output}: {error}") from None
