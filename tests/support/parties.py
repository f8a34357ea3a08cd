"""Running the program from the Python tests. Everything listens on loopback."""

import contextlib
import json
import os
import re
import signal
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
SOAK = "MOSTREE_SOAK" in os.environ
SANITIZED = "MOSTREE_SANITIZE:BOOL=ON" in (BUILD / "CMakeCache.txt").read_text()
CHEATER = BUILD / "tests/cheating_mostree"
INFER = "/v2/models/model/infer"
ONE_ROW = {"rows": "-", "input": "0,0\n"}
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
            return reply.status, reply.read().decode(errors="replace")
    except urllib.error.HTTPError as error:
        return error.code, error.read().decode()
    except OSError as error:
        return 0, str(error)


def request(rows):
    return {"inputs": [{"name": "input", "datatype": "FP64", "shape": [len(rows), len(rows[0])], "data": rows}]}


def ready(url, **keywords):
    wait_for(lambda: http(f"{url}/v2/health/ready", **keywords)[0] == 200)
    return url


def first_answer(url, body):
    """A request's first answer, or minus its status."""
    status, text = http(url + INFER, body)
    return json.loads(text)["outputs"][0]["data"][0] if status == 200 else -status


def split_on(path, feature, **members):
    """Replaces a model file in one step, with a stump that tests `feature`."""
    draft = stump(path.with_suffix(".new"), tree={"feature": [feature, -1, -1]}, **members)
    return draft.replace(path)


def shelve(shelf, name, version, values=None, options=None, **members):
    """Adds a version in one step. By default it answers ten times its number, plus the first cell."""
    draft = shelf / name / ".draft"
    draft.mkdir(parents=True)
    stump(draft / "model.json", values or ([10 * version], [10 * version + 1]), **members)
    if options is not None:
        (draft / "options.ini").write_text(options)
    return draft.rename(shelf / name / str(version))


def with_records(folder, text="id,score\n7,0\n8,1\n", **members):
    """A stump on the column `score`, which answers 2 if that is missing; and the options of its records."""
    members = {"feature_names": ["score", "amount"]} | members
    (folder / "records.csv").write_text(text)
    return stump(folder / "m.json", **members), ["--records", folder / "records.csv", "--id", "id"]


def _unless_given(pairs, options):
    """The program refuses an option that is given twice."""
    given = {str(word).partition("=")[0] for word in options}
    return [word for pair in zip(pairs[::2], pairs[1::2], strict=True) if pair[0] not in given for word in pair]


def make_certificate(certificate, key):
    names = ["-subj", "/CN=test", "-addext", "subjectAltName=IP:127.0.0.1", "-out", certificate, "-keyout", key]
    run(
        "req",
        "-x509",
        "-newkey",
        "ec",
        "-pkeyopt",
        "ec_paramgen_curve:P-256",
        "-nodes",
        *names,
        program="openssl",
    )


class Trio(contextlib.AbstractContextManager):
    def __init__(self, folder, model=MODEL, host="127.0.0.1"):
        self.folder, self.model, self.processes = folder, Path(model), {}
        self.launcher = []
        self.ports = {role: free_port() for role in (*SERVERS, "feature-owner")}
        run("init", folder, *(f"--{role}={host}:{port}" for role, port in self.ports.items()))

    def files(self, role):
        return ["--cluster", self.folder / "cluster.ini", "--key", self.folder / f"{role}.key"]

    def start(self, role, *options, command="serve", **keywords):
        model = ["--models" if self.model.is_dir() else "--model", self.model] if role == "model-owner" else []
        program = keywords.pop("program", PROGRAM)
        if "env" in keywords:
            keywords["env"] = {"XDG_STATE_HOME": os.environ["XDG_STATE_HOME"], **keywords["env"]}
        with (self.folder / f"{role}.log").open("a") as log:
            defaults = _unless_given([*self.files(role), *model], options)
            words = [*self.launcher, program, command, *defaults, *map(str, options)]
            self.processes[role] = subprocess.Popen(words, stderr=log, text=True, **keywords)
        return self.processes[role]

    def serve(self, *options):
        for role in SERVERS:
            self.start(role, *options)
        wait_for(lambda: all("listens on" in self.log(role) for role in SERVERS))
        return self

    def gateway(self, *options, name="feature-owner", **keywords):
        address = f"127.0.0.1:{free_port()}"
        self.start(name, "--listen", address, *options, command="gateway", **keywords)
        return f"http://{address}"

    def query(self, *options, rows=ROWS, name="feature-owner", **keywords):
        return run("query", *_unless_given([*self.files(name), "--input", rows], options), *options, **keywords)

    def start_query(self, rows, *options, name="feature-owner", **keywords):
        return self.start(name, "--input", rows, *options, command="query", stdout=subprocess.PIPE, **keywords)

    def hold_open(self, *options, name="feature-owner", **keywords):
        """A `query` of the stump that has had one answer, and waits for more rows."""
        process = self.start_query("-", *options, name=name, stdin=subprocess.PIPE, **keywords)
        process.stdin.write("0,0\n")
        process.stdin.flush()
        assert process.stdout.readline() + process.stdout.readline() == "prediction\n1\n"
        return process

    def add(self, name, extra=""):
        """Gives another feature owner a key and an entry."""
        entry = run("keygen", self.folder / f"{name}.key", "--role", "feature-owner", "--name", name).stdout
        with (self.folder / "cluster.ini").open("a") as cluster:
            cluster.write(entry + extra)
        return entry

    def hang_up(self, *roles):
        """Sends SIGHUP, and waits until each has read its files."""
        for role in roles:
            before = self.log(role).count("read the cluster file")
            self.processes[role].send_signal(signal.SIGHUP)
            wait_for(lambda role=role, before=before: self.log(role).count("read the cluster file") > before)

    def unbar(self, name, *roles):
        for role in roles:
            run("unbar", name, "--key", self.folder / f"{role}.key")
        self.hang_up(*roles)

    def reload(self):
        """Sends the model owner SIGHUP, and waits until it has been through its models."""

        def outcomes():
            return len(re.findall("loaded the model|not changed|nothing changes", self.log("model-owner")))

        before = outcomes()
        self.processes["model-owner"].send_signal(signal.SIGHUP)
        wait_for(lambda: outcomes() > before)

    def stop(self, role):
        self.processes[role].kill()
        self.processes[role].wait()

    def status(self, role, field):
        return int(
            re.search(rf"{field}:\s+(\d+)", Path(f"/proc/{self.processes[role].pid}/status").read_text())[1]
        )

    def log(self, role):
        """Without the lines' times."""
        return re.sub(r"(?m)^\S+Z ", "", (self.folder / f"{role}.log").read_text())

    def __exit__(self, *_):
        for process in self.processes.values():
            process.kill()
            process.wait()
