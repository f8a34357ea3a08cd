"""Many sessions, and parties that die or freeze. MOSTREE_SOAK=1 runs many times more."""

import os
import random
import re
import signal
import time
from pathlib import Path

import pytest
from parties import SERVERS, Trio, clear_answers, stump

SOAK = os.environ.get("MOSTREE_SOAK") == "1"


@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGSTOP])
def test_kill_and_freeze_at_random_moments(trio, many_rows, how):
    chance, wanted, timeout = random.Random(how), clear_answers(rows=many_rows), 1
    turns = 51 if SOAK else 6
    # A feature owner whose sessions break more than three times is slowed down, so each has three turns.
    for number in range(turns // 3):
        trio.add(f"owner-{number}")
    trio.serve("--timeout", timeout)
    interrupted, slowest = 0, 0.0
    for turn in range(turns):
        owner = f"owner-{turn // 3}"
        victim = (*SERVERS, owner)[turn % 3]
        query = trio.start_query(many_rows, "--timeout", timeout, "--batch", 100, name=owner)
        time.sleep(chance.uniform(0, 0.2))
        trio.processes[victim].send_signal(how)
        if victim == owner:
            time.sleep(timeout * 1.2 * (how == signal.SIGSTOP))
            query.send_signal(signal.SIGCONT)
        answers = query.communicate(timeout=timeout + 10)[0]
        assert answers == wanted if query.returncode == 0 else wanted.startswith(answers)
        assert query.returncode in ((0, 3, -signal.SIGKILL) if victim == owner else (0, 3))
        interrupted += query.returncode != 0
        assert all(trio.processes[role].poll() is None for role in SERVERS if role != victim)
        if victim in SERVERS and how == signal.SIGKILL:
            trio.processes[victim].wait()
            trio.start(victim, "--timeout", timeout)
        trio.processes[victim].send_signal(signal.SIGCONT)
        start = time.monotonic()
        assert trio.query("--timeout", 5, name=owner).stdout == clear_answers()
        slowest = max(slowest, time.monotonic() - start)
    print(f"{how.name}: {interrupted} of {turns} queries interrupted; slowest recovery {slowest:.2f} s")
    assert interrupted > 0


def test_nothing_grows_with_the_sessions(mostree, tmp_path):
    def usage(role):
        process = Path(f"/proc/{trio.processes[role].pid}")
        threads, memory = (
            int(re.search(rf"{key}:\s+(\d+)", (process / "status").read_text())[1])
            for key in ("Threads", "VmRSS")
        )
        return threads + (len(os.listdir(process / "fd")) if os.geteuid() == 0 else 0), memory

    with Trio(tmp_path / "trio", stump(tmp_path / "m.json")) as trio:
        trio.serve()
        marks = []
        for count in (100, 1000 if SOAK else 100):
            for _ in range(count):
                with mostree.connect(*trio.files("feature-owner")[1::2], batch=1) as session:
                    assert session.predict([[1, 0]]).tolist() == [2]
            time.sleep(1)
            marks.append([usage(role) for role in SERVERS])
    print("threads and files, and KiB:", marks)
    for (handles, memory), (handles_after, memory_after) in zip(*marks, strict=True):
        assert handles_after <= handles and memory_after <= memory + 1024
