"""A request to a gateway keeps its meaning through new models and restarts, or is refused."""

import json
import re
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from parties import (
    INFER,
    SERVERS,
    Trio,
    first_answer,
    http,
    ready,
    request,
    run,
    shelve,
    split_on,
    stump,
    wait_for,
)


def by_name(**cells):
    kind = lambda cell: "BYTES" if isinstance(cell, str) else "FP64"  # noqa: E731
    inputs = [
        {"name": name, "datatype": kind(cell), "shape": [1], "data": [cell]} for name, cell in cells.items()
    ]
    return {"inputs": inputs}


def columns(trio, names, tested):
    """A model that answers 1 if the column `tested` is 0, and 2 if it is 1."""
    split_on(trio.model, names.index(tested), feature_names=list(names), n_features=len(names))


def sites(trio, names, cold="north"):
    """A model that answers 1 for the site `cold`, and else 2."""
    tree = {"left_categories": [[names.index(cold)], None, None]}
    draft = trio.model.with_suffix(".new")
    stump(draft, tree=tree, feature_names=["site", "b"], category_names=[names, None])
    draft.replace(trio.model)


def roll_out(trio):
    moves = lambda: len(re.findall("ready for requests|moved to", trio.log("feature-owner")))  # noqa: E731
    before = moves()
    trio.reload()
    wait_for(lambda: moves() > before)


def restart(trio, *options):
    trio.stop("feature-owner")
    url = trio.gateway(*options)
    wait_for(lambda: http(f"{url}/v2/models/model")[0] == 200)
    return url


def metadata(url):
    return json.loads(http(f"{url}/v2/models/model")[1])["parameters"]


def test_a_dropped_column_changes_nothing_for_callers(small):
    columns(small, "abc", "b")
    url = ready(small.serve().gateway())
    for names in ("cb", "b", "bca"):
        columns(small, names, "b")
        roll_out(small)
        assert http(f"{url}/v2/health/ready")[0] == 200
        assert [first_answer(url, by_name(a=1 - b, b=b, c=1 - b)) for b in (0, 1)] == [1, 2]
        assert [first_answer(url, request([[1 - b, b, 1 - b]])) for b in (0, 1)] == [1, 2]
        assert first_answer(url, by_name(**dict.fromkeys(names, 1))) == 2
        assert first_answer(url, request([[0, 1]])) == -400


def test_a_new_column_holds_up_only_tensors_even_after_a_restart(small):
    columns(small, "ab", "a")
    url = ready(small.serve().gateway())
    columns(small, "ca", "a")
    roll_out(small)
    for _ in range(2):
        assert first_answer(url, by_name(a=1, b=0, c=0)) == 2 and first_answer(url, by_name(a=1, b=0)) == -400
        status, text = http(url + INFER, request([[1, 0]]))
        assert status == 503 and "SIGHUP" in text
        url = restart(small)
    small.hang_up("feature-owner")
    assert first_answer(ready(url), request([[0, 1]])) == 2
    assert first_answer(ready(restart(small)), request([[0, 1]])) == 2


@pytest.mark.parametrize("is_running", [True, False])
def test_a_tensor_means_the_same_after_a_restart(small, is_running):
    columns(small, "ab", "a")
    assert first_answer(ready(small.serve().gateway()), request([[1, 0]])) == 2
    if not is_running:
        small.stop("feature-owner")
    columns(small, "ba", "a")
    small.reload()
    url = restart(small)
    assert first_answer(url, request([[1, 0]])) == 2 and metadata(url)["feature_names"] == ["a", "b"]


@pytest.mark.parametrize("by_sighup", [True, False])
def test_the_order_follows_a_rotated_key(small, tmp_path, by_sighup):
    columns(small, "ab", "a")
    ready(small.serve().gateway())
    cluster = small.folder / "cluster.ini"
    old = re.search(r"\[feature-owner\]\n(?:address.*\n)?(key.*\n)", cluster.read_text())[1]
    new = run("keygen", tmp_path / "new.key", "--role", "feature-owner").stdout.splitlines(True)[1]
    cluster.write_text(cluster.read_text().replace(old, new if by_sighup else old + new))
    (tmp_path / "new.key").replace(small.folder / "feature-owner.key")
    columns(small, "ba", "a")
    if by_sighup:
        small.hang_up("feature-owner")
    small.hang_up(*SERVERS)
    small.reload()
    assert first_answer(restart(small), request([[1, 0]])) == 2


def test_codes_mean_the_same_after_a_restart(small):
    sites(small, ["north", "south"])
    ready(small.serve().gateway())
    sites(small, ["east", "south", "north"])
    roll_out(small)
    sites(small, ["west", "east", "7", "south"], cold="east")
    small.reload()
    url = ready(restart(small))
    assert metadata(url)["categories"][0] == ["north", "south", "east", "west", "7"]
    assert [first_answer(url, request([[code, 0]])) for code in range(4)] == [2, 2, 1, 2]
    assert [first_answer(url, by_name(site=site, b=0)) for site in (1, 2, "east", "7")] == [2, 1, 1, 2]


def test_a_column_that_gains_categories_takes_their_names_but_no_numbers(small):
    columns(small, ["site", "b"], "site")
    url = ready(small.serve().gateway())
    sites(small, ["south", "north"])
    roll_out(small)
    assert [first_answer(url, by_name(site=site, b=0)) for site in ("north", "south", 1)] == [1, 2, -503]
    assert first_answer(url, request([[1, 0]])) == -503 and http(f"{url}/v2/health/ready")[0] == 200


def test_a_list_that_grows_until_it_is_hidden_keeps_its_codes(small):
    sites(small, ["south", "north"])
    url = ready(small.serve().gateway())
    sites(small, [f"site {number}" for number in range(100)] + ["north", "south"])
    roll_out(small)
    for _ in range(2):
        assert metadata(url)["categories"][0] == ["south", "north"]
        assert [first_answer(url, request([[code, 0]])) for code in (0, 1, 100)] == [2, 1, -400]
        assert [first_answer(url, by_name(site=site, b=0)) for site in ("site 3", "north", 1)] == [2, 1, 1]
        url = ready(restart(small))


def test_a_hidden_column_takes_names_and_no_codes(small):
    sites(small, [f"site {number}" for number in range(100)] + ["north"])
    url = ready(small.serve().gateway())
    assert metadata(url)["categories"] == [[""], []]
    assert [first_answer(url, by_name(site=site, b=0)) for site in ("north", "site 3", 100)] == [1, 2, -400]
    status, text = http(url + INFER, request([[100, 0]]))
    assert status == 400 and "BYTES" in text
    assert first_answer(url, request([[None, 0]])) == first_answer(url, by_name(site=None, b=0)) > 0
    sites(small, ["south", "north"])
    roll_out(small)
    assert [first_answer(url, request([[code, 0]])) for code in (0, 1)] == [2, 1]


def test_what_stood_in_an_unread_column_does_not_become_a_code(small):
    split_on(small.model, 1, feature_names=["site", "b"], category_names=[["north", "south"], None])
    url = ready(small.serve().gateway())
    assert first_answer(url, request([[0, 1]])) == 2
    sites(small, ["north", "south"])
    roll_out(small)
    assert first_answer(url, request([[0, 1]])) == -503
    assert first_answer(ready(url), by_name(site="north", b=1)) == 1


def test_a_waiting_request_is_read_for_the_model_that_answers_it(small):
    """Each model gives the site `east` the answer 1, but only as long as its own codes are used."""
    lists = [["east", "north"], ["south", "north", "east"]]
    sites(small, lists[0], cold="east")
    url, finished = ready(small.serve("--sessions", 1).gateway()), threading.Event()

    def call(_):
        answers = set()
        while not finished.is_set():
            answers.add(first_answer(url, by_name(site="east", b=0)))
        return answers

    with ThreadPoolExecutor(4) as pool:
        callers = pool.map(call, range(4))
        try:
            for number in (1, 0):
                sites(small, lists[number], cold="east")
                roll_out(small)
        finally:
            finished.set()
        assert list(callers) == [{1}] * 4


def test_probabilities_keep_their_places_or_are_refused(small):
    def classes(names):
        stump(
            small.model,
            [[float(name == "y") for name in names]] * 2,
            classes=list(names),
            feature_names=["a", "b"],
        )

    def ask(output):
        status, text = http(url + INFER, by_name(a=0, b=0) | {"outputs": [{"name": output}]})
        return json.loads(text)["outputs"][0]["data"] if status == 200 else status

    classes("xy")
    small.start("model-owner", "--reveal=scores")
    small.start("helper")
    ready(small.gateway())
    classes("yzx")
    small.reload()
    url = restart(small)
    assert ask("probabilities") == [0, 1, 0] and metadata(url)["classes"] == ["x", "y", "z"]
    classes("yz")
    roll_out(small)
    assert (ask("probabilities"), ask("prediction")) == (503, ["y"])


def test_gateways_with_one_state_give_one_order(small, tmp_path):
    columns(small, "ab", "a")
    ready(small.serve().gateway("--state", tmp_path / "state"))
    columns(small, "ba", "a")
    roll_out(small)
    small.add("replica")
    small.hang_up(*SERVERS)
    url = ready(small.gateway("--state", tmp_path / "state", name="replica"))
    assert first_answer(url, request([[1, 0]])) == 2


def test_two_owners_models_of_one_name_keep_their_own_orders(small, tmp_path):
    columns(small, "ab", "a")
    ready(small.serve().gateway("--state", tmp_path / "state"))
    with Trio(tmp_path / "other", tmp_path / "other.json") as other:
        columns(other, "ba", "b")
        url = ready(other.serve().gateway("--state", tmp_path / "state"))
        assert first_answer(url, request([[1, 0]])) == 2


def test_two_models_under_one_name_keep_their_own_orders(shelved, tmp_path):
    for name, names in (("first", ["a", "b"]), ("second", ["b", "a"])):
        shelve(shelved.model, name, 1, feature_names=names)
    shelved.serve()
    for name in ("first", "second"):
        url = ready(shelved.gateway("--state", tmp_path / "state", "--model-name", name, "--name", "model"))
        assert first_answer(url, request([[1, 0]])) == 11
        shelved.stop("feature-owner")


def test_a_damaged_state_is_refused(small, tmp_path):
    columns(small, "ab", "a")
    ready(small.serve().gateway("--state", tmp_path / "state"))
    small.stop("feature-owner")
    (file,) = (tmp_path / "state/gateway").glob("model.*.columns")
    whole = file.read_bytes()
    assert whole.startswith(b"mostree-columns 1\n") and file.stat().st_mode & 0o077 == 0
    for damaged in (b"", whole[:-1], whole.replace(b"a\0b\0", b"b\0a\0"), whole.replace(b" 1\n", b" 2\n")):
        file.write_bytes(damaged)
        url = small.gateway("--state", tmp_path / "state")
        wait_for(lambda url=url: "Restore it" in http(url + INFER, request([[1, 0]]))[1])
        small.stop("feature-owner")
        assert file.read_bytes() == damaged


def test_a_gateway_that_cannot_keep_its_state_does_not_start(small, tmp_path):
    (tmp_path / "file").touch()
    small.gateway("--state", tmp_path / "file/state")
    assert small.processes["feature-owner"].wait(30) == 2 and "--state" in small.log("feature-owner")
