"""Whether a line is in doubt may depend on the owner's names, so it must not show in the count of rows."""

import re

import pytest
from parties import stump, wait_for


@pytest.mark.parametrize(
    ("refused", "accepted"),
    [
        ("x,y\nNA,NA\nEU,0\nEU,0\n", "x,y\nEU,NA\nEU,0\nEU,0\n"),
        ("x;y\nEU;1.250\nEU;0\nEU;0\n", "x;y\nEU;1\nEU;0\nEU;0\n"),
        ("0,1\nEU,0\nEU,0\n", "0,2\nEU,0\nEU,0\n"),
    ],
)
def test_a_refusal_leaves_the_count_of_rows_as_it_was(small, refused, accepted):
    stump(small.model, feature_names=["x", "y"], category_names=[["NA", "EU"], None])
    small.serve()
    assert small.query(rows="-", input=refused, status=2).stdout.split()[1:] == []
    small.query(rows="-", input=accepted)
    wait_for(lambda: small.log("model-owner").count("answered 3 rows") == 2)


@pytest.mark.parametrize(("names", "rest"), [(["Smith"], ",\n\nJones\n"), (["Smith", "ill"], ",ill\n,\n,\n")])
def test_empty_lines_count_alike_whether_or_not_names_show_a_header(small, names, rest):
    stump(small.model, n_features=len(names), feature_names=names, category_names=[["Jones"]] * len(names))
    small.serve()
    for first in ("Smith", "Brown"):
        small.query(rows="-", input=first + rest, status=None)
    wait_for(lambda: small.log("model-owner").count(" answered ") == 2)
    assert len(set(re.findall(r"answered \d+", small.log("model-owner")))) == 1
