"""Sessions that share one server's memory, and processes that keep to their own."""

import json
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from parties import (
    CHEATER,
    INFER,
    ROWS,
    SANITIZED,
    SERVERS,
    clear_answers,
    first_answer,
    http,
    ready,
    request,
    stump,
    wait_for,
)

# Under this --memory, one batch of this plan fits, and two do not.
TIGHT, LARGE_BATCH = ["--memory", 128], ["--batch", 2000, "--stride", 5, "--in-flight", 1]
# What docs/operating.md allows a process beyond its --memory.
SLACK_MIB = 64
FIRST_ROW = "".join(ROWS.read_text().splitlines(keepends=True)[:2])


@pytest.fixture
def large(tmp_path):
    lines = ROWS.read_text().splitlines(keepends=True)
    (tmp_path / "large.csv").write_text("".join(lines + lines[1:] * 7))
    return tmp_path / "large.csv"


def keeps_to(trio, role, mebibytes):
    return SANITIZED or trio.status(role, "VmHWM") < (mebibytes + SLACK_MIB) << 10


def idle_pipes(trio, count, *options):
    pipes = [trio.start_query("-", *options, stdin=subprocess.PIPE) for _ in range(count)]
    for pipe in pipes:
        print(FIRST_ROW, end="", file=pipe.stdin, flush=True)
    assert all(pipe.stdout.readline() and pipe.stdout.readline() for pipe in pipes)
    return pipes


def test_idle_sessions_change_no_newcomers_plan(trio, large, tmp_path):
    def plan():
        assert trio.query(
            "--stats", tmp_path / "stats", "--timeout", 5, "--stride", 3, "--in-flight", 1, rows=large
        ).stdout == clear_answers(rows=large)
        return json.loads((tmp_path / "stats").read_text())["batch"]

    alone = (trio.serve("--memory", 1024), plan())[1]
    pipes = idle_pipes(trio, 1, "--batch", 22221, "--stride", 3) + idle_pipes(trio, 42)
    try:
        # The machine's load has a say in the plan too.
        assert plan() >= alone / 4
    finally:
        for pipe in pipes:
            pipe.kill()


def test_an_idle_session_gives_its_batches_memory_back(small):
    query = small.serve().hold_open("--batch", 20000, "--digits", 1)
    before = small.status("helper", "VmRSS")
    print("0,0\n" * 20000, end="", file=query.stdin, flush=True)
    assert all(query.stdout.readline() for _ in range(20000))
    wait_for(lambda: SANITIZED or small.status("helper", "VmRSS") < before + 3000)


def test_batches_that_reach_the_servers_crosswise_do_not_deadlock(trio, large):
    trio.serve(*TIGHT)
    queries = [trio.start_query(large, *LARGE_BATCH, program=CHEATER, env={"SPOIL": late}) for late in SERVERS]
    assert [query.communicate(timeout=50)[0] for query in queries] == [clear_answers(rows=large)] * 2
    assert all(keeps_to(trio, role, 128) for role in SERVERS)


def test_one_that_stalls_within_a_batch_loses_its_turn(trio, large):
    trio.add("staller")
    trio.serve(*TIGHT, "--timeout", 1.5)
    trio.start_query(large, *LARGE_BATCH, name="staller", program=CHEATER, env={"SPOIL": "stall"})
    wait_for(lambda: "stalling" in trio.log("staller"))
    assert trio.query(*LARGE_BATCH, rows=large).stdout == clear_answers(rows=large)
    assert "passed its deadline" in trio.log("model-owner")


def test_a_late_busy_waits_for_the_timeout(small):
    """The tables of one session fit, and those of two do not."""
    small.start("model-owner", "--method", "walk", "--pad-nodes", 1 << 20, "--pad-depth", 20)
    small.start("helper", "--memory", 110)
    plan = ["--stride", 1, "--batch", 1]
    first = small.hold_open(*plan)
    assert "is busy" in small.query(*plan, "--timeout", 1, rows="-", input="0,0\n", status=3).stderr
    patient = small.start_query("-", *plan, stdin=subprocess.PIPE)
    print("1,0", file=patient.stdin, flush=True)
    time.sleep(0.5)
    first.communicate(timeout=30)
    assert patient.communicate(timeout=30)[0] == "prediction\n2\n"


def test_a_gateway_keeps_to_its_memory(small):
    url = ready(small.serve().gateway("--memory", 128))
    long_id = json.dumps(request([[0, 0]]) | {"id": "x" * 15_000_000}).encode()
    junk = json.dumps(request([[0, 0]]) | {"parameters": {"junk": [[]] * 3_500_000}}).encode()
    with ThreadPoolExecutor(40) as pool:
        statuses = set(pool.map(lambda _: http(url + INFER, long_id)[0], range(40)))
    assert statuses <= {0, 200, 429}
    wait_for(lambda: first_answer(url, long_id) == 1)
    wait_for(lambda: first_answer(url, junk) == -413)
    assert keeps_to(small, "feature-owner", 128) and first_answer(url, request([[1, 0]])) == 2


def test_a_stalled_reader_does_not_swell_a_query(small, tmp_path):
    stump(small.model, feature_names=["a", "b"])
    (tmp_path / "wide.csv").write_text("a,b,note\n" + f"0,0,{'x' * 2000}\n" * 70_000)
    query = small.serve().start_query(tmp_path / "wide.csv", "--keep", "note", "--memory", 64)
    peaks = [-1, 0]
    while peaks[-1] != peaks[-2]:
        time.sleep(0.7)
        peaks.append(small.status("feature-owner", "VmHWM"))
    assert keeps_to(small, "feature-owner", 64) and query.stdout.readline() == "note,prediction\n"
