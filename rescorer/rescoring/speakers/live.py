"""Give a stream's utterances their speakers, from the `speaker` events that have come so far."""

from collections import deque
from collections.abc import Iterable

from rescorer.core.records import Seconds, Utterance, best_text
from rescorer.core.text.tokenise import is_anonymous_label
from rescorer.rescoring.speakers.assignment import assigned, cut, speech_of
from rescorer.rescoring.speakers.diarisation import Diarisation, SpeakerTurn
from rescorer.rescoring.speakers.pieces import Speech

MAX_TURNS, MAX_UTTERANCES = 200, 10  # An utterance is decided together with so many recent ones.


class SpeakerEvents:
    """Turns `speaker` events into turns. One without an end lasts until the next such event."""

    def __init__(self, max_turns: int | None = None) -> None:
        self._finished: deque[SpeakerTurn] = deque(maxlen=max_turns)
        self._open: tuple[str, Seconds] | None = None

    def add(self, event: Utterance) -> None:
        start = event.start if event.start is not None else event.time or 0.0
        if event.end is not None:
            self._finished.extend([SpeakerTurn(event.speaker, start, event.end)] if event.speaker else [])
            return
        self._finished.extend(self._until(start))
        self._open = (event.speaker, start) if event.speaker else None

    def _until(self, time: Seconds) -> list[SpeakerTurn]:
        return [SpeakerTurn(*self._open, time)] if self._open and self._open[1] < time else []

    def turns(self, now: Seconds) -> list[SpeakerTurn]:
        return [*self._finished, *self._until(now)]


def turns_in_log(events: Iterable[Utterance], end: Seconds) -> list[Utterance]:
    """Read a stream's logged `speaker` events as a file of turns."""
    timeline = SpeakerEvents()
    for event in events:
        timeline.add(event)
    return [Utterance(speaker=name, start=start, end=stop, text="") for name, start, stop in timeline.turns(end)]


class LiveSpeakers:
    def __init__(self) -> None:
        self.events = SpeakerEvents(MAX_TURNS)
        self._recent: deque[Speech] = deque(maxlen=MAX_UTTERANCES)

    def labelled(self, utterance: Utterance) -> list[Utterance]:
        """Label and cut a finished utterance that has times and no real name. Any other stays as it is."""
        if utterance.end is None or not is_anonymous_label(utterance.speaker):
            return [utterance]
        if not (turns := self.events.turns(utterance.end)):
            return [utterance]
        speech = speech_of(utterance, best_text(utterance), None)
        parts = cut(utterance, assigned([*self._recent, speech], Diarisation(turns))[-1])
        self._recent.extend(speech_of(u, best_text(u), u.speaker)._replace(may_cut=False) for u in parts)
        return parts
