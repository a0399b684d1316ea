"""Track the served meetings: who sent what, who listens, and which are idle. All of it runs in the event loop."""

import asyncio
import secrets
import time
from collections.abc import AsyncGenerator
from dataclasses import dataclass, field
from hashlib import blake2b
from typing import Any, NamedTuple

import msgspec

from rescorer.api.report.explain import Change
from rescorer.api.session import Outcome
from rescorer.core import limits, validation
from rescorer.core.errors import RescorerError, log
from rescorer.core.records import Utterance
from rescorer.server.journal import Journal, JournalEntry
from rescorer.server.worker import ServedStream, Worker

SPEAKERS_LISTED = 20


class Place(NamedTuple):
    meeting: str
    position: int


class Outbox:
    """Queues the positions of a sender's results, and its errors as JSON. None ends the queue."""

    def __init__(self) -> None:
        self.items: asyncio.Queue[Place | bytes | None] = asyncio.Queue()
        self.is_open = True

    def put(self, item: Place | bytes) -> None:
        if self.items.qsize() >= limits.MAX_UNREAD:
            self.close()
        if self.is_open:
            self.items.put_nowait(item)

    def close(self) -> None:
        if self.is_open:
            self.is_open = False
            self.items.put_nowait(None)


@dataclass(eq=False)
class PendingRequest:
    """Represents an utterance that waits for its result."""

    meeting: str
    fingerprint: bytes | None
    outboxes: set[Outbox]


@dataclass
class ServedMeeting:
    heard_at: float
    # Positions count within this id, which is new after a restart, or once the results have been forgotten.
    id: str = field(default_factory=lambda: secrets.token_hex(4))
    is_open: bool = True
    results: int = 0
    unnamed: int = 0
    speakers: dict[str, None] = field(default_factory=dict)
    waiting: dict[bytes, PendingRequest] = field(default_factory=dict)  # The key is the event's fingerprint.


def _fingerprint(event: Utterance) -> bytes | None:
    """Identify an event, if it has an id or times. Without them, the same words again may be a new utterance."""
    if event.id is None and event.start is None:
        return None
    return blake2b(validation.encode(event), digest_size=16).digest()


class SessionRegistry:
    def __init__(self, stream: ServedStream) -> None:
        self.journal, self._worker = Journal(), Worker(stream, self._on_outcome)
        self.meetings: dict[str, ServedMeeting] = {}
        self.is_closed = False
        self._listeners: dict[str, set[asyncio.Event]] = {}

    async def take(self, event: Utterance, outbox: Outbox, only_votes: bool = False) -> None:
        """Accept an event. One that is sent again counts once, and its result goes to each connection that sent it."""
        if self.is_closed:
            raise RescorerError("the server is stopping")
        name, now = event.meeting or "", time.monotonic()
        if event.event in ("clock", "end") and name not in self.meetings:
            return
        is_new = name not in self.meetings
        meeting = self.meetings.setdefault(name, ServedMeeting(now))
        meeting.heard_at = now
        try:
            if event.event is None:
                await self._take_utterance(name, meeting, event, outbox, only_votes)
            elif await self._worker.push(event, only_votes=only_votes) and event.event != "clock":
                meeting.is_open = event.event != "end"
        except RescorerError:
            if is_new and not (meeting.results or meeting.waiting):
                self.meetings.pop(name, None)
            raise

    async def _take_utterance(
        self, name: str, meeting: ServedMeeting, event: Utterance, outbox: Outbox, only_votes: bool
    ) -> None:
        request = PendingRequest(name, _fingerprint(event), {outbox})
        if request.fingerprint:
            positions, earlier = (
                self.journal.positions_of(request.fingerprint),
                meeting.waiting.get(request.fingerprint),
            )
            if positions or earlier:
                # The first parts of an utterance that was cut may be decided while its last still waits.
                for position in positions if not earlier or outbox not in earlier.outboxes else ():
                    if position is not None:
                        outbox.put(Place(name, position))
                if earlier:
                    earlier.outboxes.add(outbox)
                return
            meeting.waiting[request.fingerprint] = request
        if event.id is None and not only_votes:
            meeting.unnamed += 1
            event.id = f"{name}-{meeting.unnamed:04d}"
        try:
            await self._worker.push(event, request, only_votes)
        except Exception:
            meeting.waiting.pop(request.fingerprint or b"", None)
            raise
        meeting.is_open = True

    def _on_outcome(self, outcome: Outcome, changes: list[Change]) -> None:
        request = outcome.sender
        assert isinstance(request, PendingRequest)
        name = request.meeting
        meeting = self.meetings.setdefault(name, ServedMeeting(time.monotonic()))
        if outcome.is_last:
            meeting.waiting.pop(request.fingerprint or b"", None)
        if outcome.decision is None:
            self.journal.add(name, request.fingerprint)
            return
        result = outcome.decision.result
        parts = [{"old": change.old, "new": change.new, "reason": change.cause} for change in changes]
        written = JournalEntry(meeting.results, validation.encode(result), msgspec.json.encode(parts))
        self.journal.add(name, request.fingerprint, written)
        meeting.results += 1
        if result.speaker and len(meeting.speakers) < SPEAKERS_LISTED:
            meeting.speakers[result.speaker[: limits.MAX_NAME_LETTERS]] = None
        for outbox in request.outboxes:
            outbox.put(Place(name, written.position))
        for listener in self._listeners.get(name, ()):
            listener.set()

    async def results(self, name: str, position: int) -> AsyncGenerator[JournalEntry, None]:
        """Yield the results from a position on, until the registry closes. A slow listener only falls behind."""
        news = asyncio.Event()
        self._listeners.setdefault(name, set()).add(news)
        try:
            while True:
                news.clear()
                if page := self.journal.page(name, position):
                    for written in page:
                        yield written
                    position += len(page)
                    await asyncio.sleep(0)  # Catching up must not block the loop.
                elif self.is_closed and not self.meetings:
                    return
                else:
                    await news.wait()
        finally:
            self._listeners[name].remove(news)
            if not self._listeners[name]:
                del self._listeners[name]

    def is_busy(self, seconds: float) -> bool:
        """Tell whether an event is being handled, or was within the given number of seconds."""
        return self._worker.idle_since is None or time.monotonic() - self._worker.idle_since < seconds

    def listing(self) -> list[dict[str, Any]]:
        return [
            {
                "name": name,
                "id": meeting.id,
                "results": meeting.results,
                "open": meeting.is_open,
                "speakers": list(meeting.speakers),
            }
            for name, meeting in self.meetings.items()
        ]

    async def tidy(self) -> None:
        """End the meetings that are idle, and forget old ones that nobody listens to."""
        for name, meeting in list(self.meetings.items()):
            idle = time.monotonic() - meeting.heard_at
            is_old = idle > limits.KEPT_SECONDS or len(self.meetings) > limits.MAX_KEPT_MEETINGS
            if meeting.is_open and idle > limits.IDLE_SECONDS:
                meeting.is_open = False
                try:
                    await self._worker.push(Utterance(event="end", meeting=name))
                except RescorerError as error:
                    log.error("%s", error)
            elif is_old and not meeting.is_open and name not in self._listeners:
                self.meetings.pop(name, None)
                self.journal.forget(name)

    async def close(self) -> None:
        """Decide what is pending, update the memory, and let the listeners finish."""
        self.is_closed = True
        try:
            await self._worker.close()
        finally:
            self.meetings.clear()
            for news in (news for listeners in self._listeners.values() for news in listeners):
                news.set()
