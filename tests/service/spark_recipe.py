"""Runs the Spark recipe on a local Spark. It needs Java, so scripts/check-spark runs it, outside CI."""

import os
import sys

import pandas as pd
from parties import ROOT, run
from test_workers import copy_pairs, frame, pairs  # noqa: F401


def test_spark_scores_a_data_set_over_two_pairs(pairs, tmp_path, mostree):  # noqa: F811
    rows = frame(100_000)
    (tmp_path / "rows").mkdir()
    for part in range(4):
        rows[part::4].to_parquet(tmp_path / f"rows/{part}.parquet", index=False)
    folders = [os.path.dirname(os.path.dirname(mostree.__file__)), os.environ.get("PYTHONPATH", "")]
    settings = {
        "PYTHONPATH": os.pathsep.join(folders),
        "PYSPARK_PYTHON": sys.executable,
        "SPARK_LOCAL_IP": "127.0.0.1",
        "PYSPARK_SUBMIT_ARGS": "--master local[2] --conf spark.ui.enabled=false pyspark-shell",
    }
    script = ROOT / "examples/score_with_spark.py"
    run(
        script,
        "rows",
        "scores",
        *copy_pairs(pairs, tmp_path),
        program=sys.executable,
        cwd=tmp_path,
        env=os.environ | settings,
    )
    assert pd.read_parquet(tmp_path / "scores").sort_values("n").prediction.tolist() == (10 + rows.a).tolist()
