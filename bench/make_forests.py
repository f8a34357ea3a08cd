"""Writes two large forests and their rows into a folder, for bench/load.py."""

import sys
from pathlib import Path

import mostree
import numpy as np
from sklearn.ensemble import ExtraTreesClassifier, GradientBoostingRegressor

folder = Path(sys.argv[1])
folder.mkdir(parents=True, exist_ok=True)
random = np.random.default_rng(0)
cells = random.integers(0, 256, (10_000, 784))

# Random labels make an unpruned tree as large as it can be.
unpruned = ExtraTreesClassifier(100, n_jobs=-1, random_state=0).fit(cells, random.integers(0, 10, len(cells)))
mostree.export(unpruned, folder / "unpruned.json")
np.savetxt(folder / "unpruned.csv", cells[:100], "%d", ",")

boosted = GradientBoostingRegressor(
    n_estimators=1000, max_depth=8, max_features=2, learning_rate=0.01, random_state=0
)
mostree.export(boosted.fit(cells[:3000, :30], random.normal(size=3000)), folder / "boosted.json")
np.savetxt(folder / "boosted.csv", cells[:100, :30], "%d", ",")
