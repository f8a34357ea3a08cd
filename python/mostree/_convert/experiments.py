"""Finding out by experiment what a step does, where its class does not tell."""

import contextlib

import numpy as np

from .._frames import columns_of, number_cells
from .._library import BadInputError
from .columns import Cells
from .ranks import cell_at, rank_of
from .stages import FARTHEST, Origin, RawColumns, Stage, as_matrix

_FEW_NUMBERS = np.array([np.nan, -1e6, -30.5, -1, -0.25, 0, 0.125, 0.5, 1, 2, 3.75, 10, 47, 300, 1e4, 1e6, 1e9])
_SIZES = np.concatenate([np.arange(1025), np.geomspace(1e-9, 1e12, 2000), 10.0 ** np.arange(3, 10) - 1])
# Small integers and runs of nines are the usual stand-ins for a missing value.
_MANY_NUMBERS = np.unique(np.concatenate([-_SIZES, _SIZES]))
_BACKGROUNDS = 3
_MOST_GIVEN_NUMBERS = 20_000


def _same(a: Cells, b: Cells) -> np.ndarray[tuple[int, ...], np.dtype[np.bool_]]:
    return np.asarray((a == b) | ((a != a) & (b != b)))


def _trials(raw: RawColumns, column: int) -> Cells:
    count = len(raw.columns[column].values)
    if count:
        return np.arange(count, dtype=np.float64)
    first, _ = raw.stretches(column)
    return np.append(_FEW_NUMBERS, cell_at(first[1:]))


def _run_varying(raw: RawColumns, stage: Stage, column: int, seed: int) -> Cells:
    """The outputs as one column runs through its trials, in rows that are otherwise alike and set by `seed`."""
    random = np.random.default_rng(seed)
    row = [random.integers(len(c.values)) if c.values else random.uniform(0.5, 50) for c in raw.columns]
    trials = _trials(raw, column)
    # One more row, which differs with the seed, shows a step that looks at other rows.
    table = np.tile(np.array(row, dtype=np.float64), (len(trials) + 1, 1))
    table[:-1, column] = trials
    return as_matrix(stage.run(raw.rows(table)))[:-1]


def origins_by_experiment(raw: RawColumns, before: Stage, after: Stage, name: str) -> list[Origin]:
    """An output that never changes is put down to the first column, and marked."""
    found: dict[int, Origin] = {}
    width = 0
    for column in sorted({origin.column for origin in before.origins}):
        results = [_run_varying(raw, after, column, seed) for seed in range(_BACKGROUNDS)]
        varies = np.any([~_same(result, result[:1]).all(axis=0) for result in results], axis=0)
        steady = np.all([_same(result, results[0]).all(axis=0) for result in results], axis=0)
        if (varies & ~steady).any():
            raise BadInputError(f"the step {name} mixes columns or rows, so it cannot be folded into the trees")
        width = len(varies)
        raw_values = raw.columns[column].values_of(_trials(raw, column))
        for output in np.flatnonzero(varies).tolist():
            found[output] = Origin(column, bool(_same(results[0][:, output], raw_values).all()))
    return [found.get(output, Origin(before.origins[0].column, False, name)) for output in range(width)]


def _given_numbers(raw: RawColumns, wanted: set[int]) -> Cells:
    """A step may look values up, and only the caller's rows can show which."""
    if raw.given is None:
        return np.empty(0)
    columns = columns_of(raw.given) or list(enumerate(as_matrix(raw.given).T))
    names = {raw.names[index] for index in wanted} if raw.names else set()
    found = [np.empty(0)]
    for index, (name, series) in enumerate(columns):
        if index in wanted or str(name) in names:
            with contextlib.suppress(BadInputError):
                found.append(number_cells(name, series))
    numbers = np.unique(np.concatenate(found))
    numbers = numbers[np.abs(numbers) < FARTHEST]
    return numbers[:: len(numbers) // _MOST_GIVEN_NUMBERS + 1]


def _only_singles_out(values: Cells) -> bool:
    """Whether the values are all alike, but for lone ones. So are those of a step that looks codes up."""
    usual = _same(values, values[:1])
    return bool((usual[1:] | usual[:-1]).all())


def require_monotone(raw: RawColumns, stage: Stage, name: str) -> None:
    """On each stretch, an output must be NaN throughout, or never rise, or never fall."""
    outputs = [index for index, origin in enumerate(stage.origins) if not raw.columns[origin.column].categories]
    raw.cut_at(stage, {output: [] for output in outputs})
    numbers = np.union1d(
        _MANY_NUMBERS, _given_numbers(raw, {stage.origins[output].column for output in outputs})
    )
    asked = np.repeat(np.array(outputs, dtype=np.intp), len(numbers))
    table = raw.values(stage, asked, np.tile(numbers, len(outputs))).reshape(-1, len(numbers))
    for output, values in zip(outputs, table, strict=True):
        if stage.origins[output].constant_in:
            continue
        if raw.given is None and _only_singles_out(values):
            raise BadInputError(
                f"the step {name} only singles out some values of column {stage.origins[output].column + 1}, "
                "and trials cannot show which others it knows; pass rows=training_frame"
            )
        column = stage.origins[output].column
        _, last = raw.stretches(column)
        for part in np.split(values, np.searchsorted(rank_of(numbers), last, side="right")):
            if not (np.isnan(part).all() or (part[1:] >= part[:-1]).all() or (part[1:] <= part[:-1]).all()):
                raise BadInputError(
                    f"the step {name} is not monotone in column {column + 1}, so it cannot be folded into "
                    "the trees"
                )
