"""A frame as the text that other programs write. Each writer takes a random generator for its settings."""

import csv
import io

import pandas as pd
import polars


def _cells(frame, missing, truth, decimal="."):
    def spelt(value):
        if pd.isna(value):
            return missing
        if isinstance(value, bool):
            return truth[value]
        if isinstance(value, float):
            return repr(value).removesuffix(".0").replace(".", decimal)
        return str(value)

    return [list(frame.columns), *([spelt(value) for value in row] for row in frame.astype(object).to_numpy())]


def _joined(cells, **dialect):
    text = io.StringIO()
    csv.writer(text, **dialect).writerows(cells)
    return text.getvalue()


def by_pandas(frame, random):
    separator, decimal = [(",", "."), (";", ","), ("\t", "."), ("|", ".")][random.integers(4)]
    missing = ["", "NA"][random.integers(2)]
    return frame.to_csv(sep=separator, decimal=decimal, na_rep=missing, index=random.random() < 0.4).encode()


def by_polars(frame, random):
    style = ["necessary", "always", "non_numeric"][random.integers(3)]
    columns = {name: [None if pd.isna(value) else value for value in frame[name].tolist()] for name in frame}
    return polars.DataFrame(columns).write_csv(quote_style=style).encode()


def by_csv_module(frame, random):
    quoting = [csv.QUOTE_MINIMAL, csv.QUOTE_ALL][random.integers(2)]
    return _joined(_cells(frame, ["", "nan"][random.integers(2)], ["False", "True"]), quoting=quoting).encode()


def by_postgres_copy(frame, random):
    """COPY ... TO, with a header: as CSV, or as text, which quotes nothing."""
    if random.random() < 0.5:
        return _joined(_cells(frame, "", "ft"), lineterminator="\n").encode()
    lines = ["\t".join(cell.replace("\n", "\\n") for cell in row) for row in _cells(frame, "\\N", "ft")]
    return "\n".join([*lines, ""]).encode()


def by_psql(frame, random):
    cells = [[cell.replace("\n", " ") for cell in row] for row in _cells(frame, "", "ft")]
    lines = ["|".join(row) for row in cells]
    if random.random() < 0.5:
        widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
        lines = [
            "|".join(f" {cell:{width}} " for cell, width in zip(row, widths, strict=True)) for row in cells
        ]
        lines.insert(1, "+".join("-" * (width + 2) for width in widths))
    return "\n".join([*lines, f"({len(frame)} rows)", "", ""]).encode()


def by_excel(frame, random):
    forms = [(",", ".", "utf-8-sig"), (";", ",", "utf-8-sig"), ("\t", ".", "utf-16")]
    delimiter, decimal, encoding = forms[random.integers(3)]
    cells = _cells(frame, "", ["FALSE", "TRUE"], decimal)
    blank = [""] * len(cells[0])
    title = [["Quarterly list", *blank[1:]], blank] if random.random() < 0.3 else []
    return _joined(title + cells, delimiter=delimiter).encode(encoding)


WRITERS = [by_pandas, by_polars, by_csv_module, by_postgres_copy, by_psql, by_excel]
