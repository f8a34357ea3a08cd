import contextlib
import json
import re
import signal
import socket
import ssl
import subprocess
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from parties import (
    INFER,
    ROWS,
    Trio,
    clear_answers,
    first_answer,
    free_port,
    http,
    make_certificate,
    ready,
    request,
    run,
    stump,
    wait_for,
)

CELLS = np.loadtxt(ROWS, delimiter=",", skiprows=1)[:, :64]
WANTED = [int(label) for label in clear_answers().split()[1:]]


def ask(url, index, cells=CELLS):
    return first_answer(url, request([cells[index].tolist()]))


def test_bad_requests_harm_no_others(trio):
    url = ready(trio.serve().gateway("--queue", 100))
    good = request(CELLS[:1].tolist())
    changes = [{"shape": [2, 64]}, {"shape": [1e18, 1e18]}, {"datatype": "COMPLEX"}, {"data": ["x"] * 64}]
    bad = [b"{", b"[]", request([[1, 2]]), good | {"outputs": [{"name": "probabilities"}]}]
    bad += [{"inputs": [good["inputs"][0] | change]} for change in changes]
    with ThreadPoolExecutor(16) as pool:
        answers = pool.map(lambda index: ask(url, index), range(200))
        assert [http(url + INFER, body)[0] for body in bad] == [400] * len(bad)
        assert list(answers) == WANTED[:200]
    assert http(url + INFER, request(CELLS[:101].tolist()))[0] == 413
    with socket.create_connection(("127.0.0.1", int(url.rpartition(":")[2])), timeout=20) as caller:
        caller.sendall(
            f"POST {INFER} HTTP/1.1\r\nHost: localhost\r\nContent-Length: 99999999999\r\n\r\n".encode()
        )
        assert b" 413 " in caller.recv(100)
    metrics = http(f"{url}/metrics")[1]
    assert "mostree_rows_total 200\n" in metrics and 'mostree_aborts_total{cause="check"} 0' in metrics
    assert f'mostree_http_replies_total{{status="400"}} {len(bad)}\n' in metrics
    wait_for(lambda: re.search(r"mostree_pool_rows [1-9]\d", http(f"{url}/metrics")[1]))


def test_a_full_queue_an_absent_peer_and_recovery(trio):
    url = ready(trio.serve().gateway("--queue", 2, "--timeout", 2))
    trio.processes["helper"].send_signal(signal.SIGSTOP)
    with ThreadPoolExecutor(12) as pool:
        assert set(pool.map(lambda index: ask(url, index), range(12))) == {-429, -503}
    assert ask(url, 0) == -503 and http(f"{url}/v2/health/live")[0] == 200
    trio.processes["helper"].kill()
    trio.processes["helper"].wait()
    trio.start("helper")
    print(f"back after {wait_for(lambda: ask(url, 0) == WANTED[0]):.2f} s")
    trio.processes["feature-owner"].terminate()
    assert trio.processes["feature-owner"].wait(30) == 0


def test_a_new_model_reaches_a_warm_gateway(tmp_path):
    with Trio(tmp_path / "trio", stump(tmp_path / "m.json")) as trio:
        url, cells = ready(trio.serve().gateway()), np.zeros((1, 2))
        assert ask(url, 0, cells) == 1
        stump(trio.model, ([1, 0], [0, 1]), classes=['"x"\n', "y"])
        trio.processes["model-owner"].send_signal(signal.SIGHUP)
        wait_for(lambda: ask(url, 0, cells) == '"x"\n')


def test_a_token_and_tls(trio, tmp_path):
    done = run("gateway", *trio.files("feature-owner"), "--listen", f"0.0.0.0:{free_port()}", status=2)
    assert "--token-file" in done.stderr
    token, certificate, key = (tmp_path / name for name in ("token", "cert.pem", "key.pem"))
    token.write_text("sixteen-letters-or-more\r\n")
    token.chmod(0o600)
    make_certificate(certificate, key)
    url = (
        trio.serve()
        .gateway("--token-file", token, "--tls-cert", certificate, "--tls-key", key)
        .replace("http", "https")
    )
    context = ssl.create_default_context(cafile=certificate)
    ready(url, context=context)
    tokens = ["", "Bearer wrong", "Bearer sixteen-letters-or-more"]
    assert [
        http(url + INFER, request(CELLS[:1].tolist()), {"Authorization": t}, context)[0] for t in tokens
    ] == [401, 401, 200]

    token.write_text("another-sixteen-letters")
    make_certificate(certificate, key)
    trio.hang_up("feature-owner")
    assert http(f"{url}/v2/health/ready", context=context)[0] == 0
    context = ssl.create_default_context(cafile=certificate)
    tokens = ["Bearer sixteen-letters-or-more", "Bearer another-sixteen-letters"]
    assert [http(f"{url}/v2", None, {"Authorization": t}, context)[0] for t in tokens] == [401, 200]


def connection_to(url):
    return socket.create_connection(("127.0.0.1", int(url.rpartition(":")[2])), timeout=20)


def test_a_chunked_body_is_refused_as_soon_as_it_is_too_long(trio):
    with connection_to(ready(trio.serve().gateway())) as caller:
        caller.sendall(
            f"POST {INFER} HTTP/1.1\r\nHost: localhost\r\nTransfer-Encoding: chunked\r\n\r\n".encode()
        )
        caller.sendall((b"100000\r\n" + b" " * (1 << 20) + b"\r\n") * 17)
        assert b" 413 " in caller.recv(100)


def test_slow_and_idle_clients_block_nobody(trio, many_files):
    url = ready(trio.serve().gateway())
    with contextlib.ExitStack() as stack:
        for number in range(3000):
            start = [b"", b"GET /v2 HT", f"POST {INFER} HTTP/1.1\r\nContent-Length: 9\r\n\r\n{{".encode()]
            stack.enter_context(connection_to(url)).sendall(start[number % 3])
        assert http(f"{url}/v2/health/ready")[0] == 200 and ask(url, 0) == WANTED[0]


def test_a_cap_refuses_one_request_and_the_session_lives(small):
    small.start("model-owner", "--rows-per-hour", 10)
    small.start("helper")
    url = ready(small.gateway())
    assert first_answer(url, request([[0, 0]] * 7)) == 1
    status, text = http(url + INFER, request([[0, 0]] * 4))
    assert status == 429 and "3 rows remain" in text
    assert first_answer(url, request([[1, 0]] * 3)) == 2 and first_answer(url, request([[1, 0]])) == -429
    assert "mostree_sessions_total 1\n" in http(f"{url}/metrics")[1]


def test_a_query_runs_beside_a_gateway(trio):
    url = ready(trio.serve().gateway())
    assert trio.query("--timeout", 5).stdout == clear_answers() and ask(url, 1) == WANTED[1]


@pytest.mark.parametrize("victims", [("helper",), ("model-owner", "helper", "feature-owner")])
def test_nginx_keeps_answering_while_one_trio_is_killed(tmp_path, victims):
    with Trio(tmp_path / "a") as first, Trio(tmp_path / "b") as second:
        upstreams = [
            ready(trio.serve().gateway("--timeout", 1)).removeprefix("http://") for trio in (first, second)
        ]
        port = free_port()
        folders = "".join(
            f"{kind}_temp_path {tmp_path}/{kind};"
            for kind in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
        )
        (tmp_path / "nginx.conf").write_text(f"""daemon off; master_process off; pid {tmp_path}/pid; events {{}}
            http {{ access_log off; {folders} upstream trios {{ server {upstreams[0]}; server {upstreams[1]}; }}
              server {{ listen 127.0.0.1:{port}; location / {{ proxy_pass http://trios;
                proxy_set_header Host localhost;
                proxy_next_upstream error timeout http_503 http_429 non_idempotent; }} }} }}""")
        first.processes["nginx"] = subprocess.Popen(
            ["/usr/sbin/nginx", "-e", tmp_path / "log", "-c", tmp_path / "nginx.conf"]
        )
        url, answers = ready(f"http://127.0.0.1:{port}"), []
        with ThreadPoolExecutor(8) as pool:
            for answer in pool.map(lambda index: ask(url, index), range(300)):
                answers.append(answer)
                for victim in victims if len(answers) == 60 else ():
                    first.processes[victim].kill()
        assert answers == WANTED[:300]


def test_outputs_come_in_the_order_asked(trio):
    trio.start("model-owner", "--reveal=scores")
    trio.start("helper")
    url = ready(trio.gateway())
    for names in (["probabilities", "prediction"], ["prediction", "probabilities"], ["probabilities"]):
        body = request(CELLS[:2].tolist()) | {"outputs": [{"name": name} for name in names]}
        assert [output["name"] for output in json.loads(http(url + INFER, body)[1])["outputs"]] == names


@pytest.mark.parametrize("shape", [[0, 64], [0]])
def test_no_rows_get_an_empty_answer(trio, shape):
    body = {"inputs": [{"name": "input", "datatype": "FP64", "shape": shape, "data": []}]}
    status, text = http(ready(trio.serve().gateway()) + INFER, body)
    assert status == 200
    assert json.loads(text)["outputs"] == [
        {"name": "prediction", "datatype": "INT64", "shape": [0], "data": []}
    ]


@pytest.mark.parametrize("secure", [False, True])
def test_a_caller_that_is_still_sending_gets_its_refusal(trio, tmp_path, secure):
    """urllib sends all of a body before it reads anything."""
    token, certificate, key = tmp_path / "token", tmp_path / "tls.crt", tmp_path / "tls.key"
    token.write_text("sixteen-letters-or-more")
    token.chmod(0o600)
    make_certificate(certificate, key)
    context = ssl.create_default_context(cafile=certificate)
    url = trio.serve().gateway("--token-file", token, *(["--tls-cert", certificate, "--tls-key", key] * secure))
    url = ready(url.replace("http", "https") if secure else url, context=context)
    known = {"Authorization": "Bearer sixteen-letters-or-more"}
    cases = [
        (413, INFER, 40, known),
        (401, INFER, 15, {}),
        (404, "/nowhere", 15, known),
        (415, INFER, 15, known | {"Content-Encoding": "gzip"}),
    ]
    for expected, path, megabytes, headers in cases:
        status, text = http(url + path, b" " * (megabytes << 20), headers, context)
        assert status == expected, text
        assert json.loads(text)["error"]


def test_scalar_metadata_holds_the_same_lists_as_texts(trio):
    trio.add("strict")
    trio.serve()
    urls = [trio.gateway(), trio.gateway("--scalar-metadata", name="strict")]
    usual, scalar = (json.loads(http(f"{ready(url)}/v2/models/model")[1])["parameters"] for url in urls)
    assert all(isinstance(value, str) for value in scalar.values())
    for name in ("feature_names", "categories", "classes"):
        assert json.loads(scalar[name]) == usual[name]
    assert usual["classes"] == list("0123456789")
