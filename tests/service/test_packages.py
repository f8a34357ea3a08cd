import gzip
import os
import re
import sys

import pytest
from parties import BUILD, MODEL, ROOT, run


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    """The .deb, unpacked by dpkg into a root of its own once lintian has found no error."""
    folder = tmp_path_factory.mktemp("deb")
    run("-B", folder, program="cpack", cwd=BUILD)
    run("--fail-on", "error", *folder.glob("*.deb"), program="lintian")
    root = folder / "root"
    (root / "var/lib/dpkg").mkdir(parents=True)
    forced = "--force-depends,not-root,bad-path"
    run(f"--root={root}", f"--log={folder}/log", forced, "--unpack", *folder.glob("*.deb"), program="dpkg")
    return root / "usr"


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


def test_nothing_installed_points_to_the_build_machine(installed):
    for path in (next(installed.rglob("mostree.pc")), next(installed.rglob("mostree-config.cmake"))):
        assert not re.search(rf"""[ ;"](-L)?(/usr/|/opt/|{re.escape(str(ROOT))})""", path.read_text())


def test_the_manual_and_completion_follow_the_program(installed):
    page = gzip.decompress((installed / "share/man/man1/mostree.1.gz").read_bytes()).decode()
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
    assert len(manifests) == 3 and done.stdout.count(" passed ") == 12
