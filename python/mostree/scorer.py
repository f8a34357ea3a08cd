"""A handle for the workers of Dask, Spark or multiprocessing."""

import atexit
import contextlib
import itertools
import os
import secrets
import socket
import threading
import zlib
from collections.abc import Callable, Sequence
from typing import Any

from ._library import BadInputError, CheatError, Error, Option, PeerError
from .session import Session, connect

Path = str | os.PathLike[str]

_TRIES_FOR_EACH_PAIR = 3


def _listed(paths: Path | Sequence[Path]) -> list[str]:
    return [os.path.abspath(path) for path in ([paths] if isinstance(paths, str | os.PathLike) else paths)]


class _Worker:
    """What one process has of one scorer. All copies of the scorer in that process share it."""

    def __init__(self, token: str) -> None:
        self.lock = threading.Lock()
        self.session: Session | None = None
        self.failed_check: str | None = None
        self._claim = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
        self.pair = self._claim_a_number(token) + zlib.crc32(socket.gethostname().encode())

    def _claim_a_number(self, token: str) -> int:
        """The lowest that no other worker on this host has. A socket's abstract name ends with its process."""
        for number in range(4096):
            with contextlib.suppress(OSError):
                self._claim.bind(f"\0mostree-scorer-{token}-{number}")
                return number
        return os.getpid()

    def drop_session(self) -> None:
        session, self.session = self.session, None
        try:
            if session is not None:
                session.close()
        except CheatError as error:
            self.failed_check = str(error)
        except Error:
            pass


# By process and scorer. A forked child has its parent's entries too, and never uses them.
_workers: dict[tuple[int, str], _Worker] = {}


@atexit.register
def _say_goodbye() -> None:
    for (process, _), worker in list(_workers.items()):
        if process == os.getpid() and not worker.lock.locked():
            worker.drop_session()


class Scorer:
    """Predicts like a `Session`, but can be pickled. Each process opens one session at its first call.

    `cluster` is a cluster file, or one for each pair of servers, and `key` is one key or one for each pair.
    Only their paths are pickled, so each worker needs the files there. The settings are those of `connect`.

    Making it asks the servers for the model, and every worker then keeps to that version. A lost session is
    tried again, on the next pair. A failed check is raised, and ends this scorer's use in that process.
    """

    def __init__(self, cluster: Path | Sequence[Path], key: Path | Sequence[Path], **settings: Option) -> None:
        clusters, keys = _listed(cluster), _listed(key)
        if not clusters or len(keys) not in (1, len(clusters)):
            raise BadInputError("give at least one cluster file, and one key or one for each")
        self._pairs = list(zip(clusters, itertools.cycle(keys)))
        self._settings = settings
        self._token = secrets.token_hex(16)
        with self._meet_any_pair() as session:
            self.model, self.fingerprint, self._terms = session.model, session.fingerprint, session._terms
            self.classes_, self.schema, self.id_name_ = session.classes_, session.schema, session.id_name_
            self.feature_names_in_, self.n_features_in_ = session.feature_names_in_, session.n_features_in_
        self._settings = {**settings, "model_name": f"{self.model['name']}:{self.model['version']}"}

    def _meet_any_pair(self) -> Session:
        for cluster, key in self._pairs[:-1]:
            with contextlib.suppress(PeerError):
                return connect(cluster, key, **self._settings)
        cluster, key = self._pairs[-1]
        return connect(cluster, key, **self._settings)

    def _worker(self) -> _Worker:
        place = (os.getpid(), self._token)
        return _workers.get(place) or _workers.setdefault(place, _Worker(self._token))

    def _session_of(self, worker: _Worker) -> Session:
        if worker.session is None:
            cluster, key = self._pairs[worker.pair % len(self._pairs)]
            worker.session = connect(cluster, key, **self._settings)
            if worker.session._terms != self._terms:
                raise PeerError(
                    f"under {self._settings['model_name']}, the servers of {cluster} have another model, other "
                    "records or another reveal than this scorer began with. Pairs also need the same nonce"
                )
        return worker.session

    def _is_lost(self, worker: _Worker) -> bool:
        """A request past the cap leaves its session alive, and is not for another pair to answer."""
        return worker.session is None or worker.session._terms != self._terms or not worker.session._is_alive()

    def _with_retries(self, call: Callable[[Session], Any]) -> Any:
        worker = self._worker()
        with worker.lock:
            for tries_left in reversed(range(_TRIES_FOR_EACH_PAIR * len(self._pairs))):
                if worker.failed_check is not None:
                    break
                try:
                    return call(self._session_of(worker))
                except CheatError as error:
                    worker.failed_check = str(error)
                    worker.drop_session()
                except PeerError:
                    if not self._is_lost(worker):
                        raise
                    worker.drop_session()
                    worker.pair += 1
                    if tries_left == 0:
                        raise
            raise CheatError(worker.failed_check)

    def predict(self, rows: Any, *, ids: Any = None, return_found: bool = False) -> Any:
        """See `Session.predict`."""
        return self._with_retries(lambda session: session.predict(rows, ids=ids, return_found=return_found))

    def predict_proba(self, rows: Any, *, ids: Any = None, return_found: bool = False) -> Any:
        """See `Session.predict_proba`."""
        return self._with_retries(
            lambda session: session.predict_proba(rows, ids=ids, return_found=return_found)
        )

    def close(self) -> None:
        """Ends this process's session. A later call opens another."""
        worker = self._worker()
        with worker.lock:
            worker.drop_session()
