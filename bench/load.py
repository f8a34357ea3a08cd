"""Throughput of `mostree local` on a model and its rows, or of the gateway under wrk, on loopback.

    python bench/load.py MODEL ROWS [--rows N] [--released | --against PROGRAM] [OPTIONS]

With another program, the two run in turn, and the result is the ratio of their medians. Other options go to
both programs, and those of --ours to this one alone. A slow program may take fewer rows, with --other-rows.
Its loading and set-up are then left out, which favours it.
"""

import argparse
import contextlib
import itertools
import json
import os
import re
import shutil
import socket
import statistics
import subprocess
import tempfile
import time
import urllib.request
from collections.abc import Callable, Iterator
from pathlib import Path

ROOT = Path(__file__).parents[1]
PROGRAM = ROOT / "build/mostree"

Figures = dict[str, float]


def output(*words: str | Path) -> str:
    done = subprocess.run(words, capture_output=True, text=True)
    if done.returncode != 0:
        raise SystemExit(done.stderr)
    return done.stdout


@contextlib.contextmanager
def trial_folder() -> Iterator[str]:
    """Servers that start from now on keep their state there too, and leave nothing in the user's home."""
    with tempfile.TemporaryDirectory() as folder:
        os.environ["XDG_STATE_HOME"] = folder
        yield folder


def free_address() -> str:
    with socket.create_server(("127.0.0.1", 0)) as holder:
        return f"127.0.0.1:{holder.getsockname()[1]}"


def expect_same_answers(private: str, plain: str) -> None:
    for got, wanted in zip(re.split("[,\n]", private), re.split("[,\n]", plain), strict=True):
        if got != wanted and abs(float(got) - float(wanted)) > 1e-9 * max(1, abs(float(wanted))):
            raise SystemExit("a private answer differs from the plain one")


def measure_file(words: list[str], plain: str, work: Path, whole_process: bool) -> Figures:
    """The peak is that of the largest of the three parties."""
    start = time.monotonic()
    process = subprocess.Popen([*words, "--quiet", f"--stats={work}/stats.json", f"--output={work}/out.csv"])
    _, status, usage = os.wait4(process.pid, 0)
    seconds = time.monotonic() - start
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode != 0:
        raise SystemExit(f"{words[0]} failed")
    expect_same_answers((work / "out.csv").read_text(), plain)
    stats = json.loads((work / "stats.json").read_text())
    after_setup = [stats["offline"], stats["online"]]
    if not whole_process:
        seconds = sum(phase["seconds"] for phase in after_setup)
    return {
        "seconds": seconds,
        "rows a second": stats["rows"] / seconds,
        "CPU seconds": usage.ru_utime + usage.ru_stime,
        "KB a row": sum(phase["bytes"] for phase in after_setup) / stats["rows"] / 1e3,
        "set-up MB": stats["setup"]["bytes"] / 1e6,
        "set-up seconds": stats["setup"]["seconds"],
        "online ms": 1e3 * stats["online"]["seconds"],
        "online rounds": stats["online"]["rounds"],
        "peak MiB": usage.ru_maxrss / 1024,
        "back end's share": stats["kernel_seconds"] / stats["cpu_seconds"],
        "party's µs a row": 1e6 * stats["cpu_seconds"] / 3 / stats["rows"],
        "stride": stats["stride"],
        "batch": stats["batch"],
    }


def wait_until_ready(address: str) -> None:
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    for _ in range(600):
        with contextlib.suppress(OSError), opener.open(f"http://{address}/v2/health/ready"):
            return
        time.sleep(0.1)
    raise SystemExit("the gateway never became ready")


def measure_gateway(program: str, model: str, row: str, seconds: str) -> Figures:
    """Single rows over 64 connections."""
    cells = json.loads(f"[{row}]")
    tensor = {"name": "input", "datatype": "FP32", "shape": [1, len(cells)], "data": cells}
    address = free_address()
    roles = {
        "model-owner": ["serve", "--model", model],
        "helper": ["serve"],
        "feature-owner": ["gateway", "--listen", address],
    }
    with trial_folder() as work, contextlib.ExitStack() as parties:
        Path(work, "post.lua").write_text(
            f"wrk.method = 'POST'\nwrk.body = '{json.dumps({'inputs': [tensor]})}'\n"
        )
        output(program, "init", work, *(f"--{role}={free_address()}" for role in roles))
        for role, words in roles.items():
            files = [f"--cluster={work}/cluster.ini", f"--key={work}/{role}.key"]
            party = parties.enter_context(
                subprocess.Popen([program, *words, *files], stderr=subprocess.DEVNULL)
            )
            parties.callback(party.terminate)
        wait_until_ready(address)
        url = f"http://{address}/v2/models/model/infer"
        report = output("wrk", "-t1", "-c64", f"-d{seconds}", "--latency", "-s", f"{work}/post.lua", url)
    if "Non-2xx" in report or "Socket errors" in report:
        raise SystemExit(report)
    milliseconds = {"us": 1e-3, "ms": 1, "s": 1e3}
    latencies = re.findall(r"^ +(50|99)% +([\d.]+)(\w+)", report, re.M)
    figures = {f"p{share} ms": float(time) * milliseconds[unit] for share, time, unit in latencies}
    return {"requests a second": float(re.findall(r"Requests/sec: +([\d.]+)", report)[0]), **figures}


def print_medians(runs: dict[str, list[Figures]]) -> None:
    print(f"{'':18}" + "".join(f"{name:>11}" for name in runs) + f"{'ratio':>11}" * (len(runs) == 2))
    for figure in runs["ours"][0]:
        medians = [statistics.median(run[figure] for run in own) for own in runs.values()]
        ratios = [medians[1] / medians[0]] if len(medians) == 2 else []
        print(f"{figure:18}" + "".join(f"{value:11.2f}" for value in medians + ratios))


def parse_arguments() -> tuple[argparse.Namespace, list[str]]:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter, allow_abbrev=False
    )
    parser.add_argument("model")
    parser.add_argument("csv", type=Path, help="the rows")
    parser.add_argument("--rows", type=int, help="take this many, starting over at the file's end")
    parser.add_argument("--repeat", type=int, default=1, help="or the whole file this many times")
    parser.add_argument("--other-rows", type=int, help="the other program takes only this many")
    parser.add_argument("--gateway", metavar="SECONDS")
    parser.add_argument("--against", metavar="PROGRAM")
    parser.add_argument(
        "--released", action="store_true", help="against the last release, which is built if need be"
    )
    parser.add_argument("--turns", type=int, default=3)
    parser.add_argument("--ours", default="", metavar="OPTIONS", help="as in --ours='--selection dpf'")
    arguments, options = parser.parse_known_args()
    if arguments.gateway and shutil.which("wrk") is None:
        parser.error("--gateway needs wrk, which is not installed")
    return arguments, options


def read_rows(path: Path) -> tuple[list[str], list[str]]:
    """The header, if the first cell is a name, and the other lines."""
    lines = path.read_text().splitlines()
    has_header = re.match(r"(?!(nan?|inf)\b)[a-z_]", lines[0], re.I) is not None
    return lines[:has_header], lines[has_header:]


def write_rows(path: Path, header: list[str], lines: list[str], count: int) -> None:
    """Line by line, because a child's peak memory starts from this process's."""
    with path.open("w") as file:
        rows = itertools.chain(header, itertools.islice(itertools.cycle(lines), count))
        file.writelines(f"{row}\n" for row in rows)


def main() -> None:
    arguments, options = parse_arguments()
    other = output(ROOT / "scripts/build-released").strip() if arguments.released else arguments.against
    programs = {"ours": str(PROGRAM)} | ({"other": other} if other else {})
    own_options = {"ours": arguments.ours.split(), "other": []}
    header, lines = read_rows(arguments.csv)
    count = arguments.rows or len(lines) * arguments.repeat
    counts = {"ours": count, "other": arguments.other_rows or count}
    with tempfile.TemporaryDirectory() as work:
        files = {name: ["--model", arguments.model, "--input", f"{work}/{name}.csv"] for name in programs}
        for name in programs:
            write_rows(Path(work, f"{name}.csv"), header, lines, counts[name])
        plain = {name: output(PROGRAM, "predict", *files[name]) for name in programs}

        def on_file(name: str) -> Figures:
            words = [programs[name], "local", *files[name], *options, *own_options[name]]
            return measure_file(words, plain[name], Path(work), whole_process=counts[name] == count)

        def on_gateway(name: str) -> Figures:
            return measure_gateway(programs[name], arguments.model, lines[0], arguments.gateway)

        measure: Callable[[str], Figures] = on_gateway if arguments.gateway else on_file
        runs: dict[str, list[Figures]] = {name: [] for name in programs}
        for _, name in itertools.product(range(arguments.turns), programs):
            runs[name].append(measure(name))
    print_medians(runs)


if __name__ == "__main__":
    main()
