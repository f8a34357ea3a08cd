"""Private inference on decision trees among three parties."""

from ._frames import UnseenCategoryWarning
from ._library import BadInputError, CheatError, Error, PeerError, UnknownIdError
from .exporting import export
from .scorer import Scorer
from .session import Session, connect, local

__all__ = [
    "BadInputError",
    "CheatError",
    "Error",
    "PeerError",
    "Scorer",
    "Session",
    "UnknownIdError",
    "UnseenCategoryWarning",
    "connect",
    "export",
    "local",
]
