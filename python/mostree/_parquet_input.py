"""A Parquet table: one file, or a folder of parts as Spark, Dask and pyarrow write it."""

import contextlib
import hashlib
import os
import re
import tempfile
import urllib.parse
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ._library import BadInputError

_CELLS_IN_A_BLOCK = 1 << 21
_MOST_ROWS_IN_A_BLOCK = 1 << 14
_NULL_PARTITION = "__HIVE_DEFAULT_PARTITION__"
# These folders keep files that are no longer part of their table.
_TABLE_LOGS = ("_delta_log", ".hoodie")


def is_parquet(path: str | os.PathLike[str]) -> bool:
    if not os.path.isfile(path) or not os.access(path, os.R_OK):
        return False
    with open(path, "rb") as file:
        return file.read(5) == b"PAR1\x15" or os.fspath(path).lower().endswith(".parquet")


def open_parquet(path: str | os.PathLike[str]) -> Any:
    import pyarrow.parquet as pq

    return pq.ParquetFile(path, page_checksum_verification=True)


def _place_in_folder(entry: Path) -> list[Any]:
    """Folders go by their names, as in pyarrow. Dask's part.10 follows its part.9."""
    pieces = [entry.name] if entry.is_dir() else re.split("([0-9]+)", entry.name)
    return [[int(piece) if index % 2 else piece for index, piece in enumerate(pieces)], entry.name]


def _parts_in(folder: Path) -> Iterator[Path]:
    for entry in sorted(folder.iterdir(), key=_place_in_folder):
        if entry.name in _TABLE_LOGS:
            raise BadInputError(
                f"{entry} says which parts count, and is not read; export the table as plain Parquet"
            )
        if entry.name.startswith(("_", ".")) and "=" not in entry.name:
            continue
        if entry.is_dir():
            yield from _parts_in(entry)
        elif is_parquet(entry):
            yield entry
        else:
            raise BadInputError(f"{entry} is no Parquet file that can be read; move it out of the folder")


def _partition_of(part: Path, folder: Path) -> dict[str, str | None]:
    pairs = (name.split("=", 1) for name in part.relative_to(folder).parts[:-1] if "=" in name)
    unquote = urllib.parse.unquote
    return {unquote(key): None if text == _NULL_PARTITION else unquote(text) for key, text in pairs}


class ParquetInput:
    """The values in the names of a folder's partitions are further columns, of texts."""

    def __init__(self, source: str | os.PathLike[str]) -> None:
        self._source = Path(source)
        self._parts = list(_parts_in(self._source)) if self._source.is_dir() else [self._source]
        if not self._parts:
            raise BadInputError(f"{source}: the folder has no Parquet file")
        self._partitions = [_partition_of(part, self._source) for part in self._parts]
        self._schemas, self._sizes = [], []
        for part in self._parts:
            with open_parquet(part) as file:
                self._schemas.append(file.schema_arrow)
                self._sizes.append(file.metadata.num_rows)
        self.rows: int = sum(self._sizes)
        stored: list[str] = self._schemas[0].names
        self.partition_names = [name for name in self._partitions[0] if name not in stored]
        self.names = stored + self.partition_names
        for part, schema, partition in zip(self._parts, self._schemas, self._partitions, strict=True):
            if set(schema.names) != set(stored) or partition.keys() != self._partitions[0].keys():
                raise BadInputError(f"{part} has other columns than {self._parts[0]}; answer the two apart")
        # An index that pandas has saved is no column to the training libraries.
        self.index_names = (self._schemas[0].pandas_metadata or {}).get("index_columns", [])

    def schema_of(self, names: list[str]) -> Any:
        """Types that hold these columns of every part."""
        import pyarrow as pa

        def field(schema: Any, name: str) -> Any:
            return pa.field(name, pa.string()) if name in self.partition_names else schema.field(name)

        schemas = [pa.schema([field(schema, name) for name in names]) for schema in self._schemas]
        return pa.unify_schemas(schemas, promote_options="permissive")

    def check_types(self, names: list[str]) -> None:
        """Parquet holds one of pandas' periods as a bare count. Its type is known only if pandas is loaded."""
        wanted = set(names)
        for field in (field for schema in self._schemas for field in schema if field.name in wanted):
            stored = (field.metadata or {}).get(b"ARROW:extension:name", b"").decode(errors="replace")
            kind = getattr(field.type, "extension_name", stored)
            if kind.startswith("pandas."):
                raise BadInputError(
                    f"column {field.name!r} is a {kind}, which Parquet keeps as mere numbers; "
                    "save it with astype(str), or pass the data frame"
                )

    def _blocks_of_part(self, index: int, names: list[str], first: int) -> Iterator[Any]:
        import pyarrow as pa

        rows = max(1, min(_MOST_ROWS_IN_A_BLOCK, _CELLS_IN_A_BLOCK // max(len(names), 1)))
        stored = [name for name in names if name not in self.partition_names]
        with open_parquet(self._parts[index]) as file:
            for group in range(file.num_row_groups):
                size = file.metadata.row_group(group).num_rows
                if first >= size:
                    first -= size
                    continue
                for batch in file.iter_batches(rows, row_groups=[group], columns=stored):
                    block = pa.table(batch)
                    for name in self.partition_names:
                        text = pa.scalar(self._partitions[index][name], pa.string())
                        block = block.append_column(name, pa.repeat(text, len(batch)))
                    if first < len(batch):
                        yield block.slice(first)
                    first = max(first - len(batch), 0)

    def blocks(self, names: list[str], first: int) -> Iterator[Any]:
        """The rows from `first` on, in tables that are small enough to be converted at once."""
        for index, size in enumerate(self._sizes):
            if first < size:
                yield from self._blocks_of_part(index, names, first)
            first = max(first - size, 0)

    @contextlib.contextmanager
    def identifying_file(self) -> Iterator[str]:
        """A job knows its input by a file's bytes. For a folder they list each part's digest and path."""
        if not self._source.is_dir():
            yield os.fspath(self._source)
            return
        with tempfile.NamedTemporaryFile(prefix="mostree-folder-") as listing:
            listing.write(b"mostree-folder 1\n")
            for part in self._parts:
                digest = hashlib.sha256()
                with open(part, "rb") as file:
                    while piece := file.read(1 << 20):
                        digest.update(piece)
                listing.write(digest.digest() + bytes(part.relative_to(self._source)) + b"\0")
            listing.flush()
            yield listing.name
