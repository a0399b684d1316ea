"""Run one sender's or listener's WebSocket. No other connection ever waits for it."""

import asyncio
import time
from collections.abc import Awaitable, Callable
from contextlib import aclosing, suppress

import msgspec
from aiohttp import WSCloseCode, WSMsgType, web

from rescorer.core import limits
from rescorer.core.errors import RescorerError, log
from rescorer.server.journal import JournalEntry
from rescorer.server.messages import MessageParser
from rescorer.server.registry import Outbox, Place, SessionRegistry

SocketTask = Callable[[], Awaitable[None]]


def with_position(written: JournalEntry) -> bytes:
    """Add its position to a result, as a listener gets it."""
    fields = msgspec.json.decode(written.result, type=dict[str, msgspec.Raw])
    return msgspec.json.encode({**fields, "position": written.position, "changes": msgspec.Raw(written.changes)})


class RateLimiter:
    """Limits the rate by a token bucket. A sender that is too quick is read more slowly, and loses nothing."""

    def __init__(self) -> None:
        self._left, self._at = float(limits.BURST_MESSAGES), time.monotonic()

    async def take_one(self) -> None:
        now = time.monotonic()
        self._left = min(self._left + (now - self._at) * limits.MESSAGES_PER_SECOND, limits.BURST_MESSAGES) - 1
        self._at = now
        await asyncio.sleep(max(-self._left / limits.MESSAGES_PER_SECOND, 0))


class Sender:
    def __init__(self, socket: web.WebSocketResponse, registry: SessionRegistry, parser: MessageParser) -> None:
        self._socket, self._registry, self._parser = socket, registry, parser
        self.outbox = Outbox()

    async def receive(self) -> None:
        """Read each message only when the one before has been rescored, so that senders take turns."""
        limiter = RateLimiter()
        async for message in self._socket:
            if message.type not in (WSMsgType.TEXT, WSMsgType.BINARY):
                break
            await limiter.take_one()
            await self.take(message.data)
        await self.take(None)

    async def take(self, message: str | bytes | None) -> None:
        """Handle one message. None says that no more will come."""
        try:
            for event in self._parser.rest() if message is None else self._parser.events(message):
                await self._registry.take(event, self.outbox, self._parser.names_source)
        except Exception as error:
            if not isinstance(error, RescorerError):
                log.error("a message could not be handled: %r", error)
            self.outbox.put(msgspec.json.encode({"error": str(error).encode(errors="replace").decode()}))

    async def respond(self) -> None:
        while (item := await self.outbox.items.get()) is not None:
            messages = (
                [entry.result for entry in self._registry.journal.page(*item, 1)] if isinstance(item, Place) else [item]
            )
            for message in messages:
                await self._socket.send_str(message.decode())


async def tell_listener(socket: web.WebSocketResponse, registry: SessionRegistry, name: str, position: int) -> None:
    async with aclosing(registry.results(name, position)) as results:
        async for written in results:
            await socket.send_str(with_position(written).decode())


async def ignore_listener(socket: web.WebSocketResponse) -> None:
    """Read and discard a listener's messages, which answers pings and notices when it has left."""
    limiter = RateLimiter()
    async for _ in socket:
        await limiter.take_one()


async def converse(socket: web.WebSocketResponse, read: SocketTask, write: SocketTask) -> None:
    """Run until the client has gone and all that it sent has been read. The socket closes when `write` returns."""

    async def writing() -> None:
        with suppress(ConnectionError):
            await write()
            await socket.close(code=WSCloseCode.GOING_AWAY)

    writer = asyncio.create_task(writing())
    try:
        await read()
    finally:
        writer.cancel()
