"""Private answers against a library's own, and made-up data to train on."""

import numpy as np
import pandas as pd
import sklearn.linear_model
from parties import run

# skl2onnx 1.20 imports two classes that scikit-learn 1.10 has dropped.
for _name in ("PassiveAggressiveClassifier", "PassiveAggressiveRegressor"):
    if not hasattr(sklearn.linear_model, _name):
        setattr(sklearn.linear_model, _name, type(_name, (), {}))


def assert_numbers(got, wanted):
    scale = np.abs(wanted).max()
    floor = 1 if scale > 1e-3 else scale
    assert (
        got.shape == wanted.shape and (np.abs(got - wanted) <= 1e-5 * np.maximum(floor, np.abs(wanted))).all()
    )


def assert_same(mostree, model, rows, wanted, probabilities=None, training=None):
    with mostree.local(model, rows=training) as session:
        if probabilities is None:
            return assert_numbers(session.predict(rows), wanted)
        assert_numbers(session.predict_proba(rows), probabilities)
    ranked = np.sort(probabilities, axis=1)
    clear = ranked[:, -1] - ranked[:, -2] > 1e-5
    with mostree.local(model, rows=training, reveal="label") as session:
        assert (session.predict(rows) == wanted)[clear].all() and clear.mean() > 0.5


def assert_estimator(mostree, model, rows, training=None):
    assert_same(
        mostree,
        model,
        rows,
        model.predict(rows),
        model.predict_proba(rows) if hasattr(model, "classes_") else None,
        training,
    )


def patients(seed, count=300, holes=True):
    """A frame with every usual sort of column, and a number that depends on them all."""
    random = np.random.default_rng(seed)
    frame = pd.DataFrame(
        {
            "age": random.integers(18, 90, count).astype(float),
            "dose": np.round(random.lognormal(1, 1, count), 2),
            "visits": random.integers(0, 5, count),
            "ward": random.choice(["north", "süd", "a, b", "east wing", "x"], count).astype(object),
            "smoker": random.choice(["yes", "no"], count).astype(object),
        }
    )
    risk = (
        (frame.age - 50) / 20
        + np.log(frame.dose)
        - frame.visits % 2
        + frame.ward.str.len() % 3
        - (frame.smoker == "no")
    )
    if holes:
        frame.loc[random.random(count) < 0.1, "age"] = np.nan
        frame.loc[random.random(count) < 0.1, "ward"] = np.nan
    return frame, risk.to_numpy() - 1 + 2 * frame.age.isna().to_numpy()


def assert_file(folder, model, rows, wanted, *options):
    """Runs the three parties on a CSV file, and gives their log."""
    if not isinstance(rows, type(folder)):
        rows.to_csv(folder / "rows.csv", index=False)
        rows = folder / "rows.csv"
    done = run(
        "local", "--model", model, "--input", rows, "--output", folder / "answers.csv", "--quiet", *options
    )
    got = pd.read_csv(folder / "answers.csv").filter(like="prediction").to_numpy().reshape(np.shape(wanted))
    if np.asarray(wanted).dtype.kind == "f":
        assert_numbers(got, np.asarray(wanted))
    else:
        assert (got == wanted).all()
    return done.stderr
