"""Bands against the training libraries' own scores."""

import json

import numpy as np
import pytest
from lightgbm import LGBMRegressor
from parties import MODEL, ROWS, run, stump
from sklearn.calibration import CalibratedClassifierCV
from sklearn.ensemble import GradientBoostingClassifier, RandomForestClassifier
from sklearn.tree import DecisionTreeClassifier, DecisionTreeRegressor
from xgboost import XGBClassifier

CELLS = np.random.default_rng(0).normal(size=(400, 4)).astype(np.float32)
AMOUNT = CELLS[:, 0] + CELLS[:, 1] * CELLS[:, 2]
LABEL = AMOUNT + CELLS[:, 3] > 0


def calibrated(method):
    return CalibratedClassifierCV(
        GradientBoostingClassifier(n_estimators=8, random_state=0), method=method, ensemble=False
    )


@pytest.mark.parametrize(
    ("model", "target"),
    [
        (XGBClassifier(n_estimators=8, max_depth=3), LABEL),
        (RandomForestClassifier(8, max_depth=4, random_state=0), LABEL),
        (DecisionTreeClassifier(max_depth=4, random_state=0), LABEL),
        (calibrated("sigmoid"), LABEL),
        (calibrated("isotonic"), LABEL),
        (DecisionTreeRegressor(max_depth=4, random_state=0), AMOUNT),
        (LGBMRegressor(n_estimators=8, objective="poisson", verbose=-1), np.abs(AMOUNT)),
    ],
)
def test_a_band_is_how_many_cutoffs_the_score_exceeds(mostree, model, target):
    model.fit(CELLS, target)
    scores = model.predict_proba(CELLS)[:, 1] if target is LABEL else model.predict(CELLS)
    distinct = np.unique(scores.round(4))
    cutoffs = [-1e30, *((distinct[:-1] + distinct[1:]) / 2)[:: max(len(distinct) // 5, 1)].tolist(), 1e30]
    cutoffs = [cutoff for cutoff in cutoffs if np.abs(scores - cutoff).min() > 1e-6]
    with mostree.local(model, reveal="band", bands=cutoffs) as session:
        assert session.predict(CELLS).tolist() == (scores[:, None] > cutoffs).sum(axis=1).tolist()
        with pytest.raises(mostree.BadInputError):
            session.predict_proba(CELLS)


def test_a_score_that_is_reported_as_a_cutoff_does_not_exceed_it(mostree):
    """Whole trees vote, so the scores are tenths, which no double is."""
    model = RandomForestClassifier(10, random_state=0).fit(CELLS, LABEL)
    with mostree.local(model) as session:
        scores = session.predict_proba(CELLS)[:, 1]
    cutoffs = [tenths / 10 for tenths in range(11)]
    with mostree.local(model, bands=cutoffs) as session:
        assert session.predict(CELLS).tolist() == (scores[:, None] > cutoffs).sum(axis=1).tolist()


@pytest.mark.parametrize("command", ["predict", "local"])
def test_both_commands_give_bands(tmp_path, command):
    model = stump(tmp_path / "m.json", ([-2.5], [-0.0]))
    done = run(
        command, "--model", model, "--input=-", "--reveal=band", "--bands=-3,-2.5,-1,0", input="0,0\n1,0\n"
    )
    assert done.stdout == "prediction\n1\n3\n"


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--reveal=band"], "go together"),
        (["--bands=0.5"], "go together"),
        (["--reveal=band", "--bands=0.5,0.25"], "cut-off 2 is not above"),
        (["--reveal=band", "--bands=0,02"], "the decimal mark is a point"),
        (["--reveal=band", "--bands=0.5,nan"], "cut-off 2 is not a number"),
        (["--reveal=band", "--bands=0.5"], "several scores"),
    ],
)
def test_bad_bands_are_refused(options, cause):
    assert cause in run("predict", "--model", MODEL, "--input", ROWS, *options, status=2).stderr


def test_a_score_of_two_sums_is_refused(tmp_path):
    model = json.loads(
        stump(tmp_path / "m.json", ([3, 1], [1, 1]), classes=["a", "b"], link="normalise").read_text()
    )
    (tmp_path / "m.json").write_text(json.dumps(model | {"trees": model["trees"] * 2}))
    assert (
        "two sums"
        in run("inspect", "--model", tmp_path / "m.json", "--reveal=band", "--bands=0.5", status=2).stderr
    )
