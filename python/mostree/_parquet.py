"""Parquet as the source and the sink of a job, which the library runs. Only then is pyarrow imported."""

import collections
import os
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._file_format import Cells, Rows
from ._frames import positions
from ._ids import _texts
from ._library import BadInputError
from ._schema import Schema

_CELLS_IN_A_BLOCK = 1 << 21
_MOST_ROWS_IN_A_BLOCK = 1 << 14
_BYTES_IN_A_ROW_GROUP = 16 << 20


@dataclass
class Model:
    """What the files need to know of a session's model."""

    schema: Schema
    classes: NDArray[Any]
    identity: dict[str, Any]
    cells: Callable[[Any], Cells]


def is_parquet(path: str | os.PathLike[str]) -> bool:
    if not os.path.isfile(path) or not os.access(path, os.R_OK):
        return False
    with open(path, "rb") as file:
        return file.read(5) == b"PAR1\x15" or os.fspath(path).lower().endswith(".parquet")


def _open(path: str | os.PathLike[str]) -> Any:
    import pyarrow.parquet as pq

    return pq.ParquetFile(path, page_checksum_verification=True)


def _answer_columns(model: Model, answers: NDArray[np.float64], skipped: NDArray[np.bool_]) -> dict[str, Any]:
    """Under the headings that a CSV file has.

    Labels are spelt out by pyarrow, which lets go of the interpreter's lock. Otherwise the reading of the next
    rows, which the peers can time, would wait longer for some answers than for others.
    """
    import pyarrow as pa

    schema = model.schema
    predictions = schema.targets or schema.prediction_width
    labels = pa.array(model.classes, type=pa.string() if model.classes.dtype == object else None)

    is_empty = skipped | schema.unanswered(answers)

    def column(index: int, kind: Any = None) -> Any:
        return pa.array(answers[:, index], mask=is_empty).cast(kind or pa.float64())

    columns = {}
    for index in range(predictions):
        name = "prediction" if predictions == 1 else f"prediction_{index}"
        columns[name] = labels.take(column(index, pa.int32())) if schema.targets else column(index)
    for index in range(schema.prediction_width - predictions):
        target, label = divmod(index, len(schema.classes))
        prefix = "p_" if predictions == 1 else f"p_{target}_"
        columns[prefix + schema.classes[label]] = column(predictions + index)
    if schema.has_found:
        columns["found"] = pa.array(answers[:, -1].astype(np.int8), mask=skipped)
    return columns


def _columns_to_read(names: list[str], schema: Schema, keep: list[str]) -> list[str]:
    """Columns go by position if the model has no names. Those that are kept are then no features."""
    if missing := [name for name in keep if name not in names]:
        raise BadInputError(f"no column is called {missing[0]!r}, which is to be kept")
    if schema.features and not schema.names:
        others = [name for name in names if not name.startswith("__index_level_")]
        return others if len(others) == schema.features else [name for name in others if name not in keep]
    wanted = [*schema.names, *([] if schema.id is None else [schema.id])]
    return list(dict.fromkeys(names[place] for place in positions(list(names), wanted)))


def _checked_cells(model: Model, rows: Any, key_bits: int) -> Cells:
    cells, ids = model.cells(rows)
    if key_bits in (8, 16):
        is_whole = np.isnan(cells) | ((cells == np.floor(cells)) & (cells >= 0) & (cells < 2.0**key_bits))
        if not is_whole.all():
            raise BadInputError(f"a cell is not a whole number of {key_bits} bits")
    return cells, ids


def _true_ids(rows: Any, name: str) -> list[str]:
    """Only an ID that cannot be read itself is left empty."""
    try:
        (place,) = positions(rows.column_names, [name])
        return _texts(rows.column(place))
    except BadInputError:
        return [""] if len(rows) == 1 else [text for half in _halves(rows) for text in _true_ids(half, name)]


def _all_missing(rows: Any, schema: Schema) -> Cells:
    """An open lookup shows the IDs. Empty ones would tell the model owner which rows fail under its names."""
    ids = None if schema.id is None else _true_ids(rows, schema.id)
    return np.full((len(rows), schema.features), np.nan), ids


def _halves(rows: Any) -> tuple[Any, Any]:
    return rows.slice(0, len(rows) // 2), rows.slice(len(rows) // 2)


def _runs(model: Model, rows: Any, key_bits: int) -> Iterator[Cells | BadInputError]:
    """The cells of each run of good rows, and the error of each bad row, in the rows' order."""
    try:
        run: Cells | BadInputError = _checked_cells(model, rows, key_bits)
    except BadInputError as error:
        run = error
    if isinstance(run, BadInputError) and len(rows) > 1:
        for half in _halves(rows):
            yield from _runs(model, half, key_bits)
    else:
        yield run


def _blocks(file: Any, columns: list[str], first: int) -> Iterator[Any]:
    """The rows from `first` on, in tables that are small enough to be converted at once."""
    import pyarrow as pa

    rows = max(1, min(_MOST_ROWS_IN_A_BLOCK, _CELLS_IN_A_BLOCK // max(len(columns), 1)))
    for group in range(file.num_row_groups):
        size = file.metadata.row_group(group).num_rows
        if first >= size:
            first -= size
            continue
        for batch in file.iter_batches(rows, row_groups=[group], columns=columns):
            if first < len(batch):
                yield pa.table(batch.slice(first))
            first = max(first - len(batch), 0)


class ParquetFiles:
    """One job's input, and the form of its output. See `_file_format.Format`."""

    def __init__(self, model: Model, source: str | os.PathLike[str], settings: dict[str, Any]) -> None:
        keep = settings.get("keep", [])
        self._keep = [keep] if isinstance(keep, str) else list(keep)
        self._key_bits = int(settings.get("key_bits", 64))
        self._skips_bad_rows = settings.get("bad_rows") == "skip"
        self._model, self._file = model, _open(source)
        self.rows: int = self._file.metadata.num_rows
        schema = model.schema
        self._read = _columns_to_read(self._file.schema_arrow.names, schema, self._keep)
        too_many = not schema.names and len(self._read) > schema.features > 0
        if len(self._read) < schema.features or too_many:
            raise BadInputError(
                f"{source} has {len(self._read)} columns, and the model needs {schema.features}"
            )
        no_rows = self._file.schema_arrow.empty_table().select(self._keep)
        output = self._with_answers(no_rows, np.empty((0, schema.width)), np.empty(0, dtype=bool)).schema
        if twice := [name for name in self._keep if output.names.count(name) > 1]:
            raise BadInputError(f"the output would have two columns called {twice[0]!r}")
        self._output = output.with_metadata(
            {f"mostree.{key}": str(value) for key, value in model.identity.items()}
        )
        self._blocks: Iterator[Any] | None = None
        self._unread: Any = []
        # The kept columns of the rows that await their answers, and which of those rows are skipped.
        self._waiting: collections.deque[tuple[Any, NDArray[np.bool_]]] = collections.deque()

    def _with_answers(self, kept: Any, answers: NDArray[np.float64], skipped: NDArray[np.bool_]) -> Any:
        import pyarrow as pa

        columns = _answer_columns(self._model, answers, skipped)
        return pa.table([*kept.columns, *columns.values()], names=[*kept.column_names, *columns])

    def _writer(self, path: str) -> Any:
        import pyarrow.parquet as pq

        return pq.ParquetWriter(path, self._output, write_page_checksum=True)

    def _add_or_skip(self, out: Rows, rows: Any, first: int) -> NDArray[np.bool_]:
        skipped, row = np.zeros(len(rows), dtype=bool), 0
        for run in _runs(self._model, rows, self._key_bits):
            if isinstance(run, BadInputError):
                warnings.warn(f"row {first + row + 1}: {run}; skipped", stacklevel=1)
                skipped[row] = True
            cells = (
                _all_missing(rows.slice(row, 1), self._model.schema) if isinstance(run, BadInputError) else run
            )
            out.add(cells)
            row += len(cells[0])
        return skipped

    def _add_or_refuse(self, out: Rows, rows: Any, first: int) -> NDArray[np.bool_]:
        """A block with a bad row is refused whole."""
        good: list[Cells] = []
        for run in _runs(self._model, rows, self._key_bits):
            if isinstance(run, BadInputError):
                out.refuse(f"row {first + sum(len(cells) for cells, _ in good) + 1}: {run}")
                good = [_all_missing(rows, self._model.schema)]
                break
            good.append(run)
        for cells in good:
            out.add(cells)
        return np.zeros(len(rows), dtype=bool)

    def read(self, out: Rows, first: int, count: int) -> None:
        self._blocks = self._blocks or _blocks(self._file, list(dict.fromkeys(self._read + self._keep)), first)
        add = self._add_or_skip if self._skips_bad_rows else self._add_or_refuse
        end = first + count
        while first < end:
            block = self._unread if len(self._unread) > 0 else next(self._blocks, None)
            if block is None:
                return
            rows, self._unread = block.slice(0, end - first), block.slice(end - first)
            skipped = add(out, rows.select(self._read), first)
            self._waiting.append((rows.select(self._keep), skipped))
            first += len(rows)

    def write(self, path: str, answers: NDArray[np.float64]) -> None:
        """No block spans two calls. The last call before a failure may end within one."""
        with self._writer(path) as writer:
            while len(answers) > 0:
                kept, skipped = self._waiting.popleft()
                count = min(len(skipped), len(answers))
                writer.write_table(self._with_answers(kept.slice(0, count), answers[:count], skipped[:count]))
                answers = answers[count:]

    def count(self, path: str) -> int:
        with _open(path) as file:
            if file.schema_arrow.names != self._output.names:
                raise BadInputError("its columns are not those of this job")
            return sum(len(batch) for batch in file.iter_batches())

    def join(self, path: str, parts: list[str]) -> None:
        import pyarrow as pa

        group: list[Any] = []
        size = 0
        with self._writer(path) as writer:
            for part in parts:
                with _open(part) as file:
                    group.append(file.read().cast(self._output))
                size += group[-1].nbytes
                if size >= _BYTES_IN_A_ROW_GROUP or part == parts[-1]:
                    writer.write_table(pa.concat_tables(group))
                    group, size = [], 0


def parquet_files(
    model: Model, source: str | os.PathLike[str], output: str | os.PathLike[str], settings: dict[str, Any]
) -> ParquetFiles:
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
    try:
        return ParquetFiles(model, source, settings)
    except (OSError, pa.ArrowException) as error:
        raise BadInputError(f"{source}: {error}") from None
