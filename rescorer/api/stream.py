"""Rescore live, taking events of any number of meetings and giving results."""

import asyncio
import threading
import time
from collections.abc import AsyncIterable, AsyncIterator, Callable, Sequence
from typing import Self

from msgspec.structs import replace

from rescorer.adaptation.memory import Memory, as_memory
from rescorer.adaptation.store import Entry
from rescorer.api.session import MeetingSession
from rescorer.api.warm_up import warm_up
from rescorer.biasing.glossary_file import Glossaries
from rescorer.core import limits, validation
from rescorer.core.errors import NotStored, RescorerError, expect, log, quoted
from rescorer.core.records import UNNAMED, Utterance, source_of, stored_name
from rescorer.io.folders import PathLike
from rescorer.lm.model import Model
from rescorer.lm.neural.time_budget import TimeBudget
from rescorer.meeting.meeting import Meeting
from rescorer.rescoring.pipeline import Decision, Pipeline
from rescorer.rescoring.scorer import Scorer
from rescorer.rescoring.setup import make_setup

TICK = 0.05  # The wall clock is checked at this interval, in seconds.


class Stream:
    """Rescores any number of meetings live. It is safe to call from several threads.

    Each result is given once. `close`, or leaving a `with` block, ends every meeting.

    Args:
        model: A `Model` or its path. None is the embedded model.
        style: "main" keeps the main input's way with stumbles, and "verbatim" seeks every spoken word. None is "main",
            unless the model was tuned for "verbatim".
        glossary: Names and terms to expect: a file, or a list of terms.
        pretrained: A causal language model that follows the conversation: a GGUF file or a Hugging Face folder.
        about: Text or a file that tells the pretrained model about the meeting, such as its title or agenda.
        memory: A `Memory` or its folder. It is updated as each meeting ends.
        scorers: Your own features of whole hypotheses; see `Scorer`.
        latency: Seconds that a result waits for overlapping speech.
        series: The series of the meetings whose events name none.
        first_pass_lm: The decoder's own language model (ARPA or ours), to subtract.
        main: The `source` of the main recogniser's events. Those of any other source vote, and get no results.
            None means the events without a source, or if there are none, the first source of each meeting.
        doubts: Add to each result's `extra` the places that are most worth checking, with their alternatives.
        on_result: Gets each result, also from a background thread when a meeting has had no input for `latency`
            wall-clock seconds. Without it, `push`, `poll` and `close` return the results.

    Example:
        >>> stream = rescorer.Stream()
        >>> stream.push({"speaker": "Asha", "start": 0, "end": 1, "hypotheses": ["good morning", "could mourning"]})
        []
        >>> stream.close()[0].text
        'good morning'
    """

    def __init__(
        self,
        model: Model | PathLike | None = None,
        *,
        style: str | None = None,
        glossary: Glossaries = None,
        pretrained: PathLike | None = None,
        about: PathLike | None = None,
        memory: Memory | PathLike | None = None,
        scorers: Sequence[Scorer] = (),
        latency: float = limits.LATENCY,
        series: str | None = None,
        first_pass_lm: PathLike | None = None,
        main: str | None = None,
        doubts: bool = False,
        on_result: Callable[[Utterance], object] | None = None,
    ) -> None:
        self._setup = make_setup(
            model, first_pass_lm, style=style, glossary=glossary, pretrained=pretrained, about=about,
            budget=TimeBudget(), doubts=doubts, scorers=scorers, survive_scorer_errors=True, latency=latency,
        )  # fmt: skip
        self._memory, self._series, self._on_result = as_memory(memory), series, on_result
        self._main = main
        expect(on_result, Callable | None, "on_result", "a function")
        expect(series, str | None, "the series", "a string")
        self._sessions: dict[str, MeetingSession] = {}
        # This is each ended meeting's name in the memory, in case a late event opens it again.
        self._ended: dict[str, str] = {}
        self._unsent: list[Utterance] = []
        self._lock, self._closed = threading.RLock(), threading.Event()
        self._count, self._busy = 0, 0.0
        self._warm_up()
        if on_result:
            threading.Thread(target=self._watch, name="rescorer-idle", daemon=True).start()

    def push(self, event: validation.Event | str | bytes) -> list[Utterance]:
        """Take one event, and give the results that are due.

        Args:
            event: A record, a dict or a line of JSON. A bad one raises `RescorerError`, and the stream goes on.
        """
        record = validation.checked(
            validation.decode(event) if isinstance(event, str | bytes) else validation.convert(event)
        )
        with self._lock:
            if self._closed.is_set():
                raise RescorerError("the stream is closed")
            began = time.monotonic()
            try:
                is_main = self._take(record)
            finally:
                self._busy += time.monotonic() - began
            if is_main and (session := self._sessions.get(record.meeting or UNNAMED)):
                session.heard_at = self._now()
            return self._sent()

    def poll(self) -> list[Utterance]:
        """Release the pending results of meetings that have had no input for `latency` wall-clock seconds."""
        with self._lock:
            for session in self._sessions.values():
                if session.meeting.waiting and self._now() - session.heard_at >= self._setup.latency:
                    self._emit(session, session.meeting.flush())
            return self._sent()

    def close(self) -> list[Utterance]:
        """End every meeting, and give the results that were still pending."""
        with self._lock:
            self._closed.set()
            # All results go out before any slow or failing update of the memory.
            for session in self._sessions.values():
                self._emit(session, session.meeting.flush())
            failures = []
            for name in list(self._sessions):
                try:
                    self._end(name)
                except NotStored as error:  # The failure must cost neither the other meetings nor the results.
                    failures.append(error)
            last = failures.pop() if failures and self._on_result else None
            for failure in failures:
                log.error("%s", failure)
            if last:
                raise last
            return self._sent()

    async def results(self, events: AsyncIterable[validation.Event | str | bytes]) -> AsyncIterator[Utterance]:
        """Rescore in a worker thread until the events end, and then close.

        Args:
            events: The events, each as `push` takes it. A bad one is logged and skipped.
        """
        source = aiter(events)
        waiting = asyncio.ensure_future(anext(source, None))
        try:
            while True:
                await asyncio.wait([waiting], timeout=TICK)
                due = []
                if waiting.done():
                    if waiting.exception() or (event := waiting.result()) is None:
                        break
                    try:
                        due = await asyncio.to_thread(self.push, event)
                    except RescorerError as error:
                        log.error("%s", error)
                    waiting = asyncio.ensure_future(anext(source, None))
                for result in due + await asyncio.to_thread(self.poll):
                    yield result
            for result in await asyncio.to_thread(self.close):
                yield result
            waiting.result()  # This raises the source's own failure, now that nothing is pending.
        finally:
            waiting.cancel()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if lost := self.close():
            log.warning("%d results were still pending; call close() for them, or give on_result", len(lost))

    def _now(self) -> float:
        """Read the wall clock, less the time of our own work, during which input may have been waiting."""
        return time.monotonic() - self._busy

    def _watch(self) -> None:
        while not self._closed.wait(TICK):
            try:
                self.poll()
            except Exception as error:  # The caller's `on_result` failed, but the other results must still go out.
                log.error("a result could not be delivered: %s", error)

    def _take(self, record: Utterance) -> bool:
        """Take an event, and tell whether a pending result may wait on it.

        Another recogniser's event does not count.
        """
        name = record.meeting or UNNAMED
        if record.event in ("clock", "end"):
            session = self._sessions.get(name)
            if session is None or source_of(record) in session.pipeline.others.names:
                return False
            if record.event == "end":
                self._end(name)
                return True
        else:
            session = self._sessions.get(name) or self._open(name, record)
            if record.event == "speaker":
                session.add_speaker_event(record)
                return False
            if not session.is_main(record):
                session.add_secondary(record)
                return False
        if record.event is None:
            self._count += record.id is None
            identifier = f"{name}-{self._count:04d}" if record.id is None else record.id
            record = replace(record, id=identifier, meeting=name, series=record.series or self._series)
        for part in session.labelled(record):
            self._emit(session, session.meeting.push(part))
        return True

    def _open(self, name: str, first: Utterance) -> MeetingSession:
        if len(self._sessions) >= limits.MAX_OPEN_MEETINGS:
            raise RescorerError(
                f'{quoted(name)} is over the limit of {limits.MAX_OPEN_MEETINGS} open meetings; send "end" events'
            )
        memory, model, series = self._memory, self._setup.model, first.series or self._series
        stored = stored_name(name, validation.encode(first))
        pipeline = Pipeline(
            self._setup, memory.adaptation(model, memory.store.entries(), stored, series) if memory else None
        )
        session = self._sessions[name] = MeetingSession(
            pipeline, Meeting(pipeline, self._setup.latency), stored, series, self._main
        )
        return session

    def _emit(self, session: MeetingSession, decisions: list[Decision]) -> None:
        """Turn decisions into results. Every decision passes here once."""
        self._unsent += [decision.result for decision in decisions]
        for decision in decisions if self._memory else ():
            session.meeting_log.add(decision)
        self._deliver()

    def _deliver(self) -> None:
        while self._on_result and self._unsent:
            self._on_result(self._unsent.pop(0))

    def _sent(self) -> list[Utterance]:
        self._deliver()
        results, self._unsent = self._unsent, []
        return results

    def _end(self, name: str) -> None:
        session = self._sessions[name]
        self._emit(session, session.meeting.flush())
        session.pipeline.finish()
        if self._memory and session.meeting_log.lines:
            entry = Entry.of(session.name, session.series, "automatic", session.meeting_log.lines)
            earlier = self._ended.get(session.name)
            self._ended[session.name] = self._memory.remember(
                entry, session.meeting_log.candidates.packed(), continues=earlier
            )
        del self._sessions[name]  # It goes only now, so that a later end can try again if the update failed.

    def _warm_up(self) -> None:
        """Load the compiled code and the dictionaries, and check the memory, before anybody is waiting."""
        if self._memory:
            self._memory.store.entries()
            self._memory.note_if_new()
        warm_up(self._setup, with_memory=self._memory is not None)
