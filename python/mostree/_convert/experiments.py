"""Finding out by experiment what a step does, where its class does not tell."""

import contextlib
import inspect
import itertools
import types
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from .._frames import number_cells
from .._library import BadInputError
from .columns import Cells, batches
from .given import is_sparse, series_at
from .ranks import cell_at, rank_of
from .stages import FARTHEST, Origin, RawColumns, Stage, as_matrix, same

_FEW_NUMBERS = np.array([np.nan, -1e6, -30.5, -1, -0.25, 0, 0.125, 0.5, 1, 2, 3.75, 10, 47, 300, 1e4, 1e6, 1e9])
_SIZES = np.concatenate([np.arange(1025), np.geomspace(1e-9, 1e12, 2000), 10.0 ** np.arange(3, 10) - 1])
# Small integers and runs of nines are the usual stand-ins for a missing value.
_MANY_NUMBERS = np.unique(np.concatenate([-_SIZES, _SIZES]))
_BACKGROUNDS = 3
_DEEPEST_SEARCH = 6
_MOST_NAMED_ITEMS = 1000
_MOST_GIVEN_NUMBERS = 20_000


def _trials(raw: RawColumns, column: int) -> Cells:
    count = len(raw.columns[column].values)
    if count:
        return np.arange(count, dtype=np.float64)
    first, _ = raw.stretches(column)
    return np.append(_FEW_NUMBERS, cell_at(first[1:]))


def _run_varying(raw: RawColumns, stage: Stage, column: int, trials: Cells, seed: int) -> Cells:
    """The outputs as one column runs through `trials`, in rows that are otherwise alike and set by `seed`."""
    random = np.random.default_rng(seed)
    row = [random.integers(len(c.values)) if c.values else random.uniform(0.5, 50) for c in raw.columns]
    # One more row, which differs with the seed, shows a step that looks at other rows.
    table = np.tile(np.array(row, dtype=np.float64), (len(trials) + 1, 1))
    table[:-1, column] = trials
    return as_matrix(stage.run(raw.rows(table)))[:-1]


def origins_by_experiment(raw: RawColumns, before: Stage, after: Stage, name: str) -> list[Origin]:
    """An output that never changes is put down to the first column, and marked."""
    found: dict[int, Origin] = {}
    width = 0
    for column in sorted({origin.column for origin in before.origins}):
        trials = _trials(raw, column)
        varies, steady, untouched = np.array(False), np.array(True), np.array(True)
        for batch in batches(len(trials), _BACKGROUNDS * len(before.origins)):
            # Each batch starts with the first trial, which all others are compared with.
            part = np.append(trials[0], trials[batch])
            results = [_run_varying(raw, after, column, part, seed) for seed in range(_BACKGROUNDS)]
            for result in results:
                varies = varies | ~same(result, result[:1]).all(axis=0)
                steady = steady & same(result, results[0]).all(axis=0)
            untouched = untouched & same(results[0], raw.columns[column].values_of(part)[:, None]).all(axis=0)
        if (varies & ~steady).any():
            raise BadInputError(f"the step {name} mixes columns or rows, so it cannot be folded into the trees")
        width = len(varies)
        for output in np.flatnonzero(varies).tolist():
            found[output] = Origin(column, bool(untouched[output]))
    return [found.get(output, Origin(before.origins[0].column, False, name)) for output in range(width)]


def _holds_numbers(series: Any) -> bool:
    kind = str(getattr(series, "dtype", "")).lower()
    with contextlib.suppress(BadInputError):
        number_cells("", series)
        return not any(word in kind for word in ("date", "time", "duration"))
    return False


def require_numbers(raw: RawColumns, origins: list[Origin], name: str) -> None:
    """Trials hold numbers, so they cannot show what a step does with dates, or with texts of no known list."""
    if raw.given is None or is_sparse(raw.given):
        return
    given = series_at(raw.given, raw.names)
    for column in sorted({origin.column for origin in origins}):
        if not raw.columns[column].values and not _holds_numbers(given[column]):
            place = repr(raw.names[column]) if raw.names else column + 1
            raise BadInputError(f"the step {name} reads column {place}, which holds dates or texts")


def _given_numbers(raw: RawColumns, wanted: set[int]) -> Cells:
    """A step may look values up, and only the caller's rows can show which."""
    found = [np.empty(0)]
    if is_sparse(raw.given):
        found.append(raw.given.data)
    elif raw.given is not None:
        given = series_at(raw.given, raw.names)
        found += [number_cells("", given[column]) for column in wanted if _holds_numbers(given[column])]
    numbers = np.unique(np.concatenate(found))
    numbers = numbers[np.abs(numbers) < FARTHEST]
    return numbers[:: len(numbers) // _MOST_GIVEN_NUMBERS + 1]


def _named_numbers(thing: Any, depth: int = _DEEPEST_SEARCH) -> Iterator[float]:
    """The numbers in a step's attributes and in its code. One that it singles out may be in no given row."""
    if isinstance(thing, int | float | np.integer | np.floating):
        if -FARTHEST < thing < FARTHEST:
            yield float(thing)
        return
    parts: Iterable[Any] = ()
    if isinstance(thing, types.FunctionType):
        outer = inspect.getclosurevars(thing)
        parts = [thing.__code__, thing.__defaults__, *outer.nonlocals.values(), *outer.globals.values()]
    elif isinstance(thing, types.CodeType):
        parts = thing.co_consts
    elif isinstance(thing, dict):
        parts = [*thing, *thing.values()]
    elif isinstance(thing, list | tuple | set | frozenset):
        parts = thing
    elif hasattr(thing, "transform") and hasattr(thing, "fit"):
        parts = [getattr(thing, "__dict__", None), inspect.unwrap(type(thing).transform)]
    for part in itertools.islice(parts, _MOST_NAMED_ITEMS if depth else 0):
        yield from _named_numbers(part, depth - 1)


def require_monotone(raw: RawColumns, stage: Stage, step: Any) -> None:
    """On each stretch, an output must be NaN throughout, or never rise, or never fall."""
    outputs = [index for index, origin in enumerate(stage.origins) if not raw.columns[origin.column].categories]
    raw.cut_at(stage, {output: [] for output in outputs})
    given = _given_numbers(raw, {stage.origins[output].column for output in outputs})
    numbers = np.unique(np.concatenate([_MANY_NUMBERS, given, list(_named_numbers(step))]))
    asked = np.repeat(np.array(outputs, dtype=np.intp), len(numbers))
    table = raw.values(stage, asked, np.tile(numbers, len(outputs))).reshape(-1, len(numbers))
    for output, values in zip(outputs, table, strict=True):
        if stage.origins[output].constant_in:
            continue
        column = stage.origins[output].column
        _, last = raw.stretches(column)
        for part in np.split(values, np.searchsorted(rank_of(numbers), last, side="right")):
            if not (np.isnan(part).all() or (part[1:] >= part[:-1]).all() or (part[1:] <= part[:-1]).all()):
                raise BadInputError(
                    f"the step {type(step).__name__} is not monotone in column {column + 1}, so it cannot be "
                    "folded into the trees"
                )
