"""Scores a Parquet data set on a Dask cluster.

    python score_with_dask.py ROWS SCORES PAIR...

Each PAIR has a cluster file PAIR.ini and a key PAIR.key.
"""

import sys

import dask.dataframe as dd
import mostree
import pandas as pd
from dask.distributed import Client


def nullable_type(scorer: mostree.Scorer) -> pd.api.extensions.ExtensionDtype:
    return pd.array(scorer.classes_.tolist() or [0.0]).dtype


def with_predictions(part: pd.DataFrame, scorer: mostree.Scorer) -> pd.DataFrame:
    if not scorer.has_found_:
        return part.assign(prediction=scorer.predict(part))
    # An error for an ID without a record would end the job, and the servers would see where.
    values, found = scorer.predict(part, return_found=True)
    return part.assign(prediction=pd.array(values, dtype=nullable_type(scorer)), found=found)


if __name__ == "__main__":
    source, output, *pairs = sys.argv[1:]
    scorer = mostree.Scorer([f"{pair}.ini" for pair in pairs], [f"{pair}.key" for pair in pairs])
    with Client(n_workers=2 * len(pairs), threads_per_worker=1, host="127.0.0.1", dashboard_address=None):
        rows = dd.read_parquet(source)
        # Without `meta`, Dask would have made-up rows scored to learn the type.
        meta = (
            rows.head(0, compute=False)
            .compute()
            .assign(prediction=scorer.classes_[:0] if len(scorer.classes_) else 0.0)
        )
        if scorer.has_found_:
            meta = meta.astype({"prediction": nullable_type(scorer)}).assign(found=True)
        rows.map_partitions(with_predictions, scorer, meta=meta).to_parquet(output)
