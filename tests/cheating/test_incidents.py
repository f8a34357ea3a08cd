"""What real processes do after a failed check."""

import re

import pytest
from parties import (
    CHEATER,
    ONE_ROW,
    SERVERS,
    clear_answers,
    first_answer,
    free_port,
    http,
    ready,
    request,
    wait_for,
)


@pytest.mark.parametrize("message", ["reshare", "key", "opening"])
def test_a_flipped_bit_ends_in_exit_4_and_is_always_logged(trio, message):
    trio.start("model-owner", "--quiet", "--selection", "dpf" if message == "key" else "auto")
    trio.start("helper", program=CHEATER, env={"SPOIL": message})
    done = trio.query("--quiet", status=4)
    assert done.stdout == "" and "the check" in done.stderr
    wait_for(lambda: "incident: feature-owner: " in trio.log("model-owner"))
    trio.stop("helper")
    trio.start("helper", "--state", trio.folder / "honest")
    assert "barred until" in trio.query(status=3).stderr
    trio.unbar("feature-owner", "model-owner")
    wait_for(lambda: "no longer barred" in trio.log("model-owner"))
    assert trio.query().stdout == clear_answers()


def test_a_cheater_is_barred_alone_and_across_a_restart(small, tmp_path):
    small.add("crook")
    metrics = f"127.0.0.1:{free_port()}"
    small.start("model-owner", "--state", tmp_path / "state", "--metrics", metrics)
    small.start("helper", "--state", tmp_path / "state")
    honest = small.hold_open()
    small.query(name="crook", program=CHEATER, env={"SPOIL": "reshare"}, status=4, **ONE_ROW)
    wait_for(lambda: all("incident: crook: " in small.log(role) for role in SERVERS))
    text = http(f"http://{metrics}/metrics")[1]
    assert 'barred{feature_owner="crook"} 1' in text and 'barred{feature_owner="feature-owner"} 0' in text
    assert honest.communicate("1,0\n", timeout=30)[0] == "2\n"
    for role in SERVERS:
        small.stop(role)
        small.start(role, "--state", tmp_path / "state")
    assert "barred" in small.query(name="crook", status=3, **ONE_ROW).stderr
    assert small.query(**ONE_ROW).stdout == "prediction\n1\n"


def test_a_gateway_stays_unready_until_sighup(small):
    small.start("model-owner")
    small.start("helper", program=CHEATER, env={"SPOIL": "reshare"})
    url = ready(small.gateway("--quiet"))
    assert first_answer(url, request([[0, 0]])) == -503
    wait_for(lambda: "incident" in small.log("feature-owner") and "incident" in small.log("model-owner"))
    small.stop("helper")
    small.start("helper", "--state", small.folder / "honest")
    small.unbar("feature-owner", "model-owner")
    wait_for(lambda: "no longer barred" in small.log("model-owner"))
    assert small.query(**ONE_ROW).stdout == "prediction\n1\n"
    with pytest.raises(AssertionError):
        wait_for(lambda: http(f"{url}/v2/health/ready")[0] != 503, seconds=1.5)
    small.hang_up("feature-owner")
    assert first_answer(ready(url), request([[0, 0]])) == 1
    assert small.log("feature-owner").count("incident: ") == 1
    assert "the incident is lifted" in small.log("feature-owner")


def test_a_claim_is_logged_as_that_peers_word_and_so_is_its_lifting(small):
    small.start("model-owner", "--quiet")
    small.start("helper", program=CHEATER, env={"SPOIL": "claim"})
    assert "claims that a check failed" in small.query(status=4, **ONE_ROW).stderr
    wait_for(lambda: "incident" in small.log("model-owner"))
    incident = next(line for line in small.log("model-owner").splitlines() if "incident" in line)
    assert "the helper claims that a check failed" in incident
    # All of the peer's words stand inside one pair of quotes.
    assert incident.count('"') == 2 and incident.endswith('deviated"')
    small.unbar("feature-owner", "model-owner")
    wait_for(lambda: "no longer barred" in small.log("model-owner"))
    assert "claims that a check failed" in small.log("model-owner").split("no longer barred")[1]


def test_a_client_that_hangs_up_before_verdicts_is_counted_and_slowed_down(small):
    small.add("quitter")
    metrics = f"127.0.0.1:{free_port()}"
    small.start("model-owner", "--quiet", "--metrics", metrics)
    small.start("helper")
    quitting = {"name": "quitter", "program": CHEATER, "env": {"SPOIL": "hang up"}, "status": None}
    outcomes = []
    while len(outcomes) < 12 and (not outcomes or outcomes[-1].returncode != 3):
        outcomes.append(small.query("--timeout", 1, **quitting, **ONE_ROW))
    assert "before their verdict" in outcomes[-1].stderr
    counted = re.search(
        r'unfinished_checks_total{feature_owner="quitter"} (\d+)', http(f"http://{metrics}/metrics")[1]
    )
    assert int(counted[1]) == small.log("model-owner").count("unfinished check: quitter") >= 3
    assert small.query("--timeout", 1, **ONE_ROW).stdout == "prediction\n1\n"


def test_a_gateway_logs_a_server_that_hangs_up_before_a_verdict(small):
    small.start("model-owner", program=CHEATER, env={"SPOIL": "hang up"})
    small.start("helper")
    url = small.gateway("--quiet")
    wait_for(lambda: first_answer(url, request([[0, 0]])) and "unfinished check" in small.log("feature-owner"))
    assert "mostree_unfinished_checks_total 1" in http(f"{url}/metrics")[1]
