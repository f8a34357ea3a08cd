"""A scorer hides no failed check behind an engine's retry, and gives its places at the servers back."""

import os
import pickle
import sys
import types

import pytest
from parties import CHEATER, run, wait_for

PREDICT = """
import pickle, sys
try:
    pickle.loads(bytes.fromhex(sys.argv[1])).predict([[0, 0]])
except Exception as error:
    print(type(error).__name__)
"""


def scorer_of(mostree, trio):
    return mostree.Scorer(*trio.files("feature-owner")[1::2], timeout=5)


def test_a_failed_check_ends_a_scorer_in_new_processes_too(small, mostree):
    small.start("model-owner")
    small.start("helper", program=CHEATER, env={"SPOIL": "reshare"})
    scorer = scorer_of(mostree, small)
    with pytest.raises(mostree.CheatError):
        scorer.predict([[0, 0]])
    folder = os.path.dirname(os.path.dirname(mostree.__file__))
    retry = ["-c", PREDICT, pickle.dumps(scorer).hex()]
    assert run(*retry, program=sys.executable, env=os.environ | {"PYTHONPATH": folder}).stdout == "CheatError\n"


def test_a_task_that_spark_repeats_is_refused(small, mostree, monkeypatch):
    task = types.SimpleNamespace(attemptNumber=lambda: attempt)
    spark = types.SimpleNamespace(TaskContext=types.SimpleNamespace(get=lambda: task))
    monkeypatch.setitem(sys.modules, "pyspark", spark)
    scorer, attempt = scorer_of(mostree, small.serve()), 0
    assert scorer.predict([[1, 0]]).tolist() == [2]
    attempt = 1
    with pytest.raises(mostree.Error, match="Spark is repeating"):
        scorer.predict([[1, 0]])
    scorer.close()


def test_dropped_scorers_lock_nobody_out(small, mostree, monkeypatch):
    small.serve("--sessions", 8)
    for _ in range(10):
        assert pickle.loads(pickle.dumps(scorer_of(mostree, small))).predict([[1, 0]]).tolist() == [2]
    kept = scorer_of(mostree, small)
    kept.predict([[1, 0], [0, 0]])
    monkeypatch.setattr(mostree._workers, "_SECONDS_TO_LINGER", 0)
    wait_for(lambda: small.log("model-owner").count("answered 1 row") == 10)
    kept.predict([[1, 0]])
    kept.close()
    wait_for(lambda: "answered 3 rows" in small.log("model-owner"))


def test_the_copies_of_one_task_after_another_share_a_session(small, mostree, monkeypatch):
    monkeypatch.setattr(mostree._workers, "_SECONDS_TO_LINGER", 1000)
    pickled = pickle.dumps(scorer_of(mostree, small.serve()))
    for _ in range(3):
        pickle.loads(pickled).predict([[1, 0]])
        mostree._workers.registry.end_dropped()
    pickle.loads(pickled).close()
    wait_for(lambda: "answered 3 rows" in small.log("model-owner"))
