"""Hold one meeting's state. Files, streams, training, tuning and perplexity all replay their events through it."""

import math
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain, islice
from typing import Generic, Protocol, TypeVar

import numpy as np
from sortedcontainers import SortedKeyList

from rescorer.core import limits
from rescorer.core.errors import RescorerError, log, quoted
from rescorer.core.records import SECONDS_PER_WORD, Seconds, Utterance, best_text, source_of
from rescorer.core.text.vocabulary import Lexicon
from rescorer.meeting.history import ROW_WIDTH, VALUE_WIDTH, History, Timeline
from rescorer.meeting.turn import START, WIDTH, Context, Turn

T = TypeVar("T")
T_co = TypeVar("T_co", covariant=True)

MAX_PENDING = 1_000  # When more utterances than this are waiting, the earliest is decided at once.
MAX_PARTIALS = 256
REMEMBERED_IDS = 10_000
RECENT_TURNS = 16  # A turn's predecessor is sought among this many turns.
NEARBY_TURNS = 8
_NO_WORDS = np.zeros((0, WIDTH))
_NO_HISTORY = np.zeros((0, ROW_WIDTH), np.int32), np.zeros((0, VALUE_WIDTH)), 0


class TurnHandler(Protocol[T_co]):
    """Handles each utterance, by rescoring it, measuring it or collecting it for training."""

    lexicon: Lexicon
    uses_context: bool  # False when no model looks at the meeting, which then keeps no words.

    def on_arrival(self, turn: Turn) -> None:
        """Give a turn that has just arrived the decoder's own words."""

    def decide(self, context: Context) -> T_co:
        """Give a turn its final words, once its latency has passed."""


class Meeting(Generic[T]):
    """Takes checked records in any order, and gives exactly one result for each utterance.

    Passing the turns of a whole replay as `earlier_turns` makes this a second pass over the same events in the same
    order.
    """

    def __init__(
        self, handler: TurnHandler[T], latency: Seconds = limits.LATENCY, earlier_turns: Sequence[Turn] | None = None
    ):
        self.handler, self.latency = handler, latency
        self.clock = -math.inf
        self._stray: Seconds | None = None  # The last event's time, if that was far from the clock.
        # If this is set, an utterance without times waits for the next one, or for `flush`.
        self.waits_without_times = False
        self._live = earlier_turns is None
        self._timeline, self._history = Timeline(self._live), History(self._live)
        self._pending: SortedKeyList = SortedKeyList(key=lambda turn: (turn.end, turn.serial))
        self._partials: dict[tuple[str | None, str | None], Turn] = {}
        self._recent: deque[Turn] = deque(maxlen=RECENT_TURNS)
        self._speakers: dict[str | None, int] = {}
        self._ids: set[str | None] = set()
        self._id_order: deque[str | None] = deque()
        self._serial = 0
        self._positions: dict[int, int] = {}
        self._following: dict[int, Sequence[Turn]] = {}
        for place, turn in enumerate(earlier_turns or (), 1):
            self._positions[turn.serial] = self._history.length
            self._following[turn.serial] = (earlier_turns or ())[place : place + NEARBY_TURNS]
            self._settle(turn)

    @property
    def waiting(self) -> bool:
        return bool(self._pending)

    def push(self, record: Utterance) -> list[T]:
        """Add an event, and return the results that are now due. If this raises, only the event is lost."""
        if record.event == "end":
            return self.flush()
        if record.event == "clock":
            results = self._follow_jump(record.time or 0.0)
            if self._stray is None:
                self.clock = max(self.clock, record.time or 0.0)
            return results + self._release(self.clock)
        if record.event == "partial" and record.id is not None and record.id in self._ids:
            return []  # The partial's final record has already arrived.
        turn = self._turn(record)
        self.handler.on_arrival(turn)
        timed = record.end is not None
        results = self._follow_jump(turn.end) if timed else []
        if timed and self._stray is not None:
            self._place(turn)
            return results + self._release(self.clock)
        if timed:  # Results that were due before this event ended must not see it.
            results += self._release(math.nextafter(max(self.clock, turn.end), -math.inf))
        else:
            results = [] if record.event else self.flush()
        if timed or record.event is None:
            self.clock = max(self.clock, turn.end)
        self._place(turn)
        if timed:
            return results + self._release(self.clock)
        return results if self.waits_without_times else results + self.flush()

    def _follow_jump(self, time: Seconds) -> list[T]:
        """Move the clock a long way only after two events agree on it. One distant time alone is taken for a fault."""
        stray, self._stray = self._stray, None
        if self.clock > -math.inf and abs(time - self.clock) > limits.MAX_JUMP:
            if stray is None or abs(time - stray) > limits.MAX_JUMP:
                self._stray = time
            else:
                results = self._release(self.clock + self.latency if time < self.clock else stray)
                self.clock = stray
                return results
        return [] if stray is None else self._release_strays()

    def _release_strays(self) -> list[T]:
        """Decide the turns whose times the clock will never reach."""
        results = []
        while self._pending and self._pending[-1].end > self.clock + limits.MAX_JUMP:
            results.append(self._decide(self._pending.pop()))
        return results

    def flush(self) -> list[T]:
        return self._release(math.inf)

    def withdraw(self, source: str) -> list[Utterance]:
        """Take back a source's pending and partial utterances, which then get no results. Return the pending ones."""
        pending = [turn for turn in self._pending if source_of(turn.utterance) == source]
        for turn in pending:
            self._pending.remove(turn)
            self._timeline.remove(turn)
            self._ids.discard(turn.utterance.id)
        for key in [key for key, turn in self._partials.items() if source_of(turn.utterance) == source]:
            self._timeline.remove(self._partials.pop(key))
        # That source's clock may not have been the meeting's.
        self.clock = max((turn.end for turn in (*self._pending, *self._recent)), default=-math.inf)
        return [turn.utterance for turn in pending]

    def replay(
        self, records: Iterable[Utterance], on_error: Callable[[Utterance, RescorerError], None] | None = None
    ) -> Iterator[T]:
        for record in records:
            try:
                due = self.push(record)
            except RescorerError as error:
                if on_error is None:
                    raise
                on_error(record, error)
            else:
                yield from due
        yield from self.flush()

    def _turn(self, record: Utterance) -> Turn:
        start, end = record.start, record.end
        if start is None or end is None:
            start = self.clock if self.clock > -math.inf else 0.0
            end = start + SECONDS_PER_WORD * (best_text(record).count(" ") + 1)
        self._serial += 1
        return Turn(record, self._serial, self._speakers.setdefault(record.speaker, len(self._speakers)), start, end)

    def _place(self, turn: Turn) -> None:
        record = turn.utterance
        if self._partials:
            for identifier, speaker in list(self._partials):
                if identifier == record.id if identifier else speaker == record.speaker:
                    self._timeline.remove(self._partials.pop((identifier, speaker)))
        if record.event == "partial":
            self._partials[record.id or None, record.speaker] = turn
            if len(self._partials) > MAX_PARTIALS:
                self._timeline.remove(self._partials.pop(next(iter(self._partials))))
        else:
            self._note_id(record)
            self._pending.add(turn)
        if self._live and self.handler.uses_context:
            self._timeline.put(turn)

    def _note_id(self, record: Utterance) -> None:
        if record.id in self._ids:
            log.warning("meeting %s: id %s is repeated; each gets a result", quoted(record.meeting), quoted(record.id))
            return
        self._ids.add(record.id)
        self._id_order.append(record.id)
        if len(self._id_order) > REMEMBERED_IDS:
            self._ids.discard(self._id_order.popleft())

    def _release(self, time: Seconds) -> list[T]:
        results = []
        while self._pending and (self._pending[0].end + self.latency <= time or len(self._pending) > MAX_PENDING):
            results.append(self._decide(self._pending.pop(0)))
        return results

    def _decide(self, turn: Turn) -> T:
        result = self.handler.decide(self._context(turn))
        self._recent.appendleft(turn)
        if self._live:
            self._settle(turn)
        return result

    def _settle(self, turn: Turn) -> None:
        if self.handler.uses_context:
            self._timeline.put(turn, final=True)
            self._history.append(turn)

    def _context(self, turn: Turn) -> Context:
        nearby = self._undecided(turn) if self._live else self._following.get(turn.serial, ())
        if not self.handler.uses_context:
            return Context(turn, self.handler.lexicon, _NO_WORDS, *_NO_HISTORY, None, nearby)
        previous = next((t for t in self._recent if len(t.tokens) and t.spans[-1, START] < turn.start), None)
        position = self._positions.get(turn.serial, self._history.length)
        history = self._history.around(position, turn.start if self._live else math.inf)
        return Context(turn, self.handler.lexicon, self._timeline.around(turn), *history, previous, nearby)

    def _undecided(self, turn: Turn) -> list[Turn]:
        """List the undecided turns nearby.

        A partial that ended before this turn began has been abandoned by its recogniser.
        """
        partials = (other for other in self._partials.values() if other.end >= turn.start)
        return list(islice(chain(self._pending, partials), NEARBY_TURNS))
