"""Messages name the real cause, and Ctrl-C ends every wait."""

import os
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

import pytest
from parties import BUILD, ONE_ROW, PROGRAM, free_port, run, stump, wait_for

# Far below every wait that is in question, so a slow machine does not matter.
SOON = 10


@pytest.mark.parametrize("paths", [["--input", "absent.csv"], ["--input", "-", "--output", "absent/out.csv"]])
def test_a_mistyped_path_is_named_before_any_wait(small, paths):
    done = run("query", *small.files("feature-owner"), *paths, status=2)
    cause = "no file can be made in its folder: " if "--output" in paths else ""
    assert done.stderr == f"mostree: {paths[-1]}: {cause}No such file or directory\n"


def test_an_absent_helper_is_named_by_both_others(small):
    small.start("model-owner", "--timeout", 2)
    absent = f"the helper at 127.0.0.1:{small.ports['helper']} is unreachable"
    assert absent in small.query("--timeout", 2, status=3, **ONE_ROW).stderr
    wait_for(lambda: absent in small.log("model-owner"))


def test_every_address_of_a_name_is_tried(small):
    found = {info[4][0] for info in socket.getaddrinfo("localhost", 1)}
    if found != {"127.0.0.1", "::1"}:
        pytest.skip("localhost has one address here")
    cluster = small.folder / "cluster.ini"
    cluster.write_text(cluster.read_text().replace("127.0.0.1", "localhost"))
    small.start("model-owner")
    small.start("helper", "--bind", f"[::1]:{small.ports['helper']}")
    assert small.query(**ONE_ROW).stdout == "prediction\n1\n"


@pytest.mark.parametrize("command", ["query", "gateway"])
def test_ctrl_c_ends_the_wait_for_servers(small, command):
    options = ["--input", "-"] if command == "query" else ["--listen", f"127.0.0.1:{free_port()}"]
    process = small.start("feature-owner", "--timeout", 100, *options, command=command, stdin=subprocess.PIPE)
    time.sleep(0.3)
    process.send_signal(signal.SIGINT)
    assert process.wait(SOON) in (0, 130, -signal.SIGINT)


@pytest.mark.parametrize("stage", ["connect", "predict"])
def test_ctrl_c_ends_a_wait_in_python(small, mostree, stage):
    script = """if True:
        import mostree, sys
        print(flush=True)
        with mostree.connect(*sys.argv[1:], timeout=100) as session:
            print(flush=True)
            input()
            session.predict([[0, 0]])"""
    if stage == "predict":
        small.serve("--timeout", 100)
    process = small.processes["python"] = subprocess.Popen(
        [sys.executable, "-c", script, *small.files("feature-owner")[1::2]],
        env=os.environ | {"PYTHONPATH": str(Path(mostree.__file__).parents[1])},
        text=True,
        **dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE),
    )
    process.stdout.readline()
    if stage == "predict":
        process.stdout.readline()
        small.processes["helper"].send_signal(signal.SIGSTOP)
        print(file=process.stdin, flush=True)
    time.sleep(0.5)
    process.send_signal(signal.SIGINT)
    start = time.monotonic()
    errors = process.communicate(timeout=SOON)[1]
    print(f"ended after {time.monotonic() - start:.2f} s")
    assert f"mostree_session_{stage}" in errors or "in _answers" in errors
    assert errors.endswith("KeyboardInterrupt\n")


def test_a_program_goes_on_after_its_own_openssl_call_has_failed(tmp_path):
    assert run(PROGRAM, stump(tmp_path / "m.json"), program=BUILD / "tests/careless_host").stdout == "1\n2\n"
