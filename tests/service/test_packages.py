import itertools
import os
import re
import subprocess
import sys
import time

import pytest
from parties import BUILD, MODEL, ROOT, ROWS, SERVERS, clear_answers, run


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    """The .deb, unpacked by dpkg into a root of its own."""
    folder = tmp_path_factory.mktemp("deb")
    run("-B", folder, program="cpack", cwd=BUILD)
    root = folder / "root"
    (root / "var/lib/dpkg").mkdir(parents=True)
    forced = "--force-depends,not-root,bad-path"
    run(f"--root={root}", f"--log={folder}/log", forced, "--unpack", *folder.glob("*.deb"), program="dpkg")
    return root / "usr"


@pytest.fixture
def hosts():
    """Three network namespaces on a bridge, which lives in a fourth."""
    names = {role: f"mostree-{os.getpid()}-{role}" for role in (*SERVERS, "feature-owner", "switch")}
    if run("netns", "add", names["switch"], program="ip", status=None).returncode != 0:
        pytest.skip("network namespaces need root")
    try:
        commands = [f"-n {names['switch']} link add bridge0 up type bridge"]
        for number, name in enumerate(list(names.values())[:3], 1):
            commands += [
                f"netns add {name}",
                f"-n {names['switch']} link add port{number} up master bridge0"
                f" type veth peer name eth0 netns {name}",
                f"-n {name} address add 10.77.0.{number}/24 dev eth0",
                f"-n {name} link set eth0 up",
            ]
        for command in commands:
            run(*command.split(), program="ip")
        yield dict(list(names.items())[:3])
    finally:
        for name in names.values():
            run("netns", "delete", name, program="ip", status=None)


def test_three_hosts_started_in_each_order(installed, hosts, tmp_path):
    program = installed / "bin/mostree"
    entries = [
        run("keygen", tmp_path / f"{role}.key", "--address", f"10.77.0.{number}:7400", program=program).stdout
        for number, role in enumerate(hosts, 1)
    ]
    (tmp_path / "cluster.ini").write_text("".join(entries))
    commands = {
        "model-owner": ["serve", "--model", MODEL],
        "helper": ["serve"],
        "feature-owner": ["query", "--input", ROWS],
    }
    for order in itertools.permutations(hosts):
        processes = {}
        try:
            for role in order:
                words = [
                    "ip",
                    "netns",
                    "exec",
                    hosts[role],
                    program,
                    *commands[role],
                    "--cluster=cluster.ini",
                    f"--key={role}.key",
                ]
                processes[role] = subprocess.Popen(words, cwd=tmp_path, stdout=subprocess.PIPE, text=True)
                time.sleep(0.3)
            assert processes["feature-owner"].communicate(timeout=60)[0] == clear_answers()
        finally:
            for process in processes.values():
                process.terminate()
                process.wait(60)
        assert [process.returncode for role, process in processes.items() if role in SERVERS] == [0, 0]


def test_the_example_builds_against_the_installed_copy(installed, tmp_path):
    libraries = next(installed.rglob("libmostree.so")).parent
    env = os.environ | {"PKG_CONFIG_PATH": f"{libraries}/pkgconfig", "LD_LIBRARY_PATH": str(libraries)}
    env["PATH"] = f"{installed}/bin:{env['PATH']}"
    flags = run("--cflags", "--libs", "mostree", program="pkg-config", env=env).stdout.split()
    run(ROOT / "examples/c/predict.c", *flags, "-o", tmp_path / "by_pkg_config", program="cc")
    run("-S", ROOT / "examples/c", "-B", tmp_path, f"-DCMAKE_PREFIX_PATH={installed}", program="cmake")
    run("--build", tmp_path, program="cmake")
    label = run("predict", "--model", MODEL, "--input", "-", input=",".join("0" * 64)).stdout.split()[1]
    for name in ("by_pkg_config", "predict", "predict_static"):
        assert run(MODEL, program=tmp_path / name, env=env).stdout == f"class number {label}\n"


def test_the_manual_and_completion_follow_the_program(installed):
    page = (installed / "share/man/man1/mostree.1").read_text()
    manual = (installed / "share/doc/mostree/cli.md").read_text()
    for command in re.findall(r"^  (\w+)", run("--help").stdout, re.M):
        assert f'"{command} ' in page
        assert all(
            option in manual for option in re.findall(r"^  (--[\w-]+)", run(command, "--help").stdout, re.M)
        )
    script = f"""source {installed}/share/bash-completion/completions/mostree
        COMP_WORDS=(mostree local --selection v) COMP_CWORD=3
        _mostree {installed}/bin/mostree && echo $COMPREPLY"""
    assert run("-c", script, program="bash").stdout == "vdpf\n"
    assert (installed / "lib/systemd/system/mostree@.service").exists()


def test_the_kubernetes_manifests_fit_the_schemas():
    manifests = sorted((ROOT / "docker/kubernetes").glob("*.yaml"))
    done = run(
        "--strict", *manifests, program=os.path.join(os.path.dirname(sys.executable), "kubernetes-validate")
    )
    assert len(manifests) == 3 and done.stdout.count(" passed ") == 7
