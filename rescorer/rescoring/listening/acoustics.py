"""Score a wording against the audio, in the place of some of Whisper's own words.

Whisper's words on both sides stay, so that all wordings of a place end in the same words and have the same style.
"""

import math
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from rapidfuzz.distance import Levenshtein

from rescorer.audio.hearing import HeardWord, Hearing
from rescorer.audio.whisper import PADDING_STATES, state_at
from rescorer.core.records import Seconds
from rescorer.core.text.alignment import aligned_runs, comparable
from rescorer.core.text.sentences import fit_replacement

# A wording is scored between so many of Whisper's words, on the encoding of just their time and some seconds more.
WORDS_BEFORE, WORDS_AFTER, SECONDS_BEFORE, SECONDS_AFTER = 6, 2, 0.3, 1.0
NEARBY_WORDS = 10
SPARE_SECONDS = 0.3  # Two durations are compared with this added to both.
MAX_KEPT_FITS = 20_000


class Fit(NamedTuple):
    """Holds the log probabilities of a wording in its place, without its punctuation."""

    words: np.ndarray
    following: float  # of the words after it

    @property
    def total(self) -> float:
        return float(self.words.sum()) + self.following


class Acoustics:
    """Numbers Whisper's words through a whole recording. `places` are a range of them, which may be empty."""

    def __init__(self, hearing: Hearing) -> None:
        self.hearing = hearing
        self.words: list[HeardWord] = []
        self.texts: list[str] = []
        self.firsts = [0]  # of each window
        self._speech_seconds, self._letters = 0.0, 0
        self._fits: dict[tuple, Fit] = {}
        self.update()

    def update(self) -> None:
        """Take in the windows that have been heard since the last time."""
        for heard in self.hearing.windows[len(self.firsts) - 1 :]:
            self.words += heard.words
            self.texts += [word.text for word in heard.words]
            self.firsts.append(len(self.words))
            self._speech_seconds += heard.window.speech_seconds
            self._letters += sum(len(word.text) for word in heard.words)

    def window_of(self, place: int) -> int:
        return bisect_right(self.firsts, min(place, len(self.words) - 1)) - 1

    def fit(self, places: range, wording: Sequence[str], prompt: str = "") -> Fit:
        styled = self._in_own_style(places, wording)
        if (key := (places.start, places.stop, *styled, prompt)) not in self._fits:
            if len(self._fits) > MAX_KEPT_FITS:
                self._fits.clear()
            self._fits[key] = self._scored(places, styled, prompt)
        return self._fits[key]

    def distance(self, places: range, wording: Sequence[str]) -> int:
        """Count the words by which a wording differs from Whisper's own."""
        return Levenshtein.distance(comparable(wording), comparable(self.texts[places.start : places.stop]))

    def nearby_log_prob(self, places: range) -> float:
        """Return how sure Whisper is of its own words around a place, on average."""
        nearby = self.around(places, NEARBY_WORDS, NEARBY_WORDS)
        return float(np.mean([word.log_prob for word in self.words[nearby.start : nearby.stop]]))

    def duration_misfit(self, places: range, wording: Sequence[str]) -> float:
        """Compare the time that a wording and its two neighbours need with the speech activity, as a log ratio."""
        around = self.around(places, 1, 1)
        needed = self.seconds_needed(
            [*self.texts[around.start : places.start], *wording, *self.texts[places.stop : around.stop]]
        )
        return abs(math.log((self.speech_seconds(around) + SPARE_SECONDS) / (needed + SPARE_SECONDS)))

    def seconds_needed(self, words: Sequence[str]) -> Seconds:
        """Estimate how long some words take at this recording's pace."""
        return self._speech_seconds / max(self._letters, 1) * sum(map(len, words))

    def speech_seconds(self, places: range) -> Seconds:
        """Measure the speech activity during some words and the pauses among them."""
        windows = self.hearing.windows
        return sum(windows[number].window.speech_between(start, end) for number, start, end in self._parts(places))

    def around(self, places: range, before: int, after: int) -> range:
        return range(max(places.start - before, 0), min(places.stop + after, len(self.texts)))

    def _in_own_style(self, places: range, wording: Sequence[str]) -> list[str]:
        """Give a wording Whisper's capitals and punctuation. The result has one more word on each side, or ""."""
        previous = self.texts[places.start - 1] if places.start else ""
        following = self.texts[places.stop] if places.stop < len(self.texts) else ""
        words = [previous, *self.texts[places.start : places.stop], following]
        for differs, own, new in reversed(list(aligned_runs(comparable(words[1:-1]), comparable(wording)))):
            if differs:
                before, *old, after = words[own.start : own.stop + 2]
                fitted = fit_replacement(before, old, wording[new], after, ())
                words[own.start : own.stop + 2] = [fitted.before, *fitted.words, fitted.after]
        return words

    def _scored(self, places: range, styled: list[str], prompt: str) -> Fit:
        around, (previous, *wording, following) = self.around(places, WORDS_BEFORE, WORDS_AFTER), styled
        before = [*self.texts[around.start : max(places.start - 1, 0)], *filter(None, [previous])]
        after = [*filter(None, [following]), *self.texts[places.stop + 1 : around.stop]]
        language = self.hearing.windows[self.window_of(places.start)].transcription.language
        words = [*before, *wording, *after]
        log_probs = self.hearing.whisper.align(self._encoding(around), words, language, None, prompt).log_probs
        end = len(before) + len(wording)
        return Fit(log_probs[len(before) : end], float(log_probs[end:].sum()))

    def _encoding(self, places: range) -> np.ndarray:
        parts = []
        for number, start, end in self._parts(places):
            encoding = self.hearing.encoding(number)
            parts.append(encoding[state_at(start - SECONDS_BEFORE) : state_at(end + SECONDS_AFTER)])
        return np.concatenate([*parts, encoding[-PADDING_STATES:]])

    def _parts(self, places: range) -> Iterator[tuple[int, Seconds, Seconds]]:
        """Yield each window that some words lie in, with their start and end on its clock."""
        for number in range(self.window_of(places.start), self.window_of(places.stop - 1) + 1):
            heard, first, last = self.hearing.windows[number], *self.firsts[number : number + 2]
            start = heard.edges[places.start - first] if places.start > first else 0.0
            end = heard.edges[places.stop - first] if places.stop < last else heard.window.seconds
            yield number, start, end
