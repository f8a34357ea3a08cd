"""The kit's driver and its report. Scripts stand in for the device's tests and for NVIDIA's tools.

scripts/check-gpu-kit runs the real kit.
"""

import gzip
import json
import os
import shutil
from pathlib import Path

import pytest
from parties import BUILD, ROOT, run, stump, wait_for

PROFILE = """==PROF== Connected to process 1
"ID","Kernel Name","Grid Size","Metric Name","Metric Unit","Metric Value"
"0","scan_shared(int, int)","(132, 1, 1)","gpu__time_duration.sum","ns","2,500,000"
"0","scan_shared(int, int)","(132, 1, 1)","sm__inst_issued.avg.pct_of_peak_sustained_active","%","61.5"
"1","scan_shared(int, int)","(1, 1, 1)","gpu__time_duration.sum","ns","900"
"1","scan_shared(int, int)","(1, 1, 1)","sm__inst_issued.avg.pct_of_peak_sustained_active","%","2"
"""


def script(path, text):
    path.unlink(missing_ok=True)
    path.write_text(f"#!/bin/sh\n{text}\n")
    path.chmod(0o755)


@pytest.fixture
def kit(tmp_path):
    made = shutil.copytree(ROOT / "bench/kit", tmp_path / "a kit")
    for folder in ("bin", "tools", "temporary", "models/mnist"):
        (made / folder).mkdir(parents=True)
    (made / "origin").write_text("commit 0\n")
    (made / "models/mnist/model.json.gz").write_bytes(gzip.compress(stump(tmp_path / "m.json").read_bytes()))
    (made / "models/mnist/rows.csv.gz").write_bytes(gzip.compress(b"0,0\n1,0\n"))
    script(made / "bin/mostree", "echo mostree 0")
    script(made / "bin/test_cuda_device", "echo all is well")
    script(made / "tools/nvidia-smi", "echo 'NVIDIA X1, 80 MiB, 580.1, Enabled'")
    return made


def check(kit, *parts, options=(), status=0):
    env = os.environ | {"PATH": f"{kit}/tools:{os.environ['PATH']}", "TMPDIR": str(kit / "temporary")}
    run(*options, kit.parent / "out", *parts, program=kit / "check", status=status, env=env)
    assert not list((kit / "temporary").iterdir())
    return (kit.parent / "out/report.md").read_text()


def test_the_limits_add_up_to_under_eight_minutes(kit):
    limits = [int(line.split()[1]) for line in run("--list", program=kit / "check").stdout.splitlines()]
    grace, asking_for_the_gpus_name = 2, 9
    assert len(limits) == 10 and sum(limits) + grace * len(limits) + asking_for_the_gpus_name < 480
    assert "none of the parts" in run("out", "nonsense", program=kit / "check", status=2).stderr


def test_a_failure_or_a_hang_is_reported_and_stops_no_other_part(kit):
    script(kit / "bin/test_cuda_device", '[ -n "$CK_RUN_CASE" ] && exit; echo step 7 differs; exit 1')
    script(kit / "tools/compute-sanitizer", f"sleep 600 & echo $! > '{kit}/sleeper'; wait")
    (kit / "profile").write_text(PROFILE)
    script(kit / "tools/ncu", f'cp "{kit}/profile" "$OUT/ncu.csv"')
    report = check(kit, "tests", "memcheck", "ncu", options=["--limit", 2], status=1)
    for line in ("tests | failed", "memcheck | timed-out", "ncu | passed", "lookup | not run"):
        assert f"\n| {line} |" in report
    assert "step 7 differs" in report and "NVIDIA X1" in report
    assert "scan_shared(int, int): 2500 µs for a grid of (132, 1, 1), with 61.5%" in report
    command = Path(f"/proc/{(kit / 'sleeper').read_text().strip()}/cmdline")
    wait_for(lambda: not command.exists() or not command.read_text())

    script(kit / "bin/test_cuda_device", "echo 'skipped: no device'; exit 77")
    report = check(kit, "tests", "ncu")
    assert report.count("| skipped |") == report.count("| no device |") == 2
    assert "| memcheck | timed-out |" in report


def test_figures_are_set_against_the_targets(kit):
    kernels = [
        {"kernel": "expand", "backend": "cpu-avx2", "rate": 99e9},
        {"kernel": "expand", "backend": "cuda", "rate": 11.5e9},
        {"kernel": "scan", "backend": "cuda", "rate": 6e14},
        {"kernel": "scan", "backend": "cuda", "rate": 1e14},
    ]
    job = [
        {"run": "gpu", "backend": "cuda", "speedup": 7},
        {"run": "one-gpu", "backend": "cuda", "speedup": 99},
    ]
    printing = {
        name: "echo '" + json.dumps(entries).replace("}, ", "},\n") + "'"
        for name, entries in (("kernels", kernels), ("job", job))
    }
    script(kit / "bin/mostree", f"case $2 in kernels) {printing['kernels']};; job) {printing['job']};; esac")
    report = check(kit, "kernels", "tree", "lookup")
    assert "| expand | 0.5 of the ceiling | 0.25 | missed |" in report
    assert "| scan | 0.5 of the ceiling | 0.6 | met |" in report
    assert "| lookup | 10 times the CPU | 7 | missed |" in report
    assert "| tree | 5 times the CPU | 7 | met |" in report
    assert "| xgboost | 2 times the CPU | | not measured |" in report
    report = check(kit, "kernels", options=["--small"])
    assert "| scan | 0.5 of the ceiling | | not judged at small sizes |" in report


def test_no_speed_of_the_model_passes_for_a_gpus(kit):
    (kit / "bin/mostree").unlink()
    (kit / "bin/mostree").symlink_to(BUILD / "tests/mostree_on_model")
    report = check(kit, "mnist", "ncu", options=["--limit", 200])
    assert "No GPU took part" in report and "NVIDIA X1" not in report and "| ncu | skipped |" in report
    runs = [line for line in report.splitlines() if line.startswith("| mnist |") and " x " in line]
    assert [line.count("modelled") for line in runs] == [0, 8, 8]
