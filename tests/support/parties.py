"""Running the program from the Python tests. Everything listens on loopback."""

import contextlib
import json
import os
import socket
import subprocess
import time
import urllib.error
import urllib.request
from pathlib import Path

ROOT = Path(__file__).parents[2]
BUILD = Path(os.environ.get("MOSTREE_BUILD", ROOT / "build")).resolve()
PROGRAM = BUILD / "mostree"
MODEL, ROWS = ROOT / "examples/digits/model.json", ROOT / "examples/digits/rows.csv"
SERVERS = ("model-owner", "helper")
_reserved = []


def run(*arguments, status=0, program=PROGRAM, **keywords):
    done = subprocess.run(
        [program, *map(str, arguments)], capture_output=True, text=True, timeout=240, **keywords
    )
    assert status is None or done.returncode == status, done.stderr
    return done


def clear_answers(model=MODEL, rows=ROWS):
    return run("predict", "--model", model, "--input", rows).stdout


def stump(path, values=([1], [2]), **members):
    tree = {
        "left": [1, -1, -1],
        "right": [2, -1, -1],
        "feature": [0, -1, -1],
        "threshold": [0.5, 0, 0],
        "value": [None, *values],
    }
    model = {"format": "mostree-forest", "version": 1, "n_features": 2, "input_type": "float32"}
    path.write_text(json.dumps(model | {"trees": [tree | members.pop("tree", {})]} | members))
    return path


def free_port():
    """The port stays reserved, but a server that allows reuse can bind it."""
    holder = socket.socket()
    holder.bind(("127.0.0.1", 0))
    holder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    _reserved.append(holder)
    return holder.getsockname()[1]


def wait_for(condition, seconds=30):
    start = time.monotonic()
    while not condition():
        assert time.monotonic() - start < seconds, "the condition never held"
        time.sleep(0.02)
    return time.monotonic() - start


def http(url, body=None, headers=None, context=None):
    data = body if body is None or isinstance(body, bytes) else json.dumps(body).encode()
    opener = urllib.request.build_opener(
        urllib.request.ProxyHandler({}), urllib.request.HTTPSHandler(context=context)
    )
    try:
        with opener.open(urllib.request.Request(url, data, headers or {}), timeout=60) as reply:
            return reply.status, reply.read().decode()
    except urllib.error.HTTPError as error:
        return error.code, error.read().decode()
    except OSError as error:
        return 0, str(error)


def request(rows):
    return {"inputs": [{"name": "input", "datatype": "FP64", "shape": [len(rows), len(rows[0])], "data": rows}]}


class Trio(contextlib.AbstractContextManager):
    def __init__(self, folder, model=MODEL, host="127.0.0.1"):
        self.folder, self.model, self.processes = folder, model, {}
        self.ports = {role: free_port() for role in (*SERVERS, "feature-owner")}
        run("init", folder, *(f"--{role}={host}:{port}" for role, port in self.ports.items()))

    def files(self, role):
        return ["--cluster", self.folder / "cluster.ini", "--key", self.folder / f"{role}.key"]

    def start(self, role, *options, command="serve", **keywords):
        model = ["--model", self.model] if role == "model-owner" else []
        with (self.folder / f"{role}.log").open("a") as log:
            words = [PROGRAM, command, *self.files(role), *model, *map(str, options)]
            self.processes[role] = subprocess.Popen(words, stderr=log, text=True, **keywords)
        return self.processes[role]

    def serve(self, *options):
        for role in SERVERS:
            self.start(role, *options)
        wait_for(lambda: all("listens on" in self.log(role) for role in SERVERS))
        return self

    def gateway(self, *options):
        address = f"127.0.0.1:{free_port()}"
        self.start("feature-owner", "--listen", address, *options, command="gateway")
        return f"http://{address}"

    def query(self, *options, rows=ROWS, **keywords):
        return run("query", *self.files("feature-owner"), "--input", rows, *options, **keywords)

    def log(self, role):
        return (self.folder / f"{role}.log").read_text()

    def __exit__(self, *_):
        for process in self.processes.values():
            process.kill()
            process.wait()
