"""Asking an estimator, in the one way that its kind has."""

import json
from typing import Any, NamedTuple

from .forest import Forest
from .libraries import library_of


class OwnAnswers(NamedTuple):
    predictions: Any  # labels or numbers; None for a booster that gives only probabilities
    probabilities: Any  # or None


def _of_xgboost_booster(booster: Any, rows: Any, forest: Forest) -> OwnAnswers:
    import xgboost

    objective = json.loads(booster.save_config())["learner"]["objective"]["name"]
    answers = booster.predict(xgboost.DMatrix(rows, enable_categorical=True))
    gives_probabilities = forest.classes and objective not in ("multi:softmax", "binary:hinge")
    return OwnAnswers(None, answers) if gives_probabilities else OwnAnswers(answers, None)


def own_answers(estimator: Any, rows: Any, forest: Forest) -> OwnAnswers:
    """Only the libraries' bare boosters, which have no labels, may answer `predict` with probabilities."""
    library = library_of(estimator)
    if library == "xgboost" and not hasattr(estimator, "get_booster"):
        return _of_xgboost_booster(estimator, rows, forest)
    if library == "catboost" and type(estimator).__name__ == "CatBoost":
        answers = estimator.predict(rows, prediction_type="Probability" if forest.classes else "RawFormulaVal")
    elif library == "lightgbm" and not hasattr(estimator, "booster_"):
        answers = estimator.predict(rows)
    else:
        probabilities = estimator.predict_proba(rows) if hasattr(estimator, "predict_proba") else None
        return OwnAnswers(estimator.predict(rows), probabilities)
    return OwnAnswers(None, answers) if forest.classes else OwnAnswers(answers, None)
