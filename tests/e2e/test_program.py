import json
import os
import pty
import subprocess
import time

import pytest
from parties import MODEL, PROGRAM, ROWS, clear_answers, run, stump


def local(*options, model=MODEL, rows=ROWS, **keywords):
    return run("local", "--model", model, "--input", rows, *options, **keywords)


@pytest.mark.parametrize(
    "options",
    [
        "",
        "--batch 7",
        "--stride 3 --in-flight 3 --batch 50",
        "--selection rss --key-bits 64",
        "--selection vdpf --stride 1",
        "--pad-depth 30 --pad-nodes 5000 --backend cpu",
        "--link man",
    ],
)
def test_private_answers_equal_clear_ones(options):
    done = local(*options.split())
    assert done.stdout == clear_answers()
    assert "for trials" in done.stderr


def test_a_single_leaf_and_no_rows(tmp_path):
    leaf = {"left": [-1], "right": [-1], "feature": [-2], "threshold": [-2], "value": [[0.1, 7]]}
    model = stump(tmp_path / "leaf.json", tree=leaf)
    assert (
        local("--batch", 1, model=model, rows="-", input="1,2\n3,4\n").stdout
        == "prediction_0,prediction_1\n0.1,7\n0.1,7\n"
    )
    assert local(model=model, rows="-", input="").stdout == "prediction_0,prediction_1\n"


def test_the_link_delays_every_round(tmp_path):
    stats = tmp_path / "stats.json"
    local("--link", "1gbit:10ms", "--stats", stats, model=stump(tmp_path / "m.json"), rows="-", input="1,2\n")
    online = json.loads(stats.read_text())["online"]
    assert 15 <= online["rounds"] <= 25 and online["bytes"] > 0
    assert online["seconds"] >= (online["rounds"] - 2) * 0.005


def test_a_slow_writer_gets_each_answer_at_once(tmp_path):
    words = [PROGRAM, "local", "--model", stump(tmp_path / "m.json"), "--input", "-", "--timeout", "2"]
    with subprocess.Popen(
        words, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True, bufsize=1
    ) as process:
        process.stdin.write("0,0\n")
        assert process.stdout.readline() + process.stdout.readline() == "prediction\n1\n"
        time.sleep(3)
        assert process.communicate("1,0\n", timeout=60)[0] == "2\n"
    assert process.returncode == 0


@pytest.mark.parametrize(
    ("members", "cause"),
    [
        ({"tree": {"left": [0, -1, -1]}}, "tree 0: node 0: a cycle"),
        ({"tree": {"right": [3, -1, -1]}}, "tree 0: node 0: child 3 is out of range"),
        ({"tree": {"feature": [2, -1, -1]}}, "node 0: feature 2 is out of range"),
        ({"tree": {"threshold": [0.5]}}, '"threshold" has length 1'),
        ({"tree": {"value": [None, [1], None]}}, "node 2: a leaf's"),
        ({"n_features": 2**20 + 1}, "the limit is 1 to 1048576"),
        ({"version": 5}, '"version" is 5'),
        (None, "line 1, column 61: the JSON is cut off"),
    ],
)
def test_a_bad_model_gets_one_line(tmp_path, members, cause):
    model = stump(tmp_path / "bad.json", **(members or {}))
    if members is None:
        model.write_text(model.read_text()[:60])
    done = local(model=model, status=2)
    assert done.stdout == "" and done.stderr.count("\n") == 1
    assert f"{model}: " in done.stderr and cause in done.stderr


@pytest.mark.parametrize(("depth", "status"), [(1024, 0), (1025, 2)])
def test_the_limit_on_depth(tmp_path, depth, status):
    children = [*range(1, depth + 1), -1]
    tree = {"left": children, "right": children} | {
        key: [0] * (depth + 1) for key in ("feature", "threshold", "value")
    }
    done = run("inspect", "--model", stump(tmp_path / "deep.json", tree=tree), status=status)
    assert ("at most 1024" in done.stdout) if status == 0 else ("deeper than the limit of 1024" in done.stderr)


def test_a_bad_row_keeps_the_answers_before_it(tmp_path):
    done = local(model=stump(tmp_path / "m.json"), rows="-", input="0,0\n1,0\n1,secret\n0,0\n", status=2)
    assert done.stdout == "prediction\n1\n2\n"
    assert (
        done.stderr
        == "mostree: standard input: line 3, column 2: not a number, nor a missing value. 2 rows are done\n"
    )


@pytest.mark.parametrize("batch", [700, 3000])
@pytest.mark.parametrize("keep", [False, True])
def test_a_long_file_keeps_its_order_up_to_a_bad_row(tmp_path, batch, keep):
    cells = [i * i % 7 % 2 for i in range(9000)]
    lines = "".join(f"{i},{cell},0\n" for i, cell in enumerate(cells))
    (tmp_path / "rows.csv").write_text(f"id,a,b\n{lines}1,x,0\n")
    model = stump(tmp_path / "m.json", feature_names=["a", "b"])
    done = local(f"--batch={batch}", *["--keep=id"] * keep, model=model, rows=tmp_path / "rows.csv", status=2)
    assert done.stdout.split()[1:] == [f"{i}," * keep + str(cell + 1) for i, cell in enumerate(cells)]
    assert "line 9002, column 2 (a)" in done.stderr


@pytest.mark.parametrize(
    "options", ["--stride 9", "--batch 0", "--link fast", "--nonsense", "--pad-depth 2", "--memory 1"]
)
def test_wrong_usage(options):
    assert options.split()[0] in local(*options.split(), status=2).stderr


def test_demanding_a_gpu_that_is_not_there():
    assert "no usable GPU" in local("--backend", "cuda", "--device", 999, status=1).stderr


def test_a_terminal_shows_progress(tmp_path):
    lines = ROWS.read_text().splitlines(keepends=True)
    (tmp_path / "many.csv").write_text("".join(lines + lines[1:] * 10))
    screen, terminal = pty.openpty()
    words = [PROGRAM, "predict", "--model", MODEL, "--input", tmp_path / "many.csv"]
    subprocess.run(words, stdout=subprocess.DEVNULL, stderr=terminal, check=True, timeout=60)
    assert b"#. " in os.read(screen, 4096).replace(b"..", b"").replace(b"# ", b"#. ")


def test_keys_are_private_and_never_overwritten(tmp_path):
    key = tmp_path / "helper.key"
    assert run("keygen", key, "--address", "h:1").stdout.startswith("[helper]\naddress = h:1\nkey = ed25519:")
    before = key.read_bytes()
    assert key.stat().st_mode & 0o777 == 0o600
    assert "never overwritten" in run("keygen", key, status=2).stderr + run("init", tmp_path, status=2).stderr
    assert key.read_bytes() == before and os.listdir(tmp_path) == ["helper.key"]
