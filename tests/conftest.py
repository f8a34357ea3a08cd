import shutil
import sys

import pytest
from parties import BUILD, ROOT, Trio


@pytest.fixture
def trio(tmp_path):
    with Trio(tmp_path / "trio") as made:
        yield made


@pytest.fixture(scope="session")
def mostree(tmp_path_factory):
    """The package, laid out as in the wheel, around this build."""
    folder = tmp_path_factory.mktemp("package")
    shutil.copytree(ROOT / "python/mostree", folder / "mostree")
    for name in ("mostree", "libmostree.so"):
        (folder / "mostree" / name).symlink_to(BUILD / name)
    sys.path.insert(0, str(folder))
    return __import__("mostree")
