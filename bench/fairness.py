"""One pair of servers that is shared, on loopback, each time against the same servers without the others.

    python bench/fairness.py MODEL ROWS

ROWS has no header. It prints a newcomer's rate beside idle sessions, the CPU time of queries at once under a
small --memory, and the most memory that any process held.
"""

import contextlib
import os
import re
import statistics
import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path

from crowd import files, seconds_for
from load import PROGRAM, free_address, output, trial_folder

IDLE_SESSIONS, QUERIES, TURNS = 60, 12, 3
Process = subprocess.Popen[str]


@contextlib.contextmanager
def running(commands: list[list[str | Path]]) -> Iterator[list[Process]]:
    processes = [
        subprocess.Popen(words, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) for words in commands
    ]
    try:
        yield processes
    finally:
        for process in processes:
            process.kill()
            process.wait()


def servers(work: Path, model: str, mebibytes: int) -> contextlib.AbstractContextManager[list[Process]]:
    serve: list[str | Path] = [PROGRAM, "serve", f"--memory={mebibytes}"]
    return running([[*serve, *files(work, "model-owner"), "--model", model], [*serve, *files(work, "helper")]])


def peak_mebibytes(processes: list[Process]) -> int:
    texts = [Path(f"/proc/{process.pid}/status").read_text() for process in processes]
    return max(int(re.findall(r"VmHWM:\s+(\d+)", text)[0]) for text in texts) >> 10


def cpu_seconds(pair: list[Process]) -> float:
    """Of the servers, and of every query that has ended."""
    fields = [Path(f"/proc/{server.pid}/stat").read_text().rpartition(")")[2].split() for server in pair]
    ticks = sum(int(field[11]) + int(field[12]) for field in fields)
    return ticks / os.sysconf("SC_CLK_TCK") + os.times().children_user + os.times().children_system


def seconds_beside_idle_ones(work: Path, names: list[str], rows: Path, plain: str) -> float:
    pipes: list[list[str | Path]] = [
        [PROGRAM, "query", *files(work, names[1 + n % (len(names) - 1)]), "--input=-"]
        for n in range(IDLE_SESSIONS)
    ]
    with running(pipes) as idle:
        for pipe in idle:
            assert pipe.stdin is not None and pipe.stdout is not None
            print(rows.read_text().partition("\n")[0], file=pipe.stdin, flush=True)
            if not pipe.stdout.readline():
                raise SystemExit("an idle session failed")
        time.sleep(2)
        seconds = seconds_for(work, names[:1], rows, plain)
        for pipe in idle:
            pipe.communicate()
        return seconds


def compare_with_idle_ones(work: Path, names: list[str], model: str, rows: Path) -> None:
    plain = output(PROGRAM, "predict", "--model", model, "--input", rows)
    with servers(work, model, 1024) as pair:
        ratios = [
            seconds_for(work, names[:1], rows, plain) / seconds_beside_idle_ones(work, names, rows, plain)
            for _ in range(TURNS)
        ]
        print(f"beside {IDLE_SESSIONS} idle sessions: {statistics.median(ratios):.2f} of the rate")
        print(f"  the servers held at most {peak_mebibytes(pair)} of 1024 MiB")


def compare_at_once(work: Path, names: list[str], model: str, rows: Path) -> None:
    plain = output(PROGRAM, "predict", "--model", model, "--input", rows)
    ratios = []
    with servers(work, model, 200) as pair:
        for _ in range(TURNS):
            start = cpu_seconds(pair)
            for name in names:
                seconds_for(work, [name], rows, plain)
            between = cpu_seconds(pair)
            seconds_for(work, names, rows, plain)
            ratios.append((cpu_seconds(pair) - between) / (between - start))
        print(f"{len(names)} at once: {statistics.median(ratios):.2f} times the CPU of the same in turn")
        print(f"  the servers held at most {peak_mebibytes(pair)} of 200 MiB")


def first_rows(path: Path, rows: Path, count: int) -> Path:
    lines = rows.read_text().splitlines(keepends=True)
    path.write_text("".join((lines * (1 + count // len(lines)))[:count]))
    return path


def main(model: str, rows: Path) -> None:
    with trial_folder() as folder:
        work, names = Path(folder), [f"owner-{number}" for number in range(QUERIES)]
        output(PROGRAM, "init", work, "--model-owner", free_address(), "--helper", free_address())
        with (work / "cluster.ini").open("a") as cluster:
            for name in names:
                cluster.write(output(PROGRAM, "keygen", work / f"{name}.key", "--name", name))
        compare_with_idle_ones(work, names, model, first_rows(work / "many.csv", rows, 16000))
        compare_at_once(work, names, model, first_rows(work / "some.csv", rows, 3000))


if __name__ == "__main__":
    main(sys.argv[1], Path(sys.argv[2]))
