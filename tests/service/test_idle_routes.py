"""A gateway's idle routes hold no place that somebody needs."""

import json
import shutil
from concurrent.futures import ThreadPoolExecutor

from parties import ONE_ROW, http, ready, request, shelve, wait_for

ROUTES = {"risk": 20, "risk/versions/1": 10, "risk/versions/2": 20, "fraud": 70, "fraud/versions/7": 70}


def infer(url, route):
    status, text = http(f"{url}/v2/models/{route}/infer", request([[0, 0]]))
    return json.loads(text)["outputs"][0]["data"][0] if status == 200 else text


def sessions(url):
    lines = http(f"{url}/metrics")[1].splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith("mostree_in_session "))


def test_more_routes_than_places_are_all_served(shelved):
    """No session is idle for long enough to close by itself."""
    url = ready(shelved.serve("--sessions", 2).gateway("--timeout", 600))
    assert {route: infer(url, route) for route in ROUTES} == ROUTES
    shelve(shelved.model, "new", 3)
    shelved.reload()
    wait_for(lambda: infer(url, "new") == 30)
    for path in ("health", "models/risk", "models/fraud"):
        assert http(f"{url}/v2/{path}/ready")[0] == 200
    with ThreadPoolExecutor(3) as pool:
        assert list(pool.map(lambda route: infer(url, route), list(ROUTES)[1:4])) == [10, 20, 70]


def test_a_job_gets_the_place_of_an_idle_route(shelved):
    url = ready(shelved.serve("--sessions", 3).gateway("--timeout", 4))
    assert [infer(url, route) for route in ("risk", "fraud", "risk/versions/1")] == [20, 70, 10]
    assert shelved.query("--model-name", "fraud", **ONE_ROW).stdout == "prediction\n70\n"
    wait_for(lambda: sessions(url) == 1)
    shelve(shelved.model, "risk", 3)
    shelved.reload()
    assert infer(url, "risk") == 30


def test_the_last_session_is_replaced_and_an_absent_server_shows(shelved):
    url = ready(shelved.serve("--sessions", 1).gateway("--timeout", 4))
    assert infer(url, "fraud") == 70
    shutil.rmtree(shelved.model / "fraud")
    shelved.reload()
    wait_for(lambda: "no longer served" in shelved.log("feature-owner") and sessions(url) == 1)
    assert infer(url, "risk") == 20
    shelved.stop("helper")
    wait_for(lambda: http(f"{url}/v2/health/ready")[0] == 503)


def test_warm_sessions_stay_open(shelved):
    url = ready(shelved.serve().gateway("--timeout", 4, "--warm-sessions", 2))
    assert [infer(url, route) for route in ("risk/versions/1", "risk", "fraud")] == [10, 20, 70]
    wait_for(lambda: sessions(url) == 2)
    opened = shelved.log("feature-owner").count("ready for requests")
    assert [infer(url, route) for route in ("risk", "fraud")] == [20, 70]
    assert shelved.log("feature-owner").count("ready for requests") == opened


def test_a_route_that_opens_under_a_spent_cap_answers_429(shelved):
    shelved.start("model-owner", "--rows-per-hour", 1, "--sessions", 1)
    shelved.start("helper")
    url = ready(shelved.gateway())
    assert infer(url, "risk") == 20
    for route in ("fraud", "risk/versions/1"):
        assert http(f"{url}/v2/models/{route}/infer", request([[0, 0]]))[0] == 429
    ready(url)


def test_open_and_closed_routes_follow_terms_that_shrink(shelved):
    url = ready(shelved.serve("--sessions", 2).gateway())
    assert {route: infer(url, route) for route in ROUTES} == ROUTES
    cluster = shelved.folder / "cluster.ini"
    cluster.write_text(
        cluster.read_text().replace("[feature-owner]\n", "[feature-owner]\nmodels = risk\nbands = 15\n")
    )
    shelved.hang_up("model-owner")
    wait_for(lambda: [infer(url, route) for route in list(ROUTES)[:3]] == [1, 0, 1])
    assert http(f"{url}/v2/models/fraud/infer", request([[0, 0]]))[0] == 404
    ready(url)
