"""What the helper is told of caps, and of the other two machines."""

import re

from parties import CHEATER, ONE_ROW, wait_for

LISTENING = {"program": CHEATER, "env": {"SPOIL": "listen"}}


def test_the_helper_hears_the_same_commands_under_a_cap(small):
    small.add("capped", "rows-per-hour = 5\n")
    small.start("model-owner")
    small.start("helper", **LISTENING)
    for name in ("feature-owner", "capped"):
        small.query(name=name, **ONE_ROW)
        wait_for(lambda name=name: f"for {name}\n" in small.log("helper"))
    free, capped, _ = (re.findall(r"command (\w+)", part) for part in small.log("helper").split("answered"))
    assert free and free == capped


def test_the_helper_is_not_told_why_a_batch_was_refused(small):
    small.start("model-owner", "--rows-per-hour", 1)
    small.start("helper")
    done = small.query(program=CHEATER, env={"SPOIL": "grant"}, rows="-", input="0,0\n" * 2, status=3)
    wait_for(lambda: "dropped the session" in small.log("helper"))
    assert "cap" in done.stderr and "cap" not in small.log("helper")


def test_the_servers_learn_nothing_of_other_machines_from_the_probe(small):
    for role in ("model-owner", "helper"):
        small.start(role, **LISTENING)
    small.query(**ONE_ROW)
    for role in ("model-owner", "helper"):
        wait_for(lambda role=role: "answered" in small.log(role))
        assert not re.search(r"probe 0*[1-9a-f]", small.log(role))
