"""Times lookups beside the same job without records, and checks that the answers are the same.

python bench/records.py MODEL ROWS.csv [--columns 20] [--bits 16 20 24] [--rows 8000] [--turns 3] [-- OPTIONS]

The model owner gets the last columns of ROWS.csv, repeated until there are 2^bits records.
"""

import argparse
import json
import os
import random
import statistics
import subprocess
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path


@dataclass
class Run:
    answers: list[str]
    seconds: float  # after set-up
    set_up: float
    before: float  # starting and loading
    kilobytes: float  # a row
    mebibytes: float  # of the largest party
    back_end: float  # its share of the CPU time


def read_table(path: Path) -> tuple[list[str], list[list[str]]]:
    lines = [line.split(",") for line in path.read_text().splitlines()]
    if lines[0][0][:1].isalpha():
        return lines[0], lines[1:]
    return [f"f{column}" for column in range(len(lines[0]))], lines


def write_files(folder: Path, table: Path, columns: int, records: int, rows: int) -> None:
    names, lines = read_table(table)
    owners = [",".join(line[-columns:]) for line in lines]
    with (folder / "records.csv").open("w") as out:
        out.write(",".join(["id", *names[-columns:]]) + "\n")
        out.writelines(f"{number},{owners[number % len(lines)]}\n" for number in range(records))
    asked = random.Random(0).choices(range(records), k=rows)
    joined = [names, *(lines[number % len(lines)] for number in asked)]
    (folder / "joined.csv").write_text("".join(",".join(line) + "\n" for line in joined))
    own = [[str(number), *line[:-columns]] for number, line in zip(["id", *asked], joined, strict=True)]
    (folder / "own.csv").write_text("".join(",".join(line) + "\n" for line in own))


def read_answers(path: Path) -> list[str]:
    """Without any column `found`. A row that was not found has no answer, and so still differs."""
    header, *lines = path.read_text().splitlines()
    return [line.rpartition(",")[0] for line in lines] if header.endswith(",found") else lines


def run(words: list[str], folder: Path) -> Run:
    files = [f"--output={folder}/answers.csv", f"--stats={folder}/stats.json"]
    start = time.monotonic()
    process = subprocess.Popen([*words, "--quiet", *files])
    _, status, usage = os.wait4(process.pid, 0)
    whole = time.monotonic() - start
    if status != 0:
        raise SystemExit("mostree failed")
    stats = json.loads((folder / "stats.json").read_text())
    seconds = stats["offline"]["seconds"] + stats["online"]["seconds"]
    return Run(
        answers=read_answers(folder / "answers.csv"),
        seconds=seconds,
        set_up=stats["setup"]["seconds"],
        before=whole - seconds - stats["setup"]["seconds"],
        kilobytes=(stats["offline"]["bytes"] + stats["online"]["bytes"]) / stats["rows"] / 1000,
        mebibytes=usage.ru_maxrss / 1024,
        back_end=stats["kernel_seconds"] / stats["cpu_seconds"],
    )


def compare(settings: argparse.Namespace, folder: Path, bits: int) -> None:
    write_files(folder, settings.table, settings.columns, 1 << bits, settings.rows)
    local = [settings.program, "local", f"--model={settings.model}", *settings.options]
    with_records = [*local, f"--input={folder}/own.csv", f"--records={folder}/records.csv", "--id=id"]
    jobs = {
        "none": [*local, f"--input={folder}/joined.csv"],
        "open": [*with_records, "--lookup=open", "--show-id=id"],
        "hidden": with_records,
    }
    turns = [{name: run(words, folder) for name, words in jobs.items()} for _ in range(settings.turns)]
    for name in jobs:
        runs = [turn[name] for turn in turns]
        if any(one.answers != turns[0]["none"].answers for one in runs):
            raise SystemExit(f"{name}: the answers differ")
        ratio = statistics.median(turn["none"].seconds / turn[name].seconds for turn in turns)
        middle = sorted(runs, key=lambda one: one.seconds)[len(runs) // 2]
        print(
            f"2^{bits:<6}{name:8}{settings.rows / middle.seconds:8.0f}{ratio:8.3f}{middle.kilobytes:8.1f}"
            f"{middle.before:10.2f}{middle.set_up:10.2f}{middle.mebibytes:8.0f}{middle.back_end:10.0%}",
            flush=True,
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("model", type=Path)
    parser.add_argument("table", type=Path)
    parser.add_argument("options", nargs="*", help="for `mostree local`")
    parser.add_argument("--program", default="build/mostree")
    parser.add_argument("--columns", type=int, default=20)
    parser.add_argument("--bits", type=int, nargs="+", default=[16, 20])
    parser.add_argument("--rows", type=int, default=8000)
    parser.add_argument("--turns", type=int, default=3)
    settings = parser.parse_intermixed_args()
    print("records lookup    rows/s   ratio  KB/row  other, s set-up, s     MiB  back end")
    with tempfile.TemporaryDirectory() as folder:
        for bits in settings.bits:
            compare(settings, Path(folder), bits)


if __name__ == "__main__":
    main()
