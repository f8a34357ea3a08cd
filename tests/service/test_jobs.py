"""Long jobs that are interrupted, and go on."""

import random
import signal
import time

import pytest
from parties import SANITIZED, SERVERS, SOAK, run, stump, wait_for, with_records

SLOW = ["--batch", 64, "--in-flight", 2, "--link", "1gbit:1ms"]


def write_rows(path, count):
    cells = random.Random(1)
    path.write_text("n,a,b\n" + "".join(f"{n},{cells.getrandbits(1)},0\n" for n in range(count)))
    return path


@pytest.fixture
def job(small, tmp_path):
    """The trio, the rows, the output, and the options of a query between them."""
    stump(small.model, feature_names=["a", "b"])
    return (
        small,
        write_rows(tmp_path / "rows.csv", 9000),
        tmp_path / "out.csv",
        ["--output", tmp_path / "out.csv", "--keep", "n"],
    )


def expected(trio, rows):
    return run("predict", "--model", trio.model, "--input", rows, "--keep", "n").stdout


def size_of(path):
    return path.stat().st_size if path.exists() else 0


@pytest.mark.parametrize("stopped", [*SERVERS, "feature-owner"])
def test_after_sigterm_all_that_was_charged_is_written(job, tmp_path, stopped):
    trio, rows, output, options = job
    trio.start("model-owner", "--state", tmp_path / "state", "--rows-per-hour", 9000)
    trio.start("helper")
    query = trio.start_query(rows, *options, *SLOW)
    wait_for(lambda: any(record.read_text().count("\n") > 5 for record in tmp_path.glob("state/answered*")))
    trio.processes[stopped].terminate()
    assert query.wait(30) == 3 and trio.processes[stopped].wait(30) in (0, 3)
    done = output.read_text().count("\n") - 1
    assert 0 < done < 9000 and f"{done} rows are done; --resume" in trio.log("feature-owner")
    assert run("usage", "--state", tmp_path / "state").stdout.endswith(f",{done}\n")
    if stopped in SERVERS:
        trio.start(
            stopped, *(["--state", tmp_path / "state", "--rows-per-hour", 9000] * (stopped == "model-owner"))
        )
    # The cap has room for each row just once.
    trio.query(*options, "--resume", rows=rows)
    assert output.read_text() == expected(trio, rows)


def test_a_job_whose_parties_are_killed_ten_times_ends_with_the_same_file(job):
    trio, rows, output, options = job
    write_rows(rows, 200_000 if SANITIZED else 1_000_000)
    whole, chance = expected(trio, rows), random.Random(time.time() if SOAK else 2)
    trio.serve()
    for kill in range(1, 11):
        query = trio.start_query(rows, *options, "--resume", "--timeout", 5, "--batch", 2048, "--in-flight", 2)
        wait_for(
            lambda kill=kill, query=query: size_of(output) > len(whole) * kill / 16 or query.poll() is not None,
            200,
        )
        time.sleep(chance.random() / 100)
        victim = chance.choice([*SERVERS, "feature-owner"])
        trio.stop(victim)
        assert query.wait(60) in (3, -signal.SIGKILL)
        if victim in SERVERS:
            trio.start(victim)
    for _ in range(2):
        trio.query(*options, "--resume", rows=rows)
        assert output.read_text() == whole


def fail_at_the_cap(trio, rows, options, *served):
    trio.start("model-owner", "--rows-per-hour", 100, *served)
    trio.start("helper")
    assert "100 rows are done" in trio.query(*options, rows=rows, status=3).stderr
    trio.stop("model-owner")


@pytest.mark.parametrize("tail", [b"100,", b"\0" * 50 + b"777,1\n"])
def test_what_a_crash_left_after_the_last_line_is_dropped(job, tail):
    trio, rows, output, options = job
    fail_at_the_cap(trio, rows, options)
    output.write_bytes(output.read_bytes() + tail)
    trio.start("model-owner")
    trio.query(*options, "--resume", rows=rows)
    assert output.read_text() == expected(trio, rows)


@pytest.mark.parametrize("change", ["input", "model", "records", "reveals", "--keep", "header", "unfinished"])
def test_a_job_resumes_only_as_it_began(small, tmp_path, change):
    small.model, served = with_records(tmp_path)
    rows, output = tmp_path / "rows.csv", tmp_path / "out.csv"
    rows.write_text("id,amount\n" + "7,0\n" * 200)
    options = ["--output", output]
    fail_at_the_cap(small, rows, options, *served)
    {
        "input": lambda: rows.write_text(rows.read_text().replace("7", "8")),
        "model": lambda: with_records(tmp_path, tree={"threshold": [0.25, 0, 0]}),
        "records": lambda: with_records(tmp_path, "id,score\n7,1\n8,1\n"),
        "reveals": lambda: served.extend(["--reveal=band", "--bands=1.5"]),
        "--keep": lambda: options.extend(["--keep", "id"]),
        "header": lambda: output.write_text("other\n1\n"),
        "unfinished": lambda: output.with_name("out.csv.resume").unlink(),
    }[change]()
    before = output.read_text()
    small.start("model-owner", *served)
    assert change in small.query(*options, "--resume", rows=rows, status=2).stderr.replace(str(tmp_path), "")
    assert output.read_text() == before


def test_a_job_that_ends_well_leaves_only_its_output(job, tmp_path):
    trio, rows, output, _ = job
    run("local", "--model", trio.model, "--input", rows, "--output", output)
    assert [path.name for path in tmp_path.glob("out*")] == ["out.csv"]


@pytest.mark.parametrize("command", ["predict", "local"])
def test_bad_rows_are_skipped_and_named(tmp_path, command):
    model = stump(tmp_path / "m.json", feature_names=["a", "b"])
    words = [command, "--model", model, "--input=-", "--bad-rows=skip"]
    text = "n,a,b\n1,0,0\n2,secret,0\n3,1\n4,1,0\n"
    done = run(*words, "--keep=n", input=text)
    assert done.stdout == 'n,prediction\n1,1\n2,\n"",\n4,2\n'
    assert (
        "line 3, column 2" in done.stderr and "line 4: 2 columns" in done.stderr and "secret" not in done.stderr
    )
    assert run(*words, input=text).stdout == 'prediction\n1\n""\n""\n2\n'
    joined = 'n,a,b\n1,"0,0\n2,0,0\n3,0",0\n'
    assert "may be several rows" in run(*words, input=joined, status=2).stderr
    assert "cannot be skipped" in run(*words, "--quotes=doubled", input=joined, status=2).stderr


def test_the_servers_count_a_skipped_row_like_any_other(job):
    trio, rows, output, options = job
    rows.write_text("n,a,b\n1,0,0\n2,x,0\n3\n4,1,0\n")
    trio.serve().query(*options, rows=rows, status=2)
    trio.query(*options, "--resume", "--bad-rows=skip", rows=rows)
    assert output.read_text() == 'n,prediction\n1,1\n2,\n"",\n4,2\n'
    wait_for(lambda: "answered 3 rows" in trio.log("helper"))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--output", "none/out.csv"], "No such file"),
        (["--stats", "none/stats.json"], "--stats"),
        (["--stats", "."], "Is a directory"),
        (["--output", "out.PARQUET"], "writes CSV"),
        (["--resume"], "that are files"),
    ],
)
def test_a_file_that_cannot_be_written_is_refused_before_any_server_is_asked(trio, tmp_path, options, cause):
    assert cause in trio.query(*options, cwd=tmp_path, status=2).stderr
