"""`bench job` on the model of CUDA. No test looks at a speed, only at how the figures relate."""

import gzip
import json
import os
import subprocess
import threading

import pytest
from parties import BUILD, run, stump

ON_MODEL = BUILD / "tests/mostree_on_model"
START_UP = ("cuda_start", "self_test", "process", "setup")


@pytest.fixture
def job(tmp_path):
    stump(tmp_path / "m.json", values=([0.1], [0.7]), feature_names=["a", "b"])
    (tmp_path / "rows.csv").write_text("a,b\n0,0\n1,0\n0,1\n")
    return ["bench", "job", "--model", tmp_path / "m.json", "--input", tmp_path / "rows.csv", "--json"]


def device_launches(path):
    return json.loads(path.read_text())["device"]["launches"]


def test_three_runs_agree_and_keep_start_up_apart(job, tmp_path):
    done = run(*job, "--output", tmp_path / "out.csv", "--stats", tmp_path / "one.json", program=ON_MODEL)
    cpu, gpu, one = runs = json.loads(done.stdout)
    assert [entry["run"] for entry in runs] == ["cpu", "gpu", "one-gpu"]
    assert cpu["backend"].startswith("cpu") and gpu["backend"] == one["backend"] == "cuda"
    assert cpu["cuda_start"] == cpu["self_test"] == 0 and gpu["self_test"] > 0 and one["self_test"] > 0
    for entry in runs:
        assert entry["rows"] == 3
        assert entry["startup"] == pytest.approx(sum(entry[name] for name in START_UP))
        assert entry["rows_per_second"] == pytest.approx(3 / entry["seconds"])
        assert entry["speedup"] == pytest.approx(entry["rows_per_second"] / cpu["rows_per_second"])
    answers = (tmp_path / "out.csv").read_text().split()[1:]
    assert [float(answer) for answer in answers] == pytest.approx([0.1, 0.7, 0.1])
    # The statistics are the last run's, and count the launches of all parties.
    run("local", *job[2:-1], "--backend=cuda", "--stats", tmp_path / "all.json", program=ON_MODEL)
    assert 0 < device_launches(tmp_path / "one.json") < device_launches(tmp_path / "all.json") / 2


def test_without_a_gpu_it_gives_the_cpu_and_the_reason(job):
    no_driver = {"program": ON_MODEL, "env": os.environ | {"MODEL_DRIVER": "0"}}
    for options, status in (([], 0), (["--backend=cuda"], 1)):
        done = run(*job, *options, status=status, **no_driver)
        assert [entry["run"] for entry in json.loads(done.stdout)] == ["cpu"]
        assert "no NVIDIA driver" in done.stderr
    assert "GPU" not in run(*job, "--backend=cpu", **no_driver).stderr


@pytest.mark.parametrize(
    "text", ["a,b\n0,0\n1,0\n0,1", "\ufeff0,0\r\n1,0\r\n0,1\r\n\r\n", "\ufeffa;b\n0;0\n\n1;0\n0;1\n;\n;\n"]
)
def test_rows_are_repeated_for_as_long_as_asked(job, tmp_path, text):
    (tmp_path / "rows.csv").write_bytes(text.encode())
    (entry,) = json.loads(run(*job, "--backend=cpu", "--seconds=0.05", "--batch=64").stdout)
    assert entry["seconds"] >= 0.05 and entry["rows"] >= 63 and entry["rows"] % 3 == 0


@pytest.mark.parametrize("saved", [gzip.compress(b"0,0\n1,0\n"), "0,0\n1,0\n".encode("utf-16")])
def test_a_file_that_cannot_be_repeated_is_timed_once_or_refused(job, tmp_path, saved):
    (tmp_path / "rows.csv").write_bytes(saved)
    assert json.loads(run(*job, "--backend=cpu").stdout)[0]["rows"] == 2
    assert "cannot be repeated" in run(*job, "--seconds=1", status=2).stderr


@pytest.mark.parametrize(
    ("right_loads", "value", "timed", "complaint"),
    [(1, 0.8, [], '"cpu" has no speed: line 3'), (2, 0.7 + 1e-12, ["cpu"], "differ from the CPU's")],
)
def test_wrong_answers_get_no_speed(job, tmp_path, right_loads, value, timed, complaint):
    """The model is a pipe, which gives the plain walk and each run a model of its own."""
    path = tmp_path / "m.json"
    right = path.read_text()
    path.unlink()
    os.mkfifo(path)

    def feed():
        for text in [right] * right_loads + [right.replace("0.7", repr(value))]:
            with path.open("w") as pipe:
                # The next reader finds a new pipe, so that this one gets only one model.
                path.unlink()
                os.mkfifo(path)
                pipe.write(text)

    threading.Thread(target=feed, daemon=True).start()
    done = run(*job, program=ON_MODEL, status=1)
    assert [entry["run"] for entry in json.loads(done.stdout or "[]")] == timed
    assert complaint in done.stderr


def test_the_kernels_say_why_no_gpu_is_measured():
    words = [BUILD / "mostree", "bench", "kernels", "--series=small"]
    without_gpus = os.environ | {"CUDA_VISIBLE_DEVICES": ""}
    with subprocess.Popen(words, env=without_gpus, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE) as bench:
        line = bench.stderr.readline()
        bench.kill()
    assert b"no GPU is measured: no usable GPU: " in line


def test_bad_requests_are_refused(job, tmp_path):
    assert "needs --model" in run("bench", "job", status=2).stderr
    assert "must be a file" in run(*job[:4], "--input=-", status=2, input="0,0\n").stderr
    assert "--seconds" in run(*job, "--seconds=0", status=2).stderr
    assert "for `bench job`" in run("bench", "kernels", *job[2:], status=2).stderr
    for name in ("rows.csv", "m.json"):
        before = (tmp_path / name).read_text()
        run(*job, "--output", tmp_path / name, status=2)
        assert (tmp_path / name).read_text() == before
    (tmp_path / "rows.csv").write_text("a,b\n")
    assert "no rows" in run(*job, "--seconds=1", status=2).stderr


def test_made_up_jobs_have_their_size_and_replace_nothing(tmp_path):
    run("bench", "make", "--bits=9", "--output", tmp_path / "tree")
    assert "511 in the largest tree" in run("inspect", "--model", tmp_path / "tree/model.json").stdout
    assert "exists" in run("bench", "make", "--output", tmp_path / "tree", status=2).stderr
    run("bench", "make", "--series=lookup", "--bits=7", "--output", tmp_path)
    files = ["--model=model.json", "--input=rows.csv", "--records=records.csv", "--id=id", "--reveal-found"]
    answers = run("predict", *files, cwd=tmp_path).stdout.split()[1:]
    assert len((tmp_path / "records.csv").read_text().split()) == 1 + 128
    assert len(answers) == 1000 and all(answer.endswith(",1") for answer in answers)


def test_inspect_gives_no_speed_for_a_gpu(job):
    on_cpu, on_gpu = (run("inspect", *job[2:4], "--backend", name).stdout for name in ("cpu", "cuda"))
    assert "rows a second" in on_cpu and "s online" in on_cpu
    assert "rows a second" not in on_gpu and "s online" not in on_gpu and "bench job" in on_gpu
