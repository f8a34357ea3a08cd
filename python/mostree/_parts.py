"""A Parquet file that is written in parts, so that a failed job can go on.

OUTPUT.parts holds a file for each piece, named by its first row, and `_job.json` (format `mostree-parts 1`),
which says what the job was. At the end they are joined into OUTPUT.
"""

import json
import shutil
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from ._library import BadInputError

_DIFFERENCES = {
    "format": "that folder is from another release",
    "input": "the input has changed",
    "fingerprint": "the model has changed; model_name may still reach the one that is named there",
    "name": "the model has another name",
    "version": "the model has another version",
    "terms": "the model's records, or what it reveals, have changed",
    "id": "the IDs are in another column",
    "keep": "other columns are kept",
}


class Parts:
    def __init__(self, output: Path, job: dict[str, Any], resume: bool) -> None:
        self._output = output
        self._folder = output.with_name(output.name + ".parts")
        self._description = self._folder / "_job.json"
        self._job = {"format": "mostree-parts 1", **job}
        self._keeps_description = resume
        self.rows = 0
        self.is_joined = False
        if resume and self._description.exists():
            self._go_on()
        elif resume and output.exists():
            raise BadInputError(
                f"{output} is not the output of an unfinished job, since there is no {self._description}"
            )
        else:
            self._start_afresh()

    def _files(self) -> list[Path]:
        return sorted(self._folder.glob("[0-9]" * 15 + ".parquet"))

    def _remove_files(self) -> None:
        """From the last, so that those that an interruption leaves have no gap."""
        for file in reversed(self._files()):
            file.unlink()

    def _start_afresh(self) -> None:
        self._folder.mkdir(exist_ok=True)
        self._description.unlink(missing_ok=True)
        self._remove_files()
        self._output.unlink(missing_ok=True)
        draft = self._folder / "_draft"
        draft.write_text(json.dumps(self._job))
        draft.replace(self._description)

    def _go_on(self) -> None:
        try:
            saved = dict(json.loads(self._description.read_text(encoding="utf-8-sig")))
        except (ValueError, TypeError):
            raise BadInputError(f"cannot resume by {self._description}: it is damaged") from None
        for member, difference in _DIFFERENCES.items():
            if saved.get(member) != self._job[member]:
                raise BadInputError(f"cannot resume by {self._description}: {difference}")
        self.is_joined = self._output.exists()
        for file in [] if self.is_joined else self._files():
            if int(file.stem) != self.rows:
                raise BadInputError(f"cannot resume: the part before {file} is missing")
            self.rows += pq.read_metadata(file).num_rows

    def add(self, table: pa.Table) -> None:
        draft = self._folder / "_draft"
        pq.write_table(table, draft)
        draft.replace(self._folder / f"{self.rows:015}.parquet")
        self.rows += len(table)

    def join(self, empty: pa.Table) -> None:
        """With `resume` the description stays, so that one more run of a loop finds the job done."""
        draft = self._folder / "_draft"
        with pq.ParquetWriter(draft, empty.schema) as writer:
            for file in self._files():
                writer.write_table(pq.ParquetFile(file).read().cast(empty.schema))
        shutil.move(draft, self._output)
        self._remove_files()
        if not self._keeps_description:
            self._description.unlink()
            self._folder.rmdir()
