"""Runs the manual's commands: the walk-through on three network namespaces, records.md, and the README."""

import contextlib
import os
import re
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from parties import BUILD, ROOT, run

HOSTS = ("model owner", "helper", "feature owner")


@pytest.fixture
def environment(mostree):
    kept = {name: value for name, value in os.environ.items() if "proxy" not in name.lower()}
    return kept | {"PATH": f"{BUILD}:{kept['PATH']}", "PYTHONPATH": str(Path(mostree.__file__).parents[1])}


@pytest.fixture
def launchers(namespace):
    switch = namespace("switch")
    run(*switch[1:], "ip", "link", "add", "bridge0", "up", "type", "bridge", program="ip")
    made = {}
    for number, host in enumerate(HOSTS, 1):
        made[host] = namespace(f"host{number}")
        cable = f"port{number} master bridge0 up type veth peer name eth0 netns {made[host][-1]}"
        run("-n", switch[-1], "link", "add", *cable.split(), program="ip")
        run("-n", made[host][-1], "address", "add", f"192.0.2.{number}/24", "dev", "eth0", program="ip")
        run("-n", made[host][-1], "link", "set", "eth0", "up", program="ip")
    return made


def stop_group(leader):
    with contextlib.suppress(ProcessLookupError):
        os.killpg(leader.pid, signal.SIGKILL)


def run_block(ending, launcher, language, code, **where):
    """What it leaves running is stopped by `ending`."""
    words = [sys.executable, "-c"] if language == "python" else ["bash", "-eo", "pipefail", "-c"]
    block = subprocess.Popen([*launcher, *words, code], start_new_session=True, **where)
    ending.callback(stop_group, block)
    assert block.wait(120) == 0, code


def test_the_walk_through(launchers, environment, tmp_path):
    blocks = re.findall(r"```(\w+)\n# (.*?)\n(.*?)```", (ROOT / "docs/walkthrough.md").read_text(), re.S)
    for host in HOSTS:
        (tmp_path / host).mkdir()
    with contextlib.ExitStack() as ending, (tmp_path / "output").open("a") as output:
        for language, place, code in blocks:
            for host in HOSTS if place == "all" else [place]:
                run_block(
                    ending, launchers[host], language, code, cwd=tmp_path / host, env=environment, stdout=output
                )
                for entry in (tmp_path / host).glob("*.entry"):
                    for other in set(HOSTS) - {host}:
                        shutil.copy(entry, tmp_path / other)
    printed = (tmp_path / "output").read_text()
    assert "prediction\nhigh\nlow\n" in printed
    assert '["high","low"]' in printed.replace(" ", "")


def test_the_readme(environment, tmp_path):
    code = re.search(r"```python\n(.*?)```", (ROOT / "README.md").read_text(), re.S)[1]
    assert run("-c", code, program=sys.executable, env=environment, cwd=tmp_path).stdout == "[0 1 2]\n"


def test_the_page_on_records(namespace, environment, tmp_path):
    launcher = namespace("bureau")
    blocks = re.findall(r"```(\w+)\n(.*?)```", (ROOT / "docs/records.md").read_text(), re.S)
    with contextlib.ExitStack() as ending, (tmp_path / "output").open("a") as output:
        for language, code in blocks:
            if language != "text":
                run_block(ending, launcher, language, code, cwd=tmp_path, env=environment, stdout=output)
    assert (tmp_path / "output").read_text().count(dict(blocks)["text"]) == 2
