"""What a server keeps in --state, and how an operator sees whether all is well."""

import csv
import io
import os
import re
import subprocess
import time

import pytest
from parties import CHEATER, ONE_ROW, PROGRAM, ROOT, SERVERS, free_port, http, run, wait_for

RELEASED = (ROOT / "tests/fixtures/release-0.2/model-owner.feature-owner.usage").read_text()


def usage(state, **keywords):
    rows = csv.DictReader(io.StringIO(run("usage", "--state", state, **keywords).stdout))
    assert rows.fieldnames == ["day", "feature_owner", "model", "version", "fingerprint", "rows"]
    sums = {}
    for row in rows:
        place = f"{row['feature_owner']} {row['model']}:{row['version']}"
        sums[place] = sums.get(place, 0) + int(row["rows"])
    return sums


def test_the_record_counts_what_may_have_been_released_also_in_sessions_that_broke(shelved, tmp_path):
    state = tmp_path / "state"
    for name in ("clinic", "crook"):
        shelved.add(name)
    shelved.serve("--state", state)
    for model, rows in (("risk", 3), ("risk:1", 2), ("risk", 4)):
        shelved.query("--model-name", model, rows="-", input="0,0\n" * rows)
    shelved.query(
        "--model-name=risk", name="crook", program=CHEATER, env={"SPOIL": "reshare"}, status=4, **ONE_ROW
    )
    broken = shelved.start_query("-", "--model-name=fraud", name="clinic", stdin=subprocess.PIPE)
    print("0,0", file=broken.stdin, flush=True)
    assert broken.stdout.readline() + broken.stdout.readline() == "prediction\n70\n"
    shelved.stop("model-owner")
    assert usage(state) == {
        "feature-owner risk:2": 7,
        "feature-owner risk:1": 2,
        "clinic fraud:7": 1,
        "crook risk:2": 1,
    }

    record = max(state.glob("answered-*"))
    with record.open("a") as cut_off:
        cut_off.write("0 12")
    before = record.read_text()
    shelved.start("model-owner", "--state", state)
    shelved.query("--model-name=risk", **ONE_ROW)
    assert record.read_text().startswith(before) and usage(state, status=2)["feature-owner risk:2"] == 8


def test_nothing_is_released_that_cannot_be_recorded(small, tmp_path):
    small.serve("--state", tmp_path)
    for seconds in (0, 60):
        (tmp_path / time.strftime("answered-%Y-%m-%d.log", time.gmtime(time.time() + seconds))).mkdir(
            exist_ok=True
        )
    done = small.query(status=3, **ONE_ROW)
    assert (
        done.stdout == "" and "cannot write to its --state" in done.stderr and str(tmp_path) not in done.stderr
    )


@pytest.mark.parametrize(
    ("text", "cause"), [("mostree-usage 2\n", "upgrade"), ("mostree-usage 1\nbar", "damaged"), ("", "damaged")]
)
def test_a_bad_state_file_stops_only_its_feature_owner(small, tmp_path, text, cause):
    small.add("clinic")
    file = tmp_path / "model-owner.clinic.usage"
    file.write_text(text)
    assert small.serve("--state", tmp_path).query(**ONE_ROW).stdout == "prediction\n1\n"
    assert "state file" in small.query(name="clinic", status=3, **ONE_ROW).stderr
    assert cause in small.log("model-owner") and file.read_text() == text
    assert cause in run("check", *small.files("model-owner"), "--state", tmp_path, status=2).stdout
    file.unlink()
    small.hang_up("model-owner")
    assert small.query(name="clinic", **ONE_ROW).stdout == "prediction\n1\n"


def test_rows_of_a_clock_that_was_ahead_count_for_one_more_hour(small, tmp_path):
    file, minute = tmp_path / "model-owner.feature-owner.usage", int(time.time() // 60)
    file.write_text(re.sub(r"\d{20}(?= 0+3\n)", f"{minute + 365 * 24 * 60:020}", RELEASED))
    small.start("model-owner", "--rows-per-hour", 3, "--state", tmp_path)
    small.start("helper")
    assert "cap" in small.query(status=3, **ONE_ROW).stderr
    (counted,) = re.findall(r"(\d{20}) 0+3\n", file.read_text())
    assert minute <= int(counted) <= minute + 2


@pytest.mark.parametrize("under_journald", [False, True])
def test_log_lines_have_a_time_except_under_journald(small, under_journald):
    log = small.folder / "helper.log"
    log.touch()
    stream = f"{log.stat().st_dev}:{log.stat().st_ino if under_journald else 0}"
    small.start("helper", env=os.environ | {"JOURNAL_STREAM": stream})
    wait_for(lambda: "listens" in log.read_text())
    assert re.match(
        "mostree: " if under_journald else r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d\.\d{3}Z mostree: ", log.read_text()
    )


def test_readiness_shows_a_missing_peer(small):
    addresses = {role: f"127.0.0.1:{free_port()}" for role in SERVERS}

    def wait_until(role, status, text):
        wait_for(lambda: (reply := http(f"http://{addresses[role]}/ready"))[0] == status and text in reply[1])

    for role, other in (SERVERS, reversed(SERVERS)):
        if role not in small.processes:
            small.start(role, "--metrics", addresses[role])
        wait_until(role, 503, other)
        assert http(f"http://{addresses[role]}/health")[0] == 200
        small.start(other, "--metrics", addresses[other])
        wait_until(role, 200, "ok")
        wait_until(other, 200, "ok")
        small.stop(role)


def test_readiness_shows_a_full_disk(small, tmp_path):
    """The small disk exists only in the server's own mount namespace."""
    if run("-Urm", "true", program="unshare", status=None).returncode != 0:
        pytest.skip("mount namespaces are not allowed here")
    address, state = f"127.0.0.1:{free_port()}", tmp_path / "state"
    state.mkdir()
    small.start("model-owner")
    small.launcher = [
        "unshare",
        "-Urm",
        "sh",
        "-c",
        f'mount -t tmpfs -o size=16k none {state} && exec "$@"',
        "-",
    ]
    small.start("helper", "--metrics", address, "--state", state)
    wait_for(lambda: "disk is full" in http(f"http://{address}/ready")[1])


def test_check_serves_any_role(shelved, tmp_path):
    def check(role, *options, **keywords):
        return run("check", *shelved.files(role), *options, **keywords).stdout

    for role in (*SERVERS, "feature-owner"):
        assert "unreachable" in check(role, status=3)
    shelved.serve()
    assert "risk:2" in check("model-owner", "--models", shelved.model, "--state", tmp_path / "state")
    assert "is running" in check("helper") and check("feature-owner").count("a session with") == 3
    assert "no model" in check("feature-owner", "--model-name", "other", status=3)
    assert "No such file" in check("model-owner", "--model", tmp_path / "none", status=2)
    cluster = shelved.folder / "cluster.ini"
    helper_key = re.findall("ed25519:.*", cluster.read_text())[-1]
    cluster.write_text(cluster.read_text().replace(helper_key, "ed25519:" + "1" * 64))
    assert "pins" in check("model-owner", status=3) and "different keys" in check("feature-owner", status=3)


@pytest.mark.parametrize("kibibytes", [60_000, 90_000, 150_000, 600_000])
def test_a_tight_limit_gives_answers_or_a_message(small, kibibytes):
    limited = ["-c", f'ulimit -v {kibibytes} && exec "$@"', "-", PROGRAM]
    if run(*limited, "--version", program="sh", status=None).returncode != 0:
        pytest.skip("the program cannot even be loaded")
    done = run(
        *limited,
        "query",
        *small.serve().files("feature-owner"),
        "--input=-",
        input="0,0\n",
        program="sh",
        status=None,
    )
    assert done.stdout == "prediction\n1\n" or (
        done.returncode in (1, 2) and kibibytes < 600_000 and re.search("memory|thread", done.stderr)
    )
