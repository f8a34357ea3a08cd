"""Fits the ensembles of docs/performance.md to made-up data, each into a folder of its own with some rows.

python bench/make_ensembles.py FOLDER [NAME ...]

Without names, it fits all of them.
"""

import sys
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd
from catboost import CatBoostClassifier
from lightgbm import LGBMClassifier
from native import write_forest
from sklearn.datasets import make_classification
from sklearn.ensemble import RandomForestClassifier
from xgboost import XGBClassifier

Data = tuple[pd.DataFrame, np.ndarray]
Classifier: TypeAlias = XGBClassifier | LGBMClassifier | CatBoostClassifier | RandomForestClassifier


def numbers(rows: int, features: int, informative: int, classes: int = 2) -> Data:
    cells, labels = make_classification(
        rows, features, n_informative=informative, n_classes=classes, random_state=0
    )
    return pd.DataFrame(cells).round(4).add_prefix("x"), labels


def with_categories(sizes: list[int]) -> Data:
    """Each category shifts the odds a little, and a few numbers are missing."""
    random = np.random.default_rng(0)
    frame, labels = numbers(60_000, 20, 12)
    frame[random.random(frame.shape) < 0.02] = np.nan
    odds = random.normal(np.where(labels == 1, 1, -1))
    for size in sizes:
        drawn = random.integers(0, size, len(frame))
        frame[f"one_of_{size}"] = pd.Categorical([f"c{code}" for code in drawn])
        odds += random.normal(0, 0.5, size)[drawn]
    return frame, (odds > 0).astype(int)


def save(model: Classifier, folder: Path) -> None:
    if isinstance(model, LGBMClassifier):
        model.booster_.save_model(folder / "model.txt")
    elif isinstance(model, CatBoostClassifier):
        model.save_model(folder / "model.json", format="json")
    elif isinstance(model, XGBClassifier):
        model.save_model(folder / "model.json")
    else:
        write_forest(folder / "model.json", model.estimators_, model.classes_.tolist())


def main(root: Path, names: list[str]) -> None:
    usual = numbers(20_000, 50, 30)
    tuned = XGBClassifier(n_estimators=800, learning_rate=0.02, enable_categorical=True)
    wide = LGBMClassifier(n_estimators=200, num_leaves=255, learning_rate=0.03, verbose=-1)
    cases: dict[str, tuple[Classifier, Data]] = {
        "xgboost": (XGBClassifier(), usual),
        "lightgbm": (LGBMClassifier(verbose=-1), usual),
        "catboost": (CatBoostClassifier(silent=True, allow_writing_files=False), usual),
        "forest": (RandomForestClassifier(n_jobs=-1, random_state=0), usual),
        "xgboost-tuned": (tuned, with_categories([3, 12, 50, 60])),
        "lightgbm-wide": (wide, with_categories([3, 12, 50, 3000])),
        "lightgbm-classes": (LGBMClassifier(verbose=-1), numbers(20_000, 20, 15, classes=20)),
    }
    for name in names or cases:
        model, (frame, labels) = cases[name]
        folder = root / name
        folder.mkdir(parents=True, exist_ok=True)
        save(model.fit(frame, labels), folder)
        frame.head(1000).to_csv(folder / "rows.csv", index=False, na_rep="NA")


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2:])
