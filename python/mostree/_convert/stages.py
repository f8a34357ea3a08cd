"""Running the first steps of a pipeline on cells of our choice."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .columns import Cells, Column, estimator_rows
from .ranks import Ranks, cell_at, last_alike, rank_of

Indices = NDArray[np.intp]

# Beyond this, which is the largest float32, a cell is taken to behave as it does here.
FARTHEST = float(np.finfo(np.float32).max)
_MOST_CELLS_AT_ONCE = 1 << 22


@dataclass(frozen=True)
class Origin:
    """The one raw column that a transformed column comes from."""

    column: int
    untouched: bool = True  # but for filling in missing values
    constant_in: str = ""  # the step of unknown kind in which no trial changed it, if any


@dataclass
class Stage:
    """The steps up to some place in a pipeline."""

    run: Callable[[Any], Any]
    origins: list[Origin]


def as_matrix(data: Any) -> NDArray[Any]:
    return np.asarray(data.toarray() if hasattr(data, "toarray") else data)


@dataclass
class RawColumns:
    """A pipeline's own columns. Each one's numbers are cut into stretches, on which every step is monotone."""

    columns: list[Column]
    names: list[str]
    cuts: dict[int, set[int]] = field(default_factory=dict)  # the ranks after which a new stretch starts
    given: Any = None  # the caller's rows
    seen_as_float32: dict[int, bool] = field(default_factory=dict)  # for the columns whose type is known
    doubts: list[str] = field(default_factory=list)  # for the caller

    def rows(self, cells: Cells) -> Any:
        return estimator_rows(cells, self.columns, self.names)

    def neutral_cells(self, count: int) -> Cells:
        return np.tile([0.0 if column.values else 1.0 for column in self.columns], (count, 1))

    def stretches(self, column: int) -> tuple[Ranks, Ranks]:
        """The first and the last rank of each. A function often changes its ways at 0, so that ends one."""
        ends = np.array(sorted(self.cuts.get(column, set()) | {0}), dtype=np.int64)
        return np.append(rank_of(-FARTHEST), ends + 1), np.append(ends, rank_of(FARTHEST))

    def values(self, stage: Stage, outputs: Indices, cells: Cells) -> Cells:
        """What each of `outputs` is, when its raw column holds the matching cell."""
        sources = np.array([origin.column for origin in stage.origins], dtype=np.intp)[outputs]
        # No output depends on two columns, so questions about different columns share a row.
        order = np.argsort(sources, kind="stable")
        row = np.empty(len(outputs), dtype=np.intp)
        row[order] = np.arange(len(outputs)) - np.searchsorted(sources[order], sources[order])
        values = np.empty(len(outputs))
        step = max(_MOST_CELLS_AT_ONCE // max(len(self.columns), len(stage.origins)), 1)
        for start in range(0, int(row.max(initial=-1)) + 1, step):
            asked = np.flatnonzero((row >= start) & (row < start + step))
            table = self.neutral_cells(int(row[asked].max()) - start + 1)
            table[row[asked] - start, sources[asked]] = cells[asked]
            values[asked] = as_matrix(stage.run(self.rows(table)))[row[asked] - start, outputs[asked]]
        return values

    def ends(self, stage: Stage, outputs: list[int]) -> dict[int, tuple[Ranks, Ranks, Cells, Cells]]:
        """For each output: its column's stretches, and its values at their starts and their ends."""
        if not outputs:
            return {}
        spans = [self.stretches(stage.origins[output].column) for output in outputs]
        sizes = [2 * len(first) for first, _ in spans]
        ranks = np.concatenate([np.concatenate(span) for span in spans])
        values = np.split(self.values(stage, np.repeat(outputs, sizes), cell_at(ranks)), np.cumsum(sizes)[:-1])
        return {
            output: (first, last, both[: len(first)], both[len(first) :])
            for output, (first, last), both in zip(outputs, spans, values, strict=True)
        }

    def crossings(self, stage: Stage, searches: list[tuple[int, float, int, int]]) -> Ranks:
        """For each (output, level, first, last): the last rank on the first one's side of the level. A level of
        NaN parts NaN from numbers."""
        outputs, levels, first, last = (np.array([search[part] for search in searches]) for part in range(4))

        def outcome(cells: Cells) -> NDArray[np.bool_]:
            values = self.values(stage, outputs, cells)
            return np.where(np.isnan(levels), np.isnan(values), values <= levels)

        return last_alike(first, last, outcome)

    def _cut(self, stage: Stage, levels: dict[int, list[float]]) -> None:
        searches = []
        for output, (first, last, start, end) in self.ends(stage, list(levels)).items():
            for level in levels[output]:
                differs = (
                    np.isnan(start) != np.isnan(end) if np.isnan(level) else (start <= level) != (end <= level)
                )
                searches += [(output, level, first[index], last[index]) for index in np.flatnonzero(differs)]
        for search, rank in zip(searches, self.crossings(stage, searches).tolist(), strict=True):
            self.cuts.setdefault(stage.origins[search[0]].column, set()).add(rank)

    def cut_at(self, stage: Stage, levels: dict[int, list[float]]) -> None:
        """Ends stretches where each of these outputs turns NaN, and where it reaches and leaves each level."""
        numbers = [output for output in levels if not self.columns[stage.origins[output].column].categories]
        self._cut(stage, {output: [np.nan] for output in numbers})
        self._cut(
            stage, {output: [*levels[output], *np.nextafter(levels[output], -np.inf)] for output in numbers}
        )
