"""A model file as the C library reads it."""

import ctypes
import tempfile
import weakref
from pathlib import Path

import numpy as np

from .._library import BadInputError, Option, Options, check, library
from .._schema import Schema
from .columns import Cells
from .forest import Forest, from_library_text

# These settle what a library's file leaves in doubt. Export may choose them, since it checks the result.
_VOUCHING: dict[str, Option] = {"newer_library": True, "raw_scores": True}


class Loaded:
    def __init__(self, contents: bytes) -> None:
        lib = library()
        self._handle = ctypes.c_void_p()
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "model")
            path.write_bytes(contents)

            def read(choices: dict[str, Option]) -> int:
                options = Options({"reveal": "scores", **choices})
                return int(lib.mostree_model_read(ctypes.byref(self._handle), bytes(path), options))

            # The file itself, if it can be served without options.
            self.servable = contents if read({}) == 0 else None
            try:
                check(0 if self.servable else read(_VOUCHING))
            except BadInputError as error:
                raise BadInputError(str(error).removeprefix(f"{path}: ")) from None
        weakref.finalize(self, lib.mostree_model_free, self._handle)
        self.schema = Schema(lib.mostree_model_schema(self._handle))

    def forest(self) -> Forest:
        text = ctypes.c_char_p()
        check(library().mostree_model_to_native(self._handle, ctypes.byref(text)))
        try:
            return from_library_text(text.value or b"")
        finally:
            ctypes.CDLL(None).free(text)

    def answers(self, cells: Cells) -> Cells:
        answers = np.empty((len(cells), self.schema.width))
        check(library().mostree_model_predict(self._handle, answers.ctypes.data, cells.ctypes.data, len(cells)))
        return answers
