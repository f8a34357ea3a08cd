"""Category names are training data. These models are written by hand, so that each rule shows alone."""

import ctypes
import json
import re

import numpy as np
import pandas as pd
import pytest
from parties import INFER, first_answer, http, ready, request, run, stump

NAMES = [f"secret{number}" for number in range(100)]
METHODS = pytest.mark.parametrize("method", ["walk", "matrix"])


def every_third(path, names=NAMES, **members):
    """Answers 1 for the names 0, 3, 6, ... of `job` and for a missing cell, and else 2."""
    tree = {"left_categories": [list(range(0, len(names), 3)), None, None], "missing_left": [1, 0, 0]}
    members = {"feature_names": ["job", "age"], "category_names": [names, None], "version": 2} | members
    return stump(path, tree=tree, **members)


def answers(model, cells, *options, command="local"):
    rows = "job,age\n" + "".join(f"{cell},0\n" for cell in cells)
    lines = run(command, "--model", model, "--input", "-", *options, input=rows).stdout.split()
    return [int(line) for line in lines[1:]]


def told(trio):
    return run("inspect", *trio.files("feature-owner")).stdout


def restart(trio, *options):
    trio.stop("model-owner")
    trio.start("model-owner", *options)


@METHODS
@pytest.mark.parametrize("input_type", ["float32", "float64"])
@pytest.mark.parametrize("count", [65, 114, 115, 126, 127, 128])
def test_every_name_goes_its_own_way(tmp_path, method, input_type, count):
    """The counts lie on both sides of a size at which the matrix method's table doubles."""
    names = [f"n{number}" for number in range(count)]
    tests = [{"left_categories": [list(range(first, count, 2)), None, None]} for first in (0, 1)]
    unseen = "apart" if count < 120 else "missing"
    model = json.loads(
        every_third(tmp_path / "m.json", names, input_type=input_type, unseen=unseen).read_text()
    )
    model["trees"] = [
        model["trees"][0] | test | {"value": [None, [4 * n], [0]]} for n, test in enumerate(tests, 1)
    ]
    (tmp_path / "m.json").write_text(json.dumps(model))
    cells = [*names, "", *(f"unseen{number}" for number in range(300))]
    wanted = answers(tmp_path / "m.json", cells, command="predict")
    assert wanted[:2] == [2, 4] and answers(tmp_path / "m.json", cells, "--method", method) == wanted


@METHODS
def test_a_word_for_a_missing_value_is_missing_in_a_file_unless_it_is_a_name(mostree, tmp_path, method):
    model = every_third(tmp_path / "m.json", ["x", "NA", "y", "null", *NAMES], unseen="apart")
    assert answers(model, ["NA", "null", "None", "", "other"], "--method", method) == [2, 1, 1, 1, 2]
    with mostree.local(model, method=method) as session:
        frame = pd.DataFrame({"job": ["NA", "null", "None", None, "other"], "age": 0})
        assert session.predict(frame).tolist() == [2, 1, 2, 1, 2]


@pytest.mark.parametrize(
    ("names", "cells", "wanted"),
    [
        (list(range(100)), ["3", "3.0", " 3e0", "-0", "4", "NA", "x"], [1, 1, 1, 1, 2, 1, 2]),
        ([str(number) for number in range(100)], ["3.0", "4.0", "102"], [1, 2, 2]),
        ([f"{number:03}" for number in range(100)], ["003", "3", "003 "], [1, 2, 2]),
        ([str(2**53 + number) for number in range(100)], [2**53, 2**53 + 1, 2**53 + 3], [1, 2, 1]),
        ([float(np.float32(number / 10)) for number in range(100)], ["0.3", "0.4", "3"], [1, 2, 1]),
    ],
)
def test_a_number_is_its_value_and_a_text_is_exact(tmp_path, names, cells, wanted):
    assert answers(every_third(tmp_path / "m.json", names, unseen="apart"), cells) == wanted


@pytest.mark.parametrize(
    ("names", "rows"), [(NAMES, "job; age\n secret3; 0\n"), (list(range(950, 1050)), "job;age\n1.000;0\n")]
)
def test_a_cell_that_may_be_misread_is_refused(tmp_path, names, rows):
    words = ["local", "--model", every_third(tmp_path / "m.json", names), "--input", "-"]
    assert "line 2, column 1" in run(*words, input=rows, status=2).stderr
    assert "line 2" not in run(*words, input=f"job;age\n{names[3]};0\n").stderr


def test_an_aligned_table_and_one_without_a_header(tmp_path):
    words = ["local", "--model", every_third(tmp_path / "m.json", unseen="apart"), "--input", "-"]
    assert run(*words, input="job     | age\nsecret3 | 0\nsecret4 | 0\n").stdout.split()[1:] == ["1", "2"]
    every_third(tmp_path / "m.json", category_names=[NAMES, NAMES])
    assert run(*words, input="secret4,secret1\nsecret3,secret2\n").stdout.split()[1:] == ["2", "1"]


def test_very_many_names_take_wide_keys_and_other_cells_are_still_rounded(tmp_path):
    names = [f"n{number}" for number in range(2**16 + 1)]
    model = json.loads(every_third(tmp_path / "m.json", names, unseen="apart").read_text())
    on_age = {"feature": [1, -1, -1], "threshold": [1, 0, 0], "value": [None, [11], [21]]}
    model["trees"].append(model["trees"][0] | on_age | {"left_categories": [None] * 3})
    (tmp_path / "m.json").write_text(json.dumps(model))
    files = ["--model", tmp_path / "m.json"]
    assert "key bits   64" in run("inspect", *files).stdout
    assert "no room for a hash" in run("inspect", *files, "--key-bits=32", status=2).stderr
    tie = 1 + 2**-24
    rows = f"job,age\nn65535,{tie!r}\nn65536,{tie!r}\nn0,{tie + 2**-52!r}\nunseen,1\n"
    for method in ("walk", "matrix"):
        done = run("local", *files, "--method", method, "--input", "-", input=rows)
        assert done.stdout.split()[1:] == ["6", "6.5", "11", "6.5"]


def test_inspect_counts_the_names_that_are_sent(small):
    lists = [NAMES[:64], ["ill", "well"], NAMES]
    every_third(
        small.model, NAMES[:64], n_features=3, feature_names=["job", "state", "mail"], category_names=lists
    )
    own = run("inspect", "--model", small.model).stdout
    assert (
        "  64 names of categories\n    64 of job\n    0 of state (not read)\n    0 of mail (hidden texts)\n"
        in own
    )
    served = told(small.serve())
    assert "secret63" in served and "secret64" not in served and "well" not in served
    assert re.search(r"\b[0-9a-f]{64}\b", served)[0] in own

    revealed = ["--reveal-categories=state", "--reveal-categories=mail"]
    assert "166 names of categories" in run("inspect", "--model", small.model, *revealed).stdout
    restart(small, *revealed)
    assert "secret99" in told(small) and "well" in told(small)
    assert "no column" in run("inspect", "--model", small.model, "--reveal-categories=mial", status=2).stderr


@METHODS
def test_the_feature_owners_view_is_the_same_for_two_sets_of_names(small, tmp_path, method):
    views = []
    small.start("helper")
    for names in (NAMES, ["NA", "", "7", *(f"a much longer name, {number}" for number in range(97))]):
        every_third(small.model, names, unseen="apart")
        small.start("model-owner", "--method", method)
        plan = [
            "--batch=1",
            "--in-flight=1",
            "--stride=2",
            "--digits=1",
            "--slots=1",
            "--stats",
            tmp_path / "stats.json",
        ]
        small.query(*plan, rows="-", input="job,age\nsecret1,0\n")
        stats = json.loads((tmp_path / "stats.json").read_text())
        views.append((told(small), [stats[phase]["bytes"] for phase in ("setup", "offline", "online")]))
        small.stop("model-owner")
    assert views[0] == views[1] and "hidden texts" in views[0][0]


def test_a_padded_model_does_not_show_how_many_names_it_hides(tmp_path):
    padding, public = ["--method=matrix", "--pad-nodes=8", "--pad-thresholds=600"], set()
    for count in (65, 600):
        names = [f"n{number}" for number in range(count)]
        model = every_third(tmp_path / "m.json", names)
        public.add(run("inspect", "--model", model, *padding).stdout.partition("Both other parties")[2])
        assert answers(model, names[-3:], *padding) == answers(model, names[-3:], command="predict")
    assert len(public) == 1 and "fewer than 1024" in public.pop()
    too_few = ["inspect", "--model", model, "--pad-nodes=1024", "--pad-thresholds=599"]
    assert "600 hidden categories" in run(*too_few).stderr


def test_narrow_keys_need_the_names_of_a_tested_column(tmp_path):
    model = every_third(tmp_path / "m.json", category_names=[NAMES, NAMES])
    assert "--reveal-categories" in run("inspect", "--model", model, "--key-bits=8", status=2).stderr
    assert answers(model, NAMES[:3], "--key-bits=8", "--reveal-categories=job") == [1, 2, 2]


@METHODS
def test_records_keep_their_names_beside_a_hidden_column(tmp_path, method):
    model = json.loads(every_third(tmp_path / "m.json", category_names=[NAMES, NAMES]).read_text())
    model["trees"].append(model["trees"][0] | {"feature": [1, -1, -1], "value": [None, [11], [21]]})
    (tmp_path / "m.json").write_text(json.dumps(model))
    (tmp_path / "records.csv").write_text("id,job\n7,secret3\n8,secret4\n")
    files = ["--model", tmp_path / "m.json", "--records", tmp_path / "records.csv", "--id=id"]
    assert "  0 names of categories\n    0 of age (hidden texts)\n  each" in run("inspect", *files).stdout
    done = run("local", *files, "--method", method, "--input", "-", input="id,age\n7,secret1\n8,secret0\n")
    assert done.stdout.split()[1:] == ["11,1", "6.5,1"]


def test_a_code_is_refused_but_for_a_short_column_that_no_tree_tests(mostree, small):
    every_third(small.model, list(range(5, 105)), category_names=[list(range(5, 105)), ["young", "old"]])
    files = small.serve().files("feature-owner")[1::2]
    url = ready(small.gateway())
    assert first_answer(url, request([[6, 1]])) == -400
    with mostree.connect(*files) as session:
        with pytest.raises(mostree.BadInputError, match="hidden"):
            session.predict(np.array([[6, 1]]))
        assert session.predict(np.array([[np.nan, 1]])).tolist() == [1]
        assert session.predict([["6", 1]]).tolist() == [2]
    with (
        mostree.local(every_third(small.model)) as session,
        pytest.raises(mostree.BadInputError, match="categories are texts"),
    ):
        session.predict(pd.DataFrame({"job": [3], "age": [0]}))


def test_a_c_programs_cells_outlive_a_restart_but_not_the_model(mostree, small):
    lib, session = mostree._library.library(), ctypes.c_void_p()
    cells, answer, count = (ctypes.c_double * 2)(), ctypes.c_double(), ctypes.c_size_t()

    def predict():
        assert lib.mostree_session_connect(session) == 0
        status = lib.mostree_session_predict_found(session, ctypes.byref(answer), cells, None, 1)
        return answer.value if status == 0 else lib.mostree_error().decode()

    every_third(small.model, unseen="apart")
    files = [bytes(path) for path in small.serve().files("feature-owner")[1::2]]
    assert lib.mostree_session_open(ctypes.byref(session), *files, None) == 0
    assert "no codes" in predict()
    schema, names = lib.mostree_session_schema(session), (ctypes.c_char_p * 1)(b"secret3")
    assert lib.mostree_schema_category(schema, 0, 0) == b""
    counts, sizes = (ctypes.byref(count),) * 2, (ctypes.c_size_t(0), names, ctypes.c_size_t(1))
    assert lib.mostree_schema_match(ctypes.c_void_p(schema), cells, *counts, *sizes) == 0
    assert predict() == 1
    restart(small)
    assert predict() == 1
    # One check in 2^15 passes by chance, so two other models are tried.
    outcomes = []
    for extra in ("a", "b"):
        every_third(small.model, [*NAMES, extra], unseen="apart")
        restart(small)
        outcomes.append(predict())
    assert any("no codes" in str(outcome) for outcome in outcomes)
    lib.mostree_session_free(session)


def test_a_pin_and_a_gateway_outlive_a_restart_and_new_names(small):
    def answer(name):
        inputs = [("job", "BYTES", name), ("age", "FP64", 0)]
        body = {"inputs": [{"name": n, "datatype": kind, "shape": [1], "data": [v]} for n, kind, v in inputs]}
        status, reply = http(url + INFER, body)
        return json.loads(reply)["outputs"][0]["data"][0] if status == 200 else None

    every_third(small.model, unseen="apart")
    digest = re.search(r"\b[0-9a-f]{64}\b", told(small.serve()))[0]
    url = ready(small.gateway("--schema", digest))
    for names in (NAMES, [*NAMES, "new"]):
        every_third(small.model, names, unseen="apart")
        restart(small)
        assert small.query("--schema", digest, rows="-", input="job,age\nsecret3,0\n").stdout.split()[1] == "1"
        while (got := answer("secret3")) is None:
            ready(url)
        assert (got, answer("secret4")) == (1, 2)
