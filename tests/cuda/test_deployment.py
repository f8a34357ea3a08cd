"""The whole program on the model of CUDA, with the faults that real servers have."""

import json
import random

import pytest
from parties import BUILD, ROOT, SANITIZED, free_port, http, run, wait_for

ON_MODEL = BUILD / "tests/mostree_on_model"
# So padded, even a stump is worth a GPU for many rows, and on the fastest CPU.
LARGE = ["--pad-nodes", 1 << 21, "--pad-depth", 22]
MANY = 320
AFTER_THE_SELF_TEST = 140  # launches
ANSWERS = "prediction\n" + "1\n" * MANY


def serve(trio, *options, **faults):
    """Unless told otherwise, the device's events say that it is very quick."""
    faults = {"LAUNCH_NANOSECONDS": 1000} | faults
    trio.start("model-owner", *LARGE, "--backend", "cpu")
    return trio.start(
        "helper", *options, program=ON_MODEL, env={f"MODEL_{k}": str(v) for k, v in faults.items()}
    )


def ask(trio, **keywords):
    """In one batch. In several, the rounds would cost a GPU about as much as it gains."""
    plan = ["--stride", 1, "--batch", MANY, "--in-flight", 1]
    return trio.query("--backend", "cpu", *plan, rows="-", input="0,0\n" * MANY, **keywords)


def statistics_of(tmp_path, *options, **keywords):
    run("local", *options, "--stats", tmp_path / "stats.json", **keywords)
    return json.loads((tmp_path / "stats.json").read_text())


def test_auto_takes_the_gpu_for_a_long_job_only(small, tmp_path):
    serve(small, "--device", "0,1", DEVICES=2)
    assert ask(small).stdout == ANSWERS
    wait_for(lambda: f"answered {MANY} rows on cuda" in small.log("helper"))
    stats = statistics_of(tmp_path, "--model", small.model, "--input=-", input="0,0\n", program=ON_MODEL)
    assert stats["backend"].startswith("cpu") and not any(stats["device"].values())


def test_auto_leaves_a_gpu_that_its_events_show_to_be_slow(small):
    serve(small, LAUNCH_NANOSECONDS=20_000_000)
    assert ask(small).stdout == ANSWERS
    wait_for(lambda: f"answered {MANY} rows on cpu" in small.log("helper"))


def test_auto_takes_the_cpu_if_the_host_has_no_memory_for_a_gpus_tracks(small):
    serve(small, "--memory", 440, CAPACITY=80 << 30)
    plan = ["--stride", 1, "--batch", MANY, "--in-flight", 16]
    assert small.query("--backend", "cpu", *plan, rows="-", input="0,0\n" * MANY).stdout == ANSWERS
    assert "MiB on the host" in small.log("helper")


def test_auto_says_nothing_on_a_host_without_a_driver(small):
    serve(small, DRIVER=0)
    assert ask(small).stdout == ANSWERS
    wait_for(lambda: f"answered {MANY} rows on cpu" in small.log("helper"))
    assert "GPU" not in small.log("helper")


def random_model(path, trees, depth, features):
    """Trees of at most 256 nodes a level, on 255 thresholds a feature."""
    draw = random.Random(0)

    def tree():
        left, right, level = [-1], [-1], [0]
        for _ in range(depth):
            parents = draw.sample(level, min(len(level), 128))
            level = list(range(len(left), len(left) + 2 * len(parents)))
            left += [-1] * len(level)
            right += [-1] * len(level)
            for number, parent in enumerate(parents):
                left[parent], right[parent] = level[2 * number : 2 * number + 2]
        return {
            "left": left,
            "right": right,
            "feature": [draw.randrange(features) for _ in left],
            "threshold": [draw.randrange(255) for _ in left],
            "value": [[draw.randrange(9)] if child < 0 else None for child in left],
        }

    model = {"format": "mostree-forest", "version": 1, "n_features": features, "input_type": "float32"}
    path.write_text(json.dumps(model | {"trees": [tree() for _ in range(trees)]}))
    return "".join(",".join(str(draw.randrange(256)) for _ in range(features)) + "\n" for _ in range(256))


@pytest.mark.skipif(SANITIZED, reason="the model is too slow there")
@pytest.mark.parametrize(
    ("shape", "options"),
    [((1, 20, 784), []), ((1, 20, 784), ["--selection=dpf"]), ((100, 6, 50), ["--method=matrix"])],
    ids=["like mnist", "like mnist with dpf", "like xgboost"],
)
def test_only_messages_cross_and_a_round_takes_few_launches(tmp_path, shape, options):
    files = ["--model", tmp_path / "model.json", "--input", tmp_path / "rows.csv"]
    files[3].write_text(random_model(files[1], *shape))
    forced = ["--backend=cuda", "--in-flight=1", "--output", tmp_path / "answers.csv"]
    stats = statistics_of(tmp_path, *files, *options, *forced, program=ON_MODEL)
    private, plain = (tmp_path / "answers.csv").read_text(), run("predict", *files).stdout
    assert list(map(float, private.split()[1:])) == pytest.approx(list(map(float, plain.split()[1:])), 1e-12)
    device = stats["device"]
    rounds = 3 * (stats["offline"]["rounds"] + stats["online"]["rounds"])
    sent_and_received = 2 * (stats["offline"]["bytes"] + stats["online"]["bytes"])
    assert stats["backend"] == "cuda" and 0 < device["launches"] <= 8 * rounds
    assert 0 < device["waits"] <= 1.3 * rounds
    assert 0 < device["bytes_up"] + device["bytes_down"] <= 1.5 * sent_and_received


@pytest.mark.parametrize(
    ("faults", "causes"),
    [
        ({"DRIVER": 11040}, ["supports CUDA 11.4", "driver 525 or later"]),
        ({"CAPACITY": 24 << 20}, ["MiB on the GPU"]),
        # The device reports room, but another process takes it first.
        ({"CAPACITY": 1 << 30, "TAKEN": 1000 << 20}, ["out of memory"]),
        ({"CAPACITY": 1000}, ["out of memory"]),
        ({"FATAL_LAUNCH": 1}, ["illegal memory access"]),
    ],
)
def test_auto_says_once_why_it_took_the_cpu(small, faults, causes):
    helper = serve(small, **faults)
    assert ask(small).stdout == ask(small).stdout == ANSWERS and helper.poll() is None
    assert all(small.log("helper").count(cause) == 1 for cause in causes)


@pytest.mark.parametrize(("driver", "cause"), [(11040, "the NVIDIA driver"), (0, "no NVIDIA driver")])
def test_cuda_refuses_to_start_without_a_fit_driver(small, driver, cause):
    assert serve(small, "--backend", "cuda", DRIVER=driver).wait(30) == 1
    assert all(words in small.log("helper") for words in ("no usable GPU", cause, "driver 525 or later"))


def test_a_full_device_ends_the_session_and_not_the_server(small):
    helper = serve(small, "--backend", "cuda", CAPACITY=2 << 20)
    assert "MiB on the GPU" in ask(small, status=3).stderr and helper.poll() is None


def test_an_error_that_sticks_fails_the_health_check_and_the_process(small):
    address = f"127.0.0.1:{free_port()}"
    helper = serve(small, "--backend", "cuda", "--metrics", address, FATAL_LAUNCH=AFTER_THE_SELF_TEST)
    wait_for(lambda: http(f"http://{address}/health")[0] == 200)
    assert ask(small, status=3).stdout == ""
    assert http(f"http://{address}/health")[0] in (0, 503)
    assert helper.wait(30) == 1 and "only a restart clears" in small.log("helper")


def test_a_gateway_exits_too(small):
    small.start("model-owner", *LARGE, "--backend", "cpu")
    small.start("helper", "--backend", "cpu")
    small.gateway("--backend", "cuda", program=ON_MODEL, env={"MODEL_FATAL_LAUNCH": str(AFTER_THE_SELF_TEST)})
    assert small.processes["feature-owner"].wait(60) == 1


def test_the_statistics_give_the_kernels_share(small, tmp_path):
    times = statistics_of(
        tmp_path, "--model", small.model, *LARGE, "--backend=cpu", "--input=-", input="0,0\n" * 9
    )
    assert 0 < times["kernel_seconds"] < times["cpu_seconds"]


@pytest.mark.parametrize("devices", ["0,0", "0,", "first", "-1"])
def test_a_bad_list_of_devices(small, devices):
    assert "--device" in run("serve", *small.files("helper"), "--device", devices, status=2).stderr


def test_an_old_toolkit_gives_a_cpu_build_and_says_why(tmp_path):
    nvcc = tmp_path / "nvcc"
    nvcc.write_text("#!/bin/sh\necho 'Cuda compilation tools, release 11.8, V11.8.89'\n")
    nvcc.chmod(0o755)
    done = run("-S", ROOT, "-B", tmp_path / "build", f"-DCMAKE_CUDA_COMPILER={nvcc}", program="cmake")
    assert "nvcc is from CUDA 11.8, and 12.0 or later is needed" in done.stdout
    assert "nvcc is from CUDA 11.8" in (tmp_path / "build/compile_commands.json").read_text()
