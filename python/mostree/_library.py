"""libmostree through ctypes. mostree.h documents each function."""

import contextlib
import ctypes
import functools
import os
import weakref
from collections.abc import Iterator, Sequence
from ctypes import c_char_p, c_int, c_size_t, c_void_p
from pathlib import Path
from typing import Any

PROGRAM = Path(__file__).with_name("mostree")
Option = str | int | float | bool | os.PathLike[str] | Sequence[float] | Sequence[str]
_REPEATED = ("keep", "reveal_categories")


class Error(Exception):
    """An internal or device fault, and the base of the other errors."""


class BadInputError(Error, ValueError):
    """Wrong usage, or a bad file."""


class UnknownIdError(BadInputError):
    """A row's ID has no record, so the row has no answer."""


class PeerError(Error, ConnectionError):
    """A peer is unreachable, unknown or gone."""


class CheatError(Error):
    """A check failed, so someone deviated."""


@contextlib.contextmanager
def own_errors(what: str) -> Iterator[None]:
    """For work on a user's objects, whose libraries may raise anything."""
    try:
        yield
    except (Error, Warning, MemoryError):
        raise
    except OSError as error:
        # A caller may be catching FileNotFoundError, say, so it stays one.
        both = type("BadInputError", (BadInputError, type(error)), {})
        raise both(f"{what}: {error}") from error
    except Exception as error:
        raise BadInputError(f"{what}: {type(error).__name__}: {error}") from error


_SIGNATURES: dict[str, tuple[Any, list[Any]]] = {
    "error": (c_char_p, []),
    "options_new": (c_void_p, []),
    "options_set": (c_int, [c_void_p, c_char_p, c_char_p]),
    "options_free": (None, [c_void_p]),
    "schema_features": (c_size_t, [c_void_p]),
    "schema_width": (c_size_t, [c_void_p]),
    "schema_class": (c_char_p, [c_void_p, c_size_t]),
    "schema_feature": (c_char_p, [c_void_p, c_size_t]),
    "schema_category": (c_char_p, [c_void_p, c_size_t, c_size_t]),
    "schema_targets": (c_size_t, [c_void_p]),
    "schema_id": (c_char_p, [c_void_p]),
    "schema_full_width": (c_size_t, [c_void_p]),
    "schema_answers_unknown": (c_int, [c_void_p]),
    "schema_is_float32": (c_int, [c_void_p]),
    "schema_counts_times": (c_int, [c_void_p]),
    "schema_has_found": (c_int, [c_void_p]),
    "schema_bind": (c_int, [c_void_p, c_void_p, c_void_p, c_char_p, c_size_t]),
    "schema_bind_id": (c_int, [c_void_p, c_void_p, c_void_p, c_size_t]),
    "schema_read": (c_int, [c_void_p, c_void_p, c_void_p, c_size_t, c_void_p, c_size_t]),
    "schema_check": (c_int, [c_void_p, c_void_p, c_void_p, c_size_t]),
    "spell_ids": (c_int, [c_void_p, c_void_p, c_void_p, c_void_p, c_size_t]),
    "schema_digest": (c_int, [c_void_p, c_char_p]),
    "model_read": (c_int, [c_void_p, c_char_p, c_void_p]),
    "model_schema": (c_void_p, [c_void_p]),
    "model_warnings": (c_char_p, [c_void_p]),
    "model_predict": (c_int, [c_void_p, c_void_p, c_void_p, c_size_t]),
    "model_to_native": (c_int, [c_void_p, c_void_p]),
    "model_free": (None, [c_void_p]),
    "session_open": (c_int, [c_void_p, c_char_p, c_char_p, c_void_p]),
    "session_local": (c_int, [c_void_p, c_char_p, c_char_p, c_void_p]),
    "session_connect": (c_int, [c_void_p]),
    "session_schema": (c_void_p, [c_void_p]),
    "session_predict_found": (c_int, [c_void_p, c_void_p, c_void_p, c_void_p, c_size_t]),
    "session_predict_file_as": (c_int, [c_void_p, c_char_p, c_char_p, c_void_p, c_void_p]),
    "rows_add": (c_int, [c_void_p, c_void_p, c_void_p, c_size_t]),
    "rows_refuse": (c_int, [c_void_p, c_char_p]),
    "fail": (c_int, [c_int, c_char_p]),
    "session_model": (c_char_p, [c_void_p, c_char_p]),
    "session_check": (c_int, [c_void_p, c_void_p]),
    "session_finish": (c_int, [c_void_p]),
    "session_cancel": (None, [c_void_p]),
    "session_free": (None, [c_void_p]),
}


@functools.cache
def library() -> ctypes.CDLL:
    loaded = ctypes.CDLL(str(PROGRAM.with_name("libmostree.so")))
    for name, (result, arguments) in _SIGNATURES.items():
        function = getattr(loaded, f"mostree_{name}")
        function.restype, function.argtypes = result, arguments
    return loaded


def check(status: int) -> None:
    if status != 0:
        kind = {2: BadInputError, 3: PeerError, 4: CheatError}.get(status, Error)
        raise kind(library().mostree_error().decode(errors="replace"))


def _spelt(value: Option) -> bytes:
    if isinstance(value, bool):
        return b"yes" if value else b"no"
    if isinstance(value, list | tuple):
        return ",".join(map(str, value)).encode()
    return os.fsencode(value if isinstance(value, os.PathLike) else str(value))


def c_text(text: str) -> bytes:
    """C would end a text at a zero byte, and so take it for a shorter one."""
    try:
        encoded = text.encode(errors="surrogateescape")
    except UnicodeEncodeError:
        encoded = text.encode(errors="surrogatepass")
    return encoded.replace(b"\0", b"\xff")


def c_texts(texts: list[str]) -> ctypes.Array[c_char_p]:
    return (c_char_p * len(texts))(*map(c_text, texts))


class Options:
    """The command line's settings, with underscores for dashes. ctypes passes it as the library's handle."""

    def __init__(self, settings: dict[str, Option]) -> None:
        lib = library()
        self._as_parameter_ = c_void_p(lib.mostree_options_new())
        if not self._as_parameter_:
            raise MemoryError
        weakref.finalize(self, lib.mostree_options_free, self._as_parameter_)
        for name, value in settings.items():
            for each in value if name in _REPEATED and isinstance(value, list | tuple) else [value]:
                check(lib.mostree_options_set(self, name.replace("_", "-").encode(), _spelt(each)))
