"""Throughput of `mostree local` on a model and its rows, or of the gateway under wrk, on loopback.

python bench/load.py MODEL ROWS [--repeat N] [--link wan] [--gateway SECONDS]
"""

import argparse
import contextlib
import json
import re
import resource
import shutil
import socket
import subprocess
import tempfile
import time
from pathlib import Path

PROGRAM = Path(__file__).parents[1] / "build/mostree"


def output(*words: str | Path) -> str:
    done = subprocess.run(words, capture_output=True, text=True)
    if done.returncode != 0:
        raise SystemExit(done.stderr)
    return done.stdout


def measure_file(model: str, rows: list[str], options: list[str], work: Path) -> None:
    # Line by line, because a child's peak memory starts from this process's.
    with (work / "rows.csv").open("w") as file:
        file.writelines(f"{row}\n" for row in rows)
    files = ["--model", model, "--input", str(work / "rows.csv")]
    start = time.monotonic()
    private = output(PROGRAM, "local", *files, "--stats", work / "stats.json", *options).split()
    seconds = time.monotonic() - start
    peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024
    for got, wanted in zip(private, output(PROGRAM, "predict", *files).split(), strict=True):
        if got != wanted and abs(float(got) - float(wanted)) > 1e-9 * max(1, abs(float(wanted))):
            raise SystemExit("a private answer differs from the plain one")
    stats = json.loads((work / "stats.json").read_text())
    count, online = stats["rows"], stats["online"]["bytes"]
    print(
        f"{count} rows in {seconds:.2f} s: {count / seconds:.0f} a second, {online // count} bytes a row online"
    )
    print(
        f"stride {stats['stride']}, {stats['in_flight']} x {stats['batch']} rows, largest party {peak:.0f} MiB"
    )


def free_address() -> str:
    with socket.create_server(("127.0.0.1", 0)) as holder:
        return f"127.0.0.1:{holder.getsockname()[1]}"


def measure_gateway(model: str, row: str, seconds: str, work: Path) -> None:
    cells = json.loads(f"[{row}]")
    body = json.dumps(
        {"inputs": [{"name": "input", "datatype": "FP32", "shape": [1, len(cells)], "data": cells}]}
    )
    (work / "post.lua").write_text(f"wrk.method = 'POST'\nwrk.body = '{body}'\n")
    address = free_address()
    roles = {
        "model-owner": ["serve", "--model", model],
        "helper": ["serve"],
        "feature-owner": ["gateway", "--listen", address],
    }
    output(PROGRAM, "init", work, *(f"--{role}={free_address()}" for role in roles))
    with contextlib.ExitStack() as parties:
        for role, words in roles.items():
            party = subprocess.Popen(
                [str(PROGRAM), *words, f"--cluster={work}/cluster.ini", f"--key={work}/{role}.key"]
            )
            parties.enter_context(party)
            parties.callback(party.terminate)
        time.sleep(3)
        print(
            output(
                "wrk",
                "-t1",
                "-c64",
                f"-d{seconds}",
                "--latency",
                "-s",
                work / "post.lua",
                f"http://{address}/v2/models/model/infer",
            )
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("model")
    parser.add_argument("rows", type=Path, help="CSV without a header")
    parser.add_argument("--repeat", type=int, default=1)
    parser.add_argument("--gateway", metavar="SECONDS")
    arguments, options = parser.parse_known_args()
    if arguments.gateway and shutil.which("wrk") is None:
        parser.error("--gateway needs wrk, which is not installed")
    speed = output("openssl", "speed", "-seconds", "1", "-bytes", "16384", "-evp", "aes-128-ecb")
    print(f"baseline: OpenSSL AES-128-ECB at {float(re.findall(r'([0-9.]+)k', speed)[-1]) / 1e6:.1f} GB/s")
    rows = arguments.rows.read_text().splitlines()
    with tempfile.TemporaryDirectory() as work:
        if arguments.gateway:
            measure_gateway(arguments.model, rows[0], arguments.gateway, Path(work))
        else:
            measure_file(arguments.model, rows * arguments.repeat, options, Path(work))


if __name__ == "__main__":
    main()
