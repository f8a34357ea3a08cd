"""Real processes, with strangers and an eavesdropper that the test itself sets up."""

import contextlib
import itertools
import random
import re
import socket
import ssl
import struct
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from parties import CHEATER, ONE_ROW, ROWS, SERVERS, Trio, clear_answers, free_port, run, stump, wait_for


def client_hello():
    outgoing = ssl.MemoryBIO()
    context = ssl.create_default_context()
    context.set_alpn_protocols(["mostree/6"])
    with contextlib.suppress(ssl.SSLWantReadError):
        context.wrap_bio(ssl.MemoryBIO(), outgoing, server_hostname="mostree").do_handshake()
    return outgoing.read()


class Tap(threading.Thread):
    """Forwards one party's port, and keeps what was sent to it."""

    def __init__(self, port):
        super().__init__(daemon=True)
        self.listener, self.inner, self.streams = socket.create_server(("127.0.0.1", port)), free_port(), []
        self.sockets = []
        self.start()

    def run(self):
        while True:
            outer = self.listener.accept()[0]
            with contextlib.suppress(OSError):
                inner = socket.create_connection(("127.0.0.1", self.inner))
                self.sockets += [outer, inner]
                self.streams.append(bytearray())
                for ends in ((outer, inner, self.streams[-1]), (inner, outer, bytearray())):
                    threading.Thread(target=self.copy, args=ends, daemon=True).start()
                continue
            outer.close()

    def reset_all(self):
        for end in self.sockets:
            with contextlib.suppress(OSError):
                end.shutdown(socket.SHUT_RD)
                reset(end)

    @staticmethod
    def copy(source, target, record):
        with contextlib.suppress(OSError):
            target.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            while data := source.recv(1 << 16):
                record += data
                target.sendall(data)
            target.shutdown(socket.SHUT_RDWR)


def reset(end):
    end.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
    end.close()


def send(port, data):
    stranger = socket.create_connection(("127.0.0.1", port))
    with contextlib.suppress(OSError):
        stranger.sendall(data)
    return stranger


def test_the_wire_shows_nothing_and_a_replay_is_refused(tmp_path):
    model = stump(
        tmp_path / "m.json", ([1, 0], [0, 1]), classes=["MARKER-a", "MARKER-b"], feature_names=["MARKER-x", "y"]
    )
    with Trio(tmp_path / "trio", model) as trio:
        taps = {role: Tap(port) for role, port in trio.ports.items() if role in SERVERS}
        bind = {role: f"--bind=127.0.0.1:{tap.inner}" for role, tap in taps.items()}
        for role in ("model-owner", "helper"):
            trio.start(role, bind[role])
        ask = {"rows": "-", "input": "1234.5,1234.5\n" * 20}
        assert trio.query(**ask).stdout == "prediction\n" + "MARKER-b\n" * 20
        capture = b"".join(stream for tap in taps.values() for stream in tap.streams)
        assert len(capture) > 100_000 and all(tap.streams[0][:2] == b"\x16\x03" for tap in taps.values())
        assert not any(marker in capture for marker in (b"MARKER", b"1234.5", struct.pack("<d", 1234.5)))
        for role in ("model-owner", "helper"):
            for stream in list(taps[role].streams):
                send(taps[role].inner, bytes(stream)).close()
        assert trio.query(**ask).stdout.count("MARKER-b") == 20
        wait_for(lambda: trio.log("helper").count("answered") == 2)
        assert "dropped" not in trio.log("helper") and "1234" not in trio.log("helper") + trio.log(
            "model-owner"
        )


@pytest.mark.parametrize("stranger", ["an unknown key", "the helper's key"])
def test_a_wrong_key_is_refused(trio, tmp_path, stranger):
    trio.serve()
    cluster = (trio.folder / "cluster.ini").read_text()
    _, pinned, helper = re.findall(r"ed25519:\w+", cluster)
    unknown = run("keygen", tmp_path / "other.key").stdout.split()[-1]
    key, offered = (
        (tmp_path / "other.key", unknown)
        if stranger == "an unknown key"
        else (trio.folder / "helper.key", helper)
    )
    (tmp_path / "forged.ini").write_text(cluster.replace(offered, unknown).replace(pinned, offered))
    done = run("query", "--cluster", tmp_path / "forged.ini", "--key", key, "--input", ROWS, status=3)
    assert done.stdout == "" and "key" in done.stderr
    if stranger == "an unknown key":
        complaint = f"offered the key {offered}"
        wait_for(lambda: complaint in trio.log("model-owner") + trio.log("helper"))
    assert trio.query().stdout == clear_answers()


def test_garbage_and_idle_strangers_keep_nobody_out(small, many_files):
    small.serve("--link", "wan", "--memory", 128)
    shapes = [b"GET / HTTP/1.0\r\n\r\n", random.Random(1).randbytes(5000), client_hello(), client_hello()[:50]]
    strangers = [send(small.ports[role], b"") for role in SERVERS for _ in range(2000)]
    finished = threading.Event()

    def pester():
        for role, data in itertools.cycle(itertools.product(SERVERS, shapes)):
            strangers.append(send(small.ports[role], data))
            if len(strangers) > 5000:
                reset(strangers.pop(4000))
            if finished.wait(0.002):
                return

    with ThreadPoolExecutor(1) as pool:
        pestering = pool.submit(pester)
        try:
            assert small.query("--link", "wan", **ONE_ROW).stdout == "prediction\n1\n"
        finally:
            finished.set()
        pestering.result()
    assert len(strangers) > 4100 and all(small.status(role, "VmHWM") < 128 << 10 for role in SERVERS)
    for stranger in strangers:
        reset(stranger)


def test_a_party_that_floods_stays_within_the_servers_memory(small):
    small.serve("--memory", 128)
    small.query(**ONE_ROW, program=CHEATER, env={"SPOIL": "flood"}, status=None)
    wait_for(lambda: "of the wrong kind or size" in small.log("helper"))
    assert all(small.status(role, "VmHWM") < 128 << 10 for role in SERVERS)


def test_a_reset_is_called_a_reset(small):
    tap = Tap(small.ports["helper"])
    small.start("model-owner")
    small.start("helper", f"--bind=127.0.0.1:{tap.inner}")
    query = small.hold_open()
    tap.reset_all()
    query.communicate("0,0\n", timeout=30)
    assert query.returncode == 3 and "closed or reset" in small.log("feature-owner")


def test_core_dumps_are_off(trio):
    limits = Path(f"/proc/{trio.serve().processes['helper'].pid}/limits").read_text()
    assert re.search(r"Max core file size +0 +0", limits)
