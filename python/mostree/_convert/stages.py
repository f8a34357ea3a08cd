"""Running the first steps of a pipeline on cells of our choice."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .columns import Cells, Column, batches, estimator_rows
from .ranks import Ranks, cell_at, last_alike, rank_of

Indices = NDArray[np.intp]

# Beyond this, which is the largest float32, a cell is taken to behave as it does here.
FARTHEST = float(np.finfo(np.float32).max)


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


def same(a: Cells, b: Cells) -> NDArray[np.bool_]:
    return np.asarray((a == b) | ((a != a) & (b != b)))


@dataclass
class Runs:
    """A long list of values, as the places where it changes. One of a one-hot column's lists has two."""

    starts: Indices
    values: Cells

    def at(self, places: Indices) -> Cells:
        return self.values[np.searchsorted(self.starts, places, side="right") - 1]


@dataclass
class RawColumns:
    """A pipeline's own columns. Each one's numbers are cut into stretches, on which every step is monotone."""

    columns: list[Column]
    names: list[str]
    cuts: dict[int, set[int]] = field(default_factory=dict)  # the ranks after which a new stretch starts
    given: Any = None  # the caller's rows
    # With the rows: the columns of small integers, which NumPy turns into float32 beside a float32 column.
    small_integers: set[int] = field(default_factory=set)

    def rows(self, cells: Cells) -> Any:
        return estimator_rows(cells, self.columns, self.names)

    def neutral_cells(self, count: int) -> Cells:
        return np.tile([0.0 if column.values else 1.0 for column in self.columns], (count, 1))

    def stretches(self, column: int) -> tuple[Ranks, Ranks]:
        """The first and the last rank of each. A function often changes its ways at 0, so that ends one.
        A sparse matrix leaves 0 out, and it is then a stretch of its own."""
        at_zero = {-1, 0} if self.columns[column].sparse else {0}
        ends = np.array(sorted(self.cuts.get(column, set()) | at_zero), dtype=np.int64)
        return np.append(rank_of(-FARTHEST), ends + 1), np.append(ends, rank_of(FARTHEST))

    def values(self, stage: Stage, outputs: Indices, cells: Cells) -> Cells:
        """What each of `outputs` is, when its raw column holds the matching cell."""
        sources = np.array([origin.column for origin in stage.origins], dtype=np.intp)[outputs]
        # No output depends on two columns, so questions about different columns share a row.
        order = np.argsort(sources, kind="stable")
        row = np.empty(len(outputs), dtype=np.intp)
        row[order] = np.arange(len(outputs)) - np.searchsorted(sources[order], sources[order])
        values = np.empty(len(outputs))
        for batch in batches(int(row.max(initial=-1)) + 1, max(len(self.columns), len(stage.origins))):
            asked = np.flatnonzero((row >= batch.start) & (row < batch.stop))
            places = row[asked] - batch.start
            table = self.neutral_cells(int(places.max()) + 1)
            table[places, sources[asked]] = cells[asked]
            values[asked] = as_matrix(stage.run(self.rows(table)))[places, outputs[asked]]
        return values

    def runs(self, stage: Stage, outputs: list[int], trials: dict[int, Cells]) -> list[Runs]:
        """What each of `outputs` is, as its raw column goes through that column's `trials`."""
        found: list[tuple[Indices, Indices, Cells]] = []
        previous = np.empty(0)
        for batch in batches(max(map(len, trials.values())), max(len(self.columns), len(stage.origins))):
            places = np.arange(batch.start, min(batch.stop, max(map(len, trials.values()))))
            table = self.neutral_cells(len(places))
            for column, cells in trials.items():
                table[:, column] = cells[np.minimum(places, len(cells) - 1)]
            values = as_matrix(stage.run(self.rows(table)))[:, outputs].astype(np.float64)
            changes = np.ones(values.shape, dtype=bool)
            changes[1:] = ~same(values[1:], values[:-1])
            if found:
                changes[0] = ~same(values[0], previous)
            previous = values[-1].copy()
            rows, owners = np.nonzero(changes)
            found.append((owners, places[rows], values[rows, owners]))
        owners, starts, values = map(np.concatenate, zip(*found, strict=True))
        order = np.argsort(owners, kind="stable")
        parts = np.split(order, np.searchsorted(owners[order], range(1, len(outputs))))
        return [Runs(starts[part], values[part]) for part in parts]

    def ends(self, stage: Stage, outputs: list[int]) -> dict[int, tuple[Ranks, Ranks, Cells, Cells]]:
        """For each output: its column's stretches, and its values at their starts and their ends. Neighbouring
        stretches on which it has one value are joined."""
        if not outputs:
            return {}
        columns = {stage.origins[output].column for output in outputs}
        spans = {column: self.stretches(column) for column in columns}
        trials = {column: cell_at(np.column_stack(span).ravel()) for column, span in spans.items()}
        ends = {}
        for output, runs in zip(outputs, self.runs(stage, outputs, trials), strict=True):
            first, last = spans[stage.origins[output].column]
            # Stretch s has the trials 2s and 2s + 1. If the value changes between those, it stays apart.
            opening = np.union1d(runs.starts // 2, (runs.starts + 1) // 2)
            opening = opening[opening < len(first)]
            closing = np.append(opening[1:], len(first)) - 1
            ends[output] = (first[opening], last[closing], runs.at(2 * opening), runs.at(2 * closing + 1))
        return ends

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
