"""The model owner's own columns, through servers, the gateway and the libraries."""

import json
import signal
import struct

import numpy as np
import pandas as pd
import pytest
from parties import BUILD, INFER, ROOT, SANITIZED, Trio, http, ready, run, wait_for, with_records

ROWS = {"rows": "-", "input": "id,amount\n7,0\n8,0\n9,0\n"}
BIG = 2**63 + 1
RECORDS = f"id,score\n7,0\n8,1\n{BIG},0\n-5,0\n"


@pytest.fixture
def bureau(tmp_path):
    model, options = with_records(tmp_path, RECORDS)
    with Trio(tmp_path / "trio", model) as trio:
        trio.start("helper")
        trio.start_owner = lambda *more: trio.start("model-owner", *options, *more)
        trio.records = options[1]
        yield trio


def test_sighup_rereads_the_records_and_a_bad_file_leaves_the_old(bureau):
    def reload(text, outcome):
        bureau.records.write_text(text)
        bureau.processes["model-owner"].send_signal(signal.SIGHUP)
        wait_for(lambda: outcome in bureau.log("model-owner"))

    bureau.start_owner()
    assert bureau.query(**ROWS).stdout == "prediction,found\n1,1\n2,1\n,0\n"
    reload(RECORDS, "have not changed")
    reload("id,score\n9,0\n", "its records again")
    assert bureau.query(**ROWS).stdout == "prediction,found\n,0\n,0\n1,1\n"
    reload("id,score\n7,0\n7,0\n", "line 3: the same ID as on line 2")
    assert bureau.query(**ROWS).stdout == "prediction,found\n,0\n,0\n1,1\n"


def test_a_hidden_table_that_does_not_fit_is_refused_before_it_is_sent(bureau):
    bureau.start_owner("--pad-records", 1 << 20)
    assert "--lookup open" in bureau.query("--memory=64", **ROWS, status=2).stderr
    assert bureau.status("helper", "VmHWM") < 40_000 or SANITIZED
    bureau.stop("model-owner")
    assert bureau.start_owner("--pad-records", 1 << 20, "--memory=160").wait(60) == 2
    assert "--lookup open" in bureau.log("model-owner").splitlines()[-1]


def tensor(name, datatype, data, shape=None):
    return {"name": name, "datatype": datatype, "shape": shape or [len(data)], "data": data}


def outputs(url, *inputs):
    status, text = http(url + INFER, {"inputs": list(inputs)})
    assert status == 200, text
    return {output["name"]: output["data"] for output in json.loads(text)["outputs"]}


@pytest.mark.parametrize("lookup", ["hidden", "open"])
def test_the_gateway_takes_ids_as_text_or_integers(bureau, lookup):
    bureau.start_owner("--answer-unknown", "--reveal-found", "--lookup", lookup)
    name = "customer" if lookup == "open" else "id"
    url = ready(bureau.gateway(*(["--show-id", name] if lookup == "open" else [])))
    metadata = json.loads(http(url + "/v2/models/model")[1])
    assert [(one["name"], one["datatype"]) for one in metadata["inputs"]] == [
        ("input", "FP64"),
        (name, "BYTES"),
    ]
    assert "score" not in json.dumps(metadata)
    expected = {"prediction": [1, 2, 1, 2, 2], "found": [1, 1, 1, 0, 0]}
    texts = tensor(name, "BYTES", ["7", " 8", str(BIG), "007", ""])
    assert outputs(url, tensor("amount", "FP32", [0] * 5), texts) == expected
    integers = tensor(name, "UINT64", [7, 8, BIG, BIG - 1, None], [5, 1])
    assert outputs(url, integers, tensor("input", "FP64", [0] * 5, [5, 1])) == expected

    binary = {"name": name, "datatype": "INT64", "shape": [2], "parameters": {"binary_data_size": 16}}
    head = json.dumps({"inputs": [tensor("amount", "FP64", [0, 0]), binary]}).encode()
    reply = http(url + INFER, head + struct.pack("<2q", -5, 5), {"Inference-Header-Content-Length": len(head)})
    assert json.loads(reply[1])["outputs"][1]["data"] == [1, 0]

    for bad, message in [
        (tensor("other", "BYTES", ["7"]), "should hold the ID"),
        (tensor(name, "FP32", [2**24]), "may have been rounded"),
        (tensor(name, "INT64", [7.5]), "may have been rounded"),
        (tensor(name, "INT64", [7, 8]), "must have the shape [1]"),
    ]:
        status, text = http(url + INFER, {"inputs": [tensor("amount", "FP64", [0]), bad]})
        assert status == 400 and message in text


def test_a_gateway_follows_new_records(bureau):
    bureau.start_owner("--answer-unknown")
    url = ready(bureau.gateway())
    asked = [tensor("amount", "FP64", [0]), tensor("id", "INT32", [9])]
    assert outputs(url, *asked) == {"prediction": [2]}
    bureau.records.write_text("id,score\n9,0\n")
    bureau.hang_up("model-owner")
    wait_for(lambda: outputs(url, *asked) == {"prediction": [1]})


def test_python_takes_ids_from_a_frame_or_apart(mostree, tmp_path):
    polars, pyarrow = pytest.importorskip("polars"), pytest.importorskip("pyarrow")
    model, options = with_records(tmp_path, RECORDS)
    with mostree.local(model, records=options[1], id="id", answer_unknown=True, reveal_found=True) as session:
        assert (session.id_name_, session.feature_names_in_) == ("id", ["amount"])
        table = {"amount": [0, 0, 0], "id": [7, None, 8]}
        for frame in (
            pd.DataFrame(table),
            pd.DataFrame(table, dtype="Int64"),
            polars.DataFrame(table),
            pyarrow.table(table),
        ):
            values, found = session.predict(frame, return_found=True)
            assert (values.tolist(), found.tolist()) == ([1, 2, 2], [True, False, True])
        ids = ["7", b"7", np.int8(7), BIG, "007", "7\0", ""]
        assert session.predict(np.zeros((7, 1)), ids=ids).tolist() == [1, 1, 1, 1, 2, 2, 2]
        for ids in (
            None,
            "7",
            [7, 8],
            [7.5],
            [2.0**53],
            np.float32([2**24]),
            polars.Series([2**24], dtype=polars.Float32),
        ):
            with pytest.raises(mostree.BadInputError):
                session.predict(np.zeros((1, 1)), ids=ids)
    with pytest.raises(mostree.BadInputError, match="show-id"):
        mostree.local(model, records=options[1], id="id", lookup="open")


def test_a_pipeline_takes_its_raw_columns_from_both_sides(mostree, tmp_path):
    from sklearn import compose, ensemble, impute, pipeline, preprocessing

    random = np.random.default_rng(0)
    people = pd.DataFrame(
        {
            "debt": random.normal(size=300),
            "city": random.choice(list("abc"), 300),
            "amount": random.normal(size=300),
        }
    )
    labels = people.debt + people.amount + (people.city == "b") > 0.5
    numbers = pipeline.make_pipeline(impute.SimpleImputer(), preprocessing.StandardScaler())
    steps = compose.make_column_transformer(
        (numbers, ["debt", "amount"]), (preprocessing.OneHotEncoder(handle_unknown="ignore"), ["city"])
    )
    fitted = pipeline.make_pipeline(steps, ensemble.GradientBoostingClassifier(n_estimators=9)).fit(
        people, labels
    )
    people[["debt", "city"]][:250].to_csv(tmp_path / "records.csv", index_label="id")
    joined = people.copy()
    joined.loc[250:, ["debt", "city"]] = np.nan
    for more in ({}, {"lookup": "open", "show_id": "id"}):
        with mostree.local(
            fitted, rows=people, records=tmp_path / "records.csv", id="id", answer_unknown=True, **more
        ) as session:
            scores = session.predict_proba(people[["amount"]].reset_index(names="id"))
        np.testing.assert_allclose(scores, fitted.predict_proba(joined), atol=1e-6)


PROGRAM = r"""
#include <mostree/mostree.h>
#include <stdio.h>
int main(int count, char **words) {
    mostree_options *options = mostree_options_new();
    mostree_session *session;
    mostree_model *model;
    const char *ids[] = {"7", NULL};
    double cells[2] = {0}, private[4], clear[4];
    if (mostree_options_set(options, "records", words[3]) || mostree_options_set(options, "id", "id") ||
        mostree_options_set(options, "reveal-found", "yes") || mostree_model_load(&model, words[2], options) ||
        mostree_session_local(&session, words[1], words[2], options) ||
        mostree_session_predict(session, private, cells, 2) != MOSTREE_BAD_INPUT ||
        mostree_model_predict(model, clear, cells, 2) != MOSTREE_BAD_INPUT ||
        mostree_session_predict_ids(session, private, cells, ids, 2) ||
        mostree_model_predict_ids(model, clear, cells, ids, 2))
        return puts(mostree_error());
    const mostree_schema *schema = mostree_session_schema(session);
    printf("%s %d %zu", mostree_schema_id(schema),
           mostree_schema_has_found(schema), mostree_schema_width(schema));
    for (int i = 0; i < 4; i++)
        printf(" %g=%g", private[i], clear[i]);
    return mostree_session_finish(session);
}
"""


@pytest.mark.usefixtures("mostree")
def test_c_takes_ids_and_refuses_rows_without(tmp_path):
    model, options = with_records(tmp_path)
    (tmp_path / "ids.c").write_text(PROGRAM)
    run(
        tmp_path / "ids.c",
        "-I",
        ROOT / "include",
        "-L",
        BUILD,
        "-lmostree",
        "-o",
        tmp_path / "ids",
        program="cc",
    )
    done = run(
        BUILD / "mostree", model, options[1], program=tmp_path / "ids", env={"LD_LIBRARY_PATH": str(BUILD)}
    )
    assert done.stdout == "id 1 2 1=1 1=1 nan=nan 0=0"
