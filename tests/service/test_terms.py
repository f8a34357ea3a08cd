"""Terms are taken exactly or refused, and a session ends when they shrink."""

import hashlib
import hmac
import os
import shutil
import time

import pytest
from parties import ROOT, SERVERS, Trio, run, shelve, stump, wait_for, with_records

CLASSIFIER = {"values": ([0.9, 0.1], [0.3, 0.7]), "classes": ["good", "bad"], "link": "normalise"}
RELEASED = ROOT / "tests/fixtures/state-0.3"


def answer(trio, model, name="clinic"):
    """For a row that goes right; None if it is refused."""
    done = trio.query("--model-name", model, name=name, rows="-", input="1,0\n", status=None)
    assert done.returncode == 0 or (done.returncode == 3 and done.stdout == ""), done.stderr
    return done.stdout.split()[1] if done.returncode == 0 else None


def check(trio, *options):
    """What `check` says of the model owner's files. Its helper is away, so it never passes."""
    model = ["--models" if trio.model.is_dir() else "--model", trio.model]
    done = run("check", *trio.files("model-owner"), *model, *options, "--timeout=0.5", status=None)
    assert done.returncode != 0
    return done.stderr if done.stdout == "" else done.stdout


def refusal(trio, *options):
    owner = trio.start("model-owner", *options)
    assert owner.wait(20) == 2
    return trio.log("model-owner")


def connect(mostree, trio, name="clinic", **options):
    return mostree.connect(*trio.files(name)[1::2], **options)


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        ("[feature-owner clinic] rows-per-hour = 2", "follows the section's bracket"),
        ("bands = 0.25 ; 0.5 ; 0.75", "dropped as a comment"),
        ("bands = 0.25#0.5", "dropped as a comment"),
        ('bands = "0.25", "0.5"', "only a part"),
        ('bands = 0.25 "0.5"', "only a part"),
        ("rows-per-hour = 9 ; reveal = label", "dropped as a comment"),
        ("models = risk ; fraud", '"fraud" would be dropped'),
        ("reveal.risk:2 = band", "names a version"),
        ("bands.risk = 1\nBands.risk = 2", "a second Bands.risk"),
        ("bands.risk = 1\nreveal.risk = scores", "has bands, but"),
        ("bands.risk = 2, 1", "bands.risk of clinic"),
        ("rows-per-hour.risk = 5", "is not address"),
        ("".join(f"reveal.m{i} = band\n" for i in range(17)), "limit of 16"),
    ],
)
def test_a_cluster_file_drops_no_text(shelved, lines, cause):
    shelved.add("clinic", lines + "\n")
    said = check(shelved)
    assert cause in said and "0.25" not in said


@pytest.mark.parametrize(
    "text", ["[model] reveal = band", "reveal = band\nbands = 20.5 ; 30", 'reveal = "scores" ; bands = 2']
)
def test_an_options_file_drops_no_text(shelved, text):
    (shelved.model / "risk/2/options.ini").write_text(text + "\n")
    assert "options.ini: line" in refusal(shelved)


def test_comments_and_quotes_stay_allowed(shelved):
    lines = (
        '[feature-owner clinic] ; since May\nmodels = "risk" # 2 of them\nbands = 20.5, 30 ; agreed in 2024\n'
    )
    shelved.add("clinic", lines + "rows-per-hour = 5\t; 5 will do\n")
    assert answer(shelved.serve(), "risk") == "1"


@pytest.mark.parametrize(
    "stray",
    [
        "risk/2/option.ini",
        "risk/2/Options.ini",
        "risk/2/options.ini.txt",
        "risk/2/options",
        "risk/2/terms.cfg",
        "risk/options.ini",
        "options.ini",
        "risk/model.json",
        "risk/v3/model.json",
        "risk/2.1/model.json",
        "credit risk/1/model.json",
    ],
)
def test_a_misnamed_file_or_folder_stops_the_start(shelved, stray):
    (shelved.model / stray).parent.mkdir(parents=True, exist_ok=True)
    (shelved.model / stray).write_text("reveal = band\nbands = 20.5\n")
    assert "would not be" in refusal(shelved)


def test_a_lone_model_does_not_pass_over_its_options(shelved):
    shelved.model = shelve(shelved.model, "risk", 3, options="reveal = band\nbands = 30.5\n") / "model.json"
    assert "--models" in refusal(shelved)


def test_a_stray_at_a_reload_holds_up_no_other_change(shelved):
    for name in ("README.md", "options.csv", "options.ini", "options.ini~"):
        (shelved.model / "risk/1" / name).touch()
    shelved.serve()
    (shelved.model / "risk/2").rename(shelved.model / "risk/2.old")
    shelved.reload()
    assert "2.old would not be served" in shelved.log("model-owner")
    assert answer(shelved, "risk", "feature-owner") == "11"


def test_a_regression_has_no_label(shelved):
    shelve(shelved.model, "kind", 1, **CLASSIFIER)
    shelved.add("clinic", "reveal = label\nreveal.fraud = scores\n")
    assert "FAILED  each feature owner's terms" in check(shelved)
    assert "has no label" in refusal(shelved, "--reveal=label")
    shelved.serve()
    assert [answer(shelved, name) for name in ("kind", "risk", "fraud")] == ["bad", None, "71"]
    (shelved.model / "fraud/7/options.ini").write_text("reveal = label\n")
    assert "has no label" in check(shelved)


def test_terms_for_one_model_come_before_those_for_all(shelved):
    shelve(shelved.model, "kind", 1, **CLASSIFIER)
    shelve(shelved.model, "other.kind", 1, **CLASSIFIER)
    shelved.add("clinic", "bands = 0.2, 0.5\nbands.risk = 1, 2, 3\nreveal.fraud = scores\n")
    shelved.add("modest", "reveal.other.kind = scores\nmodels = kind, other.kind\n")
    shelved.serve()
    assert [answer(shelved, name) for name in ("kind", "other.kind", "risk", "fraud")] == ["2", "2", "3", "71"]
    assert [answer(shelved, name, "modest") for name in ("kind", "other.kind")] == ["bad", "bad,0.3,0.7"]


def test_terms_for_a_misspelt_model_grant_nothing_but_a_withdrawn_one_does_no_harm(shelved):
    shelved.add("clinic", "bands.Risk = 20.5\n")
    shelved.add("other", "bands.fraud = 70.5\n")
    assert answer(shelved.serve(), "risk") is None and 'terms for "Risk"' in shelved.log("model-owner")
    shutil.rmtree(shelved.model / "fraud")
    shelved.reload()
    assert answer(shelved, "risk", "other") == "21"


def test_one_list_of_cutoffs_serves_one_scale(shelved):
    shelved.add("clinic", "bands = 20.5\n")
    shelved.add("narrow", "bands = 20.5\nmodels = risk, kind\n")
    shelved.serve()
    assert [answer(shelved, name) for name in ("risk", "fraud")] == [None, None]
    assert "another scale" in shelved.log("model-owner")
    shelve(shelved.model, "kind", 1, **CLASSIFIER)
    shelved.reload()
    assert [answer(shelved, name, "narrow") for name in ("risk:1", "risk:2", "kind")] == ["0", "1", None]


def test_the_command_lines_cutoffs_serve_one_scale_too(shelved):
    bands = ["--reveal=band", "--bands=20.5"]
    assert "move --bands" in check(shelved, *bands)
    (shelved.model / "fraud/7/options.ini").write_text("bands = 70.5\n")
    assert "ok      each feature owner's terms" in check(shelved, *bands)


def test_sessions_end_when_their_version_reveals_less_or_is_withdrawn(shelved, mostree):
    """Each session is idle, so the server must end it unasked. Those whose terms grow or stay go on."""
    records = "records = records.csv\nid = id\nanswer-unknown = yes\n"
    options = {
        "to-bands": ("", "reveal = band\nbands = 10.5\n"),
        "coarser": ("reveal = band\nbands = 1, 10.5\n", "reveal = band\nbands = 1\n"),
        "no-found": (records + "reveal-found = yes\n", records),
        "withdrawn": ("", ""),
        "own-terms": ("", ""),
        "finer": ("reveal = band\nbands = 10.5\n", "reveal = band\nbands = 1, 10.5\n"),
        "to-scores": ("reveal = band\nbands = 10.5\n", ""),
        "retrained": ("", ""),
    }
    for name, (before, _) in options.items():
        folder = shelve(shelved.model, name, 1, options=before, feature_names=["a", "b"])
        (folder / "records.csv").write_text("id,a\n7,1\n")
    shelved.add("clinic")
    shelved.start("model-owner", "--timeout", 3)
    shelved.start("helper")
    sessions = {name: connect(mostree, shelved, model_name=name) for name in options}
    row = {"a": [1], "b": [0], "id": [7]}
    first = {name: session.predict(row).tolist() for name, session in sessions.items()}
    for name, (_, after) in options.items():
        (shelved.model / name / "1/options.ini").write_text(after)
    shutil.rmtree(shelved.model / "withdrawn")
    stump(shelved.model / "retrained/1/model.json", feature_names=["a", "b"])
    with (shelved.folder / "cluster.ini").open("a") as cluster:
        cluster.write("bands.own-terms = 10.5\n")
    shelved.reload()
    wait_for(lambda: shelved.log("model-owner").count("connect anew") == 5, seconds=10)
    for name in list(options)[:5]:
        with pytest.raises(mostree.PeerError, match="has changed"):
            sessions[name].predict(row)
    for name in list(options)[5:]:
        with sessions[name] as session:
            assert session.predict(row).tolist() == first[name]


@pytest.mark.parametrize("fault", ["model.json", "options.ini.save"])
def test_a_version_that_fails_to_load_does_not_keep_wider_terms(shelved, fault):
    """check: changed terms"""
    folder = shelve(shelved.model, "scored", 1, options="reveal = scores\n", **CLASSIFIER)
    shelved.add("clinic")
    shelved.serve()
    (folder / fault).write_text("{")
    shelved.reload()
    assert answer(shelved, "scored").startswith("bad,")
    (folder / "options.ini").write_text("reveal = label\n")
    shelved.reload()
    assert answer(shelved, "scored") is None and "scored:1 is withdrawn" in shelved.log("model-owner")
    assert answer(shelved, "risk") == "21"


def test_the_last_version_can_be_withdrawn(shelved):
    shelved.serve()
    for name in ("risk", "fraud"):
        shutil.rmtree(shelved.model / name)
    shelved.reload()
    assert answer(shelved, "risk", "feature-owner") is None


def test_an_idle_session_gives_up_old_records_only_when_others_lack_memory(small, tmp_path, mostree):
    def write(shift):
        lines = "".join(f"{i},{(i + shift) % 2}\n" for i in range(250_000))
        return with_records(tmp_path, "id,score\n" + lines)[1]

    small.add("clinic")
    small.start("model-owner", *write(0), "--lookup=open", "--memory=60", "--timeout=3")
    small.start("helper")
    idle = connect(mostree, small, show_id="id")
    row = {"id": [1], "amount": [0]}
    assert idle.predict(row).tolist() == [2]
    write(1)
    small.reload()
    time.sleep(1.5)
    assert idle.predict(row).tolist() == [2]
    newcomer = small.query("--show-id=id", "--timeout=10", rows="-", input="id,amount\n1,0\n")
    assert newcomer.stdout == "prediction,found\n1,1\n"
    with pytest.raises(mostree.PeerError, match="replaced model"):
        idle.predict(row)


def test_a_reload_keeps_the_columns_of_the_records(shelved):
    """check: the records' columns"""
    names, good = (
        {"feature_names": ["watchlist", "debt", "amount"], "n_features": 3},
        "id,watchlist,debt\n7,1,0\n",
    )
    file, options = shelved.model.parent / "records.csv", "records = ../../../records.csv\nid = id\n"
    file.write_text(good)
    folder = shelve(shelved.model, "joined", 1, options=options, **names)
    shelved.serve()

    def is_refused(cause):
        before = shelved.log("model-owner").count(cause)
        shelved.reload()
        told = run("inspect", *shelved.files("feature-owner"), "--model-name=joined").stdout
        done = shelved.query("--model-name=joined", rows="-", input="id,amount\n7,0\n")
        assert done.stdout == "prediction,found\n11,1\n" and "watchlist" not in told + done.stderr
        return shelved.log("model-owner").count(cause) > before

    for text, cause in [
        ("", "is empty"),
        ("id,watchlist,debt\n", "no records"),
        ("id,watchlist,debt,amount\n7,0,0,0\n", 'gained the column "amount"'),
        (good.replace("watchlist", "watchlist_v2"), 'lost the column "watchlist"'),
    ]:
        file.write_text(text)
        assert is_refused(cause)
    shelve(shelved.model, "joined", 2, options=options, **names)
    assert is_refused("lost the column")
    (shelved.model / "joined/2/own.csv").write_text(file.read_text())
    (shelved.model / "joined/2/options.ini").write_text("records = own.csv\nid = id\n")
    file.write_text(good)
    assert is_refused("lost the column")
    shutil.rmtree(shelved.model / "joined/2")
    (folder / "options.ini").unlink()
    assert is_refused("lost the column")


def test_a_restart_keeps_them_too(small, tmp_path):
    names = {"feature_names": ["watchlist", "debt", "amount"], "n_features": 3}
    options = [*with_records(tmp_path, "id,watchlist,debt\n7,1,0\n", **names)[1], "--state", tmp_path / "state"]

    def start():
        small.start("model-owner", *options)
        wait_for(lambda: "listens" in small.log("model-owner"))
        small.stop("model-owner")
        (small.folder / "model-owner.log").unlink()

    start()
    with_records(tmp_path, "id,watchlist_v2,debt\n7,1,0\n", **names)
    (kept,) = (tmp_path / "state").glob("records.*")
    assert "lost the column" in check(small, *options) and f"remove {kept}" in refusal(small, *options)
    assert "lost the column" in check(small, options[0], f"{tmp_path}/./records.csv", *options[2:])
    kept.write_text(kept.read_text()[:-9])
    assert "is damaged" in refusal(small, *options)
    kept.unlink()
    start()


def test_terms_may_come_with_their_model_however_long_that_loads(shelved):
    """A model that is a pipe keeps the server at loading it."""
    shelved.add("clinic")
    shelved.serve()
    slow = shelve(shelved.model, "slow", 1) / "model.json"
    text = slow.read_text()
    slow.unlink()
    os.mkfifo(slow)
    with (shelved.folder / "cluster.ini").open("a") as cluster:
        cluster.write("bands.slow = 10.5\n")
    shelved.hang_up("model-owner")
    assert answer(shelved, "risk") == "21"
    slow.write_text(text)
    wait_for(lambda: "loaded the models" in shelved.log("model-owner"))
    assert answer(shelved, "slow") == "1"


def terms_of(mostree, trio, models):
    trio.serve()
    digests = []
    for model in models:
        with connect(mostree, trio, "feature-owner", model_name=model) as session:
            digests.append(session._terms)
    for role in SERVERS:
        trio.stop(role)
        (trio.folder / f"{role}.log").unlink()
    return digests


def as_released(folder):
    """A copy of the release's files, with the option that keeps its terms."""
    copy = shutil.copytree(RELEASED, folder / "copy")
    with (copy / "models/joined/1/options.ini").open("a") as options:
        options.write("answer-unknown = yes\n")
    return copy


def test_an_auditor_cannot_confirm_a_guess_at_cutoffs_or_records(small, request, tmp_path, mostree):
    """Release 0.3's digests follow from the files and the nonce alone, which an auditor guesses or has."""
    names = ("banded", "joined")
    guessed = [(RELEASED / f"{name}.csv.resume").read_text().split("terms ")[1].split()[0] for name in names]
    small.model = as_released(tmp_path) / "models"
    other = Trio(tmp_path / "other", small.model)
    request.addfinalizer(other.__exit__)
    ours, theirs = (terms_of(mostree, trio, [*names, "plain"]) for trio in (small, other))
    assert len({*guessed, *ours[:2], *theirs[:2]}) == 6 and ours[2] == theirs[2]
    assert terms_of(mostree, small, names) == ours[:2]

    key = "fedcba9876543210" * 2
    for name in names:
        (small.model / name / "1/terms-key").write_text(key + "\n")
    secret = hashlib.sha256(key.encode()).digest()
    shared = [hmac.new(secret, bytes.fromhex(former), "sha256").hexdigest() for former in guessed]
    assert terms_of(mostree, other, names) == shared
    shutil.copy(small.model / "banded/1/nonce", small.model / "banded/1/terms-key")
    assert "is its nonce" in refusal(small)


@pytest.mark.parametrize(("name", "answers"), [("banded", "0 1 0 1"), ("joined", "10 11 10 11")])
def test_a_job_of_the_release_resumes_only_under_the_same_secret_terms(small, tmp_path, name, answers):
    copy = as_released(tmp_path)
    small.model = copy / "models"
    changed = small.model / name / "1" / ("options.ini" if name == "banded" else "records.csv")
    original = changed.read_text()
    changed.write_text(original.replace("10.5", "10.25").replace("0,0", "0,0.25"))
    job = ["--model-name", name, "--output", copy / f"{name}.csv", "--resume"]
    small.serve().query(*job, rows=copy / "rows.csv", status=2)
    assert "under other terms" in small.log("model-owner")
    changed.write_text(original)
    small.reload()
    small.query(*job, rows=copy / "rows.csv")
    assert (copy / f"{name}.csv").read_text().split()[1:] == answers.split()


def test_a_session_gets_one_guess_at_the_secret_terms(small, tmp_path, mostree):
    """check: one guess"""
    copy = shutil.copytree(RELEASED, tmp_path / "copy")
    small.model = copy / "models"
    (small.model / "banded/1/options.ini").write_text("reveal = band\nbands = 10.25\n")
    session = connect(mostree, small.serve(), "feature-owner", model_name="banded")
    with pytest.raises(mostree.BadInputError):
        session.predict_file(copy / "rows.csv", copy / "banded.csv", resume=True)
    with pytest.raises(mostree.PeerError, match="only once"):
        session.predict_file(copy / "rows.csv", copy / "banded.csv", resume=True)
