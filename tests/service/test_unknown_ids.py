"""No record, no score: a row whose ID has no record gets no answer, by any interface."""

import json
import math
import os
import re
import shutil
import socket
import struct
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from parties import BUILD, INFER, ROOT, Trio, free_port, http, ready, run, shelve, wait_for, with_records

ROWS = "id,amount\n7,0\n9,0\n,0\n8,0\n"
FRAME = {"id": ["7", "9", None, "8"], "amount": [0.0] * 4}
FOUND = [True, False, False, True]
OPEN = ["--lookup=open", "--show-id=id"]


def classifier(*classes):
    return {"classes": list(classes), "values": ([1, 0], [0, 1])}


@pytest.fixture
def bureau(tmp_path):
    def serve(*options, **members):
        trio.model, records = with_records(tmp_path, **members)
        trio.start("model-owner", *records, *options)
        trio.start("helper")
        return trio

    with Trio(tmp_path / "trio") as trio:
        yield serve


@pytest.mark.parametrize("words", [["predict"], ["local"], ["local", "--method=matrix", *OPEN]])
@pytest.mark.parametrize(
    ("members", "options", "lines"),
    [
        ({}, [], "prediction,found 1,1 ,0 ,0 2,1"),
        (classifier("a", "b"), [], "prediction,found a,1 ,0 ,0 b,1"),
        (classifier("a", "b"), ["--reveal=scores"], "prediction,p_a,p_b,found a,1,0,1 ,,,0 ,,,0 b,0,1,1"),
        ({}, ["--reveal=band", "--bands=1.5"], "prediction,found 0,1 ,0 ,0 1,1"),
    ],
)
def test_a_file_gets_no_answer_and_a_count(tmp_path, words, members, options, lines):
    model, records = with_records(tmp_path, **members)
    done = run(*words, "--model", model, *records, *options, "--input=-", input=ROWS)
    assert done.stdout.split() == lines.split()
    assert "5 lines: 2 answered, 2 without a record, 1 header" in done.stderr


@pytest.mark.parametrize("command", ["predict", "local"])
def test_the_model_owner_may_answer_with_missing_values(tmp_path, command):
    model, records = with_records(tmp_path)
    words = [command, "--model", model, *records, "--answer-unknown", "--input=-"]
    silent, told = run(*words, input=ROWS), run(*words, "--reveal-found", input=ROWS)
    assert silent.stdout == "prediction\n1\n2\n2\n2\n" and "without a record" not in silent.stderr
    assert told.stdout == "prediction,found\n1,1\n2,0\n2,0\n2,1\n"
    assert "4 answered (2 without a record)" in told.stderr


def test_a_model_that_takes_no_missing_cell_cannot_answer_unknown_ids(tmp_path):
    model, records = with_records(tmp_path, version=4, refuses=[["missing"], None])
    words = ["predict", "--model", model, *records, "--input=-"]
    assert run(*words, input=ROWS).stdout == "prediction,found\n1,1\n,0\n,0\n2,1\n"
    assert 'leave "score" missing' in run(*words, "--answer-unknown", input=ROWS, status=2).stderr


@pytest.mark.parametrize("null", ["NULL", "NaN", "\\N", " "])
def test_a_null_finds_no_record_that_lacks_an_id_too(tmp_path, null):
    model, records = with_records(tmp_path, f"id,score\n{null},0\n7,0\n{null},1\n")
    done = run("local", "--model", model, *records, "--input=-", input=f"id,amount\n7,0\n{null},0\n")
    assert done.stdout == "prediction,found\n1,1\n,0\n" and "warning" not in done.stderr


def test_a_skipped_row_is_counted_once(tmp_path):
    model, records = with_records(tmp_path)
    done = run("local", "--model", model, *records, "--bad-rows=skip", "--input=-", input=ROWS + "9,x\n")
    assert done.stdout.endswith("2,1\n,\n") and "2 answered, 2 without a record, 1 skipped" in done.stderr


def test_expect_takes_an_empty_answer_and_no_other(tmp_path):
    model, records = with_records(tmp_path, **classifier("a", "b"))
    words = ["predict", "--model", model, *records, "--input=-"]
    (expected := tmp_path / "expected.csv").write_text(run(*words, input=ROWS).stdout)
    assert "all 4 answers agree" in run(*words, "--expect", expected, input=ROWS).stderr
    expected.write_text("prediction\na\nb\nb\nb\n")
    assert (
        "line 3 has an answer, but no record" in run(*words, "--expect", expected, input=ROWS, status=2).stderr
    )
    run(*words, "--expect", expected, "--answer-unknown", input=ROWS)


@pytest.mark.parametrize("command", ["predict", "local"])
def test_a_column_that_both_files_bring_is_refused(tmp_path, command):
    model, records = with_records(tmp_path, "id,score,note\n7,0,x\n")
    words = [command, "--model", model, *records, "--input=-"]
    for heading in ("score", "Score"):
        done = run(*words, input=f"id,amount,{heading}\n7,0,1\n", status=2)
        assert '"score", and the records do too' in done.stderr and done.stdout == ""
    assert run(*words, input="id,amount,note\n7,0,y\n").stdout == "prediction,found\n1,1\n"


def test_a_column_of_the_records_is_refused_from_other_sources_too(mostree, tmp_path):
    model, records = with_records(tmp_path)
    frame, refusal = pd.DataFrame(FRAME).assign(score=1), "and the records do too"
    (expected := tmp_path / "expected.csv").write_text("prediction\n1\n")
    words = ["predict", "--model", model, *records, "--input=-", "--expect", expected]
    assert refusal in run(*words, input="id,amount,score\n7,0,1\n", status=2).stderr
    frame.to_parquet(tmp_path / "rows.parquet")
    with mostree.local(model, records=records[1], id="id") as session:
        with pytest.raises(mostree.BadInputError, match=refusal):
            session.predict(frame)
        with pytest.raises(mostree.BadInputError, match=refusal):
            session.predict_file(tmp_path / "rows.parquet", tmp_path / "answers.parquet")


def test_a_server_that_names_its_columns_cannot_probe_a_header(small, tmp_path):
    """check: a trial's names"""
    small.model, records = with_records(tmp_path)
    ours, theirs = socket.socketpair()
    with ours, theirs:
        small.start("model-owner", *records, "--supervised", stdin=theirs)
        small.start("helper")
        assert small.query(rows="-", input="id,amount,score\n8,0,0\n").stdout == "prediction,found\n2,1\n"


def test_a_real_server_does_not_send_the_names_of_its_columns(small, tmp_path):
    """They are far longer than all else that it sends."""
    names = [f"{number}{'x' * 4000}" for number in range(250)]
    text = f"id,{','.join(names)}\n7{',0' * len(names)}\n"
    small.model, records = with_records(tmp_path, text, feature_names=names, n_features=len(names))
    small.start("model-owner", *records, "--metrics", address := f"127.0.0.1:{free_port()}")
    small.start("helper")
    small.query(rows="-", input="id\n7\n")

    def sent():
        return int(re.search(r"(?m)^mostree_sent_bytes_total (\d+)", http(f"http://{address}/metrics")[1])[1])

    wait_for(sent)
    assert sent() < len(text)


@pytest.mark.parametrize(
    ("members", "known"), [({}, [1, 2]), (classifier("a", "b"), ["a", "b"]), (classifier("3", "4"), [3, 4])]
)
def test_python_raises_unless_it_is_asked_which(mostree, tmp_path, members, known):
    model, records = with_records(tmp_path, **members)
    pd.DataFrame(FRAME).to_parquet(tmp_path / "rows.parquet")
    with mostree.local(model, records=records[1], id="id") as session:
        with pytest.raises(mostree.UnknownIdError, match="2 of the 4 rows, first at position 1"):
            session.predict(FRAME)
        values, found = session.predict(FRAME, return_found=True)
        assert found.tolist() == FOUND and values[found].tolist() == known and pd.isna(values[~found]).all()
        assert session.predict({"id": [7, 8], "amount": [0, 0]}).tolist() == known
        if members:
            with pytest.raises(mostree.UnknownIdError):
                session.predict_proba(FRAME)
            assert np.isnan(session.predict_proba(FRAME, return_found=True)[0][~found]).all()
        session.predict_file(tmp_path / "rows.parquet", tmp_path / "answers.parquet")
    answers = pd.read_parquet(tmp_path / "answers.parquet")
    assert answers.columns[-1] == "found" and answers.pop("found").tolist() == FOUND
    assert answers.prediction[found].tolist() == known and answers[~found].isna().all(axis=None)


def test_python_gets_the_answers_that_the_model_owner_chooses_to_give(mostree, tmp_path):
    model, records = with_records(tmp_path)
    settings = {"records": records[1], "id": "id", "answer_unknown": True}
    with mostree.local(model, **settings) as session:
        assert session.predict(FRAME).tolist() == [1, 2, 2, 2]
        with pytest.raises(mostree.BadInputError, match="reveal_found"):
            session.predict(FRAME, return_found=True)
    with mostree.local(model, reveal_found=True, **settings) as session:
        assert session.predict(FRAME).tolist() == [1, 2, 2, 2]
        assert session.predict(FRAME, return_found=True)[1].tolist() == FOUND


def test_a_scorer_keeps_its_session_and_the_servers_see_every_row(bureau, mostree):
    address = f"127.0.0.1:{free_port()}"
    trio = bureau("--metrics", address)
    scorer = mostree.Scorer(*trio.files("feature-owner")[1::2])
    with pytest.raises(mostree.UnknownIdError):
        scorer.predict(FRAME)
    assert scorer.predict(FRAME, return_found=True)[1].tolist() == FOUND
    scorer.close()
    wait_for(lambda: "answered 8 rows" in trio.log("model-owner"))
    metrics = http(f"http://{address}/metrics")[1]
    assert "mostree_rows_total 8" in metrics and "unknown" not in metrics


def test_the_recipe_for_dask_answers_the_other_rows(bureau, mostree, tmp_path):
    pytest.importorskip("distributed")
    trio = bureau(**classifier("3", "4"))
    shutil.copy(trio.folder / "cluster.ini", tmp_path / "pair.ini")
    shutil.copy(trio.folder / "feature-owner.key", tmp_path / "pair.key")
    pd.DataFrame(FRAME).to_parquet(tmp_path / "rows.parquet")
    path = {"PYTHONPATH": os.path.dirname(os.path.dirname(mostree.__file__))}
    words = [ROOT / "examples/score_with_dask.py", "rows.parquet", "scores", "pair"]
    run(*words, program=sys.executable, cwd=tmp_path, env=os.environ | path)
    scores = pd.read_parquet(tmp_path / "scores")
    assert scores.found.tolist() == FOUND and scores.prediction.fillna(-1).tolist() == [3, -1, -1, 4]


def ask(url, ids, *outputs, **members):
    inputs = [
        {"name": "id", "datatype": "BYTES", "shape": [len(ids)], "data": ids},
        {"name": "amount", "datatype": "FP64", "shape": [len(ids)], "data": [0] * len(ids)},
    ]
    return http(url + INFER, {"inputs": inputs, "outputs": [{"name": name} for name in outputs], **members})


@pytest.mark.parametrize(
    ("members", "known", "in_binary"),
    [
        ({}, 1, struct.pack("<d", math.nan)),
        (classifier("a", "b"), "a", bytes(4)),
        (classifier("3", "4"), 3, struct.pack("<q", -(2**63))),
    ],
)
def test_the_gateway_refuses_unless_it_is_asked_which(bureau, members, known, in_binary):
    url = ready(bureau(**members).gateway())
    good, refused = ask(url, ["7", "8"]), ask(url, ["7", "9"])
    assert good[0] == 200 and [one["name"] for one in json.loads(good[1])["outputs"]] == ["prediction"]
    assert refused[0] == 422 and "1 of the 2 rows" in json.loads(refused[1])["error"]
    assert len(refused[1]) == len(good[1]) and ask(url, ["9"], "prediction")[0] == 422
    good, mixed = (ask(url, ["7", other], "prediction", "found") for other in ("8", "9"))
    assert [one["data"] for one in json.loads(mixed[1])["outputs"]] == [[known, None], [1, 0]]
    assert len(mixed[1]) == len(good[1])
    binary = {"parameters": {"binary_data_output": True}}
    status, text = ask(url, ["9"], "prediction", "found", **binary)
    assert status == 200 and text.endswith((in_binary + bytes(8)).decode(errors="replace"))
    assert "no record" in json.loads(ask(url, ["9"], **binary)[1])["error"]
    assert "mostree_unknown_ids_total 5" in http(url + "/metrics")[1]


def test_one_callers_unknown_id_leaves_the_others_and_the_session_alone(bureau):
    url = ready(bureau().gateway())
    ids = ["7", "9"] * 20
    with ThreadPoolExecutor(8) as callers:
        statuses = list(callers.map(lambda one: ask(url, [one])[0], ids))
    metrics = http(url + "/metrics")[1]
    assert statuses == [200, 422] * 20
    assert "mostree_rows_total 40" in metrics and "mostree_sessions_total 1" in metrics


def test_the_choice_is_one_of_a_versions_terms(small, tmp_path, mostree):
    """A session ends when unknown IDs are no longer answered or shown. check: answers taken back"""
    answering, both = "answer-unknown = yes\n", "answer-unknown = yes\nreveal-found = yes\n"
    changes = {"no-answer": (answering, ""), "no-found": ("", answering), "more": ("", both)}
    small.model, records = tmp_path / "models", "records = records.csv\nid = id\n"
    for name, (before, _) in changes.items():
        folder = shelve(small.model, name, 1, options=records + before, feature_names=["score", "amount"])
        (folder / "records.csv").write_text("id,score\n7,0\n")
    small.start("model-owner", "--timeout", 3)
    small.start("helper")
    files, row = small.files("feature-owner")[1::2], {"id": [7], "amount": [0]}
    sessions = {name: mostree.connect(*files, model_name=name) for name in changes}
    for name, (_, after) in changes.items():
        assert sessions[name].predict(row).tolist() == [10]
        (small.model / name / "1/options.ini").write_text(records + after)
    small.reload()
    wait_for(lambda: small.log("model-owner").count("connect anew") == 2)
    for name in ("no-answer", "no-found"):
        with pytest.raises(mostree.PeerError, match="has changed"):
            sessions[name].predict(row)
        with mostree.connect(*files, model_name=name) as session:
            assert session._terms != sessions[name]._terms
    with sessions["more"] as session:
        assert session.predict(row).tolist() == [10]


def test_a_job_of_the_release_that_scored_unknown_ids_can_start_over(small, tmp_path):
    """test_terms.py tries the other remedy."""
    copy = shutil.copytree(ROOT / "tests/fixtures/state-0.3", tmp_path / "copy")
    small.model, output = copy / "models", copy / "joined.csv"
    job, before = ["--model-name=joined", "--output", output, "--resume"], output.read_text()
    error = small.serve().query(*job, rows=copy / "rows.csv", status=2).stderr
    assert "start over" in error and "--answer-unknown" in error and output.read_text() == before
    output.rename(copy / "old.csv")
    small.query(*job, rows=copy / "rows.csv")
    assert output.read_text() == "prediction,found\n10,1\n11,1\n10,1\n11,1\n"


PROGRAM = r"""
#include <mostree/mostree.h>
#include <stdio.h>
#include <string.h>
static void show(int status, const double *answers) {
    printf("%d:", status);
    for (int i = 0; i < 4; i++)
        printf(" %g", answers[i]);
    puts("");
}
int main(int count, char **words) {
    mostree_options *options = mostree_options_new();
    mostree_session *session;
    mostree_model *model;
    char *metrics;
    const char *ids[] = {"7", "9"};
    double cells[2] = {0}, private[] = {5, 5, 5, 5}, clear[] = {5, 5, 5, 5};
    if (mostree_options_set(options, "records", words[3]) || mostree_options_set(options, "id", "id") ||
        mostree_model_load(&model, words[2], options) ||
        mostree_session_local(&session, words[1], words[2], options))
        return puts(mostree_error());
    const mostree_schema *schema = mostree_session_schema(session);
    printf("%d %zu %zu\n", mostree_schema_has_found(schema), mostree_schema_width(schema),
           mostree_schema_full_width(schema));
    show(mostree_session_predict_ids(session, private, cells, ids, 2), private);
    show(mostree_model_predict_ids(model, clear, cells, ids, 2), clear);
    show(mostree_session_predict_ids(session, private, cells, ids, 1), private);
    show(mostree_session_predict_found(session, private, cells, ids, 2), private);
    show(mostree_model_predict_found(model, clear, cells, ids, 2), clear);
    if (mostree_session_metrics(session, &metrics) || !strstr(metrics, "mostree_unknown_ids_total 2"))
        return 1;
    return mostree_session_finish(session);
}
"""


@pytest.mark.usefixtures("mostree")
def test_c_gets_no_score_and_no_wider_answer_than_it_asks_for(tmp_path):
    model, options = with_records(tmp_path)
    (source := tmp_path / "ids.c").write_text(PROGRAM)
    run(source, "-I", ROOT / "include", "-L", BUILD, "-lmostree", "-o", tmp_path / "ids", program="cc")
    done = run(
        BUILD / "mostree", model, options[1], program=tmp_path / "ids", env={"LD_LIBRARY_PATH": str(BUILD)}
    )
    narrow, full = "1 nan 5 5", "0: 1 1 nan 0"
    assert done.stdout.splitlines() == ["0 1 2", f"2: {narrow}", f"2: {narrow}", f"0: {narrow}", full, full]
