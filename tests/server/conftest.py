import asyncio
import json
from types import SimpleNamespace

import pytest


@pytest.fixture
def served():
    """Runs `scenario(server)` against a server of its own on loopback."""
    aiohttp = pytest.importorskip("aiohttp")
    from rescorer.server.lifecycle import serving
    from rescorer.server.worker import ServedStream

    async def take(socket, count=1):
        return [json.loads(await socket.receive_str(timeout=30)) for _ in range(count)]

    def run(scenario, token=None, **options):
        stream = ServedStream(**{"latency": 0.2} | options)

        async def main():
            async with serving(stream, "127.0.0.1", 0, token) as address, aiohttp.ClientSession(address) as session:
                server = SimpleNamespace(address=address, get=session.get, connect=session.ws_connect, take=take)
                await asyncio.wait_for(scenario(server), 240)

        asyncio.run(main())

    return run
