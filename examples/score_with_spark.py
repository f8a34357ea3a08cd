"""Scores a Parquet data set on Spark. Labels become text.

    spark-submit score_with_spark.py ROWS SCORES PAIR...

Each PAIR has a cluster file PAIR.ini and a key PAIR.key, under the same path on every executor.
"""

import sys
from collections.abc import Iterator

import mostree
import pandas as pd
from pyspark.sql import SparkSession
from pyspark.sql.types import StructType

source, output, *pairs = sys.argv[1:]
scorer = mostree.Scorer([f"{pair}.ini" for pair in pairs], [f"{pair}.key" for pair in pairs])
has_labels = len(scorer.classes_) > 0


def with_predictions(parts: Iterator[pd.DataFrame]) -> Iterator[pd.DataFrame]:
    for part in parts:
        if not scorer.has_found_:
            yield part.assign(prediction=scorer.predict(part).astype(str if has_labels else float))
            continue
        # An error for an ID without a record would end the job, and the servers would see where.
        values, found = scorer.predict(part, return_found=True)
        yield part.assign(prediction=pd.array(values, dtype="string" if has_labels else "Float64"), found=found)


rows = SparkSession.builder.getOrCreate().read.parquet(source)
schema = StructType(list(rows.schema)).add("prediction", "string" if has_labels else "double")
if scorer.has_found_:
    schema = schema.add("found", "boolean")
rows.mapInPandas(with_predictions, schema).write.parquet(output)
