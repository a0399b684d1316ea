"""Define the server's routes."""

import asyncio
import base64
import hashlib
import re
from collections.abc import Awaitable, Callable
from contextlib import suppress
from functools import partial
from importlib.resources import files

from aiohttp import web

from rescorer.core import limits
from rescorer.core.errors import RescorerError
from rescorer.server import access, sockets
from rescorer.server.messages import MessageParser
from rescorer.server.registry import SessionRegistry

HEARTBEAT = 30.0  # Pings are this many seconds apart. A client that answers none for half as long has vanished.
CLOSING_SECONDS = 1.0
Handler = Callable[[web.Request], Awaitable[web.StreamResponse]]
_PRIVATE = {"Cache-Control": "no-store", "Referrer-Policy": "no-referrer", "X-Content-Type-Options": "nosniff"}


def _page() -> tuple[str, str]:
    """Return the page as one document, so that the token guards one request, with a policy that allows only its own
    code.
    """
    html, script, style = (
        files(__package__).joinpath(f"live.{kind}").read_text("utf-8") for kind in ("html", "js", "css")
    )
    hashes = [base64.b64encode(hashlib.sha256(text.encode()).digest()).decode() for text in (script, style)]
    policy = "default-src 'none'; script-src 'sha256-{}'; style-src 'sha256-{}'; ".format(*hashes)
    policy += "connect-src 'self'; img-src data:; frame-ancestors 'none'; base-uri 'none'"
    return html.replace("/* style */", style).replace("/* script */", script), policy


class Routes:
    def __init__(self, registry: SessionRegistry, token: str | None, encoding: str | None) -> None:
        """Set up the routes. `encoding` is that of binary messages."""
        self._registry, self._token, self._encoding = registry, token, encoding
        self._html, self._policy = _page()
        self.senders: set[sockets.Sender] = set()
        self.connections: dict[asyncio.Task, web.Request] = {}  # The WebSockets, by the task of each.

    def application(self) -> web.Application:
        application = web.Application(middlewares=[self._guard])
        routes = {
            "/": self._live_page,
            access.HEALTH: self._health,
            "/stream": self._stream,
            "/meetings": self._meetings,
            "/meetings/{name:.+}": self._meeting,
        }
        application.add_routes(web.get(path, handler) for path, handler in routes.items())
        return application

    @web.middleware
    async def _guard(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        if refusal := access.refusal(request.path, request.headers, request.query, self._token):
            return web.json_response({"error": refusal.reason}, status=refusal.status, headers=_PRIVATE)
        try:
            return await handler(request)
        except RescorerError as error:
            return web.json_response({"error": str(error)}, status=web.HTTPBadRequest.status_code, headers=_PRIVATE)

    async def _live_page(self, _: web.Request) -> web.Response:
        headers = _PRIVATE | {"Content-Security-Policy": self._policy}
        return web.Response(text=self._html, content_type="text/html", headers=headers)

    async def _health(self, _: web.Request) -> web.Response:
        return web.json_response({"status": "ok"}, headers=_PRIVATE)

    async def _meetings(self, _: web.Request) -> web.Response:
        return web.json_response(self._registry.listing(), headers=_PRIVATE)

    async def _stream(self, request: web.Request) -> web.StreamResponse:
        sender = sockets.Sender(socket := _socket(), self._registry, MessageParser(request.query, self._encoding))
        self.senders.add(sender)
        try:
            return await self._converse(request, socket, sender.receive, sender.respond)
        finally:
            self.senders.remove(sender)
            sender.outbox.close()

    async def _meeting(self, request: web.Request) -> web.StreamResponse:
        """Follow a meeting over a WebSocket, or answer a plain request with its results so far."""
        name, socket = request.match_info["name"], _socket()
        position = self._position(name, request.query.get("from", "0"))
        if socket.can_prepare(request):
            write = partial(sockets.tell_listener, socket, self._registry, name, position)
            return await self._converse(request, socket, partial(sockets.ignore_listener, socket), write)
        if name not in self._registry.meetings:
            return web.json_response({"error": "there is no such meeting"}, status=web.HTTPNotFound.status_code)
        response = web.StreamResponse(headers=_PRIVATE | {"Content-Type": "application/x-ndjson; charset=utf-8"})
        await response.prepare(request)
        with suppress(ConnectionError):
            while page := self._registry.journal.page(name, position):
                await response.write(b"".join(sockets.with_position(written) + b"\n" for written in page))
                position += len(page)
                await asyncio.sleep(0)  # A long meeting must not block the loop.
        return response

    def _position(self, name: str, given: str) -> int:
        results = meeting.results if (meeting := self._registry.meetings.get(name)) else 0
        if not re.fullmatch("[0-9]{1,18}", given) or int(given) > results:
            raise RescorerError(f"from must be a position from 0 to {results}, the number of results so far")
        return int(given)

    async def _converse(
        self, request: web.Request, socket: web.WebSocketResponse, read: sockets.SocketTask, write: sockets.SocketTask
    ) -> web.StreamResponse:
        if len(self.connections) >= limits.MAX_CONNECTIONS:
            error = {"error": f"over the limit of {limits.MAX_CONNECTIONS} connections"}
            return web.json_response(error, status=web.HTTPServiceUnavailable.status_code)
        task = asyncio.current_task()
        assert task is not None  # A handler always runs in a task.
        self.connections[task] = request
        try:
            await socket.prepare(request)
            await sockets.converse(socket, read, write)
        finally:
            del self.connections[task]
        return socket


def _socket() -> web.WebSocketResponse:
    """Make a WebSocket without compression, so that a small message cannot grow into a large one."""
    size = limits.MAX_MESSAGE_BYTES + 1  # aiohttp refuses a message of exactly its maximum size.
    return web.WebSocketResponse(timeout=CLOSING_SECONDS, heartbeat=HEARTBEAT, max_msg_size=size, compress=False)
