"""Checks --link wan against the same delay and rate applied by a TCP proxy outside the program, on loopback.

python bench/outside_link.py MODEL ROWS
"""

import asyncio
import contextlib
import json
import subprocess
import sys
import time
from pathlib import Path

from load import PROGRAM, free_address, output, trial_folder

DELAY, BYTES_PER_SECOND = 0.04, 5e6


async def carry(source: asyncio.StreamReader, target: asyncio.StreamWriter) -> None:
    loop, link_free = asyncio.get_running_loop(), 0.0
    with contextlib.suppress(OSError):
        while data := await source.read(1 << 16):
            link_free = max(link_free, time.monotonic()) + len(data) / BYTES_PER_SECOND
            loop.call_at(link_free + DELAY, target.write, data)
    loop.call_at(max(link_free, time.monotonic()) + 2 * DELAY, target.close)


async def forward(public: str, inner: str) -> asyncio.Server:
    async def join(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        with contextlib.suppress(OSError, asyncio.CancelledError), contextlib.closing(writer):
            inner_reader, inner_writer = await asyncio.open_connection("127.0.0.1", int(inner.split(":")[1]))
            await asyncio.gather(carry(reader, inner_writer), carry(inner_reader, writer))

    return await asyncio.start_server(join, "127.0.0.1", int(public.split(":")[1]))


async def main(model: str, rows: str, work: Path) -> None:
    query = ["--input", rows, "--stride", "5", "--stats", str(work / "stats.json")]
    roles = {
        "model-owner": ["serve", "--model", model],
        "helper": ["serve"],
        "feature-owner": ["query", *query],
    }
    output(PROGRAM, "local", "--model", model, "--link", "wan", *query)
    print("--link wan:", json.loads((work / "stats.json").read_text())["online"])
    public, inner = ({role: free_address() for role in roles} for _ in range(2))
    output(PROGRAM, "init", work, *(f"--{role}={address}" for role, address in public.items()))
    with contextlib.ExitStack() as running:
        for role, words in roles.items():
            files = [f"--cluster={work}/cluster.ini", f"--key={work}/{role}.key"]
            if role != "feature-owner":
                running.callback((await forward(public[role], inner[role])).close)
                files.append(f"--bind={inner[role]}")
            party = subprocess.Popen([str(PROGRAM), *words, *files, "--quiet"], stdout=subprocess.DEVNULL)
            running.enter_context(party)
            running.callback(party.terminate)
        if await asyncio.to_thread(party.wait, 120) != 0:
            raise SystemExit("the query failed")
    print("through the proxy:", json.loads((work / "stats.json").read_text())["online"])


with trial_folder() as folder:
    asyncio.run(main(sys.argv[1], sys.argv[2], Path(folder)))
