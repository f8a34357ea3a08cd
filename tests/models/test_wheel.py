import os
import sys

from parties import MODEL, ROOT, run


def test_the_wheel_works_outside_the_checkout(tmp_path):
    quick = ["-Ccmake.define.MOSTREE_CUDA=OFF", "-Ccmake.build-type=MinSizeRel"]
    run("-m", "pip", "wheel", "--no-deps", *quick, "-w", tmp_path, ROOT, program=sys.executable)
    run(
        "-m",
        "pip",
        "install",
        "--no-deps",
        "--target",
        tmp_path / "site",
        *tmp_path.glob("*.whl"),
        program=sys.executable,
    )
    script = f"""import mostree
with mostree.local({str(MODEL)!r}) as session:
    print(mostree.__file__, session.predict_proba([[0] * 64]).sum())"""
    where = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(tmp_path / "site")}}
    assert (
        run("-c", script, program=sys.executable, **where).stdout
        == f"{tmp_path}/site/mostree/__init__.py 1.0\n"
    )
    assert run("--version", program=tmp_path / "site/bin/mostree", **where).stdout.startswith("mostree 0.")
