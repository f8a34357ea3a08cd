"""One pair of servers for many feature owners."""

import re
import signal

import pytest
from parties import CHEATER, ONE_ROW, ROWS, SANITIZED, SERVERS, clear_answers, free_port, http, run, wait_for

ONE = "prediction\n1\n"


def test_32_at_once_beside_a_frozen_a_killed_and_a_cheating_one(trio, many_rows):
    names = [f"owner-{number}" for number in range(32)]
    for name in [*names, "frozen", "killed", "crook"]:
        trio.add(name)
    metrics = f"127.0.0.1:{free_port()}"
    trio.start("model-owner", "--metrics", metrics)
    trio.start("helper")
    for name, how in (("frozen", signal.SIGSTOP), ("killed", signal.SIGKILL)):
        victim = trio.start_query(many_rows, "--batch", 1, name=name)
        begun = rf'rows_total{{feature_owner="{name}"}} [1-9]'
        wait_for(lambda begun=begun: re.search(begun, http(f"http://{metrics}/metrics")[1]))
        victim.send_signal(how)
    crook = trio.start_query(ROWS, name="crook", program=CHEATER, env={"SPOIL": "reshare"})
    queries = [trio.start_query(ROWS, name=name) for name in names]
    assert [query.communicate(timeout=100)[0] for query in queries] == [clear_answers()] * 32
    assert crook.wait(30) == 4
    wait_for(lambda: all(f" for {name}\n" in trio.log("helper") for name in names))


def test_one_that_is_turned_away_hears_busy(small):
    small.add("second")
    first = small.serve("--sessions", 1).hold_open()
    assert "is busy" in small.query("--timeout", 1, name="second", status=3, **ONE_ROW).stderr
    first.communicate(timeout=30)
    assert first.returncode == 0 and small.query(name="second", **ONE_ROW).stdout == ONE


def test_sessions_share_one_memory(trio):
    names = [f"owner-{number}" for number in range(12)]
    for name in names:
        trio.add(name)
    trio.serve("--memory", 96)
    queries = [trio.start_query(ROWS, "--batch", 500, "--stride", 3, name=name) for name in names]
    outputs = [query.communicate(timeout=100)[0] for query in queries]
    assert clear_answers() in outputs
    assert all(
        text == clear_answers() or "busy" in trio.log(name) for name, text in zip(names, outputs, strict=True)
    )
    sanitizers_own = 48 * SANITIZED  # MiB of shadow memory and red zones
    assert all(trio.status(role, "VmHWM") < (96 + sanitizers_own) << 10 for role in SERVERS)


def test_sighup_adds_and_removes_one(small, tmp_path):
    cluster = small.folder / "cluster.ini"
    before = cluster.read_text()
    stays = small.serve().hold_open()
    entry = small.add("clinic")
    assert "key" in small.query(name="clinic", status=3, **ONE_ROW).stderr
    small.hang_up(*SERVERS)
    own = tmp_path / "own.ini"
    own.write_text(re.sub(r"\[feature-owner\][^[]*", "", before) + entry)
    assert (
        run("query", "--cluster", own, "--key", small.folder / "clinic.key", "--input=-", input="0,0").stdout
        == ONE
    )

    leaves = small.hold_open(name="clinic")
    cluster.write_text(before)
    small.hang_up(*SERVERS)
    assert leaves.communicate("0,0\n", timeout=30)[0] == "" and leaves.returncode == 3
    assert stays.communicate("1,0\n", timeout=30)[0] == "2\n"


def test_each_has_its_own_cap_which_outlives_a_restart(small, tmp_path):
    small.add("clinic", "rows-per-hour = 5\n")
    options = ["--rows-per-hour", 3, "--state", tmp_path / "state"]
    small.start("model-owner", *options)
    small.start("helper")
    four = {"rows": "-", "input": "0,0\n" * 4}
    done = small.query(status=3, **four)
    assert done.stdout == "prediction\n" + "1\n" * 3 and "the cap of 3 rows per hour" in done.stderr
    assert small.query(name="clinic", **four).stdout.count("1") == 4
    small.stop("model-owner")
    small.start("model-owner", *options)
    assert small.query(name="clinic", status=3, **four).stdout == ONE
    assert small.query(status=3, **four).stdout == ""


def test_a_request_past_the_cap_is_refused_alone(small, mostree):
    small.start("model-owner", "--rows-per-hour", 5)
    small.start("helper")
    with mostree.connect(*small.files("feature-owner")[1::2]) as session:
        assert session.predict([[0, 0]] * 3).tolist() == [1] * 3
        with pytest.raises(mostree.PeerError, match="2 rows remain"):
            session.predict([[0, 0]] * 3)
        assert session.predict([[1, 0]] * 2).tolist() == [2] * 2


@pytest.mark.parametrize("option", ["--rows-per-hour=5", "--reveal=scores", "--pad-depth=9"])
def test_the_helper_refuses_the_model_owners_options(small, option):
    assert "the model owner's option" in run("serve", *small.files("helper"), option, status=2).stderr
