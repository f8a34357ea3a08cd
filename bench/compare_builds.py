"""Runs this build and another in turn on a folder of models, and prints the whole process's rows a second.

    python bench/compare_builds.py OTHER_PROGRAM FOLDER [NAME ...] [--seconds 3] [--turns 3] [OPTIONS]

FOLDER/NAME holds model.* and rows.csv, as bench/make_ensembles.py writes them. Other options go to `local` in
both builds, and are written as --name=value. Every answer is compared with a plain walk. Figures are medians,
and a ratio above 1 means that this build is quicker. On a busy machine, trust the ratio of CPU time.
"""

import argparse
import statistics
import tempfile
from pathlib import Path

from load import PROGRAM, Figures, measure_file, output, read_rows, write_rows


def compare(folder: Path, work: Path, settings: argparse.Namespace, options: list[str]) -> None:
    model = next(folder.glob("model.*"))
    header, lines = read_rows(folder / "rows.csv")
    once = output(PROGRAM, "predict", "--model", model, "--input", folder / "rows.csv").splitlines()

    def measure(program: str, rows: int) -> Figures:
        write_rows(work / "rows.csv", header, lines, rows)
        write_rows(work / "plain.csv", once[:1], once[1:], rows)
        words = [program, "local", f"--model={model}", f"--input={work}/rows.csv", *options]
        return measure_file(words, (work / "plain.csv").read_text(), work, whole_process=True)

    # A first run of the other build finds how many rows take it that long on two cores.
    party_seconds_a_row = measure(settings.other, len(lines))["party's µs a row"] / 1e6
    rows = settings.rows or max(1, round(2 * settings.seconds / (3 * party_seconds_a_row)))
    turns = [(measure(settings.program, rows), measure(settings.other, rows)) for _ in range(settings.turns)]
    rates = [statistics.median(turn[side]["rows a second"] for turn in turns) for side in (0, 1)]
    ratios = [
        statistics.median(other[figure] / ours[figure] for ours, other in turns)
        for figure in ("seconds", "CPU seconds")
    ]
    print(
        f"{folder.name:20}{rows:9}{rates[0]:12.0f}{rates[1]:12.0f}{ratios[0]:8.2f}{ratios[1]:13.2f}", flush=True
    )


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter, allow_abbrev=False
    )
    parser.add_argument("other", help="the other build's program")
    parser.add_argument("folder", type=Path)
    parser.add_argument("names", nargs="*", help="only these models")
    parser.add_argument("--program", default=str(PROGRAM), help="this build's")
    parser.add_argument("--seconds", type=float, default=3, help="about how long a run lasts on two cores")
    parser.add_argument("--rows", type=int, help="or this many rows for every model")
    parser.add_argument("--turns", type=int, default=3)
    settings, options = parser.parse_known_args()
    names = settings.names or sorted(path.parent.name for path in settings.folder.glob("*/rows.csv"))
    if not names:
        parser.error(f"{settings.folder} has no NAME/rows.csv")
    print(f"{'model':20}{'rows':>9}{'ours, /s':>12}{'other, /s':>12}{'ratio':>8}{'by CPU time':>13}")
    with tempfile.TemporaryDirectory() as work:
        for name in names:
            compare(settings.folder / name, Path(work), settings, options)


if __name__ == "__main__":
    main()
