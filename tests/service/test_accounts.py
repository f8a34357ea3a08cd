"""Caps, bars and the record of answers: they are exact, and they last."""

import csv
import io
import os
import random
import re
import shutil
import stat
import time

import pytest
from parties import (
    CHEATER,
    ONE_ROW,
    ROOT,
    SERVERS,
    first_answer,
    free_port,
    http,
    ready,
    request,
    run,
    wait_for,
)

RELEASED = ROOT / "tests/fixtures/state-0.3"
CHEATING = {"program": CHEATER, "env": {"SPOIL": "reshare"}, "status": 4, **ONE_ROW}


def rows(count):
    return {"rows": "-", "input": "0,0\n" * count}


def billed(*place, **keywords):
    sums = {}
    for line in csv.DictReader(io.StringIO(run("usage", *place, **keywords).stdout)):
        sums[line["feature_owner"]] = sums.get(line["feature_owner"], 0) + int(line["rows"])
    return sums


def metric(address, name):
    return int(re.search(rf"^mostree_{re.escape(name)} (\d+)", http(f"http://{address}/metrics")[1], re.M)[1])


@pytest.mark.parametrize(
    ("variable", "below"),
    [("XDG_STATE_HOME", "mostree/*"), ("HOME", ".local/state/mostree/*"), ("STATE_DIRECTORY", "../place")],
)
def test_a_cap_and_the_record_outlive_a_restart_by_default(small, tmp_path, variable, below):
    env = {"XDG_STATE_HOME": "", variable: str(tmp_path / "place")}
    small.start("helper")
    for answers in (3, 2):
        small.start("model-owner", "--rows-per-hour", 5, env=env, umask=0)
        assert small.query(status=None, **rows(3)).stdout.count("1") == answers
        small.stop("model-owner")
    assert billed(*small.files("model-owner")[2:], env=env) == {"feature-owner": 5}
    assert len(list((tmp_path / "place").glob(f"{below}/model-owner.feature-owner.usage"))) == 1
    for path in (tmp_path / "place", *(tmp_path / "place").rglob("*")):
        assert stat.S_IMODE(path.stat().st_mode) == (0o700 if path.is_dir() else 0o600)


def test_a_server_without_a_place_for_its_state_is_refused_and_a_trial_needs_none(small, tmp_path):
    env = {"XDG_STATE_HOME": str(small.model / "state")}
    assert small.start("helper", env=env).wait(10) == 2 and "give --state DIR" in small.log("helper")
    run("local", "--model", small.model, "--input=-", input="0,0\n", env=env)


def test_rows_without_a_cap_count_for_one_that_a_restart_brings(small):
    small.serve().query(**rows(3))
    small.processes["model-owner"].terminate()
    small.processes["model-owner"].wait()
    small.start("model-owner", "--rows-per-hour", 4)
    assert small.query(status=3, **rows(3)).stdout.count("1") == 1


def test_only_unbar_lifts_a_bar(small, tmp_path):
    """check: only unbar"""
    state = tmp_path / "state"
    small.add("crook")
    small.serve("--state", state).query(name="crook", **CHEATING)
    wait_for(lambda: all("incident: crook" in small.log(role) for role in SERVERS))

    def is_barred():
        small.hang_up(*SERVERS)
        return "barred" in small.query(name="crook", status=None, **ONE_ROW).stderr

    assert is_barred()
    for file in state.glob("*.crook.usage"):
        file.unlink()
    assert is_barred()
    assert "check the name" in run("unbar", "crock", "--state", state, status=2).stderr
    assert "--key" in run("unbar", "crook", status=2).stderr
    run("unbar", "Crook", "--state", state)
    assert not is_barred() and "is not barred" in run("unbar", "crook", "--state", state).stdout


def test_a_batch_that_fails_its_check_counts_and_one_that_breaks_off_before_does_not(small):
    """before: the checks"""
    for name in ("crook", "broken"):
        small.add(name, "rows-per-hour = 5\n")
    address = f"127.0.0.1:{free_port()}"
    small.start("model-owner", "--metrics", address)
    small.start("helper")
    small.query(name="crook", **CHEATING)
    stalled = small.start_query("-", name="broken", program=CHEATER, env={"SPOIL": "stall"}, stdin=-1)
    print("0,0", file=stalled.stdin, flush=True)
    wait_for(lambda: "stalling" in small.log("broken"))
    assert metric(address, 'feature_owner_rows_remaining{feature_owner="broken"}') == 4
    small.stop("broken")
    wait_for(lambda: metric(address, 'feature_owner_rows_remaining{feature_owner="broken"}') == 5, seconds=10)
    assert metric(address, 'feature_owner_rows_remaining{feature_owner="crook"}') == 4
    assert billed(*small.files("model-owner")[2:]) == {"crook": 1}


def test_rows_that_cannot_be_recorded_do_not_count_against_the_cap(small, tmp_path):
    days = {time.strftime("answered-%Y-%m-%d.log", time.gmtime(time.time() + ahead)) for ahead in (0, 60)}
    for day in days:
        (tmp_path / day).symlink_to("/dev/full")
    options = ["--rows-per-hour", 3, "--state", tmp_path]
    small.start("model-owner", *options)
    small.start("helper")
    assert small.query(status=3, **rows(3)).stdout == ""
    small.stop("model-owner")
    for day in days:
        (tmp_path / day).unlink()
    small.start("model-owner", *options)
    assert small.query(**rows(3)).stdout.count("1") == 3


def test_a_spent_cap_is_refused_before_set_up(small, mostree):
    address, cluster = f"127.0.0.1:{free_port()}", small.folder / "cluster.ini"
    small.add("clinic", "rows-per-hour = 1\n")
    small.start("model-owner", "--pad-nodes=20000", "--pad-depth=15", "--metrics", address)
    small.start("helper")
    small.query(name="clinic", **ONE_ROW)
    with_set_up = metric(address, "sent_bytes_total")
    refused = small.query(name="clinic", status=3, **ONE_ROW)
    assert "the cap of 1 rows per hour is reached; 0 rows remain" in refused.stderr
    assert metric(address, "sent_bytes_total") - with_set_up < with_set_up / 2
    run("inspect", *small.files("clinic"))
    assert first_answer(ready(small.gateway(name="clinic")), request([[0, 0]])) == -429
    with mostree.connect(*small.files("clinic")[1::2]) as session:
        with pytest.raises(mostree.PeerError, match="0 rows remain"):
            session.predict([[0, 0]])
        cluster.write_text(cluster.read_text().replace("hour = 1", "hour = 2"))
        small.hang_up("model-owner")
        assert session.predict([[0, 0]]).tolist() == [1]


@pytest.mark.parametrize("how", ["emptied", "moved away", "cut within a line"])
def test_rows_after_a_rotation_go_to_the_right_feature_owner(small, tmp_path, mostree, how):
    small.add("clinic")
    small.serve("--state", tmp_path)
    with (
        mostree.connect(*small.files("feature-owner")[1::2]) as first,
        mostree.connect(*small.files("clinic")[1::2]) as second,
    ):
        for session in (first, second):
            session.predict([[0, 0]])
        for record in tmp_path.glob("answered-*"):
            if how == "moved away":
                record.rename(f"{record}.1")
            else:
                os.truncate(record, 0 if how == "emptied" else 9)
        second.predict([[0, 0]] * 10)
        first.predict([[0, 0]] * 100)
    status = 2 if how == "cut within a line" else 0
    assert billed("--state", tmp_path, status=status) == {"feature-owner": 100, "clinic": 10}
    assert run("usage", "--state", tmp_path, status=status).stdout.count(",model,1,") >= 2


def test_damage_costs_only_the_lines_that_it_hits(small, tmp_path, mostree):
    """Each batch has its own power of two of rows, so a sum shows which of them it holds."""
    small.add("a")
    small.add("b")
    small.serve("--state", tmp_path)
    with mostree.connect(*small.files("a")[1::2]) as a, mostree.connect(*small.files("b")[1::2]) as b:
        for power in range(8):
            (b if power % 2 else a).predict([[0, 0]] * 2**power)
    record = max(tmp_path.glob("answered-*"))
    whole, sums, generator = record.read_bytes(), billed("--state", tmp_path), random.Random(1)
    assert sums == {"a": 0b01010101, "b": 0b10101010}
    for place in generator.sample(range(len(whole)), 60):
        other = generator.choice([byte for byte in b"0129ab \n\0" if byte != whole[place]])
        record.write_bytes(whole[:place] + bytes([other]) + whole[place + 1 :])
        found = billed("--state", tmp_path, status=None)
        assert all(count & ~sums[name] == 0 for name, count in found.items())
        lines_hit = 2 if whole[place] == ord("\n") else 1
        assert sum(count.bit_count() for count in found.values()) >= 8 - lines_hit


@pytest.mark.parametrize("saved", [{}, {"encoding": "utf-8-sig", "newline": "\r\n"}])
def test_the_releases_record_gives_the_sums_that_it_gave(tmp_path, saved):
    (record,) = (RELEASED / "state").glob("answered-*")
    (tmp_path / record.name).write_text(record.read_text(), **saved)
    assert run("usage", "--state", tmp_path).stdout == (RELEASED / "usage.csv").read_text()


def test_damage_to_the_releases_record_hides_no_later_rows(tmp_path):
    (record,) = (RELEASED / "state").glob("answered-*")
    damaged = record.read_text().replace("mostree", "m", 1).replace("session 0 ", "session 9999 ")
    (tmp_path / record.name).write_text(damaged)
    assert billed("--state", tmp_path, status=2) == {"banded": 3, "joined": 3}


def test_a_server_goes_on_from_the_releases_state(small, tmp_path):
    """Only the day and the minutes change, to the present."""
    state = shutil.copytree(RELEASED / "state", tmp_path / "state")
    next(state.glob("answered-*")).rename(state / time.strftime("answered-%Y-%m-%d.log", time.gmtime()))
    counts = state / "model-owner.banded.usage"
    counts.write_text(re.sub(r"\d{20}(?= 0+3\n)", f"{int(time.time() // 60):020}", counts.read_text()))
    small.add("banded", "rows-per-hour = 5\n")
    small.add("crook")
    small.serve("--state", state)
    assert small.query(name="banded", status=3, **rows(4)).stdout.count("1") == 2
    assert "barred" in small.query(name="crook", status=3, **ONE_ROW).stderr
    run("unbar", "crook", "--state", state)
    small.hang_up("model-owner")
    small.query(name="crook", **ONE_ROW)
    assert billed("--state", state) == {"feature-owner": 5, "banded": 5, "joined": 3, "crook": 1}


def test_the_state_is_on_the_disk_before_an_answer_and_soon_after_a_burst(small, tmp_path, mostree):
    trace, state = tmp_path / "trace", tmp_path / "new/state"
    if run("-o", trace, "true", program="strace", status=None).returncode != 0:
        pytest.skip("tracing is not allowed here")
    small.start("helper")
    small.launcher = ["strace", "-Dfy", "--seccomp-bpf", "-e", "trace=fsync,fdatasync,write", "-o", trace]
    small.start("model-owner", "--state", state, "--rows-per-hour", 100)

    def calls(name):
        return re.findall(rf"(\w+)\(\d+<{re.escape(str(tmp_path))}{name}>", trace.read_text())

    record, counts = r"/new/state/answered-.*?\.log", r"/new/state/model-owner.feature-owner.usage"
    with mostree.connect(*small.files("feature-owner")[1::2]) as session:
        session.predict([[0, 0]])
        assert calls("") == calls("/new") == ["fsync"] and calls("/new/state") == ["fsync"] * 2
        assert calls(record) == ["write", "fdatasync"]
        for _ in range(3):
            session.predict([[0, 0]])
        wait_for(lambda: calls(record)[-1] == calls(counts)[-1] == "fdatasync", seconds=10)


def test_metrics_off_loopback_name_feature_owners_only_to_the_token(small, tmp_path, namespace):
    """The server listens on all addresses of a namespace that has nothing but loopback."""
    token = tmp_path / "token"
    token.touch(0o600)
    token.write_text("0123456789abcdef0123\n")
    small.launcher = inside = namespace("metrics")
    small.start("model-owner", "--metrics=0.0.0.0:9400")
    small.start("helper", "--metrics=0.0.0.0:9401", "--token-file", token, "--plain-http")

    def fetch(port, *options):
        words = ["curl", "-s", "--noproxy", "*", *options, f"http://127.0.0.1:{port}/metrics"]
        return run(*inside[1:], *words, program=inside[0], status=None).stdout

    for port in (9400, 9401):
        wait_for(lambda port=port: "mostree_barred 0" in fetch(port))
        assert "feature-owner" not in fetch(port)
    assert 'feature_owner="feature-owner"' in fetch(9401, "-H", "Authorization: Bearer 0123456789abcdef0123")
