"""Who can read a party's secrets, and who can call its HTTP servers."""

import json
import signal

import pytest
from parties import (
    INFER,
    ONE_ROW,
    first_answer,
    free_port,
    http,
    make_certificate,
    ready,
    request,
    run,
    wait_for,
)

TOKEN = "sixteen-letters-or-more"
BEARER = {"Authorization": f"Bearer {TOKEN}"}


@pytest.fixture
def secrets(tmp_path):
    """The options of a token and a certificate, by their names."""
    files = {name: tmp_path / name for name in ("token-file", "tls-cert", "tls-key")}
    files["token-file"].write_text(TOKEN)
    files["token-file"].chmod(0o600)
    make_certificate(files["tls-cert"], files["tls-key"])
    return files


def options_of(files):
    return [f"--{name}={path}" for name, path in files.items()]


@pytest.mark.parametrize(
    ("role", "command"),
    [
        ("helper", ["serve"]),
        ("helper", ["check"]),
        ("feature-owner", ["query", "--input=-"]),
        ("feature-owner", ["inspect"]),
        ("feature-owner", ["gateway"]),
    ],
)
def test_a_key_that_all_can_read_is_refused(small, role, command):
    (small.folder / f"{role}.key").chmod(0o604)
    done = run(*command, *small.files(role), "--timeout=1", input="0,0\n", status=2)
    assert f"{role}.key: all users" in done.stdout + done.stderr and "chmod 600" in done.stdout + done.stderr


def test_python_refuses_such_a_key_too(small, mostree):
    (small.folder / "feature-owner.key").chmod(0o644)
    with pytest.raises(mostree.BadInputError, match="chmod 600"):
        mostree.connect(*small.files("feature-owner")[1::2], timeout=1)


def test_a_key_that_its_group_can_read_gets_a_warning(small):
    (small.folder / "helper.key").chmod(0o640)
    assert small.serve().query(**ONE_ROW).stdout == "prediction\n1\n"
    assert "chmod" in small.log("helper") and "chmod" not in small.log("model-owner")


@pytest.mark.parametrize("name", ["token-file", "tls-key"])
def test_a_gateways_secret_that_all_can_read_is_refused(small, secrets, name):
    secrets[name].chmod(0o644)
    small.gateway(*options_of(secrets))
    assert small.processes["feature-owner"].wait(30) == 2
    assert f"{name}: all users" in small.log("feature-owner")


def test_a_reload_keeps_the_old_token_if_all_can_read_the_new(small, secrets):
    token = secrets["token-file"]
    url = ready(small.serve().gateway("--token-file", token))
    token.write_text("another-sixteen-letters")
    token.chmod(0o644)
    small.processes["feature-owner"].send_signal(signal.SIGHUP)
    wait_for(lambda: "chmod 600" in small.log("feature-owner"))
    assert http(f"{url}/v2", None, BEARER)[0] == 200


def test_plain_http_off_loopback_must_be_asked_for(small, secrets, namespace):
    small.launcher = namespace("alone")
    plain = ["--listen=0.0.0.0:8000", "--token-file", secrets["token-file"]]
    for refused in (plain, [*plain, "--plain-http=no"], [plain[0], "--plain-http"]):
        assert small.start("feature-owner", *refused, command="gateway").wait(30) == 2
    assert small.log("feature-owner").count("or --plain-http") == 2
    for number, taken in enumerate(([*plain, "--plain-http"], [plain[0], *options_of(secrets)]), 1):
        small.start("feature-owner", *taken, command="gateway")
        wait_for(lambda number=number: small.log("feature-owner").count("the gateway serves") == number)
        small.stop("feature-owner")


def test_a_web_page_cannot_call_a_gateway_without_a_token(small):
    url = ready(small.serve().gateway())
    port = url.rpartition(":")[2]
    hosts = [
        f"page.example:{port}",
        "page.example",
        "localhost.page.example",
        "127.0.0.1.page.example",
        "0.0.0.0",
    ]
    origins = ["http://page.example", f"http://page.example:{port}", "null", "http://localhost:3"]
    for headers in [{"Host": host} for host in hosts] + [{"Origin": origin} for origin in origins]:
        status, text = http(url + INFER, request([[0, 0]]), headers)
        assert status == 403 and "--token-file" in json.loads(text)["error"]
        for path in ("/v2/models/model", "/v2/health/ready", "/metrics"):
            assert http(url + path, None, headers)[0] == 403
    assert "mostree_rows_total 0\n" in http(f"{url}/metrics")[1]
    hosts = ["localhost", f"LocalHost:{port}", f"[::1]:{port}", "[::1]", "127.0.0.2:80"]
    for headers in [{"Host": host} for host in hosts] + [{"Origin": url}]:
        assert http(url + INFER, request([[0, 0]]), headers)[0] == 200


def test_with_a_token_any_host_will_do(small, secrets):
    url = ready(small.serve().gateway("--token-file", secrets["token-file"]))
    foreign = {"Host": "scores.example", "Origin": "https://page.example"}
    assert http(url + INFER, request([[0, 0]]), foreign | BEARER)[0] == 200
    assert first_answer(url, request([[0, 0]])) == -401


@pytest.mark.parametrize("has_token", [False, True])
def test_only_a_trusted_caller_sees_customers_in_the_metrics(small, secrets, has_token):
    small.add("clinic")
    address = f"127.0.0.1:{free_port()}"
    small.start("helper", "--metrics", address, *["--token-file", secrets["token-file"]] * has_token)
    wait_for(lambda: http(f"http://{address}/health")[0] == 200)
    for headers, is_trusted in (({}, not has_token), (BEARER, True), ({"Host": "page.example"}, False)):
        status, text = http(f"http://{address}/metrics", None, headers)
        assert status == 200 and "mostree_rows_total" in text and ("clinic" in text) == is_trusted


def test_metrics_off_loopback_name_no_customer_and_keep_a_token_from_plain_http(small, secrets, namespace):
    small.add("clinic")
    small.launcher = namespace("alone")
    exposed = ["--metrics=0.0.0.0:9400", "--token-file", secrets["token-file"]]
    assert small.start("helper", *exposed).wait(30) == 2 and "--plain-http" in small.log("helper")
    for options, has_names in ((exposed[:1], False), ([*exposed, "--plain-http"], True)):
        small.start("helper", *options)
        curl = ["curl", "-sf", "--noproxy", "*", "--oauth2-bearer", TOKEN, "http://127.0.0.1:9400/metrics"]
        fetch = lambda: run(*small.launcher[1:], *curl, program="ip", status=None).stdout  # noqa: B023, E731
        wait_for(fetch)
        assert ("clinic" in fetch()) == has_names
        small.stop("helper")
