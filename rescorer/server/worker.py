"""Rescore in one thread. Events wait their turn in order of arrival, and the network never waits for them."""

import asyncio
import queue
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from functools import partial
from typing import Any, NamedTuple

from rescorer.api.report.explain import Change, changes
from rescorer.api.session import Outcome
from rescorer.api.stream import Stream
from rescorer.core.errors import log
from rescorer.core.records import Utterance

TICK = 0.005  # The wall clock is checked at this interval, in seconds.
OnOutcome = Callable[[Outcome, list[Change]], object]


class ServedStream(Stream):
    """Streams and explains changes. Its wall clock is that of arrivals, so a queue makes no meeting seem silent."""

    arrival = 0.0
    on_outcome: OnOutcome | None = None

    def take(self, event: Utterance, sender: object, only_votes: bool) -> bool:
        """Take an event, and tell whether it is speech that gets results. Its outcomes will name this sender."""
        with self._lock:
            return self._push(event, sender, only_votes)

    def _now(self) -> float:
        return self.arrival

    def _on_outcome(self, outcome: Outcome) -> None:
        if self.on_outcome:
            self.on_outcome(outcome, changes(outcome.decision) if outcome.decision else [])


class _Job(NamedTuple):
    arrival: float
    work: Callable[[], Any]
    outcome: Future


class Worker:
    """Runs the rescoring thread. Create it in the event loop, where `on_outcome` is then called."""

    def __init__(self, stream: ServedStream, on_outcome: OnOutcome) -> None:
        loop = asyncio.get_running_loop()
        stream.on_outcome = lambda *arguments: loop.call_soon_threadsafe(on_outcome, *arguments)
        self._stream, self._closed = stream, False
        self.idle_since: float | None = 0.0
        self._jobs: queue.SimpleQueue[_Job] = queue.SimpleQueue()
        threading.Thread(target=self._work, name="rescorer-worker", daemon=True).start()

    async def push(self, event: Utterance, sender: object = None, only_votes: bool = False) -> bool:
        """Rescore an event and pass on the outcomes that are due. Return whether it is speech that gets results."""
        return await self._done(partial(self._stream.take, event, sender, only_votes))

    async def close(self) -> None:
        def work() -> None:
            self._closed = True
            self._stream.close()

        await self._done(work)

    def _done(self, work: Callable[[], Any]) -> asyncio.Future:
        self._jobs.put(job := _Job(time.monotonic(), work, Future()))
        return asyncio.wrap_future(job.outcome)

    def _work(self) -> None:
        while not self._closed:
            try:
                job = self._jobs.get(timeout=TICK)
            except queue.Empty:
                self._poll(time.monotonic())
                continue
            self.idle_since = None
            self._poll(job.arrival)
            if job.outcome.set_running_or_notify_cancel():
                try:
                    job.outcome.set_result(job.work())
                except Exception as error:  # The error belongs to the event's sender, and the other meetings go on.
                    job.outcome.set_exception(error)
            self.idle_since = time.monotonic()

    def _poll(self, now: float) -> None:
        self._stream.arrival = now
        try:
            self._stream.poll()
        except Exception as error:
            log.error("a result could not be made: %s", error)
