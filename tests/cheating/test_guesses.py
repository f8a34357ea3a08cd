"""A feature owner that holds a copy of a model's file, and wants to know whether that is the one served."""

import ctypes

from parties import Trio, stump

COLUMNS = 2


def hidden_cells(mostree, trio):
    """What one name becomes in each column. It follows from the salts that the model owner announces."""
    lib, session = mostree._library.library(), ctypes.c_void_p()
    files = [bytes(path) for path in trio.files("feature-owner")[1::2]]
    assert lib.mostree_session_open(ctypes.byref(session), *files, None) == 0
    assert lib.mostree_session_connect(session) == 0
    schema, names = ctypes.c_void_p(lib.mostree_session_schema(session)), (ctypes.c_char_p * 1)(b"name3")
    cell, count, cells = (ctypes.c_double * 1)(), ctypes.byref(ctypes.c_size_t()), []
    for column in range(COLUMNS):
        place, one = ctypes.c_size_t(column), ctypes.c_size_t(1)
        assert lib.mostree_schema_match(schema, cell, count, count, place, names, one) == 0
        cells.append(cell[0])
    lib.mostree_session_free(session)
    return cells


def test_no_salt_follows_from_the_models_file_alone(mostree, tmp_path):
    """A tree tests the first column and not the second, and the two get their salts in different ways."""
    names = [f"name{number}" for number in range(100)]
    tree = {"left_categories": [[0, 3], None, None]}
    model = stump(tmp_path / "m.json", tree=tree, category_names=[names] * COLUMNS, version=2)
    cells = []
    for owner in ("true", "guessing"):
        with Trio(tmp_path / owner, model) as trio:
            cells += hidden_cells(mostree, trio.serve())
            assert hidden_cells(mostree, trio) == cells[-COLUMNS:]
    assert len(set(cells)) == 2 * COLUMNS
