"""Draws docs/scale.svg from `mostree bench scale --json`, read from standard input."""

import json
import sys
from pathlib import Path

import matplotlib.pyplot as plt

PANELS = [
    ("nodes", "nodes", "rows_per_second", "Rows a second, depth 30"),
    ("nodes", "nodes", "online_bytes_per_row", "Online bytes a row, depth 30"),
    ("depth", "depth", "online_bytes_per_row", "Online bytes a row, 25 nodes a level"),
    ("source", "nodes", "offline_bytes_per_row", "Offline bytes a row, by source"),
]

records = json.load(sys.stdin)
plt.rcParams.update({"svg.fonttype": "none", "svg.hashsalt": "mostree"})
figure, panels = plt.subplots(2, 2, figsize=(9, 6), layout="constrained")
for panel, (series, x, y, title) in zip(panels.flat, PANELS, strict=True):
    chosen = [record for record in records if record["series"] == series]
    for source in dict.fromkeys(record["selection"] for record in chosen):
        points = [(record[x], record[y]) for record in chosen if record["selection"] == source]
        panel.plot(*zip(*points, strict=True), marker="o", label=source)
    panel.set(title=title, xlabel=x, xscale="log" if x == "nodes" else "linear")
    if y == "online_bytes_per_row":
        panel.set_ylim(bottom=0)
    else:
        panel.set_yscale("log")
    panel.legend()
figure.savefig(Path(__file__).parents[1] / "docs/scale.svg", metadata={"Date": None})
