"""A handle for the workers of Dask, Spark or multiprocessing."""

import contextlib
import itertools
import os
import secrets
import sys
import time
from collections.abc import Callable, Sequence
from typing import Any

from ._library import BadInputError, CheatError, Error, Option, PeerError
from ._workers import Worker, raise_if_a_check_failed, registry, remember_failed_check
from .session import Session, connect

Path = str | os.PathLike[str]

_TRIES_FOR_EACH_PAIR = 3


def _listed(paths: Path | Sequence[Path]) -> list[str]:
    return [os.path.abspath(path) for path in ([paths] if isinstance(paths, str | os.PathLike) else paths)]


def _refuse_a_retry_by_spark() -> None:
    """Spark repeats a failed task, perhaps on another host, and does not tell it why the first try failed."""
    spark = sys.modules.get("pyspark")
    task = None if spark is None else spark.TaskContext.get()
    if task is not None and task.attemptNumber() > 0:
        raise Error(
            "Spark is repeating this task, and a scorer refuses that, since the first attempt may have met a "
            "failed check. Look up that attempt's error, and run the job again unless it is a CheatError"
        )


class Scorer:
    """Predicts like a `Session`, but can be pickled. Each process opens one session at its first call.

    `cluster` is a cluster file, or one for each pair of servers, and `key` is one key or one for each pair.
    Only their paths are pickled, so each worker needs the files there. The settings are those of `connect`.

    Making it asks the servers for the model, and every worker then keeps to that version. A lost session is
    tried again, on the next pair. A failed check is raised, and ends this scorer's use on that host.
    A task that Spark repeats is refused, since it could hide one. A session ends soon after the last copy of
    its scorer in that process is gone.
    """

    def __init__(self, cluster: Path | Sequence[Path], key: Path | Sequence[Path], **settings: Option) -> None:
        clusters, keys = _listed(cluster), _listed(key)
        if not clusters or len(keys) not in (1, len(clusters)):
            raise BadInputError("give at least one cluster file, and one key or one for each")
        self._pairs = list(zip(clusters, itertools.cycle(keys)))
        self._settings = settings
        self._token = secrets.token_hex(16)
        registry.end_dropped()
        with self._meet_any_pair() as session:
            self.model, self.fingerprint, self._terms = session.model, session.fingerprint, session._terms
            self.classes_, self.schema, self.id_name_ = session.classes_, session.schema, session.id_name_
            self.feature_names_in_, self.n_features_in_ = session.feature_names_in_, session.n_features_in_
            self.has_found_ = session.has_found_
        self._settings = {**settings, "model_name": f"{self.model['name']}:{self.model['version']}"}

    def _meet_any_pair(self) -> Session:
        for cluster, key in self._pairs[:-1]:
            with contextlib.suppress(PeerError):
                return connect(cluster, key, **self._settings)
        cluster, key = self._pairs[-1]
        return connect(cluster, key, **self._settings)

    def _session_of(self, worker: Worker) -> Session:
        if worker.session is None:
            registry.end_dropped()
            cluster, key = self._pairs[worker.pair % len(self._pairs)]
            worker.session = connect(cluster, key, **self._settings)
            if worker.session._terms != self._terms:
                raise PeerError(
                    f"under {self._settings['model_name']}, the servers of {cluster} have another model, other "
                    "records or another reveal than this scorer began with. Pairs also need the same nonce, "
                    "and with bands or records the same terms-key"
                )
        return worker.session

    def _is_lost(self, worker: Worker) -> bool:
        """A request past the cap leaves its session alive, and is not for another pair to answer."""
        return worker.session is None or worker.session._terms != self._terms or not worker.session._is_alive()

    def _with_retries(self, call: Callable[[Session], Any]) -> Any:
        worker = registry.worker_of(self, self._token)
        tries_left = _TRIES_FOR_EACH_PAIR * len(self._pairs)
        with worker.lock:
            while True:
                raise_if_a_check_failed(self._token)
                _refuse_a_retry_by_spark()
                tries_left -= 1
                try:
                    return call(self._session_of(worker))
                except CheatError as error:
                    remember_failed_check(self._token, str(error))
                    worker.drop_session()
                    raise
                except PeerError:
                    if not self._is_lost(worker):
                        raise
                    worker.drop_session()
                    worker.pair += 1
                    if tries_left == 0:
                        raise_if_a_check_failed(self._token)
                        raise
                finally:
                    worker.last_used = time.monotonic()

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
        worker = registry.worker_of(self, self._token)
        with worker.lock:
            worker.drop_session()
