"""Whether a line is in doubt may depend on the model owner's names, so it must not show in the count of rows."""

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
