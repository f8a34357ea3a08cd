"""One job on many tracks, each with connections of its own."""

import json
import random

import pytest
from parties import run

ROWS = 20_000


@pytest.fixture
def job(small, tmp_path):
    """A file of rows, and its answers in the clear."""
    draw = random.Random(0)
    rows = tmp_path / "many.csv"
    rows.write_text("".join(f"{draw.uniform(-2, 2):.3f},{draw.random():.3f}\n" for _ in range(ROWS)))
    return rows, run("predict", "--model", small.model, "--input", rows).stdout


def test_a_long_job_takes_a_track_for_each_core(small, job, tmp_path):
    rows, answers = job
    small.start("model-owner", "--threads", 16, "--pad-nodes", 1 << 10, "--pad-depth", 12)
    small.start("helper", "--threads", 16)
    assert small.query("--threads", 16, "--stats", tmp_path / "stats.json", rows=rows).stdout == answers
    assert json.loads((tmp_path / "stats.json").read_text())["in_flight"] >= 12


def test_the_party_with_the_fewest_cores_decides(small, job, tmp_path):
    rows, answers = job
    small.start("model-owner", "--threads", 16, "--pad-nodes", 1 << 10, "--pad-depth", 12)
    small.start("helper", "--threads", 3)
    assert small.query("--threads", 16, "--stats", tmp_path / "stats.json", rows=rows).stdout == answers
    assert json.loads((tmp_path / "stats.json").read_text())["in_flight"] == 3


def test_all_tracks_share_one_imitated_link(small, job, tmp_path):
    """A sender cannot be done before its link has carried its bytes, however many connections it has."""
    rows, answers = job
    options = ["--in-flight", 16, "--link", "8mbit:0.1ms", "--stats", tmp_path / "stats.json"]
    assert run("local", "--model", small.model, "--input", rows, *options).stdout == answers
    stats = json.loads((tmp_path / "stats.json").read_text())
    directed_links, bytes_a_second = 6, 1e6
    assert stats["online"]["seconds"] > stats["online"]["bytes"] / directed_links / bytes_a_second / 2
