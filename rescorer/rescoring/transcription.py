"""Hand Whisper's own lists to a meeting as they are decoded, with a listener that has heard just as much."""

import dataclasses
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from itertools import count
from pathlib import Path

from msgspec.structs import replace

from rescorer.audio.alternatives import Alternative
from rescorer.audio.hearing import Hearing
from rescorer.audio.lists import lists_of
from rescorer.audio.sentences import sentences_in, utterance_of
from rescorer.audio.transcriber import Settled, Transcriber
from rescorer.core.errors import OnError
from rescorer.core.records import Seconds, Utterance, without_alternatives
from rescorer.io.recording import Recording
from rescorer.rescoring.listening.acoustics import NEARBY_WORDS, Acoustics
from rescorer.rescoring.listening.listener import Listener
from rescorer.rescoring.pipeline import Decision
from rescorer.rescoring.recording import Sweep, swept
from rescorer.rescoring.setup import Setup

# These look for faults of other recognisers. The levels and the speech activity have already dealt with Whisper's own.
UNNEEDED_GENERATORS = ("unheard", "dropped speech", "leakage")


def for_own_lists(setup: Setup) -> Setup:
    needed = [settings for settings in setup.generators if settings.name not in UNNEEDED_GENERATORS]
    return dataclasses.replace(setup, generators=needed)


class Transcription:
    """Holds what has been decoded of one meeting. `recording` has its names and its other inputs, but no records."""

    def __init__(
        self, transcriber: Transcriber, recording: Recording, speakers: Sequence[str | None], is_verbatim: bool
    ) -> None:
        self._transcriber, self._recording, self._speakers = transcriber, recording, speakers
        self._is_verbatim = is_verbatim
        self._acoustics = Acoustics(Hearing(transcriber.whisper))
        self.listener = Listener(self._acoustics, (), [Path(speaker or "") for speaker in speakers])
        self._numbers = count(1)
        self._windows: deque[tuple[int, list[Utterance]]] = deque()  # the undecided: a first word, and sentences
        self._undecided: set[str | None] = set()

    def lists(self, items: Iterable[Settled | Seconds]) -> Iterator[Utterance]:
        """Yield each window's lists by their end times, and a clock event for each time."""
        for item in items:
            if not isinstance(item, Settled):
                yield Utterance(event="clock", time=item)
                continue
            first = len(self._acoustics.words)
            lists = self._listed(first, self._sentences(item), item.alternatives)
            self._follow(first, list(map(without_alternatives, lists)))
            yield from sorted(lists, key=lambda record: record.end or 0.0)

    def whole(self, items: Iterable[Settled | Seconds], setup: Setup, on_error: OnError) -> Sweep:
        """Decode all of a recording first, as its speakers and other transcripts are lined up with the whole of it."""
        sentences, alternatives = [], []
        for settled in items:
            if isinstance(settled, Settled):
                first = len(self._acoustics.words)
                alternatives += [a._replace(first=first + a.first, last=first + a.last) for a in settled.alternatives]
                sentences += self._sentences(settled)
        lists = self._listed(0, self._with_speakers(sentences, on_error), alternatives)
        recording = dataclasses.replace(self._recording, records=list(lists), speakers=None)
        if recording.others:
            # Whisper would only hear its own words again, and outvote the other recognisers.
            return swept(recording, dataclasses.replace(setup, listening=None), on_error)
        self.listener.place(list(map(without_alternatives, lists)))
        return Sweep(recording.utterances(), listener=self.listener)

    def conclude(self, decision: Decision) -> None:
        """Take note of a result. One that has a mended term goes into the prompt."""
        self._undecided.discard(decision.result.id)
        if any(candidates.winner for stage in decision.span_stages for candidates in stage.sets):
            self._transcriber.decoder.revise(decision.first_choice.text, decision.result.text or "")

    def _sentences(self, settled: Settled) -> list[Utterance]:
        """Take in a window, and give its sentences as Whisper heard them."""
        self._acoustics.hearing.add(settled.heard, settled.encoding)
        self._acoustics.update()
        return [
            utterance_of(words, self._recording.name, self._speakers[words[0].track])
            for words in sentences_in(settled.heard.words)
        ]

    def _listed(self, first: int, sentences: list[Utterance], alternatives: list[Alternative]) -> list[Utterance]:
        """Make lists of the sentences that hold the words from `first` on. The alternatives count from there too."""
        windows = self._acoustics.hearing.windows[self._acoustics.window_of(first) :]
        # In another language, "um" may be a word.
        hesitations = self._is_verbatim or any(heard.transcription.language != "en" for heard in windows)
        name, series = self._recording.name, self._recording.series
        sentences = [replace(sentence, series=series, extra=None) for sentence in sentences]
        lists = lists_of(sentences, self._acoustics.words[first:], alternatives, hesitations)
        return [replace(listed, id=f"{name}-{next(self._numbers):04d}") for listed in lists]

    def _follow(self, first: int, sentences: list[Utterance]) -> None:
        """Line the listener up with the windows that still wait for results, and let it forget those before them."""
        while self._windows and not any(sentence.id in self._undecided for sentence in self._windows[0][1]):
            self._windows.popleft()
        self._windows.append((first, sentences))
        self._undecided.update(sentence.id for sentence in sentences)
        earliest = self._windows[0][0]
        self.listener.place([sentence for _, of_window in self._windows for sentence in of_window], earliest)
        self._acoustics.hearing.drop_encodings(self._acoustics.window_of(max(earliest - NEARBY_WORDS, 0)))

    def _with_speakers(self, sentences: list[Utterance], on_error: OnError) -> list[Utterance]:
        """Cut the sentences where the speaker changes. That comes first, because a list cannot be cut."""
        if not (self._recording.speakers and sentences):
            return sentences
        from rescorer.rescoring.speakers.recording import with_speakers

        source = list(map(without_alternatives, self._recording.speakers.utterances(on_error)))
        return with_speakers(sentences, sentences, source, ()).utterances
