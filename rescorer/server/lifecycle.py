"""Start the server, and stop it without loss."""

import asyncio
import signal
import threading
import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress

from aiohttp import web

from rescorer.core import limits
from rescorer.core.errors import RescorerError, log
from rescorer.server.registry import SessionRegistry
from rescorer.server.routes import Routes
from rescorer.server.worker import ServedStream

# On stopping, input is taken until it has been quiet for the first time, and for the second at most.
QUIET, GRACE_SECONDS = 0.1, 2.0
IDLE_CHECKS = 60  # The server looks for idle meetings this often within the idle time.
KEEP_ALIVE = 15.0  # A plain connection may stay unused for this many seconds.


@asynccontextmanager
async def serving(
    stream: ServedStream, host: str, port: int, token: str | None, encoding: str | None = None
) -> AsyncIterator[str]:
    """Run the server, and yield its address. On leaving, pending results go out and the memory is updated."""
    registry = SessionRegistry(stream)
    routes = Routes(registry, token, encoding)
    # There is no access log, because a query may hold the token.
    runner = web.AppRunner(routes.application(), access_log=None, shutdown_timeout=QUIET, keepalive_timeout=KEEP_ALIVE)
    await runner.setup()
    site = web.TCPSite(runner, host, port, backlog=limits.MAX_CONNECTIONS)
    tidying = asyncio.create_task(_keep_tidy(registry))
    try:
        try:
            await site.start()
        except (OSError, OverflowError, UnicodeError) as error:
            raise RescorerError(f"cannot listen on {host}, port {port}: {error}") from None
        _, bound, *_ = runner.addresses[0]
        yield f"http://{f'[{host}]' if ':' in host else host}:{bound}"
    finally:
        tidying.cancel()
        try:
            await _finish(registry, routes)
        finally:
            await runner.cleanup()
            registry.journal.close()


async def _keep_tidy(registry: SessionRegistry) -> None:
    while True:
        await asyncio.sleep(limits.IDLE_SECONDS / IDLE_CHECKS)
        await registry.tidy()


async def _finish(registry: SessionRegistry, routes: Routes) -> None:
    deadline = time.monotonic() + GRACE_SECONDS
    await asyncio.sleep(QUIET)
    while registry.is_busy(QUIET) and time.monotonic() < deadline:
        await asyncio.sleep(QUIET)
    for sender in list(routes.senders):
        await sender.take(None)
    try:
        await registry.close()
    finally:
        for sender in routes.senders:
            sender.outbox.close()
        if routes.connections:
            await asyncio.wait(list(routes.connections), timeout=GRACE_SECONDS)
        for request in routes.connections.values():
            if request.transport:
                request.transport.abort()


async def serve_until_signalled(
    stream: ServedStream, host: str, port: int, token: str | None, encoding: str | None
) -> None:
    """Serve until a signal arrives. A second signal ends the process at once."""
    stopping = threading.Event()
    kinds = (signal.SIGINT, signal.SIGTERM)

    def stop(*_: object) -> None:
        for kind in kinds:
            signal.signal(kind, signal.SIG_DFL)
        stopping.set()

    for kind in kinds:
        signal.signal(kind, stop)
    _allow_many_files()
    async with serving(stream, host, port, token, encoding) as address:
        log.info("listening on %s", address)
        while not stopping.is_set():  # A signal may reach another thread, and wake nobody.
            await asyncio.sleep(QUIET)


def _allow_many_files() -> None:
    """Raise the limit on open files, whose usual value is about our limit on connections."""
    with suppress(ImportError, ValueError, OSError):
        import resource

        allowed, most = resource.getrlimit(resource.RLIMIT_NOFILE)
        wanted = 4 * limits.MAX_CONNECTIONS
        resource.setrlimit(resource.RLIMIT_NOFILE, (max(allowed, wanted if most < 0 else min(wanted, most)), most))
