"""Python jobs: Parquet files, forks, and many workers over several pairs of servers."""

import os
import pickle
import shutil
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from parties import CHEATER, ROOT, SERVERS, Trio, run, shelve, stump, wait_for

NAMES = {"feature_names": ["a", "b"]}


def frame(rows):
    return pd.DataFrame({"b": 0.0, "n": np.arange(rows), "a": np.random.default_rng(0).integers(0, 2, rows)})


def paths(trio):
    return trio.files("feature-owner")[1::2]


def in_a_script(mostree, text, *arguments):
    folder = os.path.dirname(os.path.dirname(mostree.__file__))
    return run("-c", text, *arguments, program=sys.executable, env=os.environ | {"PYTHONPATH": folder})


def test_a_parquet_job_goes_on_where_it_failed(small, tmp_path, mostree):
    stump(small.model, ([1, 0], [0.25, 0.75]), classes=["no", "yes"], link="normalise", **NAMES)
    rows, source, output = frame(5000), tmp_path / "rows.parquet", tmp_path / "out.parquet"
    rows.to_parquet(source, row_group_size=1000)
    small.start("helper")

    def run_job(cap, keep=("n",), **settings):
        small.start("model-owner", "--reveal=scores", "--rows-per-hour", cap)
        try:
            with mostree.connect(*paths(small)) as session:
                session.predict_file(source, output, keep=keep, **settings)
        finally:
            small.stop("model-owner")

    with pytest.raises(mostree.PeerError, match="2500 rows are done"):
        run_job(2500)
    with pytest.raises(mostree.BadInputError, match="other columns are kept"):
        run_job(5000, keep="a", resume=True)
    # The cap outlives the restarts, and has room for each row just once.
    for cap in (5000, 1):
        run_job(cap, resume=True)
    answers = pd.read_parquet(output)
    assert list(answers) == ["n", "prediction", "p_no", "p_yes"] and answers.n.tolist() == rows.n.tolist()
    assert (
        answers.prediction.tolist() == [["no", "yes"][a] for a in rows.a]
        and (answers.p_yes == 0.75 * rows.a).all()
    )


def test_bad_rows_and_bad_files(tmp_path, mostree):
    source, output = tmp_path / "rows.parquet", tmp_path / "out.parquet"
    pd.DataFrame({"a": ["0", "x", "1", None], "b": 0}).to_parquet(source)
    with mostree.local(stump(tmp_path / "m.json", **NAMES)) as session:
        with pytest.raises(mostree.BadInputError, match="row 2"):
            session.predict_file(source, output)
        with pytest.warns(UserWarning, match="row 2"):
            session.predict_file(source, output, bad_rows="skip")
        assert pd.read_parquet(output).prediction.fillna(0).tolist() == [1, 0, 2, 2]
        assert sorted(path.name for path in tmp_path.glob("out*")) == ["out.parquet"]
        for wrong in (source, tmp_path / "none/out.parquet", tmp_path / "out.csv", tmp_path):
            with pytest.raises(mostree.BadInputError):
                session.predict_file(source, wrong)
        frame(0).to_parquet(source)
        session.predict_file(source, output)
        assert list(pd.read_parquet(output)) == ["prediction"]
        (tmp_path / "rows.csv").write_text("n,a,b\n5,1,0\n")
        session.predict_file(tmp_path / "rows.csv", tmp_path / "out.csv", keep=["n", "b"])
        assert (tmp_path / "out.csv").read_text() == "n,b,prediction\n5,0,2\n"


FORKS = """
import os, sys, mostree
with mostree.local(sys.argv[1]) if len(sys.argv) == 2 else mostree.connect(*sys.argv[1:]) as session:
    session.predict([[0, 0]])
    for child in range(6):
        if os.fork() == 0:
            try:
                child % 2 and session.predict([[0, 0]])
            except mostree.BadInputError as error:
                print("forked" in str(error), flush=True)
            sys.exit()
        assert os.wait()[1] == 0
        print(session.predict([[1, 0]]), flush=True)
"""


@pytest.mark.parametrize("is_local", [False, True])
def test_a_fork_is_harmless(small, mostree, is_local):
    arguments = [small.model] if is_local else paths(small.serve())
    assert in_a_script(mostree, FORKS, *arguments).stdout.split() == ["[2.]", "True", "[2.]"] * 3


@pytest.fixture
def pairs(tmp_path):
    """Two pairs of servers with keys of their own, and one folder of models."""
    (shelve(tmp_path / "models", "risk", 1, **NAMES) / "nonce").write_text("n" * 32)
    with Trio(tmp_path / "one", tmp_path / "models") as one, Trio(tmp_path / "two", tmp_path / "models") as two:
        yield [trio.serve("--state", trio.folder / "state") for trio in (one, two)]


def scorer_of(mostree, pairs):
    return mostree.Scorer(*zip(*map(paths, pairs), strict=True), timeout=2)


def copy_pairs(pairs, folder):
    """Under the names that the recipes take."""
    for trio in pairs:
        for path, ending in zip(paths(trio), ("ini", "key"), strict=True):
            shutil.copy(path, folder / f"{trio.folder.name}.{ending}")
    return [trio.folder.name for trio in pairs]


def rows_answered(trio):
    return sum(
        int(line.split(",")[-1])
        for line in run("usage", "--state", trio.folder / "state", status=None).stdout.split()[1:]
    )


def test_a_scorer_keeps_to_its_version(pairs, mostree):
    pickled = pickle.dumps(scorer := scorer_of(mostree, pairs))
    assert b"PRIVATE" not in pickled
    shelve(pairs[0].model, "risk", 2, **NAMES)
    for trio in pairs:
        trio.reload()
    assert pickle.loads(pickled).predict([[1, 0]]).tolist() == [11]
    scorer.close()
    stump(pairs[0].model / "risk/1/model.json", ([5], [6]), **NAMES)
    for trio in pairs:
        trio.reload()
    with pytest.raises(mostree.PeerError, match="another model"):
        scorer.predict([[1, 0]])


def test_a_scorer_never_retries_a_failed_check(pairs, mostree):
    for trio in pairs:
        trio.stop("helper")
        trio.start("helper", program=CHEATER, env={"SPOIL": "reshare"})
    scorer = scorer_of(mostree, pairs)
    for _ in range(2):
        with pytest.raises(mostree.CheatError):
            scorer.predict([[0, 0]])
    wait_for(lambda: any("incident" in trio.log("model-owner") for trio in pairs))
    assert sorted("incident" in trio.log("model-owner") for trio in pairs) == [False, True]


def test_dask_scores_a_data_set_over_two_pairs_of_which_one_is_killed(pairs, tmp_path, mostree):
    rows = frame(400_000)
    (tmp_path / "rows").mkdir()
    for part in range(40):
        rows[part * 10_000 : (part + 1) * 10_000].to_parquet(tmp_path / f"rows/{part}.parquet")
    folder = os.path.dirname(os.path.dirname(mostree.__file__))
    script = (ROOT / "examples/score_with_dask.py").resolve()
    job = subprocess.Popen(
        [sys.executable, script, "rows", "scores", *copy_pairs(pairs, tmp_path)],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": folder},
    )
    try:
        wait_for(lambda: job.poll() is not None or all(map(rows_answered, pairs)), 100)
        for role in SERVERS:
            pairs[0].stop(role)
        assert job.wait(200) == 0
    finally:
        job.kill()
    scores = pd.read_parquet(tmp_path / "scores").sort_values("n")
    assert scores.prediction.tolist() == (10 + rows.a).tolist() and 0 < rows_answered(pairs[0]) < 150_000
