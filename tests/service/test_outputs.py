"""A job loses no file and no answer, shows its answers to nobody else, and resumes only what it can verify."""

import os
import re
import resource
import shutil
import signal
import stat
import subprocess
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from parties import PROGRAM, ROOT, SANITIZED, run, shelve, stump, wait_for, with_records

NAMES = {"feature_names": ["a", "b"]}
FORMATS = ["csv", "parquet"]


def write_rows(path, count):
    rows = pd.DataFrame({"n": range(count), "a": [n % 3 % 2 for n in range(count)], "b": 0})
    (rows.to_csv if path.suffix == ".csv" else rows.to_parquet)(path, index=False)
    return path


def read(path):
    return pd.read_csv(path) if path.suffix == ".csv" else pd.read_parquet(path)


def is_whole(output, count):
    answers = read(output)
    wanted = [1 + n % 3 % 2 for n in range(count)]
    return answers.n.tolist() == list(range(count)) and answers.prediction.tolist() == wanted


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def mode(path):
    return stat.S_IMODE(path.stat().st_mode)


def is_locked(path):
    """Trying the lock could take it from the job."""
    return f":{path.stat().st_ino} " in Path("/proc/locks").read_text()


@pytest.fixture
def out(tmp_path):
    """A folder for outputs alone, under a umask that hides nothing."""
    before = os.umask(0)
    (tmp_path / "out").mkdir()
    yield tmp_path / "out"
    os.umask(before)


@pytest.fixture
def job(tmp_path, mostree):
    """Runs a trial's job that keeps the column n. Each call has the cap anew."""
    model = stump(tmp_path / "m.json", **NAMES)

    def run_job(rows, output, cap=None, **settings):
        with mostree.local(model, batch=64, in_flight=1, **({"rows_per_hour": cap} if cap else {})) as session:
            session.predict_file(rows, output, keep="n", **settings)

    return run_job


@pytest.fixture
def stop_at(job, mostree):
    def stop(rows, output, cap, done=None, **settings):
        with pytest.raises(mostree.PeerError, match=rf" {done or cap} rows are done; resume=True"):
            job(rows, output, cap, **settings)

    return stop


@pytest.mark.parametrize("written", ["output", "stats", "resume"])
def test_no_command_writes_over_a_file_that_it_reads(small, tmp_path, written):
    model, served = with_records(tmp_path)
    (rows := tmp_path / "rows.csv").write_text("id,amount\n7,0\n")
    (expected := tmp_path / "expected.csv").write_text("prediction\n1\n")
    (nonce := tmp_path / "m.json.nonce").write_text("n" * 32)
    (token := tmp_path / "token").write_text("t" * 32)
    shelved = shelve(tmp_path / "models", "risk", 1) / "model.json"
    party, owner = small.files("feature-owner"), small.files("model-owner")
    commands = [
        (["query", *party, "--input", rows], [party[1], party[3], rows]),
        (["local", "--model", model, *served, "--input", rows], [model, nonce, served[1], rows]),
        (["local", "--models", tmp_path / "models", "--input", rows], [shelved]),
    ]
    if written == "stats":
        commands += [(["serve", *owner, "--model", model], [owner[3], model])]
        commands += [(["gateway", *party, "--token-file", token], [token])]
    else:
        commands += [
            (["predict", "--model", model, *served, "--input", rows, "--expect", expected], [expected])
        ]
    for words, files in commands:
        for file in files:
            before = file.read_bytes()
            (link := tmp_path / ("link.resume" if written == "resume" else "link")).hardlink_to(file)
            option = "--stats" if written == "stats" else "--output"
            assert "would overwrite" in run(*words, option, tmp_path / "link", status=2).stderr
            assert file.read_bytes() == before
            link.unlink()


def test_the_statistics_and_standard_output_overwrite_nothing_either(tmp_path):
    rows = write_rows(tmp_path / "rows.csv", 3)
    words = ["local", "--model", stump(tmp_path / "m.json", **NAMES), "--input", rows]
    assert "overwrite the output" in run(*words, "--output=x", "--stats=./x", cwd=tmp_path, status=2).stderr
    with rows.open("a") as appended:
        assert subprocess.run([PROGRAM, *words], stdout=appended, stderr=subprocess.PIPE).returncode == 2
    assert len(read(rows)) == 3


@pytest.mark.parametrize("ending", FORMATS)
def test_python_overwrites_no_file_of_its_session(small, tmp_path, mostree, ending):
    stump(small.model, **NAMES)
    rows, (cluster, key) = (
        write_rows(tmp_path / f"rows.{ending}", 3),
        small.serve().files("feature-owner")[1::2],
    )
    with mostree.connect(cluster, key) as session, mostree.local(small.model) as trial:
        for user, file in ((session, cluster), (session, key), (session, rows), (trial, small.model)):
            with pytest.raises(mostree.BadInputError, match="would overwrite"):
                user.predict_file(rows, file)
    with pytest.raises(mostree.BadInputError, match="overwrite the key"):
        mostree.connect(cluster, key, stats=key)


@pytest.mark.parametrize("ending", FORMATS)
def test_an_old_output_stays_until_there_is_an_answer(job, tmp_path, out, mostree, ending):
    rows, output = write_rows(tmp_path / f"rows.{ending}", 5), out / f"answers.{ending}"
    bad = pd.DataFrame({"n": [0], "a": ["oops"], "b": [0]})
    getattr(bad, f"to_{ending}")(bad_rows := tmp_path / f"bad.{ending}", index=False)
    for _ in ("absent", "there"):
        before = contents(out)
        with pytest.raises(mostree.BadInputError, match="0 rows are done"):
            job(bad_rows, output)
        assert contents(out) == before
        job(rows, output)
    assert list(out.iterdir()) == [output] and is_whole(output, 5)


@pytest.mark.parametrize("ending", FORMATS)
def test_a_job_advances_to_its_cap_and_never_starts_over(job, stop_at, tmp_path, out, mostree, ending):
    rows, output = write_rows(tmp_path / f"rows.{ending}", 9000), out / f"answers.{ending}"
    stop_at(rows, output, 7)
    before = contents(out)
    with pytest.raises(mostree.BadInputError, match=r"unfinished job.*resume=True"):
        job(rows, output)
    assert contents(out) == before
    stop_at(rows, output, 5000, done=5007, resume=True)
    job(rows, output, 3993, resume=True)
    job(rows, output, 1, resume=True)
    assert is_whole(output, 9000)
    job(write_rows(rows, 4), output)
    assert list(out.iterdir()) == [output] and is_whole(output, 4)


def test_a_link_to_an_unfinished_output_does_not_start_it_over(job, stop_at, tmp_path, out, mostree):
    rows, output, link = write_rows(tmp_path / "rows.csv", 50), out / "answers.csv", out / "latest.csv"
    stop_at(rows, output, 7)
    link.symlink_to(output.name)
    with pytest.raises(mostree.BadInputError, match="unfinished job"):
        job(rows, link)
    job(rows, link, 43, resume=True)
    assert is_whole(output, 50)


def test_a_change_of_folder_does_not_expose_the_records(tmp_path, out, mostree, monkeypatch):
    model = with_records(tmp_path)[0]
    (tmp_path / "rows.csv").write_text("id,amount\n7,0\n")
    monkeypatch.chdir(tmp_path)
    with mostree.local(model, records="records.csv", id="id") as session:
        monkeypatch.chdir(out)
        with pytest.raises(mostree.BadInputError, match="overwrite the records"):
            session.predict_file("../rows.csv", "../records.csv")


def test_neither_predict_nor_a_pipe_starts_over_on_an_unfinished_job(tmp_path, out):
    rows, output = write_rows(tmp_path / "rows.csv", 10), out / "answers.csv"
    words = ["--model", stump(tmp_path / "m.json", **NAMES), "--input=-", "--output", output]
    assert "--resume" not in run("local", *words, "--rows-per-hour=6", input=rows.read_text(), status=3).stderr
    for command in ("local", "predict"):
        assert "unfinished" in run(command, *words, input=rows.read_text(), status=2).stderr
    assert len(read(output)) == 6
    output.unlink()
    run("predict", *words, input=rows.read_text())
    assert list(out.iterdir()) == [output]


@pytest.mark.parametrize("ending", FORMATS)
@pytest.mark.parametrize("resume", [False, True])
def test_a_job_has_its_output_to_itself(job, small, tmp_path, out, mostree, ending, resume):
    """The first job cannot end before the second has tried, since its model owner is stopped."""
    rows, output = write_rows(tmp_path / f"rows.{ending}", 10), out / f"answers.{ending}"
    with mostree.connect(*small.serve().files("feature-owner")[1::2]) as session, ThreadPoolExecutor() as pool:
        small.processes["model-owner"].send_signal(signal.SIGSTOP)
        try:
            first = pool.submit(session.predict_file, rows, output, keep="n", resume=resume)
            wait_for(lambda: any(map(is_locked, out.rglob("*"))))
            with pytest.raises(mostree.BadInputError, match="another job"):
                job(rows, output, resume=resume)
        finally:
            small.processes["model-owner"].send_signal(signal.SIGCONT)
        first.result()
    assert is_whole(output, 10)


CHANGES = {
    "a blank line at the end": lambda lines: [*lines, "\n"],
    "a line too many": lambda lines: [*lines, "3000,7\n"],
    "no last line break": lambda lines: [*lines[:-1], lines[-1].rstrip()],
    "the last lines blanked": lambda lines: [*lines[:1500], "\n"],
    "zeros in the middle": lambda lines: [*lines[:1500], "\0" * len(lines[1500]), *lines[1501:]],
    "refused: another answer": lambda lines: [*lines[:9], "8,7\n", *lines[10:]],
    "refused: a line less": lambda lines: [*lines[:9], *lines[10:]],
    "refused: sorted": lambda lines: [lines[0], *sorted(lines[1:])],
    "refused: saved on Windows": lambda lines: [line.replace("\n", "\r\n") for line in lines],
}


@pytest.mark.parametrize("change", CHANGES)
def test_resume_trusts_only_the_lines_that_it_can_verify(tmp_path, out, change):
    rows, output = write_rows(tmp_path / "rows.csv", 4000), out / "answers.csv"
    model = stump(tmp_path / "m.json", **NAMES)
    words = ["local", "--model", model, "--input", rows, "--output", output, "--keep=n", "--resume"]
    run(*words, "--rows-per-hour=3000", status=3)
    output.write_text("".join(CHANGES[change](output.read_text().splitlines(keepends=True))))
    before = contents(out)
    if change.startswith("refused"):
        assert "Restore" in run(*words, status=2).stderr and contents(out) == before
    else:
        assert "answered earlier" in run(*words).stderr and is_whole(output, 4000)


def test_a_change_anywhere_in_a_long_input_is_noticed_with_any_number_of_threads(tmp_path, out):
    (rows := tmp_path / "rows.csv").write_text("a,b,note\n" + f"0,0,{'x' * 100_000}\n" * 50)
    model = stump(tmp_path / "m.json", **NAMES)
    words = ["local", "--model", model, "--input", rows, "--output", out / "answers.csv", "--resume"]
    run(*words, "--rows-per-hour=5", "--threads=3", status=3)
    text = rows.read_text()
    for place in (len(text) // 2, len(text) - 2):
        rows.write_text(f"{text[:place]}y{text[place + 1 :]}")
        assert "input has changed" in run(*words, "--threads=4", status=2).stderr
    rows.write_text(text)
    assert "45 answered, 5 answered earlier" in run(*words, "--threads=16").stderr


@pytest.mark.parametrize("change", ["damaged", "missing", "half-written"])
def test_resume_trusts_only_the_parts_that_it_can_verify(job, stop_at, tmp_path, out, mostree, change):
    rows, output = write_rows(tmp_path / "rows.parquet", 30), out / "answers.parquet"
    for done in (10, 20):
        stop_at(rows, output, 10, done, resume=True)
    first, second = sorted(out.glob("*.parts/0*"))
    if change == "half-written":
        first.with_stem(f"{20:015}").write_bytes(b"PAR1")
    else:
        shutil.copy(second, first) if change == "damaged" else first.unlink()
        with pytest.raises(mostree.BadInputError, match=f"cannot resume.*{first.name}"):
            job(rows, output, resume=True)
        first.unlink(missing_ok=True)
        second.unlink()
    job(rows, output, resume=True)
    assert is_whole(output, 30)
    pd.DataFrame({"other": [1]}).to_parquet(output)
    with pytest.raises(mostree.BadInputError, match="something has changed"):
        job(rows, output, resume=True)


def test_on_a_full_disk_the_rows_that_are_done_are_the_whole_lines(small, tmp_path, out):
    stump(small.model, **NAMES)
    rows, output = write_rows(tmp_path / "rows.csv", 3000), out / "answers.csv"

    def limit_files():
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_FSIZE, (10_000, 10_000))

    options = ["--output", output, "--keep=n", "--resume"]
    message = small.serve().query(*options, rows=rows, status=1, preexec_fn=limit_files).stderr
    done = int(re.search(r"(\d+) rows are done", message)[1])
    assert is_whole(output, done) and output.stat().st_size > 9990
    assert f"{done} answered earlier" in small.query(*options, rows=rows).stderr and is_whole(output, 3000)


@pytest.mark.parametrize("ending", FORMATS)
def test_new_files_are_private_and_no_mode_widens(job, stop_at, tmp_path, out, mostree, ending):
    rows, output = write_rows(tmp_path / f"rows.{ending}", 10), out / f"answers.{ending}"
    stop_at(rows, output, 5)
    with mostree.local(tmp_path / "m.json", stats=out / "stats.json") as session:
        session.predict([[0, 0]])
    assert {mode(path) for path in out.rglob("*")} <= {0o600, 0o700}
    job(rows, output, resume=True)
    assert mode(output) == 0o600
    output.chmod(0o200)
    job(rows, output)
    assert mode(output) == 0o200


def test_an_export_is_private(out, mostree):
    from sklearn.tree import DecisionTreeRegressor

    model = DecisionTreeRegressor().fit([[0], [1]], [1, 2])
    assert mode(path := mostree.export(model, out / "m.json")) == 0o600
    path.chmod(0o400)
    assert mode(mostree.export(model, path)) == 0o400


# Stands in front of libc, and prints the calls that decide what outlasts a crash.
TRACER = """
#include <stdio.h>
#include <sys/syscall.h>
#include <fcntl.h>
#include <unistd.h>
int fsync(int descriptor) {
    char link[64], path[4096] = "";
    snprintf(link, sizeof link, "/proc/self/fd/%d", descriptor);
    return readlink(link, path, sizeof path - 1) < 0 || dprintf(2, "sync %s\\n", path) < 0;
}
int rename(const char *from, const char *to) {
    dprintf(2, "make %s\\n", to);
    return renameat(AT_FDCWD, from, AT_FDCWD, to);
}
int unlink(const char *path) {
    return unlinkat(AT_FDCWD, path, 0) != 0 ? -1 : dprintf(2, "remove %s\\n", path) < 0;
}
"""


@pytest.mark.skipif(SANITIZED, reason="the sanitizer must be loaded first")
def test_files_and_folders_are_synced_before_anything_relies_on_them(tmp_path, out):
    run("-shared", "-fPIC", "-o", tmp_path / "tracer.so", "-xc", "-", program="cc", input=TRACER)

    def calls(*words):
        text = run(*words, env=os.environ | {"LD_PRELOAD": str(tmp_path / "tracer.so")}).stderr
        return [
            line.replace(str(out), ".")
            for line in text.splitlines()
            if re.match("sync|make|remove", line) and str(out) in line
        ]

    assert calls("keygen", out / "helper.key", "--address=127.0.0.1:1") == ["sync ./helper.key", "sync ."]
    rows, model = write_rows(tmp_path / "rows.csv", 3), stump(tmp_path / "m.json", **NAMES)
    begins = ["sync ./o.resume.new", "make ./o.resume", "sync ."]
    ends = ["sync ./o", "sync .", "remove ./o.resume", "sync ."]
    assert calls("local", "--model", model, "--input", rows, "--output", out / "o") == begins + ends


def test_a_parquet_page_with_a_wrong_checksum_is_refused(job, tmp_path, out, mostree):
    rows, output = tmp_path / "rows.parquet", out / "answers.parquet"
    for column in ("a", "n"):
        table = pa.table({"n": [0.0], "a": [0.0], "b": [0.0]} | {column: [20.5]})
        pq.write_table(
            table,
            rows,
            write_page_checksum=True,
            use_dictionary=False,
            compression="none",
            write_statistics=False,
        )
        rows.write_bytes(rows.read_bytes().replace(b"\x80\x34\x40", b"\x80\x34\xc0"))
        with pytest.raises(mostree.BadInputError, match="checksum"):
            job(rows, output)


def test_parquet_answers_name_their_model_and_keep_their_columns(tmp_path, out, mostree):
    model = shelve(tmp_path / "models", "risk", 3, ([1, 0], [0, 1]), classes=["no", "yes"], **NAMES).parents[1]
    rows, output = tmp_path / "rows.parquet", out / "answers.parquet"
    kept = {"when": pa.array([5, None], pa.date32()), "who": pa.array(["x", "y"]).dictionary_encode()}
    pq.write_table(pa.table({"a": [0, 1], "b": [0, 0], **kept}), rows)
    with mostree.local(models=model, reveal="label") as session:
        session.predict_file(rows, output, keep=list(kept))
    answers = pq.read_table(output)
    assert answers.equals(pa.table({**kept, "prediction": ["no", "yes"]}))
    wanted = {"mostree.name": "risk", "mostree.version": "3", "mostree.fingerprint": session.fingerprint}
    assert {key.decode(): value.decode() for key, value in answers.schema.metadata.items()} == wanted


def test_a_skipped_parquet_row_sends_its_true_id(tmp_path, out, mostree, monkeypatch):
    model, served = with_records(tmp_path)
    pd.DataFrame({"id": [7, 8], "amount": ["0", "x"]}).to_parquet(rows := tmp_path / "rows.parquet")
    sent, c_texts = [], mostree._file_format.c_texts
    monkeypatch.setattr(mostree._file_format, "c_texts", lambda ids: sent.extend(ids) or c_texts(ids))
    trial = mostree.local(model, records=served[1], id="id", lookup="open", show_id="id")
    with trial as session, pytest.warns(UserWarning, match="row 2"):
        session.predict_file(rows, out / "answers.parquet", bad_rows="skip")
    assert sent == ["7", "8"]


@pytest.mark.parametrize("is_pinned", [False, True])
def test_the_servers_cannot_tell_where_a_parquet_cell_is_bad(small, tmp_path, out, mostree, is_pinned):
    stump(small.model, **NAMES)
    files, rows = small.serve().files("feature-owner")[1::2], tmp_path / "rows.parquet"
    cells = ["0"] * 1500 + ["x"] + ["0"] * 18_499
    pd.DataFrame({"a": cells, "b": 0}).to_parquet(rows, row_group_size=1000)
    with mostree.connect(*files) as session:
        pin = {"schema": session.schema} if is_pinned else {}
    refusal = pytest.raises(mostree.BadInputError, match=r"row 1501.* 1000 rows are done")
    with mostree.connect(*files, **pin) as session, refusal:
        session.predict_file(rows, out / "answers.parquet")
    wait_for(lambda: f"answered {1000 if is_pinned else 20000} rows" in small.log("model-owner"))


@pytest.mark.parametrize("threads", [1, 5])
def test_answers_kept_cells_and_skipped_rows_stay_together_on_many_threads(tmp_path, threads):
    cells = ["bad" if n % 1021 == 0 else n % 3 % 2 for n in range(20_000)]
    (rows := tmp_path / "rows.csv").write_text("n,a,b\n" + "".join(f"{n},{a},0\n" for n, a in enumerate(cells)))
    words = ["local", "--model", stump(tmp_path / "m.json", **NAMES), "--input", rows, "--keep=n"]
    done = run(*words, "--bad-rows=skip", "--threads", threads, "--batch=512", "--in-flight=3")
    assert done.stdout.split()[1:] == [f"{n},{'' if a == 'bad' else a + 1}" for n, a in enumerate(cells)]
    assert re.findall(r"line (\d+)", done.stderr) == [str(n + 2) for n in range(0, 20_000, 1021)]


@pytest.fixture
def released(small, tmp_path, mostree):
    """Resumes one of the jobs that release 0.3 left at 8 of 12 rows. The cap has room only for the other 4."""
    folder = shutil.copytree(ROOT / "tests/fixtures/jobs-0.3", tmp_path / "released")
    small.model = folder / "m.json"
    served = {
        "bands": ["--reveal=band", "--bands=1.5"],
        "lookup": ["--records", folder / "records.csv", "--id=id", "--answer-unknown"],
    }

    def resume(name, ending, *changes, **settings):
        small.start("model-owner", *(changes or served.get(name, [])), "--rows-per-hour=4")
        small.start("helper")
        column = {"id_column": "customer"} if name == "lookup" else {}
        try:
            with mostree.connect(*small.files("feature-owner")[1::2], **column) as session:
                settings = {"keep": "n", "resume": True} | settings
                session.predict_file(folder / f"rows.{ending}", folder / f"{name}.{ending}", **settings)
        finally:
            for role in ("model-owner", "helper"):
                small.stop(role)
        return read(folder / f"{name}.{ending}")

    resume.folder = folder
    return resume


@pytest.mark.parametrize("ending", FORMATS)
@pytest.mark.parametrize("name", ["plain", "bands", "lookup", "finished-plain"])
def test_a_job_of_release_0_3_goes_on(released, name, ending):
    for _ in range(2):
        answers = released(name, ending)
        assert answers.n.tolist() == list(range(12))
        assert answers.prediction.tolist() == ([0, 1, 1] if name == "bands" else [1, 2, 2]) * 4
    assert (released.folder / f"{name}.{ending}.resume").read_text().startswith("mostree-resume 2\n")


@pytest.mark.parametrize("ending", FORMATS)
def test_a_job_of_release_0_3_resumes_only_as_it_began(released, mostree, ending):
    before = contents(released.folder)
    for name, changes, settings, cause in [
        ("plain", [], {"resume": False}, "unfinished job"),
        ("plain", [], {"keep": "amount"}, "other columns are kept"),
        ("bands", ["--reveal=band", "--bands=1.25"], {}, "what it reveals"),
        ("lookup", ["--records", released.folder / "records.csv", "--id=id"], {}, "--answer-unknown"),
    ]:
        with pytest.raises(mostree.BadInputError, match=cause):
            released(name, ending, *changes, **settings)
    assert contents(released.folder) == before


def test_a_job_of_release_0_3_that_passed_over_a_null_does_not_go_on(released):
    """The release has answered the first and third of four lines. The second is empty."""
    folder = released.folder / "lone-column"
    before = contents(folder)
    words = ["--model", folder / "m.json", "--input", folder / "rows.csv", "--output", folder / "answers.csv"]
    assert "gave its empty lines no answer" in run("local", *words, "--resume", status=2).stderr
    assert contents(folder) == before


def test_only_well_formed_lines_of_release_0_3_count(released, mostree):
    output = released.folder / "plain.csv"
    text = output.read_text()
    for changed in (text.replace("3,1\n", "\n"), text.replace("3,1\n", "3\n")):
        output.write_text(changed)
        with pytest.raises(mostree.BadInputError, match="line 5 is no answer"):
            released("plain", "csv")
    output.write_text(text + "\n")
    assert released("plain", "csv").n.tolist() == list(range(12))
