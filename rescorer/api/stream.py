"""Rescore live, taking events of any number of meetings and giving results."""

import asyncio
import threading
import time
from collections.abc import AsyncIterable, AsyncIterator, Callable, Sequence
from functools import partial
from typing import Self

from msgspec.structs import replace

from rescorer.adaptation.memory import Memory, as_memory
from rescorer.adaptation.open_meetings import LiveMemory
from rescorer.api.compiling import warm_up
from rescorer.api.session import MeetingSession, Outcome
from rescorer.api.setup import make_setup
from rescorer.api.sources import Arrival
from rescorer.biasing.glossary_file import Glossaries
from rescorer.core import limits, validation
from rescorer.core.errors import NotStored, RescorerError, expect, log, quoted
from rescorer.core.records import UNNAMED, Utterance
from rescorer.io.folders import PathLike
from rescorer.lm.model import Model
from rescorer.rescoring.change_counts import ChangeCounts
from rescorer.rescoring.meeting_log import MeetingLog
from rescorer.rescoring.pipeline import Pipeline
from rescorer.rescoring.scorer import Scorer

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
        memory: A `Memory` or its folder. It is updated every two minutes, and as each meeting ends.
        scorers: Your own features of whole hypotheses; see `Scorer`.
        latency: Seconds that a result waits for overlapping speech.
        series: The series of the meetings whose events name none.
        first_pass_lm: The decoder's own language model (ARPA or ours), to subtract.
        main: The `source` of the main recogniser's events. Those of any other source vote, and get no results.
            With None, only a source that repeats the speech of the others votes.
        doubts: Add to each result's `extra` the places that are most worth checking, with their alternatives.
        removal: False removes no word: not as leakage, as made up, or by another recogniser's vote.
        speaker_tracks: Each speaker was recognised from a track of their own, so leakage between them is removed.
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
        removal: bool = True,
        speaker_tracks: bool = False,
        on_result: Callable[[Utterance], object] | None = None,
    ) -> None:
        self._setup = make_setup(
            model, first_pass_lm, style=style, glossary=glossary, pretrained=pretrained, about=about,
            is_live=True, doubts=doubts, scorers=scorers, survive_errors=True, latency=latency,
            removal=removal, speaker_tracks=speaker_tracks,
        )  # fmt: skip
        stored = as_memory(memory)
        self._memory = LiveMemory(stored) if stored else None
        self._main, self._series, self._on_result = main, series, on_result
        expect(on_result, Callable | None, "on_result", "a function")
        expect(series, str | None, "the series", "a string")
        self._sessions: dict[str, MeetingSession] = {}
        self._unsent: list[Utterance] = []
        self._changes = ChangeCounts()
        self._lock, self._closed = threading.RLock(), threading.Event()
        self._count, self._busy = 0, 0.0
        warm_up(self._setup, with_memory=stored is not None)  # before anybody is waiting
        if on_result:
            threading.Thread(target=self._watch, name="rescorer-idle", daemon=True).start()

    def push(self, event: validation.Event | str | bytes) -> list[Utterance]:
        """Take one event, and give the results that are due.

        Args:
            event: A record, a dict or a line of JSON. A bad one raises `RescorerError`, and the stream goes on.
        """
        with self._lock:
            self._push(event)
            return self._sent()

    def poll(self) -> list[Utterance]:
        """Release the pending results of meetings that have had no input for `latency` wall-clock seconds."""
        with self._lock:
            for session in self._sessions.values():
                if session.meeting.waiting and self._now() - session.heard_at >= self._setup.latency:
                    session.flush()
                    self._emit(session)
            if self._memory:
                self._memory.store_drafts_if_due()
            return self._sent()

    def close(self) -> list[Utterance]:
        """End every meeting, and give the results that were still pending."""
        with self._lock:
            self._closed.set()
            # All results go out before any slow or failing update of the memory.
            for session in self._sessions.values():
                session.finish()
                self._emit(session)
            failures = []
            for name in list(self._sessions):
                try:
                    self._end(name)
                except NotStored as error:  # The failure must cost neither the other meetings nor the results.
                    failures.append(error)
            last = failures.pop() if failures and self._on_result else None
            for failure in failures:
                log.error("%s", failure)
            self._changes.tell_user()
            self._changes = ChangeCounts()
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
            waiting.result()  # Raises the source's own failure, now that nothing is pending.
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

    def _push(self, event: validation.Event | str | bytes, sender: object = None, only_votes: bool = False) -> bool:
        """Take an event, and tell whether a pending result may wait on it, which none does on another recogniser's."""
        record = validation.checked(
            validation.decode(event) if isinstance(event, str | bytes) else validation.convert(event)
        )
        if self._closed.is_set():
            raise RescorerError("the stream is closed")
        began, name = time.monotonic(), record.meeting or UNNAMED
        try:
            is_own = self._take(name, record, sender, only_votes)
        finally:
            if session := self._sessions.get(name):
                self._emit(session)
            if self._memory:
                self._memory.store_drafts_if_due()
            self._busy += time.monotonic() - began
        if is_own and session:
            session.heard_at = self._now()
        return is_own

    def _take(self, name: str, record: Utterance, sender: object, only_votes: bool) -> bool:
        session = self._sessions.get(name)
        if record.event in ("clock", "end") and not (session and session.has_own_speech(record, only_votes)):
            return False
        if record.event == "end":
            self._end(name)
            return True
        session = session or self._open(name, record)
        if record.event is not None:
            return session.add_event(record, only_votes)
        record = replace(record, meeting=name, series=record.series or self._series)
        return session.add_utterance(Arrival(record, sender, partial(self._default_id, name)), only_votes)

    def _default_id(self, meeting: str) -> str:
        self._count += 1
        return f"{meeting}-{self._count:04d}"

    def _open(self, name: str, first: Utterance) -> MeetingSession:
        if len(self._sessions) >= limits.MAX_OPEN_MEETINGS:
            raise RescorerError(
                f'{quoted(name)} is over the limit of {limits.MAX_OPEN_MEETINGS} open meetings; send "end" events'
            )
        meeting_log, adaptation = MeetingLog(), None
        if self._memory:
            adaptation = self._memory.open(
                name, first, first.series or self._series, self._setup.model, meeting_log.lines
            )
        self._sessions[name] = MeetingSession(Pipeline(self._setup, adaptation), self._main, meeting_log)
        return self._sessions[name]

    def _emit(self, session: MeetingSession) -> None:
        """Pass on what has come of the meeting's utterances. Every outcome passes here once."""
        for outcome in session.outcomes():
            if decision := outcome.decision:
                if failure := decision.failure:
                    log.error("%s; it keeps the recogniser's words", failure)
                self._changes.add(decision)
                if self._memory:
                    session.meeting_log.add(decision)
            self._on_outcome(outcome)
        self._deliver()

    def _on_outcome(self, outcome: Outcome) -> None:
        if outcome.decision:
            self._unsent.append(outcome.decision.result)

    def _deliver(self) -> None:
        while self._on_result and self._unsent:
            self._on_result(self._unsent.pop(0))

    def _sent(self) -> list[Utterance]:
        self._deliver()
        results, self._unsent = self._unsent, []
        return results

    def _end(self, name: str) -> None:
        session = self._sessions[name]
        session.finish()
        self._emit(session)
        session.pipeline.finish()
        if self._memory:
            self._memory.end(name, session.meeting_log.candidates.packed())
        del self._sessions[name]  # only now, so that a later end can try again if the update failed
