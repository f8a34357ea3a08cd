"""--key-bits 8 and 16: cells are whole numbers, and both owners must say so."""

import pytest
from parties import MODEL, ONE_ROW, ROWS, clear_answers, first_answer, ready, request, run, stump


@pytest.mark.parametrize("bits", [8, 16])
def test_pixels_get_the_same_answers(bits):
    assert run("local", "--model", MODEL, "--input", ROWS, "--key-bits", bits).stdout == clear_answers()


@pytest.mark.parametrize("threshold", [-3, -0.5, 0, 0.5, 254, 254.5, 255, 1e9])
@pytest.mark.parametrize("missing_left", [0, 1])
def test_a_threshold_may_lie_anywhere(tmp_path, threshold, missing_left):
    model = stump(
        tmp_path / "m.json", tree={"threshold": [threshold, 0, 0], "missing_left": [missing_left, 0, 0]}
    )
    (tmp_path / "rows.csv").write_text("0,0\n-0,0\n1,0\n254,0\n255.0,0\nNA,0\n")
    done = run("local", "--model", model, "--input", tmp_path / "rows.csv", "--key-bits", 8)
    assert done.stdout == clear_answers(model, tmp_path / "rows.csv")


@pytest.mark.parametrize("command", ["predict", "local"])
@pytest.mark.parametrize("cell", ["256", "-1", "0.5", "1e-30", "inf", "4503599627370497"])
def test_any_other_cell_is_refused_with_its_place(tmp_path, command, cell):
    files = ["--model", stump(tmp_path / "m.json"), "--input", "-", "--key-bits", 8]
    done = run(command, *files, input=f"1,1\n1,{cell}\n", status=2)
    assert "line 2, column 2" in done.stderr and "from 0 to 255" in done.stderr


def test_the_feature_owner_must_ask_for_the_same_width(small, mostree):
    small.start("model-owner", "--key-bits", 8)
    small.start("helper")
    for options in ([], ["--key-bits", 16], ["--key-bits", 32]):
        assert "pass --key-bits 8" in small.query(*options, status=2, **ONE_ROW).stderr
    assert small.query("--key-bits", 8, **ONE_ROW).stdout == "prediction\n1\n"
    url = ready(small.gateway("--key-bits", 8))
    assert [first_answer(url, request([[cell, 0]])) for cell in (1, 256, None)] == [2, -400, 2]
    with mostree.connect(*small.files("feature-owner")[1::2], key_bits=8) as session:
        with pytest.raises(mostree.BadInputError, match="row 1, column 0"):
            session.predict([[0, 0], [0.5, 0]])
        assert session.predict([[0, 0]]).tolist() == [1]


def test_a_narrow_feature_owner_refuses_a_wide_model(small):
    assert "keys of 32 bits" in small.serve().query("--key-bits", 8, status=2, **ONE_ROW).stderr
