"""Packed and NumPy files, files that are not text, doubtful ones, and odd ones of great size."""

import gzip
import re
import resource
import subprocess

import numpy as np
import pytest
from parties import PROGRAM, SANITIZED, run, stump

CELLS = np.array([[0.25, 7], [1e3, np.nan], [-3, 2]])
ANSWERS = "prediction\n1\n2\n1\n"


def answered(model, rows, *options, status=0):
    return run("local", "--model", model, "--input", rows, "--quiet", *options, status=status)


@pytest.mark.parametrize("name", ["rows.txt", "rows.txt.gz"])
@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"fmt": "%10.3f"},
        {"header": "b a"},
        {"header": "b a", "comments": ""},
        {"header": "made up here\nb,a", "delimiter": ",", "footer": "the end"},
    ],
)
def test_numpy_text_forms(tmp_path, name, settings):
    np.savetxt(tmp_path / name, CELLS[:, ::-1] if "header" in settings else CELLS, **settings)
    assert answered(stump(tmp_path / "m.json", feature_names=["a", "b"]), tmp_path / name).stdout == ANSWERS


def test_gzip_joined_long_cut_and_damaged(tmp_path):
    model, rows = stump(tmp_path / "m.json"), tmp_path / "rows.gz"
    packed = gzip.compress(b"0,5\n" * 200_000) + gzip.compress(b"1,5\n")
    rows.write_bytes(packed)
    assert run("predict", "--model", model, "--input", rows).stdout == "prediction\n" + "1\n" * 200_000 + "2\n"
    for spoilt, cause in ((packed[:-5], "cut off"), (packed[:-8] + bytes(8), "damaged")):
        rows.write_bytes(spoilt)
        assert cause in run("predict", "--model", model, "--input", rows, status=2).stderr


@pytest.mark.parametrize(
    ("start", "remedy"),
    [(b"PAR1\x15\x04", "read_parquet"), (b"PK\x03\x04", "read_excel"), (b"\x93NUMPY", "numpy.load")],
)
def test_other_formats_are_named(tmp_path, start, remedy):
    (tmp_path / "rows").write_bytes(start + bytes(50))
    assert remedy in answered(stump(tmp_path / "m.json"), tmp_path / "rows", status=2).stderr


ODD_INPUTS = {
    "delimiters": lambda size: "1,1\n" + ",\n" * size + "1,1\n",
    "blank lines": lambda size: "1,1\n" + "\n" * size + "1,1\n",
    "open quote": lambda size: '1,1\n"' + "x" * (30 * size),
}


@pytest.mark.parametrize("make", ODD_INPUTS.values(), ids=ODD_INPUTS)
@pytest.mark.skipif(SANITIZED, reason="Valgrind cannot run a sanitized program")
def test_work_grows_no_faster_than_the_input(tmp_path, make):
    """Instructions are counted, since times are not repeatable."""
    counts = []
    for size in (10_000, 100_000):
        (tmp_path / "rows.csv").write_text(make(size))
        arguments = [
            PROGRAM,
            "predict",
            "--model",
            stump(tmp_path / "m.json"),
            "--input",
            tmp_path / "rows.csv",
        ]
        done = run(
            "--tool=cachegrind",
            "--cache-sim=no",
            f"--cachegrind-out-file={tmp_path}/counts",
            *arguments,
            program="valgrind",
            status=None,
        )
        counts.append(int(re.search(r"I +refs: +([\d,]+)", done.stderr)[1].replace(",", "")))
    assert counts[1] < 12 * counts[0]


@pytest.mark.skipif(SANITIZED, reason="the sanitizer reserves more address space than the cap")
def test_a_header_of_commas_is_refused_in_little_memory(tmp_path):
    (tmp_path / "rows.csv").write_text("," * (60 << 20) + "\n1,1\n")
    done = subprocess.run(
        [PROGRAM, "predict", "--model", stump(tmp_path / "m.json"), "--input", tmp_path / "rows.csv"],
        capture_output=True,
        text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (512 << 20, 512 << 20)),
    )
    assert done.returncode == 2 and "line 1: over the limit" in done.stderr
