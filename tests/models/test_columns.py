"""The rules of docs/columns.md, each at its edges."""

import datetime
import decimal
import json
import uuid

import catboost
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from comparing import assert_numbers
from parties import INFER, Trio, first_answer, http, ready, stump

pytestmark = pytest.mark.filterwarnings("ignore:column .* has categories that the model has not seen")

KEY = uuid.UUID("0b7c1f00-9a3e-4c55-8d21-6f00aa41be07")
REFUSED = "refused"
FIRST, OTHER = 1, 2


def first_category(path, names, kind=None, **members):
    """Answers FIRST for the first name, and OTHER for all else."""
    members = {"version": 4, "category_names": [names, None], "category_kinds": [kind, None]} | members
    tree = {"left_categories": [[0], None, None], "missing_left": [0, 0, 0]}
    return stump(path, tree=tree, feature_names=["kind", "size"], **members)


def outcome(mostree, function, *arguments, **keywords):
    try:
        return function(*arguments, **keywords)[0]
    except mostree.BadInputError:
        return REFUSED


def answer_of_cell(session, folder, cell):
    (folder / "in.csv").write_text(f"kind,size\n{cell},0.5\n")
    session.predict_file(folder / "in.csv", folder / "out.csv")
    return pd.read_csv(folder / "out.csv").prediction


NOON = datetime.datetime(2026, 5, 5, 12)
CASES = [
    (
        "text",
        ["4.1"],
        "4.{}1".format,
        {"4.1": FIRST, "4.10": OTHER, "4.1 ": OTHER},
        [(4.1, REFUSED), (b"4.1", FIRST)],
    ),
    (
        "text",
        ["7"],
        "1{}".format,
        {"07": OTHER, "7.0": REFUSED, '"7.0"': OTHER},
        [(7, REFUSED), ("7.0", OTHER)],
    ),
    (
        None,
        ["7"],
        "1{}".format,
        {"7.0": FIRST, "07": REFUSED, "7.00": REFUSED},
        [(decimal.Decimal("7.00"), FIRST)],
    ),
    (
        "number",
        ["1"],
        "1{}".format,
        {"TRUE": FIRST, "01.000000": FIRST, "f": OTHER},
        [(True, FIRST), (1.0, FIRST)],
    ),
    ("number", [str(float(np.float32(0.1)))], "1{}".format, {"0.1": FIRST}, [(np.float32(0.1), FIRST)]),
    ("number", [str(2**53 + 1)], "1{}".format, {str(2**53): OTHER}, [(2**53 + 1, FIRST), (2.0**53, OTHER)]),
    (
        None,
        ["2026-05-05"],
        "19{:02}-01-01 08:30:00".format,
        {"2026-05-05T00:00:00.000": FIRST, "2026-05-05 00:00:01": OTHER, "05/05/2026": REFUSED, "NaT": OTHER},
        [(NOON.date(), FIRST), (np.datetime64("2026-05-05T00", "ns"), FIRST), (NOON, OTHER), (20578, REFUSED)],
    ),
    (
        None,
        ["2026-05-05 14:00:00+02:00"],
        "19{:02}-01-01 08:30:00+01:00".format,
        {"2026-05-05T12:00:00Z": FIRST, "2026-05-05 13:00:00+01": FIRST, "2026-05-05 14:00:00": OTHER},
        [(NOON.replace(tzinfo=datetime.UTC), FIRST)],
    ),
]


@pytest.mark.parametrize("others", [1, 70], ids=["sent", "hidden"])
@pytest.mark.parametrize(("kind", "names", "other_name", "cells", "values"), CASES)
def test_a_value_means_the_same_whether_or_not_its_column_is_hidden(
    mostree, tmp_path, others, kind, names, other_name, cells, values
):
    model = first_category(tmp_path / "m.json", [*names, *map(other_name, range(others))], kind)
    with mostree.local(model) as session:
        for value, wanted in values:
            assert outcome(mostree, session.predict, {"kind": [value], "size": [0]}) == wanted, value
        for cell, wanted in cells.items():
            assert outcome(mostree, answer_of_cell, session, tmp_path, cell) == wanted, cell


@pytest.mark.parametrize("one_hot", [0, 9], ids=["hidden", "sent"])
@pytest.mark.parametrize(
    ("values", "cells"), [([False, True], ["FALSE", "t"]), ([3, 9], None), (["3.0", "9.0"], ["3.0", "9.0"])]
)
def test_catboosts_truth_values_and_floats_in_a_file(mostree, tmp_path, one_hot, values, cells):
    rows = pd.DataFrame({"kind": values * 20, "size": 0.5})
    options = {
        "one_hot_max_size": one_hot,
        "verbose": 0,
        "allow_writing_files": False,
        "cat_features": ["kind"],
    }
    model = catboost.CatBoostRegressor(5, depth=2, **options).fit(rows, [0, 9] * 20)
    model.save_model(str(tmp_path / "m.json"), format="json")
    with mostree.local(tmp_path / "m.json") as session:
        got = [outcome(mostree, answer_of_cell, session, tmp_path, cell) for cell in cells or ["3.0", "9.0"]]
    assert cells is not None or REFUSED in got
    for answer, wanted in zip(got, model.predict(rows[:2]), strict=True):
        assert (cells is None and answer == REFUSED) or answer == pytest.approx(wanted, abs=1e-4)


def test_a_number_in_an_array_is_a_code_a_category_or_refused(mostree, tmp_path):
    for kind, unseen, wanted in [
        ("number", "missing", OTHER),
        ("number", "apart", FIRST),
        (None, "missing", REFUSED),
    ]:
        with mostree.local(first_category(tmp_path / "m.json", ["1", "2"], kind, unseen=unseen)) as session:
            assert outcome(mostree, session.predict, np.array([[1, 0]])) == wanted


def test_what_the_library_refuses_is_a_bad_cell_in_parquet_too(mostree, tmp_path):
    model = first_category(
        tmp_path / "m.json", ["a", "b"], "text", refuses=[["unseen"], ["missing", "infinite"]]
    )
    rows = pd.DataFrame({"kind": ["a", "c", "a", "a", None], "size": [0, 0, np.nan, np.inf, 0]})
    rows.to_parquet(tmp_path / "in.parquet")
    with mostree.local(model) as session:
        for row, cause in enumerate(["not seen", "missing", "infinite"], 1):
            with pytest.raises(mostree.BadInputError, match=f"row 1, column .*{cause}"):
                session.predict(rows.iloc[[0, row]])
        with pytest.warns(UserWarning, match="skipped"):
            session.predict_file(tmp_path / "in.parquet", tmp_path / "out.parquet", bad_rows="skip")
    assert pq.read_table(tmp_path / "out.parquet")["prediction"].to_pylist() == [FIRST, None, None, None, OTHER]


def test_a_date_is_its_days_and_a_time_needs_a_unit(mostree, tmp_path):
    days = [datetime.date(1970, 1, 1), datetime.date(1970, 1, 2)]
    rows = pl.DataFrame({"day": days, "size": [0.0, 0.0]})
    with mostree.local(
        stump(tmp_path / "m.json", feature_names=["day", "size"], version=4, times="counted")
    ) as session:
        for same in (
            rows,
            rows.to_arrow(),
            rows.to_dict(as_series=False),
            rows.cast({"day": pl.Datetime("ms")}),
        ):
            assert session.predict(same).tolist() == [1, 2]
        with pytest.raises(mostree.BadInputError, match="unit"):
            session.predict(rows.to_pandas())


def test_a_dict_is_lists_of_one_length(mostree, tmp_path):
    series = pd.Series([0.0, 1.0])
    with mostree.local(stump(tmp_path / "m.json", feature_names=["a", "b"])) as session:
        for column in ({0: 5.0, 1: 6.0}, "01", {0.0, 1.0}, series[::-1], [1.0], 1.0):
            with pytest.raises(mostree.BadInputError):
                session.predict({"a": series, "b": column})


def test_ids_by_value(mostree, tmp_path):
    known = ["4101", "007", str(KEY).upper(), str(2**53 + 1), "Müller-Lüdensc", '"NA"', "NULL", "410", "12E34"]
    (tmp_path / "records.csv").write_text("id,a\n" + "".join(f"{key},1\n" for key in known))
    model = stump(tmp_path / "m.json", feature_names=["a", "b"])
    found = [
        4101.0,
        "4101.0",
        "4101,00",
        "4.101e+03",
        decimal.Decimal("4101.000"),
        np.float32(4101),
        b"4101",
        "007",
    ]
    found += [KEY, KEY.bytes, KEY.hex, 2**53 + 1, "Müller-Lüdensc".encode(), "NA", "12E34"]
    absent = [7, "7.0", "007.0", 2**53, "NULL", None, np.nan, "", "410.000", "12e34"]
    refused = [2.0**53, np.float32(2**24), 4101.5, "3.20105E+17", "4.1e+03", f"{2**53}.0", True, [1], b"a\0b"]
    with mostree.local(model, records=tmp_path / "records.csv", id="id") as session:
        ids = found + absent
        _, flags = session.predict({"b": [0] * len(ids)}, ids=ids, return_found=True)
        assert [key for key, flag in zip(ids, flags, strict=True) if flag] == found
        narrow = [pd.Series([2**24], dtype="float32").astype("category"), pa.array([2**24], pa.float32())]
        for column in [*([key] for key in refused), *narrow, pl.Series([2**24], dtype=pl.Float32)]:
            with pytest.raises(mostree.BadInputError, match="ID"):
                session.predict({"b": [0]}, ids=column, return_found=True)
        assert session.predict(pd.DataFrame({"b": [0], "x": [1], "ID": [4101]}).set_index(["x", "ID"])) == [2]
        with pytest.raises(mostree.BadInputError, match="records do too"):
            session.predict({"id": [4101], "A": [0], "b": [0]})


def test_a_folder_with_partitions(mostree, tmp_path):
    rows = pa.table({"kind": ["007", "7", None, "a/b", "007"], "size": [0.0] * 5, "key": range(5)})
    folder, out = tmp_path / "rows", tmp_path / "out.parquet"
    pq.write_to_dataset(rows, folder, ["kind"])
    (folder / "_SUCCESS").touch()
    with mostree.local(first_category(tmp_path / "m.json", ["007", "7", "a/b"], "text")) as session:
        session.predict_file(folder, out, keep=["key", "kind"])
        got = pq.read_table(out).sort_by("key")
        assert got["kind"] == rows["kind"]
        assert_numbers(got["prediction"].to_numpy(), np.array([FIRST, OTHER, OTHER, OTHER, FIRST]))
        with pytest.raises(mostree.BadInputError, match="outside"):
            session.predict_file(folder, folder / "out.parquet")
        pq.write_table(rows.select(["size"]), folder / "kind=7/more.parquet")
        with pytest.raises(mostree.BadInputError, match="other columns"):
            session.predict_file(folder, out)
        (folder / "_delta_log").mkdir()
        with pytest.raises(mostree.BadInputError, match="plain Parquet"):
            session.predict_file(folder, out)


def test_a_folders_job_resumes_within_a_part_and_only_for_the_same_parts(mostree, tmp_path):
    folder, out = tmp_path / "rows", tmp_path / "out.parquet"
    folder.mkdir()
    cells = np.random.default_rng(0).integers(0, 2, 30)
    for part in range(3):
        table = pa.table({"a": cells[10 * part : 10 * part + 10], "b": [0] * 10})
        pq.write_table(table, folder / f"part.{9 + part}.parquet", row_group_size=4)
    with Trio(tmp_path / "trio", stump(tmp_path / "m.json")) as trio:
        files = trio.files("feature-owner")[1::2]
        trio.start("helper")
        trio.start("model-owner", "--rows-per-hour", 15)
        with mostree.connect(*files) as session, pytest.raises(mostree.Error):
            session.predict_file(folder, out)
        trio.stop("model-owner")
        trio.start("model-owner")
        with mostree.connect(*files) as session:
            (folder / "part.9.parquet").rename(folder / "part.12.parquet")
            with pytest.raises(mostree.BadInputError, match="input"):
                session.predict_file(folder, out, resume=True)
            (folder / "part.12.parquet").rename(folder / "part.9.parquet")
            session.predict_file(folder, out, resume=True)
    assert pq.read_table(out)["prediction"].to_pylist() == (cells + 1).tolist()


def test_the_gateway_honours_or_refuses(tmp_path):
    def tensor(name, datatype, data, **parameters):
        return {
            "name": name,
            "datatype": datatype,
            "shape": [len(data)],
            "data": data,
            "parameters": parameters,
        }

    def ask(kind, **more):
        return first_answer(url, {"inputs": [kind, tensor("size", "FP64", [0])], **more})

    with Trio(tmp_path / "trio", first_category(tmp_path / "m.json", ["é", "b"], "text")) as trio:
        url = ready(trio.serve().gateway())
        plain = tensor("kind", "BYTES", ["é"], content_type="str", headers=None)
        assert ask(plain) == FIRST and ask(tensor("kind", "BYTES", ["é "])) == OTHER
        for value, wanted in [("é", FIRST), (None, OTHER), (["é"], -400)]:
            assert ask(tensor("kind", "BYTES", [json.dumps(value)], content_type="pd_json")) == wanted
        assert ask(tensor("kind", "BYTES", ["w6k="], content_type="base64")) == -400
        assert ask(tensor("kind", "BYTES", ["é"], shared_memory_region="r")) == -400
        assert ask(plain, parameters={"priority": 1}) == -400
        assert ask(plain, outputs=[{"name": "prediction", "parameters": {"classification": 2}}]) == -400
        assert first_answer(url, {"inputs": [tensor("input-0", "FP64", [0, 0])]}) == FIRST
        for name, cause in [("Size", "the model needs"), ("age", "one row or one column")]:
            status, text = http(url + INFER, {"inputs": [tensor(name, "FP64", [0, 0])]})
            assert status == 400 and cause in text
