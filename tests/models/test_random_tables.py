"""Seeded tables, as other programs write them. All commands read each rightly, or refuse it alike."""

import io
import re

import catboost
import lightgbm as lgb
import numpy as np
import pandas as pd
import pytest
import xgboost as xgb
from parties import SOAK, run
from sklearn import compose, pipeline, preprocessing, tree
from writers import WRITERS

NAMES = ["dose", " lead", "trail ", "size.cm", "2024", "Größe", "a b", "kind", "id", "t", "# of beds", "NA"]
CATEGORIES = [
    ["north", "süd", "a, b", 'the "x"', "kind"],
    ["2.1", "2.10", "7", "007", "7.0"],
    ["a", " a", "a ", "A", "b"],
    ["t", "f", "true", "TRUE", "1"],
    [10, 20, 35, 2**53 + 1, 2**53 + 2],
    ["NA", "None", "n", "null", "x"],
    [False, True],
]
IGNORED = [["3,7", "12,500"], ["2.1", "10.4.1"], ['5" nail', "plain"], ["two\nlines", "a;b"], ["", "x"]]
COUNT = 24


def random_table(random, categories):
    first, second, kind, flag = random.choice(NAMES, 4, replace=False).tolist()
    picks = random.integers(len(categories), size=300)
    frame = pd.DataFrame(
        {
            first: random.uniform(0, 900, 300).round(random.integers(4)),
            second: random.integers(0, 5000, 300),
            kind: pd.Series([categories[pick] for pick in picks], dtype=object),
            flag: random.random(300) < 0.5,
        }
    )
    return frame, kind, frame[first] / 100 + frame[second] / 700 + 3 * picks + 2 * frame[flag]


def fitted(library, frame, kind, target):
    """The model, and how it wants its rows."""
    if library == "catboost":
        model = catboost.CatBoostRegressor(25, verbose=0, one_hot_max_size=9, allow_writing_files=False)
        model.set_params(cat_features=[kind], thread_count=1, learning_rate=0.4)
        prepare = lambda rows: rows.assign(**{kind: rows[kind].fillna("").map(str)})  # noqa: E731
    elif library == "sklearn":
        encoder = preprocessing.OneHotEncoder(handle_unknown="ignore", sparse_output=False)
        steps = compose.make_column_transformer((encoder, [kind]), remainder="passthrough")
        model = pipeline.make_pipeline(steps, tree.DecisionTreeRegressor(max_depth=7, random_state=0))
        prepare = lambda rows: rows  # noqa: E731
    else:
        settings = {"n_estimators": 6, "n_jobs": 1, "learning_rate": 0.5}
        model = (
            lgb.LGBMRegressor(verbose=-1, min_data_per_group=5, **settings)
            if library == "lightgbm"
            else xgb.XGBRegressor(enable_categorical=True, **settings)
        )
        known = pd.CategoricalDtype(pd.Index(frame[kind].tolist()).unique())
        prepare = lambda rows: rows.astype({kind: known})  # noqa: E731
    return model.fit(prepare(frame), target), prepare


def with_oddities(random, frame, kind):
    """Some rows and cells are emptied, columns added, and all shuffled. The last row stays whole."""
    rows = frame.iloc[random.integers(len(frame), size=COUNT)].reset_index(drop=True).astype(object)
    holes = random.random(rows.shape) < 0.05
    holes[random.integers(3)] = random.random() < 0.4
    holes[-1] = False
    rows = rows.mask(holes, np.nan)
    typed = rows.astype(dict.fromkeys(rows.columns.drop(kind), float))
    for place in np.flatnonzero(random.random(len(IGNORED)) < 0.25):
        rows[f"note {place}"] = pd.Series(random.choice(IGNORED[place], COUNT), dtype=object).mask(
            holes.all(axis=1)
        )
    written = rows[random.permutation(rows.columns)]
    numbers = frame.columns[0]
    return typed, written.astype({numbers: float})


def messages(done):
    """Without the count of rows that are done, and without notes on lines that no writer meant as rows."""
    lines = re.sub(r"\. \d+ rows? (is|are) done", "", done.stderr).splitlines()
    return [line for line in lines if not re.search("a database's closing line|a line of dashes", line)]


# The last two are for CatBoost, whose names are hashes: categories with blanks, and truth values.
@pytest.mark.parametrize("seed", range(28) if SOAK else [*range(7), 16, 20])
@pytest.mark.filterwarnings("ignore")
def test_every_table_is_right_or_refused(mostree, trio, tmp_path, seed):
    random = np.random.default_rng(seed)
    library = ["catboost", "sklearn", "lightgbm", "xgboost"][seed % 4]
    categories = CATEGORIES[seed % len(CATEGORIES)]
    # XGBoost takes neither booleans as categories, nor integers beyond 32 bits.
    library = "lightgbm" if library == "xgboost" and not isinstance(categories[0], str) else library
    frame, kind, target = random_table(random, categories)
    model, prepare = fitted(library, frame, kind, target)
    trio.model = mostree.export(model, tmp_path / "model", rows=prepare(frame))
    trio.serve()
    right = 0
    for writer in WRITERS:
        typed, written = with_oddities(random, frame, kind)
        path = tmp_path / f"{writer.__name__}.csv"
        path.write_bytes(writer(written, random))
        files = ["--model", trio.model, "--input", path, "--quiet"]
        clear, *private = (
            run("predict", *files, status=None),
            run("local", *files, status=None),
            trio.query("--quiet", rows=path, status=None),
        )
        assert clear.returncode in (0, 2), clear.stderr
        for done in private:
            assert (done.returncode, messages(done)) == (clear.returncode, messages(clear)), path
        if clear.returncode != 0:
            assert re.search(r"line \d+", clear.stderr), clear.stderr
            continue
        answers = [pd.read_csv(io.StringIO(done.stdout)).prediction for done in (clear, *private)]
        assert np.allclose(answers[1:], answers[0], rtol=1e-9)
        wanted = model.predict(prepare(typed))
        assert len(answers[0]) == COUNT and np.allclose(answers[0], wanted, rtol=1e-5), path
        right += 1
    assert right >= len(WRITERS) // 2
