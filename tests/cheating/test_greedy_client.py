"""A feature owner that asks for more than it may have."""

import time

import pytest
from parties import CHEATER, ONE_ROW, SERVERS, run, stump


def test_the_server_keeps_a_cap_that_its_client_ignores(small):
    """It fails without the mark "check: cap" in the source."""
    small.start("model-owner", "--rows-per-hour", 5)
    small.start("helper")
    greedy = {"program": CHEATER, "env": {"SPOIL": "grant"}, "rows": "-", "input": "0,0\n" * 3}
    assert small.query(**greedy).stdout.count("1") == 3
    done = small.query(status=3, **greedy)
    assert done.stdout == "" and "the cap of 5 rows" in done.stderr


@pytest.mark.parametrize("first_cap", ["", "rows-per-hour = 9000000000\n"])
def test_rows_that_were_set_aside_do_not_outlive_a_change_of_the_cap(small, first_cap):
    """It fails without the mark "check: an outdated hold" in the source."""
    cluster = small.folder / "cluster.ini"
    small.add("hoarder")
    without_cap = cluster.read_text()
    cluster.write_text(without_cap + first_cap)
    hoarder = small.serve().hold_open(name="hoarder", program=CHEATER, env={"SPOIL": "hoard"})
    cluster.write_text(without_cap + "rows-per-hour = 5\n")
    small.hang_up("model-owner")
    assert small.query(name="hoarder", **ONE_ROW).stdout == "prediction\n1\n"
    assert hoarder.communicate("0,0\n" * 100, timeout=30)[0].count("1") <= 3
    assert hoarder.returncode == 3


def test_a_server_stocks_only_once_between_proofs(trio):
    """Each time adds to the ledger, which only a proof empties."""
    done = trio.serve().query("--batch", 500, program=CHEATER, env={"SPOIL": "stock"}, status=4)
    assert done.stdout == "" and 'the check "stock" failed' in trio.log("model-owner") + trio.log("helper")


def test_a_session_ends_when_its_model_is_forbidden(small):
    """It fails without the mark "check: a forbidden model" in the source."""
    small.add("clinic")
    query = small.serve().hold_open(name="clinic")
    with (small.folder / "cluster.ini").open("a") as cluster:
        cluster.write("models = another\n")
    small.hang_up("model-owner")
    assert query.communicate("0,0\n", timeout=30)[0] == "" and "may no longer use" in small.log("clinic")


def test_a_session_does_not_keep_its_scores_once_its_section_has_bands(small):
    small.add("clinic")
    query = small.serve("--timeout", 1.5).hold_open(name="clinic")
    with (small.folder / "cluster.ini").open("a") as cluster:
        cluster.write("bands = 1.5\n")
    small.hang_up("model-owner")
    time.sleep(0.6)
    assert query.communicate("0,0\n", timeout=30)[0] == "" and "has changed" in small.log("clinic")
    assert small.query(name="clinic", **ONE_ROW).stdout == "prediction\n0\n"


def test_a_fingerprint_confirms_no_guess_at_the_model(small):
    """Whoever has the same file, but not the owner's key, gets another. That is "check: a secret nonce"."""
    fingerprints = {
        run("fingerprint", "--model", small.model, "--key", small.folder / f"{role}.key").stdout.split()[1]
        for role in SERVERS
    }
    assert len(fingerprints) == 2


def test_one_that_gets_labels_is_refused_a_model_that_has_only_scores(small):
    """It fails without the mark "check: labels alone" in the source."""
    member = {"weight": 1, "link": "sigmoid", "maps": [{}]}
    boosting = {"base": [0], "link": "identity"}
    stump(small.model, ([-1], [1]), version=3, classes=["no", "yes"], boosting=boosting, members=[member])
    small.add("modest", "reveal = label\n")
    small.start("model-owner", "--reveal=scores")
    small.start("helper")
    assert small.query(rows="-", input="1,0\n").stdout.startswith("prediction,p_no,p_yes\nyes,")
    refused = small.query(rows="-", input="1,0\n", name="modest", status=None)
    assert refused.stdout == "" and "gets only labels" in refused.stderr
