"""Several models and versions on one server, and how an answer is traced to one."""

import hashlib
import json
import os
import re
import shutil
import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from parties import ONE_ROW, SERVERS, http, ready, request, run, shelve, stump, wait_for

NONCE = "0123456789abcdef" * 2


def answer(trio, model, name="feature-owner", **keywords):
    done = trio.query("--model-name", model, name=name, **ONE_ROW, **keywords)
    return done.stdout.split()[1] if done.returncode == 0 else done.stderr


def infer(url, route):
    """The version that a reply names, and its answer; or its status."""
    status, text = http(f"{url}/v2/models/{route}/infer", request([[0, 0]]))
    return (
        (json.loads(text)["model_version"], json.loads(text)["outputs"][0]["data"][0])
        if status == 200
        else status
    )


def test_each_feature_owner_sees_only_what_it_may_use(shelved):
    shelved.add("clinic", "models = risk:1\n")
    shelved.serve()
    assert [answer(shelved, name) for name in ("risk", "risk:1", "fraud")] == ["20", "10", "70"]
    assert "--model-name" in shelved.query(status=3, **ONE_ROW).stderr
    assert shelved.query(name="clinic", **ONE_ROW).stdout.split()[1] == "10"
    forbidden, absent = (answer(shelved, name, "clinic", status=3) for name in ("fraud", "other"))
    assert forbidden.replace("fraud", "other") == absent
    assert not re.search("risk|fraud", shelved.log("helper"))
    url = ready(shelved.gateway(name="clinic"))
    assert [infer(url, route) for route in ("risk", "risk/versions/2", "fraud")] == [("1", 10), 404, 404]


def test_the_gateway_has_the_protocols_routes(shelved):
    url = ready(shelved.serve().gateway())
    wait_for(lambda: infer(url, "fraud") == ("7", 70) and infer(url, "risk") == ("2", 20))
    assert [infer(url, f"risk/versions/{version}") for version in (1, 2, 3, "x")] == [
        ("1", 10),
        ("2", 20),
        404,
        404,
    ]
    metadata = json.loads(http(f"{url}/v2/models/risk")[1])
    assert metadata["versions"] == ["1", "2"] and metadata["parameters"]["fingerprint"] in shelved.log(
        "model-owner"
    )
    shelve(shelved.model, "churn", 5)
    shutil.rmtree(shelved.model / "risk/2")
    shutil.rmtree(shelved.model / "fraud")
    shelved.reload()
    routes = ("churn", "risk", "risk/versions/2", "fraud")
    wait_for(lambda: [infer(url, route) for route in routes] == [("5", 50), ("1", 10), 404, 404])


def test_a_gateway_can_serve_one_version_under_another_name(shelved):
    url = ready(shelved.serve().gateway("--model-name", "risk:1", "--name", "mine"))
    routes = ("mine", "mine/versions/1", "mine/versions/2", "risk")
    assert [infer(url, route) for route in routes] == [("1", 10), ("1", 10), 404, 404]


def test_reloads_and_a_new_key_on_a_full_server_lose_no_request(shelved):
    """The waiting query would take the gateway's place, if that were ever free."""
    shelved.add("waiting")
    url, finished = ready(shelved.serve("--sessions", 1).gateway("--model-name", "risk")), threading.Event()
    waiting = shelved.start_query("-", "--model-name", "fraud", "--timeout", 200, name="waiting", stdin=-1)

    def call(_):
        replies = set()
        while not finished.is_set():
            replies.add(infer(url, "risk"))
        return replies

    def move(change):
        moves = lambda: len(re.findall("ready for requests|moved to", shelved.log("feature-owner")))  # noqa: E731
        before = moves()
        change()
        wait_for(lambda: moves() > before)

    cluster, key = shelved.folder / "cluster.ini", shelved.folder / "feature-owner.key"
    old = re.search(r"\[feature-owner\]\n(?:address.*\n)?(key.*\n)", cluster.read_text())[1]
    with ThreadPoolExecutor(64) as pool:
        callers = pool.map(call, range(64))
        try:
            for version in range(3, 13):
                shelve(shelved.model, "risk", version)
                move(shelved.reload)
            new = run("keygen", shelved.folder / "new.key", "--role", "feature-owner").stdout.splitlines(True)[
                1
            ]
            cluster.write_text(cluster.read_text().replace(old, old + new))
            shelved.hang_up(*SERVERS)
            (shelved.folder / "new.key").replace(key)
            move(lambda: shelved.hang_up("feature-owner"))
            cluster.write_text(cluster.read_text().replace(old, ""))
            shelved.hang_up(*SERVERS)
            time.sleep(0.3)
        finally:
            finished.set()
        assert set().union(*callers) <= {(str(version), 10 * version) for version in range(2, 13)}
    assert infer(url, "risk") == ("12", 120) and waiting.poll() is None


def test_a_gateway_keeps_its_session_until_the_servers_know_its_new_key(small, tmp_path):
    own, cluster = tmp_path / "own.ini", small.folder / "cluster.ini"
    own.write_text(cluster.read_text())
    url = ready(small.serve().gateway("--cluster", own))
    entry = run("keygen", tmp_path / "new.key", "--role", "feature-owner").stdout
    own.write_text(cluster.read_text() + entry)
    (tmp_path / "new.key").replace(small.folder / "feature-owner.key")
    small.hang_up("feature-owner")
    wait_for(lambda: "with the new key yet" in small.log("feature-owner"))
    assert infer(url, "model/versions/1") == ("1", 1)
    cluster.write_text(own.read_text())
    small.hang_up(*SERVERS)
    wait_for(lambda: "moved to" in small.log("feature-owner"))


def test_a_fingerprint_is_the_same_everywhere_and_can_be_opened(shelved, tmp_path, mostree):
    folder = shelved.model / "risk/2"
    (folder / "nonce").write_text(NONCE + "\n", encoding="utf-8-sig", newline="\r\n")
    file = hashlib.sha256((folder / "model.json").read_bytes()).hexdigest()
    fingerprint = hashlib.sha256(f"mostree-fingerprint-1 {NONCE} {file}".encode()).hexdigest()
    expected = {"name": "risk", "version": 2, "fingerprint": fingerprint}
    done = shelved.serve().query("--model-name", "risk", "--stats", tmp_path / "stats", **ONE_ROW)
    assert json.loads((tmp_path / "stats").read_text())["model"] == expected and fingerprint in done.stderr
    assert f"{folder}/model.json, with the fingerprint {fingerprint}" in shelved.log("model-owner")
    assert NONCE not in shelved.log("model-owner") and file not in shelved.log("model-owner")
    assert run("fingerprint", "--model", folder / "model.json").stdout.split()[1::2] == [
        fingerprint,
        file,
        NONCE,
    ]
    with mostree.local(models=shelved.model, model_name="risk") as session:
        assert session.model == expected
    url = ready(shelved.gateway("--model-name", "risk"))
    assert json.loads(http(f"{url}/v2/models/risk/infer", request([[0, 0]]))[1])["parameters"] == {
        "fingerprint": fingerprint
    }


def test_a_model_without_a_nonce_keeps_its_fingerprint_until_it_changes(small):
    def served():
        return re.search(r"model:1 \((\w+)\)", small.query(**ONE_ROW).stderr)[1]

    first = (small.serve(), served())[1]
    small.stop("model-owner")
    small.start("model-owner")
    assert served() == first
    assert (
        run("fingerprint", "--model", small.model, *small.files("model-owner")[2:]).stdout.split()[1] == first
    )
    stump(small.model, ([3], [4]))
    small.reload()
    assert served() != first


def test_sighup_loads_only_what_changed_and_only_once(shelved):
    """A model that is a pipe shows when it is read, and keeps the server at that."""
    (shelved.model / "risk/1/records.csv").write_text("id,a\n7,0\n")
    stump(shelved.model / "risk/1/model.json", feature_names=["a", "b"])
    (shelved.model / "risk/1/options.ini").write_text("records = records.csv\nid = id\n")
    time.sleep(2)
    owner = shelved.serve().processes["model-owner"]
    slow = shelve(shelved.model, "slow", 1) / "model.json"
    text = slow.read_text()
    slow.unlink()
    os.mkfifo(slow)
    owner.send_signal(signal.SIGHUP)
    with slow.open("w") as pipe:
        for _ in range(20):
            owner.send_signal(signal.SIGHUP)
            time.sleep(0.005)
        slow.with_name("whole").write_text(text)
        slow.with_name("whole").replace(slow)
        pipe.write(text)
    wait_for(lambda: "have not changed" in shelved.log("model-owner"))
    assert answer(shelved, "slow") == "10"
    log = shelved.log("model-owner")
    assert log.count("read the cluster file") == 2 and log.count("1 records") == 1


@pytest.mark.parametrize(
    ("file", "text", "cause"),
    [
        ("options.ini", "pad-nodes = 1000000\npad-depth = 20\n", "--memory"),
        ("options.ini", "\nreveal = all\n", "options.ini: line 2"),
        ("options.ini", "batch = 5\n", "is not one of the options"),
        ("options.ini", "[feature-owner clinic]\nreveal = scores\n", "cluster file"),
        ("options.ini", "format = 2\n", "upgrade"),
        ("nonce", "guessable", "a nonce is"),
        ("model.txt", "", "could each be the model"),
        ("model.json", "{", "cut off"),
    ],
)
def test_a_bad_version_stays_as_it_was_and_holds_up_no_other(shelved, file, text, cause):
    shelved.serve("--memory", 64)
    (shelved.model / "risk/2" / file).write_text(text)
    shelve(shelved.model, "fraud", 8)
    shelved.reload()
    assert cause in shelved.log("model-owner")
    assert [answer(shelved, name) for name in ("risk", "fraud")] == ["20", "80"]


def test_each_feature_owner_has_its_own_reveal_and_cutoffs(shelved):
    members = {"classes": ["good", "bad"], "link": "normalise"}
    shelve(shelved.model, "risk", 3, ([0.9, 0.1], [0.7, 0.3]), "reveal = band\nbands = 0.2\n", **members)
    for name, lines in (
        ("fine", "bands.risk = 0.05, 0.08, 0.25"),
        ("trusted", "reveal = scores"),
        ("plain", "reveal = label"),
    ):
        shelved.add(name, lines + "\n")
    shelved.serve()

    def answers(name):
        return shelved.query("--model-name", "risk", name=name, rows="-", input="0,0\n1,0\n").stdout.split()[1:]

    assert answers("feature-owner") == ["0", "1"] and answers("fine") == ["2", "3"]
    assert answers("trusted") == ["good,0.9,0.1", "good,0.7,0.3"] and answers("plain") == ["good", "good"]
    told = run("inspect", *shelved.files("fine"), "--model-name", "risk").stdout
    assert "cut-offs   3" in told and not re.search(r"0\.(05|08|25)\b|good", told + shelved.log("model-owner"))


def test_one_that_gets_bands_never_gets_more_from_a_model_without_them(shelved):
    shelve(shelved.model, "kinds", 1, ([1, 0, 0], [0, 0, 1]), classes=["a", "b", "c"])
    shelve(shelved.model, "price", 1, options="reveal = band\nbands = 10.5\n")
    shelved.add("clinic", "bands = 0.5\n")
    shelved.add("plain", "reveal = label\nreveal.price = band\n")
    assert "gets only bands" in answer(shelved.serve(), "kinds", "clinic", status=3)
    assert (
        "clinic is refused kinds:1" in shelved.log("model-owner") and answer(shelved, "price", "plain") == "0"
    )
