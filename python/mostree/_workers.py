"""What one process holds for each `Scorer`: a session, and the memory of a failed check."""

import atexit
import contextlib
import os
import socket
import threading
import time
import weakref
import zlib
from pathlib import Path

from ._library import CheatError, Error
from .session import Session

# An engine unpickles a new copy of the scorer for each task, so a session outlives its last copy for a while.
# It holds a place at both servers, so not for long, and only for so many scorers.
_SECONDS_TO_LINGER = 10.0
_MOST_LINGERING = 2


def _note_of(token: str) -> Path:
    state = os.environ.get("XDG_STATE_HOME") or os.path.expanduser("~/.local/state")
    return Path(state, "mostree", "failed-checks", token)


def remember_failed_check(token: str, message: str) -> None:
    """An engine may repeat the task in a new process, so the failure is also noted on the disk if it can be."""
    _failed_checks[token] = message
    note = _note_of(token)
    with contextlib.suppress(OSError):
        note.parents[1].mkdir(mode=0o700, parents=True, exist_ok=True)
        note.parent.mkdir(mode=0o700, exist_ok=True)
        with open(os.open(note, os.O_WRONLY | os.O_CREAT, 0o600), "w", encoding="utf-8") as file:
            file.write(f"mostree-failed-check 1\n{message}\n")


def raise_if_a_check_failed(token: str) -> None:
    if token in _failed_checks:
        raise CheatError(_failed_checks[token])
    note = _note_of(token)
    if os.path.exists(note):
        raise CheatError(f"a check failed when another process used this scorer; {note} has its message")


class Worker:
    """All copies of one scorer in this process share it. Its `lock` guards `session` and `pair`."""

    def __init__(self, token: str) -> None:
        self.token = token
        self.lock = threading.Lock()
        self.session: Session | None = None
        self.copies: weakref.WeakSet[object] = weakref.WeakSet()
        self.last_used = time.monotonic()
        self._claim = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
        self.pair = self._claim_a_number() + zlib.crc32(socket.gethostname().encode())

    def _claim_a_number(self) -> int:
        """The lowest that no other worker on this host has. A socket's abstract name ends with its process."""
        for number in range(4096):
            with contextlib.suppress(OSError):
                self._claim.bind(f"\0mostree-scorer-{self.token}-{number}")
                return number
        return os.getpid()

    def drop_session(self) -> None:
        session, self.session = self.session, None
        try:
            if session is not None:
                session.close()
        except CheatError as error:
            remember_failed_check(self.token, str(error))
        except Error:
            pass

    def end(self) -> None:
        with self.lock:
            self.drop_session()
            self._claim.close()


class _Registry:
    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._workers: dict[str, Worker] = {}
        self._is_watched = False

    def worker_of(self, copy: object, token: str) -> Worker:
        with self._lock:
            worker = self._workers.get(token) or self._workers.setdefault(token, Worker(token))
            worker.copies.add(copy)
            if not self._is_watched:
                threading.Thread(target=self._watch, name="mostree-scorers", daemon=True).start()
                self._is_watched = True
        return worker

    def end_dropped(self) -> None:
        """Ends the sessions of scorers that have no copy left, except the few that have only just been used."""
        with self._lock:
            dropped = [worker for worker in self._workers.values() if not worker.copies]
            dropped.sort(key=lambda worker: worker.last_used, reverse=True)
            oldest = time.monotonic() - _SECONDS_TO_LINGER
            ending = [
                self._workers.pop(worker.token)
                for place, worker in enumerate(dropped)
                if place >= _MOST_LINGERING or worker.last_used < oldest
            ]
        for worker in ending:
            worker.end()

    def _watch(self) -> None:
        """A finaliser could not do this: it may run on a thread that holds one of the locks."""
        while True:
            time.sleep(1)
            self.end_dropped()
            with self._lock:
                self._is_watched = bool(self._workers)
                if not self._is_watched:
                    return

    def end_all(self) -> None:
        for worker in list(self._workers.values()):
            if not worker.lock.locked():
                worker.end()


_failed_checks: dict[str, str] = {}
registry = _Registry()
atexit.register(registry.end_all)
# A forked child must use none of its parent's sessions, and may have been given a lock that is held.
os.register_at_fork(after_in_child=lambda: _Registry.__init__(registry))
