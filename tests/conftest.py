import os
import resource
import shutil
import sys

import pytest
from parties import BUILD, ROOT, ROWS, SANITIZED, Trio, run, shelve, stump


@pytest.fixture(scope="session", autouse=True)
def state_home(tmp_path_factory):
    """Servers keep a folder for each key here, and not in the user's home."""
    os.environ.pop("STATE_DIRECTORY", None)
    os.environ["XDG_STATE_HOME"] = str(tmp_path_factory.mktemp("state"))


@pytest.fixture
def trio(tmp_path):
    with Trio(tmp_path / "trio") as made:
        yield made


@pytest.fixture
def small(tmp_path):
    """A trio whose model answers 1 if the first of its two cells is 0, and 2 if it is 1."""
    with Trio(tmp_path / "trio", stump(tmp_path / "m.json")) as made:
        yield made


@pytest.fixture
def shelved(tmp_path):
    """A trio whose folder has risk:1, risk:2 and fraud:7; see `shelve`."""
    for name, version in (("risk", 1), ("risk", 2), ("fraud", 7)):
        shelve(tmp_path / "models", name, version)
    with Trio(tmp_path / "trio", tmp_path / "models") as made:
        yield made


@pytest.fixture
def many_rows(tmp_path):
    lines = ROWS.read_text().splitlines(keepends=True)
    (tmp_path / "many.csv").write_text("".join(lines + lines[1:]))
    return tmp_path / "many.csv"


@pytest.fixture
def many_files():
    most = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    resource.setrlimit(resource.RLIMIT_NOFILE, (most, most))


@pytest.fixture
def namespace():
    """Makes a network namespace, and gives the words that run a program in it."""
    made = []

    def make(name):
        name = f"mostree-{os.getpid()}-{name}"
        if run("netns", "add", name, program="ip", status=None).returncode != 0:
            pytest.skip("network namespaces need root")
        made.append(name)
        run("-n", name, "link", "set", "lo", "up", program="ip")
        return ["ip", "netns", "exec", name]

    yield make
    for name in made:
        run("netns", "delete", name, program="ip")


@pytest.fixture(scope="session")
def mostree(tmp_path_factory):
    """The package, laid out as in the wheel, around this build."""
    if SANITIZED:
        pytest.skip("Python cannot load a sanitized library")
    folder = tmp_path_factory.mktemp("package")
    shutil.copytree(ROOT / "python/mostree", folder / "mostree")
    for name in ("mostree", "libmostree.so"):
        (folder / "mostree" / name).symlink_to(BUILD / name)
    sys.path.insert(0, str(folder))
    return __import__("mostree")


def pytest_terminal_summary(terminalreporter):
    used = [
        name for name in ("sklearn", "xgboost", "lightgbm", "catboost", "onnxruntime") if name in sys.modules
    ]
    versions = [f"{name} {sys.modules[name].__version__}" for name in used]
    terminalreporter.write_line(", ".join([f"Python {sys.version.split()[0]}", *versions]))
