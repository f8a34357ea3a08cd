"""Choosing between the walk and the matrix method, as both owners see it."""

import json
import re

import pytest
from parties import MODEL, ONE_ROW, ROWS, clear_answers, run, stump


def plan_of(tmp_path, *options):
    done = run("local", "--model", MODEL, "--input", ROWS, "--stats", tmp_path / "s.json", *options)
    assert done.stdout == clear_answers()
    return json.loads((tmp_path / "s.json").read_text()) | {"log": done.stderr}


@pytest.mark.parametrize(
    ("options", "wanted"),
    [
        ("--method walk", {"method": "walk"}),
        ("--method matrix", {"method": "matrix"}),
        ("--digits 2 --slots 4 --stride 2", {"method": "matrix", "digits": 2, "slots": 4, "stride": 2}),
        ("--method matrix --slots complete --key-bits 8", {"method": "matrix", "slots": "complete"}),
        ("--selection rss", {"method": "walk"}),
        ("--pad-depth 30", {"method": "walk"}),
        ("--pad-depth 30 --pad-thresholds 100 --method matrix", {"method": "matrix"}),
    ],
)
def test_options_fix_the_plan(tmp_path, options, wanted):
    plan = plan_of(tmp_path, *options.split())
    assert {name: plan[name] for name in wanted} == wanted
    assert "warning" not in plan["log"]


@pytest.mark.parametrize(
    ("options", "ignored"),
    [
        ("--method walk --digits 2", "--digits"),
        ("--method matrix --stride 8", "--stride"),
        ("--method matrix --selection dpf", "--method"),
    ],
)
def test_an_option_that_cannot_apply_is_named(tmp_path, options, ignored):
    assert re.search(f"warning: .*{ignored}.* is ignored", plan_of(tmp_path, *options.split())["log"])


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--method matrix --pad-nodes 5000", "needs --pad-thresholds"),
        ("--pad-thresholds 2 --method matrix", "is less than"),
        ("--method matrix --pad-nodes 100000 --pad-depth 90 --pad-thresholds 9999 --memory 500", "--memory"),
    ],
)
def test_what_the_matrix_method_cannot_do_is_refused(options, cause):
    assert cause in run("local", "--model", MODEL, "--input", ROWS, *options.split(), status=2).stderr


def test_an_owner_who_pads_announces_only_what_it_did_before(small):
    small.start("model-owner", "--pad-depth", 9)
    small.start("helper")
    served = run("inspect", *small.files("feature-owner")).stdout
    assert re.search(r"methods +walk\n", served) and "thresholds" not in served


def test_a_feature_owner_sees_what_the_matrix_method_discloses(small):
    small.start("model-owner", "--method", "matrix")
    small.start("helper")
    served = run("inspect", *small.files("feature-owner")).stdout
    assert "symmetric  yes" in served and "thresholds fewer than 2 in each of 2" in served
    assert small.query(**ONE_ROW).stdout == "prediction\n1\n"


def test_inspect_estimates_for_the_link(tmp_path):
    def estimates(*options):
        text = run("inspect", "--model", stump(tmp_path / "m.json"), *options).stdout
        return [
            float(re.search(rf"wins +([\d.e-]+) {unit}", text)[1]) for unit in ("s online", "rows a second")
        ]

    (quick_query, quick_rate), (slow_query, slow_rate) = estimates(), estimates("--link", "wan")
    assert slow_query > 0.4 > 10 * quick_query and slow_rate < quick_rate


@pytest.mark.parametrize(
    "method", ["walk --stride 1 --pad-nodes 2097152", "matrix --digits 1 --slots 1 --pad-nodes 2048"]
)
def test_large_tables_wait_for_a_slow_link(tmp_path, method):
    """The walk sends two long tables in a row, and together they must keep to the link's window."""
    options = [
        "--pad-depth",
        20,
        "--pad-thresholds",
        32767,
        "--link",
        "100mbit:1ms",
        "--method",
        *method.split(),
    ]
    done = run("local", "--model", stump(tmp_path / "m.json"), "--input", "-", *options, input="0,0\n")
    assert done.stdout == "prediction\n1\n"
