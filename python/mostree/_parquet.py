"""Parquet as the source and the sink of a job, which the library runs. Only then is pyarrow imported."""

import collections
import os
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._file_format import Rows
from ._library import BadInputError
from ._parquet_input import ParquetInput, is_parquet, open_parquet
from ._reading import Reading, read_columns
from ._schema import Schema
from ._values import Bare

_BYTES_IN_A_ROW_GROUP = 16 << 20


@dataclass
class Model:
    """What the files need to know of a session's model."""

    schema: Schema
    classes: NDArray[Any]
    identity: dict[str, Any]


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


class ParquetFiles:
    """One job's input, and the form of its output. See `_file_format.Format`."""

    def __init__(self, model: Model, source: str | os.PathLike[str], settings: dict[str, Any]) -> None:
        keep = settings.get("keep", [])
        self._keep = [keep] if isinstance(keep, str) else list(keep)
        self._skips_bad_rows = settings.get("bad_rows") == "skip"
        self._model, self.input = model, ParquetInput(source)
        self.rows = self.input.rows
        schema, names = model.schema, self.input.names
        if missing := [name for name in self._keep if name not in names]:
            raise BadInputError(f"no column is called {missing[0]!r}, which is to be kept")
        is_spare = [name in self._keep or name in self.input.index_names for name in names]
        self._features = [names[place] for place in schema.bind(names, is_spare)]
        self._id = [] if schema.id is None else [names[schema.bind_id(names)]]
        self.input.check_types(self._features + self._id)
        self._kept_types = self.input.schema_of(self._keep)
        no_rows = self._kept_types.empty_table()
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

    def _series(self, rows: Any, name: str) -> Any:
        if name not in self.input.partition_names:
            return rows.column(name)
        return [None if text is None else Bare(text) for text in rows.column(name).to_pylist()]

    def _read_block(self, rows: Any) -> Reading:
        columns = [(name, self._series(rows, name)) for name in self._features]
        reading = read_columns(self._model.schema, columns, len(rows))
        for name in self._id:
            reading.read_ids(self._series(rows, name))
        return reading

    def _add(self, out: Rows, rows: Any, first: int) -> NDArray[np.bool_]:
        """Returns which rows are skipped. Unless bad rows are, a block with one is refused whole.

        A bad row keeps its ID. An open lookup shows the IDs, and empty ones would tell the model owner
        which rows fail under its names.
        """
        reading = self._read_block(rows)
        is_bad = reading.bad_rows()
        for row in np.flatnonzero(is_bad):
            message = f"row {first + row + 1}: {reading.fault(int(row))}"
            if not self._skips_bad_rows:
                out.refuse(message)
                break
            warnings.warn(f"{message}; skipped", stacklevel=1)
        reading.cells[is_bad] = np.nan
        out.add((reading.cells, reading.ids))
        return is_bad

    def read(self, out: Rows, first: int, count: int) -> None:
        names = list(dict.fromkeys(self._features + self._id + self._keep))
        self._blocks = self._blocks or self.input.blocks(names, first)
        end = first + count
        while first < end:
            block = self._unread if len(self._unread) > 0 else next(self._blocks, None)
            if block is None:
                return
            rows, self._unread = block.slice(0, end - first), block.slice(end - first)
            skipped = self._add(out, rows, first)
            self._waiting.append((rows.select(self._keep).cast(self._kept_types), skipped))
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
        with open_parquet(path) as file:
            if file.schema_arrow.names != self._output.names:
                raise BadInputError("its columns are not those of this job")
            return sum(len(batch) for batch in file.iter_batches())

    def join(self, path: str, parts: list[str]) -> None:
        import pyarrow as pa

        group: list[Any] = []
        size = 0
        with self._writer(path) as writer:
            for part in parts:
                with open_parquet(part) as file:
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
    if os.path.isdir(source) and Path(output).resolve().is_relative_to(Path(source).resolve()):
        raise BadInputError(f"{output} would become a part of the input; write it outside {source}")
    if not is_parquet(source) and not os.path.isdir(source):
        raise BadInputError(
            f"{source} is no Parquet file that can be read, and only those give a Parquet output"
        )
    if os.fspath(output).lower().endswith(".csv"):
        raise BadInputError(f"{output}: a Parquet input gives a Parquet output")
    try:
        return ParquetFiles(model, source, settings)
    except (OSError, pa.ArrowException) as error:
        raise BadInputError(f"{source}: {error}") from None
