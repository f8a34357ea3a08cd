"""What was written against a release keeps working, and what it stored still opens."""

import io
import json
import re
import shutil
import socket
import threading
import time

import pandas as pd
import pytest
from parties import BUILD, MODEL, ROOT, clear_answers, run, wait_for

FIXTURES = ROOT / "tests/fixtures"
# How a party of release 0.1 opens every connection: nanomsg's header for a PAIR socket.
OLD_OPENING = b"\0SP\0\0\x10\0\0"


@pytest.fixture(params=["0.1", "0.2"])
def released(request):
    return FIXTURES / f"release-{request.param}"


@pytest.fixture
def interface(released):
    return json.loads((released / "interface.json").read_text())


@pytest.mark.parametrize("method", ["walk", "matrix"])
def test_its_models_give_the_answers_that_it_gave(released, method):
    names = [path.name.split(".")[0] for path in released.glob("*.answers.csv")]
    assert names
    for name in names:
        files = ["--model", released / f"{name}.json", "--input", released / f"{name}.rows.csv"]
        answers = pd.read_csv(io.StringIO(run("local", *files, "--reveal=scores", "--method", method).stdout))
        pd.testing.assert_frame_equal(answers, pd.read_csv(released / f"{name}.answers.csv"), rtol=1e-9)


def test_its_state_file_still_counts(small, tmp_path):
    """It tells of three rows. Only their minute changes, to the present."""
    name = "model-owner.feature-owner.usage"
    stored = (FIXTURES / "release-0.2" / name).read_text()
    (tmp_path / name).write_text(re.sub(r"\d{20}(?= 0+3\n)", f"{int(time.time() // 60):020}", stored))
    small.start("model-owner", "--rows-per-hour", 5, "--state", tmp_path)
    small.start("helper")
    assert small.query(rows="-", input="0,0\n" * 4, status=3).stdout == "prediction\n1\n1\n"


def test_its_keys_and_its_cluster_file_serve(trio, released):
    """Only the ports change, since the file's own may be taken."""
    cluster = (released / "cluster.ini").read_text()
    for role, port in trio.ports.items():
        cluster = re.sub(rf"(\[{role}\]\naddress = 127.0.0.1:)\d+", rf"\g<1>{port}", cluster)
        shutil.copyfile(released / f"{role}.test-key", trio.folder / f"{role}.key")
    (trio.folder / "cluster.ini").write_text(cluster)
    assert trio.serve().query().stdout == clear_answers()


def test_its_flags_remain(interface):
    for command, flags in interface["flags"].items():
        assert set(flags) <= set(re.findall(r"^  (--[\w-]+)", run(command, "--help").stdout, re.M)), command


def test_its_symbols_and_its_soname_remain(interface):
    library = BUILD / "libmostree.so"
    symbols = run("-D", "--defined-only", "--format=just-symbols", library, program="nm").stdout.split()
    assert set(interface["symbols"]) <= set(symbols)
    assert "[libmostree.so.0]" in run("-d", library, program="readelf").stdout


def test_its_declarations_agree_with_todays(tmp_path, released, interface):
    """C allows a function to be declared twice only with the same types."""
    text = re.sub(r"/\*.*?\*/", "", (released / "mostree.h.txt").read_text(), flags=re.S)
    functions = re.findall(r"^\w[\w *]+mostree_\w+\([^;]+;", text, re.M)
    assert len(functions) == len([name for name in interface["symbols"] if name.startswith("mostree_")])
    (tmp_path / "both.c").write_text("\n".join(["#include <mostree/mostree.h>", *functions]))
    run("-fsyntax-only", "-Werror", "-I", ROOT / "include", tmp_path / "both.c", program="cc")


def test_its_example_built_with_its_header_runs_on_todays_library(tmp_path, released):
    (tmp_path / "mostree").mkdir()
    shutil.copy(released / "mostree.h.txt", tmp_path / "mostree/mostree.h")
    source = shutil.copy(released / "predict.c.txt", tmp_path / "predict.c")
    run(source, "-I", tmp_path, "-L", BUILD, "-lmostree", "-o", tmp_path / "predict", program="cc")
    label = run("predict", "--model", MODEL, "--input", "-", input=",".join("0" * 64)).stdout.split()[1]
    done = run(MODEL, program=tmp_path / "predict", env={"PATH": str(BUILD), "LD_LIBRARY_PATH": str(BUILD)})
    assert done.stdout == f"class number {label}\n"


def test_its_python_names_remain(mostree, interface):
    assert set(interface["python"]) <= set(mostree.__all__)
    assert set(interface["session"]) <= set(dir(mostree.Session))


def test_a_server_tells_of_an_old_caller(trio):
    trio.serve()
    with socket.create_connection(("127.0.0.1", trio.ports["helper"])) as old:
        old.sendall(OLD_OPENING)
        wait_for(lambda: "upgrade" in trio.log("helper"))


def test_a_feature_owner_tells_of_old_servers(trio):
    callers = []

    def answer(listener):
        callers.append(listener.accept()[0])
        callers[-1].sendall(OLD_OPENING)

    with (
        socket.create_server(("127.0.0.1", trio.ports["model-owner"])) as first,
        socket.create_server(("127.0.0.1", trio.ports["helper"])) as second,
    ):
        for listener in (first, second):
            threading.Thread(target=answer, args=[listener], daemon=True).start()
        assert "upgrade" in trio.query("--timeout=3", status=3).stderr
