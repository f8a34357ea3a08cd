"""One pair of servers under a crowd, on loopback, each time against the same servers without it.

    python bench/crowd.py MODEL ROWS

ROWS has no header. It prints the rate of 32 feature owners at once, and a gateway's latency among strangers.
"""

import contextlib
import http.client
import itertools
import json
import multiprocessing
import os
import resource
import socket
import ssl
import statistics
import subprocess
import sys
import time
from multiprocessing.synchronize import Event
from pathlib import Path

from load import PROGRAM, expect_same_answers, free_address, output, trial_folder, wait_until_ready

OWNERS, IDLE_CONNECTIONS, STRANGERS_A_SECOND = 32, 2000, 500


def files(work: Path, name: str) -> list[str]:
    return [f"--cluster={work}/cluster.ini", f"--key={work}/{name}.key", "--quiet"]


def seconds_for(work: Path, names: list[str], rows: Path, plain: str) -> float:
    start = time.monotonic()
    queries = [
        subprocess.Popen([PROGRAM, "query", *files(work, name), "--input", rows, "--output", work / name])
        for name in names
    ]
    if any([query.wait() for query in queries]):
        raise SystemExit("a query failed")
    seconds = time.monotonic() - start
    for name in names:
        expect_same_answers((work / name).read_text(), plain)
    return seconds


def compare_rates(work: Path, names: list[str], model: str, rows: Path) -> None:
    """One feature owner sends as many rows as all together, so that its set-up counts for little."""
    (work / "all.csv").write_text(rows.read_text() * len(names))
    plain = [output(PROGRAM, "predict", "--model", model, "--input", path) for path in (work / "all.csv", rows)]
    turns = [
        (seconds_for(work, names[:1], work / "all.csv", plain[0]), seconds_for(work, names, rows, plain[1]))
        for _ in range(3)
    ]
    alone, together = map(statistics.median, zip(*turns, strict=True))
    print(f"one {alone:.2f} s, {len(names)} at once {together:.2f} s: {alone / together:.2f} of the rate")


def client_hello() -> bytes:
    outgoing = ssl.MemoryBIO()
    context = ssl.create_default_context()
    context.set_alpn_protocols(["mostree/6"])
    with contextlib.suppress(ssl.SSLWantReadError):
        context.wrap_bio(ssl.MemoryBIO(), outgoing, server_hostname="mostree").do_handshake()
    return outgoing.read()


def pester(ports: list[int], begun: Event) -> None:
    most = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    resource.setrlimit(resource.RLIMIT_NOFILE, (most, most))
    held = [socket.create_connection(("127.0.0.1", port)) for port in ports * IDLE_CONNECTIONS]
    idle = len(held)
    begun.set()
    for data, port in itertools.cycle(itertools.product([os.urandom(500), client_hello()], ports)):
        with contextlib.suppress(OSError):
            held.append(socket.create_connection(("127.0.0.1", port)))
            held[-1].sendall(data)
        if len(held) > idle + 200:
            held.pop(idle).close()
        time.sleep(1 / STRANGERS_A_SECOND)


def median_latency(address: str, row: str) -> float:
    cells = json.loads(f"[{row}]")
    body = json.dumps(
        {"inputs": [{"name": "input", "datatype": "FP32", "shape": [1, len(cells)], "data": cells}]}
    )
    times = []
    with contextlib.closing(http.client.HTTPConnection(address)) as connection:
        for _ in range(200):
            start = time.monotonic()
            connection.request("POST", "/v2/models/model/infer", body.encode())
            reply = connection.getresponse()
            text = reply.read()
            if reply.status != 200:
                raise SystemExit(text.decode())
            times.append(time.monotonic() - start)
    return 1e3 * statistics.median(times)


def compare_latencies(address: str, ports: list[int], row: str) -> None:
    wait_until_ready(address)
    calm = median_latency(address, row)
    begun = multiprocessing.Event()
    strangers = multiprocessing.Process(target=pester, args=(ports, begun), daemon=True)
    strangers.start()
    if not begun.wait(120):
        raise SystemExit("the strangers could not connect")
    crowded = median_latency(address, row)
    strangers.terminate()
    print(f"median latency {calm:.1f} ms, among strangers {crowded:.1f} ms: {crowded / calm:.2f} times")


def main(model: str, rows: Path, work: Path) -> None:
    servers, gateway = {role: free_address() for role in ("model-owner", "helper")}, free_address()
    names = [f"owner-{number}" for number in range(OWNERS)]
    output(PROGRAM, "init", work, *(f"--{role}={address}" for role, address in servers.items()))
    with (work / "cluster.ini").open("a") as cluster:
        cluster.writelines(output(PROGRAM, "keygen", work / f"{name}.key", "--name", name) for name in names)
    with contextlib.ExitStack() as running:

        def start(name: str, *words: str) -> None:
            party = subprocess.Popen([PROGRAM, *words, *files(work, name)], stderr=subprocess.DEVNULL)
            running.callback(running.enter_context(party).terminate)

        start("model-owner", "serve", "--model", model)
        start("helper", "serve")
        compare_rates(work, names, model, rows)
        start("feature-owner", "gateway", "--listen", gateway)
        ports = [int(address.rpartition(":")[2]) for address in servers.values()]
        compare_latencies(gateway, ports, rows.read_text().partition("\n")[0])


if __name__ == "__main__":
    with trial_folder() as folder:
        main(sys.argv[1], Path(sys.argv[2]), Path(folder))
