"""A peer can time the set-up, so a padded model's tables must take the same work for any true size."""

import json
import random
import re
import shutil

import pytest
from parties import PROGRAM, SANITIZED, run

PADDING = ["--pad-nodes", 512, "--pad-depth", 8, "--pad-thresholds", 1000]


def write_model(path, depth, seed):
    chance, tests = random.Random(seed), 2**depth - 1
    trees = [
        {
            "left": [2 * n + 1 for n in range(tests)] + [-1] * (tests + 1),
            "right": [2 * n + 2 for n in range(tests)] + [-1] * (tests + 1),
            "feature": [chance.randrange(3) for _ in range(tests)] + [-1] * (tests + 1),
            "threshold": [chance.random() for _ in range(tests)] + [0] * (tests + 1),
            "value": [None] * tests + [[chance.random()] for _ in range(tests + 1)],
        }
        for _ in range(3)
    ]
    model = {"format": "mostree-forest", "version": 1, "n_features": 3, "input_type": "float32", "trees": trees}
    path.write_text(json.dumps(model))
    return path


def own_instructions(profile):
    """Leaves out the C library, whose allocator's work depends on what was freed before."""
    count, in_program, previous = 0, False, ""
    for line in profile.splitlines():
        if line.startswith("ob="):
            in_program = line.endswith(PROGRAM.name)
        # The line after a call has the callee's total.
        elif in_program and re.fullmatch(r"\d+ \d+", line) and not previous.startswith("calls="):
            count += int(line.split()[1])
        previous = line
    return count


def instructions_in_writing(folder, depth, options):
    """Of all three parties, of which only the model owner writes tables."""
    folder.mkdir()
    counting = [
        "--tool=callgrind",
        "--trace-children=yes",
        "--compress-strings=no",
        "--compress-pos=no",
        "--toggle-collect=mt_write_*_table*",
        f"--callgrind-out-file={folder}/%p.out",
    ]
    words = [
        "local",
        "--model",
        write_model(folder / "m.json", depth, depth),
        "--input",
        "-",
        *PADDING,
        *options,
    ]
    run(*counting, PROGRAM, *words, program="valgrind", input="0,0,0\n")
    return sum(own_instructions(file.read_text()) for file in folder.glob("*.out"))


@pytest.mark.skipif(SANITIZED or not shutil.which("valgrind"), reason="needs Valgrind, and no sanitizer")
@pytest.mark.parametrize(
    "options",
    [
        "--method walk --stride 2",
        "--method matrix --slots 4 --digits 2 --stride 3",
        "--method matrix --slots complete --digits 1 --stride 1",
    ],
)
def test_the_tables_take_the_same_instructions_for_a_stump_and_a_full_tree(tmp_path, options):
    stump, full = (instructions_in_writing(tmp_path / str(depth), depth, options.split()) for depth in (1, 8))
    assert stump == full > 10_000
