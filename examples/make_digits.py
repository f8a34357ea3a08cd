"""Writes the demo's model and rows from scikit-learn's digits (Alpaydin and Kaynak, UCI, CC BY 4.0)."""

from pathlib import Path

import mostree
import numpy as np
from sklearn.datasets import load_digits
from sklearn.model_selection import train_test_split
from sklearn.tree import DecisionTreeClassifier

folder = Path(__file__).parent / "digits"
folder.mkdir(exist_ok=True)
pixels, digits = load_digits(return_X_y=True, as_frame=True)
seen, unseen, seen_digits, unseen_digits = train_test_split(pixels, digits, test_size=500, random_state=0)
mostree.export(DecisionTreeClassifier(random_state=0).fit(seen, seen_digits), folder / "model.json")
unseen.astype(np.int64).assign(digit=unseen_digits).to_csv(folder / "rows.csv", index=False)
