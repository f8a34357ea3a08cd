"""A model owner chooses the names, and sees how many rows come and when."""

import json
import re
import subprocess
import time

import pytest
from parties import BUILD, INFER, ONE_ROW, http, ready, request, run, stump, wait_for, with_records


def rows_seen(trio, text, *options):
    """What the model owner's log says of one more session."""
    before = trio.log("model-owner").count("\n")
    trio.query(*options, rows="-", input=text, status=None)
    wait_for(lambda: trio.log("model-owner").count("\n") > before)
    return trio.log("model-owner").splitlines()[-1]


@pytest.mark.parametrize(
    ("names", "files"),
    [
        (["61", "7"], ["61,7\n1,2\n", "62,8\n1,2\n"]),
        (["61", "b"], ["61,0\n1,2\n", "62,0\n1,2\n"]),
        (
            ["a", "note"],
            ["a,note\n0,\n0,\n0,ill\n0,\n", "a,note\n0,ill\n0,\n0,\n0,\n", "a,note\n0,\n0,\n0,\n0,\n"],
        ),
    ],
)
def test_names_show_nothing_of_the_cells(small, names, files):
    stump(small.model, feature_names=names)
    small.serve()
    seen = {rows_seen(small, text) for text in files}
    assert len(seen) == 1 and "answered" in seen.pop()


def test_a_pin_accepts_only_the_names_that_were_seen(small, mostree):
    stump(small.model, feature_names=["a", "b"])
    files = small.serve().files("feature-owner")
    served, own = run("inspect", *files).stdout, run("inspect", "--model", small.model).stdout
    digest = re.search(r"\b[0-9a-f]{64}\b", served)[0]
    assert digest in own and "a" in served.split()
    assert small.query("--schema", digest, **ONE_ROW).stdout == "prediction\n1\n"
    with mostree.connect(*files[1::2], schema=digest) as session:
        assert session.schema == digest

    stump(small.model, feature_names=["a", "c"])
    small.hang_up("model-owner")
    wait_for(lambda: "loaded the model" in small.log("model-owner"))
    assert "--schema pins" in small.query("--schema", digest, status=2, **ONE_ROW).stderr
    with pytest.raises(mostree.BadInputError, match="pins"):
        mostree.connect(*files[1::2], schema=digest)
    url = small.gateway("--schema", digest)
    wait_for(lambda: "pins" in http(f"{url}/v2/health/ready")[1])


def test_batches_never_wait_for_their_answers_to_be_written(small, tmp_path):
    stump(small.model, ([1, 0], [0, 1]), classes=["x" * 1000, "y"])
    (tmp_path / "rows.csv").write_text("0,0\n" * 20000)
    small.serve()
    query = small.start_query(tmp_path / "rows.csv", "--batch", 500)
    # Nobody has read a byte, so writing is stuck in the first batch.
    wait_for(lambda: "answered 20000 rows" in small.log("model-owner"))
    assert query.communicate(timeout=60)[0].count("x" * 1000) == 20000


def test_a_reply_is_equally_long_for_every_class(small):
    stump(small.model, ([1, 0], [0, 1]), classes=["x" * 1000, "y"])
    url = ready(small.serve().gateway())
    for binary in (False, True):
        bodies = [request([[cell, 0]]) | {"parameters": {"binary_data_output": binary}} for cell in (0, 1)]
        assert len({len(http(url + INFER, body)[1]) for body in bodies}) == 1


@pytest.mark.parametrize("values", [(0.5, 0.1 + 0.2), (0, -1.2345678901234567e-300), (1, 1e308)])
def test_a_reply_is_equally_long_for_every_number(small, values):
    stump(small.model, [[value] for value in values])
    url = ready(small.serve().gateway())
    replies = [http(url + INFER, request([[cell, 0]]))[1] for cell in (0, 1)]
    assert [json.loads(reply)["outputs"][0]["data"][0] for reply in replies] == list(values)
    assert len(replies[0]) == len(replies[1])


def test_a_pipe_gets_no_answer_before_the_slowest_could_have_been_written(small):
    """Only a least time is asked for, which no load on this machine can break."""
    outputs, seconds_a_number = 4096, 10e-6
    stump(small.model, ([0] * outputs, [1e-300] * outputs))
    query = small.serve().start_query("-", stdin=subprocess.PIPE)
    for turn in range(5):
        start = time.monotonic()
        query.stdin.write("0,0\n")
        query.stdin.flush()
        lines = [query.stdout.readline() for _ in range(1 if turn else 2)]
        assert lines[-1] == ",".join("0" * outputs) + "\n"
        assert time.monotonic() - start >= outputs * seconds_a_number


def test_many_short_names_take_little_memory(small):
    stump(small.model, category_names=[[chr(33 + code) for code in range(90)] * 60000, None])
    small.start("model-owner", "--reveal-categories=f0")
    small.start("helper")
    url = small.gateway("--memory", 128)
    wait_for(lambda: "names need more memory" in http(f"{url}/v2/health/ready")[1])
    assert small.status("feature-owner", "VmHWM") < 128 << 10


def test_an_open_lookup_sees_only_a_column_that_the_feature_owner_names(trio, tmp_path):
    trio.model, options = with_records(tmp_path)
    trio.start("model-owner", *options, "--lookup=open")
    trio.start("helper")
    rows = {"rows": "-", "input": "id,customer,amount\n8,7,0\n"}
    assert "--show-id" in trio.query(**rows, status=2).stderr
    assert "answered" not in trio.log("model-owner")
    assert trio.query("--show-id=customer", **rows).stdout == "prediction,found\n1,1\n"
    described = run("inspect", *trio.files("feature-owner")).stdout
    assert "the model owner learns who is asked about" in described and "score" not in described


def test_renaming_the_ids_column_agrees_to_nothing(trio, mostree, tmp_path):
    """check: consent"""
    trio.model, options = with_records(tmp_path)
    rows = {"rows": "-", "input": "id,customer,amount\n8,7,0\n"}
    files, frame = trio.files("feature-owner")[1::2], {"id": [8], "customer": [7], "amount": [0]}
    trio.start("helper")
    for lookup, right, wrong in (("hidden", "id-column", "show-id"), ("open", "show-id", "id-column")):
        trio.start("model-owner", *options, "--lookup", lookup)
        assert trio.query(f"--{right}=customer", **rows).stdout == "prediction,found\n1,1\n"
        assert f"--{right}" in trio.query(f"--{wrong}=customer", status=2, **rows).stderr
        with mostree.connect(*files, **{right.replace("-", "_"): "customer"}) as session:
            assert session.predict(frame).tolist() == [1]
        with pytest.raises(mostree.BadInputError, match=right):
            mostree.connect(*files, **{wrong.replace("-", "_"): "customer"})
        url = trio.gateway(f"--{wrong}=customer")
        wait_for(lambda url=url, right=right: f"--{right}" in http(f"{url}/v2/health/ready")[1])
        trio.stop("feature-owner")
        trio.stop("model-owner")


@pytest.mark.parametrize("command", ["predict", "local"])
def test_a_trial_takes_the_same_words_for_the_ids_column(tmp_path, command):
    model, options = with_records(tmp_path)
    words, rows = [command, "--model", model, *options, "--input", "-"], "id,customer,amount\n8,7,0\n"
    assert run(*words, "--id-column=customer", input=rows).stdout == "prediction,found\n1,1\n"
    assert "--id-column" in run(*words, "--show-id=customer", input=rows, status=2).stderr
    both = ["--lookup=open", "--show-id=customer", "--id-column=id"]
    assert "different columns" in run(*words, *both, input=rows, status=2).stderr


@pytest.mark.parametrize(
    ("members", "options"),
    [({}, ["--lookup=open"]), ({"unseen": "apart"}, []), ({"category_names": [None, [7, 8]]}, [])],
)
def test_a_pin_covers_how_rows_are_read_and_shown(trio, tmp_path, members, options):
    """tests/unit/pins.c has the rule. This shows that the servers' and `inspect`'s digests follow it."""
    pinned = {"version": 2, "category_names": [None, ["7", "8"]], "tree": {"feature": [1, -1, -1]}}
    trio.model, records = with_records(tmp_path, **pinned)

    def digest(*more):
        return re.search(r"\b[0-9a-f]{64}\b", run("inspect", "--model", trio.model, *records, *more).stdout)[0]

    before = digest()
    with_records(tmp_path, **pinned | members)
    trio.start("model-owner", *records, *options)
    trio.start("helper")
    rows = {"rows": "-", "input": "id,amount\n7,7\n"}
    consent = ["--show-id=id"] if options else []
    assert "--schema pins" in trio.query("--schema", before, *consent, status=2, **rows).stderr
    assert trio.query("--schema", digest(*options), *consent, **rows).stdout == "prediction,found\n1,1\n"


@pytest.fixture
def ids_seen(trio, tmp_path):
    """Serves an open lookup that takes `note` for a number, and gives the IDs that the model owner has seen."""
    records = "id,score\n" + "".join(f"{number},{number}\n" for number in range(1, 9))
    trio.model, options = with_records(tmp_path, records, feature_names=["score", "note"])
    trio.start("model-owner", *options, "--lookup=open", program=BUILD / "tests/nosy_mostree")
    trio.start("helper")
    return lambda: re.findall(r"the record with (\w+)", trio.log("model-owner"))


@pytest.mark.parametrize(("bad_rows", "status"), [("skip", 0), ("stop", 2)])
@pytest.mark.parametrize("note", ["ill", '"ill\nagain"'])
def test_a_row_that_fails_under_the_owners_names_shows_its_true_id(trio, ids_seen, bad_rows, status, note):
    rows = f"id,note\n1,\n2,{note}\n3,\n4,{note}\n5,\n"
    done = trio.query("--show-id=id", "--bad-rows", bad_rows, rows="-", input=rows, status=None)
    assert ids_seen() == ["1", "2", "3", "4", "5"]
    assert done.returncode == status or "\n" in note


def test_a_row_of_the_wrong_width_shows_no_other_column(trio, ids_seen):
    trio.query("--show-id=id", "--bad-rows=skip", rows="-", input="note,id\n0,1\n0,7,2\n0,3\n")
    assert ids_seen() == ["1", "nan", "3"]


@pytest.mark.filterwarnings("ignore")
def test_a_skipped_row_of_parquet_shows_its_true_id(trio, ids_seen, mostree, tmp_path):
    import pandas as pd

    pd.DataFrame({"id": [1, 2, 3], "note": [None, "ill", "0"]}).to_parquet(tmp_path / "rows.parquet")
    with mostree.connect(*trio.files("feature-owner")[1::2], show_id="id") as session:
        session.predict_file(tmp_path / "rows.parquet", tmp_path / "answers.parquet", bad_rows="skip")
    assert ids_seen() == ["1", "2", "3"]


def test_the_ids_name_cannot_choose_the_header(trio, tmp_path):
    trio.model, options = with_records(tmp_path, "Smith,score,amount\n7,0,0\n")
    trio.start("model-owner", *options[:2], "--id=Smith")
    trio.start("helper")
    assert rows_seen(trio, "name\nSmith\nJones\n") == rows_seen(trio, "name\nBrown\nJones\n")


def test_names_that_show_a_line_to_be_a_header_leave_the_count_as_it_was(small):
    """Both columns hold texts, so by its form the first line could be a row."""
    stump(small.model, feature_names=["Smith", "ill"], category_names=[["Brown", "Jones"], ["ill", "well"]])
    small.serve()
    seen = {rows_seen(small, f"{name},ill\nJones,ill\nJones,well\n") for name in ("Smith", "Brown")}
    assert len(seen) == 1 and "answered 3 rows" in seen.pop()
