"""The same random table through every source of rows. All give the library's answers, or all refuse."""

import csv
import datetime
import decimal
import json
import uuid
import warnings

import catboost
import lightgbm
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet as pq
import pytest
from parties import INFER, SOAK, Trio, http, ready, run
from sklearn.compose import make_column_transformer
from sklearn.ensemble import RandomForestRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder

JOBS = ["welder", "welder ", " clerk", 'the "boss"', "a,b", "4.1", "Zoë"]
UNSEEN_JOBS = ["clerk", "Welder", "4.10", "welder\u00a0"]
DAYS = [datetime.date(2026, 5, day) for day in (3, 4, 30)]
RATES = [decimal.Decimal(text) for text in ("0.00", "5.50", "19.00")]
ROWS = 60


def pick(random, choices, count):
    return [choices[index] for index in random.integers(0, len(choices), count)]


def with_nulls(random, values):
    return [None if random.random() < 0.15 else value for value in values]


def draw(random, library, count, is_training):
    """Over 64 towns and shops make those columns hidden. CatBoost takes no null as a category."""
    nulls = (lambda _, values: values) if library == "catboost" else with_nulls
    more = 0 if is_training else 5
    table = {
        "job": nulls(random, pick(random, JOBS if is_training else JOBS + UNSEEN_JOBS, count)),
        "town": nulls(random, [f"t{n // 2}" + " " * (n % 2) for n in random.integers(0, 70 + more, count)]),
        "shop": nulls(random, random.integers(1000, 1070 + more, count).tolist()),
        "late": (random.random(count) < 0.5).tolist(),
        "amount": with_nulls(random, random.normal(size=count).round(2).tolist()),
        "owed": with_nulls(random, random.uniform(0, 3, count).round(1).tolist()),
    }
    if library == "sklearn":
        table |= {"day": pick(random, DAYS, count), "rate": pick(random, RATES, count)}
    return table


def as_pandas(table):
    """pandas turns integers with a gap into floats. Its texts get one marker for a null."""
    frame = pd.DataFrame(table)
    return frame.assign(**{name: frame[name].where(frame[name].notna(), np.nan) for name in frame})


def train(library, table):
    """The model, and a function that gives its answers for a table."""
    frame = as_pandas(table)
    kinds = [name for name in frame if name not in ("amount", "owed")]
    target = sum(pd.factorize(frame[name])[0] % 3 for name in kinds) + frame[["amount", "owed"]].sum(axis=1)
    if library == "lightgbm":
        frame = frame.astype(dict.fromkeys(kinds, "category"))
        small = {"min_data_per_group": 1, "min_child_samples": 2, "cat_smooth": 0, "max_cat_threshold": 64}
        model = lightgbm.LGBMRegressor(n_estimators=8, num_leaves=12, verbose=-1, n_jobs=1, **small)
    elif library == "catboost":
        quiet = {"verbose": 0, "allow_writing_files": False, "thread_count": 1}
        model = catboost.CatBoostRegressor(15, depth=4, max_ctr_complexity=1, cat_features=kinds, **quiet)
    else:
        encoder = make_column_transformer(
            (OneHotEncoder(handle_unknown="ignore"), kinds), remainder="passthrough"
        )
        model = make_pipeline(
            encoder.set_params(sparse_threshold=0), RandomForestRegressor(2, max_depth=8, random_state=0)
        )
    model.fit(frame, target)
    types = dict.fromkeys(kinds, "category") if library == "lightgbm" else {}
    return model, frame, lambda asked: model.predict(as_pandas(asked).astype(types))


def database_csv(table, path):
    """Quotes only where needed, NULL for a null, t and f, a time for a date, and a wide scale."""

    def spelt(value):
        if isinstance(value, bool):
            return "ft"[value]
        if isinstance(value, decimal.Decimal):
            return f"{value:.18f}"
        return "NULL" if value is None else f"{value} 00:00:00" if isinstance(value, datetime.date) else value

    with open(path, "w", newline="") as file:
        csv.writer(file).writerows(
            [list(table), *zip(*([*map(spelt, c)] for c in table.values()), strict=True)]
        )


def hive_table(table):
    """Texts as bytes, dates as timestamps, and Spark's decimals."""
    types = {
        pa.string(): pa.binary(),
        pa.date32(): pa.timestamp("ms"),
        pa.decimal128(4, 2): pa.decimal128(38, 18),
    }
    plain = pa.table(table)
    return plain.cast(pa.schema([(field.name, types.get(field.type, field.type)) for field in plain.schema]))


def parquet_folder(table, path):
    path.mkdir()
    for part, first in enumerate(range(0, ROWS, 5)):
        pq.write_table(pa.table(table).slice(first, 5), path / f"part.{part}.parquet")


CSV_WRITERS = [
    lambda table, path: as_pandas(table).to_csv(path, index=False),
    lambda table, path: as_pandas(table).to_csv(path, index=False, sep=";", decimal=","),
    lambda table, path: pl.DataFrame(table).write_csv(path),
    lambda table, path: pyarrow.csv.write_csv(pa.table(table), path),
    database_csv,
]
PARQUET_WRITERS = [
    lambda table, path: as_pandas(table).to_parquet(path),
    lambda table, path: pl.DataFrame(table).write_parquet(path),
    lambda table, path: pq.write_table(hive_table(table), path),
    parquet_folder,
]
FRAMES = [
    dict,
    as_pandas,
    lambda table: as_pandas(table).set_index("client"),
    lambda table: as_pandas(table).convert_dtypes(),
    pl.DataFrame,
    pa.table,
    hive_table,
]


def tensor(name, values):
    kinds = {bool: "BOOL", int: "INT64", float: "FP64"}
    kind = kinds.get(type(next(value for value in values if value is not None)), "BYTES")
    data = [str(value) if kind == "BYTES" and value is not None else value for value in values]
    return {"name": name, "datatype": kind, "shape": [len(values)], "data": data}


def sources(mostree, session, url, folder, table):
    """Functions that give the table's answers, with NaN for a row that gets none."""

    def by_file(write, name, read):
        write(table, folder / name)
        session.predict_file(folder / name, folder / f"out-{name}")
        return read(folder / f"out-{name}").prediction.to_numpy(float)

    def by_array():
        array = np.array([table[name] for name in session.feature_names_in_], dtype=object).T
        return session.predict(array, ids=table["client"], return_found=True)[0]

    def by_gateway():
        inputs = [tensor(*column) for column in table.items()]
        status, reply = http(
            url + INFER, {"inputs": inputs, "outputs": [{"name": "prediction"}, {"name": "found"}]}
        )
        if status == 400:
            raise mostree.BadInputError(reply)
        return np.array(json.loads(reply)["outputs"][0]["data"], dtype=float)

    folder.mkdir()
    for index, write in enumerate(CSV_WRITERS):
        yield f"CSV {index}", lambda w=write, i=index: by_file(w, f"{i}.csv", pd.read_csv)
    for index, write in enumerate(PARQUET_WRITERS):
        yield f"Parquet {index}", lambda w=write, i=index: by_file(w, f"{i}.parquet", pd.read_parquet)
    for index, make in enumerate(FRAMES):
        yield f"frame {index}", lambda m=make: session.predict(m(table), return_found=True)[0]
    yield "array", by_array
    yield "gateway", by_gateway


@pytest.mark.parametrize("seed", range(60 if SOAK else 3))
def test_every_source_answers_as_the_library_or_refuses(mostree, tmp_path, seed):
    random, library = np.random.default_rng(seed), ["lightgbm", "catboost", "sklearn"][seed % 3]
    model, frame, answers_of = train(library, draw(random, library, 900, is_training=True))
    mostree.export(model, tmp_path / "model", rows=frame)
    table = draw(random, library, ROWS, is_training=False)
    ids = (
        [str(uuid.UUID(bytes=random.bytes(16))) for _ in range(ROWS)]
        if seed % 2
        else list(range(4101, 4101 + ROWS))
    )
    held = ["owed", str(random.choice(["job", "shop", "late"]))]
    records = {
        "client": [*(key.upper() if seed % 2 else key for key in ids[:-1]), None],
        **{n: table[n] for n in held},
    }
    rows = {"client": [None, *ids[1:]], **{name: table[name] for name in table if name not in held}}
    with warnings.catch_warnings(action="ignore"):
        wanted = answers_of(table)
    wanted[[0, -1]] = np.nan

    CSV_WRITERS[0](rows, tmp_path / "rows.csv")
    holding = ["--records", tmp_path / "records.csv", "--id", "client"]
    for index in random.permutation(len(CSV_WRITERS)):
        CSV_WRITERS[index](records, tmp_path / "records.csv")
        lines = run("predict", "--model", tmp_path / "model", *holding, "--input", tmp_path / "rows.csv").stdout
        got = [float(line.split(",")[0] or "nan") for line in lines.splitlines()[1:]]
        np.testing.assert_allclose(got, wanted, atol=1e-4, err_msg=f"records {index}")

    spoilt = {
        "rounded": rows | {"client": [3.20105e19 + 1e14 * row for row in range(ROWS)]},
        "not a number": rows | {"amount": ["much"] * ROWS},
        "the model needs": {name: rows[name] for name in rows if name != "amount"} | {"other": rows["amount"]},
    }
    with Trio(tmp_path / "trio", tmp_path / "model") as trio, warnings.catch_warnings(action="ignore"):
        trio.start("model-owner", *holding)
        trio.start("helper")
        url = ready(trio.gateway())
        with mostree.connect(*trio.files("feature-owner")[1::2]) as session:
            for name, answer in sources(mostree, session, url, tmp_path / "good", rows):
                np.testing.assert_allclose(answer(), wanted, atol=1e-4, err_msg=name)
            cause = list(spoilt)[(seed + seed // 3) % 3]
            for name, answer in sources(mostree, session, url, tmp_path / "bad", spoilt[cause]):
                if (cause, name) != ("the model needs", "array"):
                    with pytest.raises(mostree.BadInputError, match=cause):
                        answer()
