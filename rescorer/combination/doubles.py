"""Find the stretches that the main input has twice and the other recognisers once.

A recogniser that decodes overlapping chunks writes the overlap twice if it fails to join them, often with invented
words between the copies. Those words go with the extra copy.
"""

from bisect import bisect_left
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

from rapidfuzz.distance import Indel, Levenshtein

from rescorer.core.text.frequency import EVERYDAY, zipf
from rescorer.core.text.loops import loop_length
from rescorer.core.text.stumbles import unrepeated_places, without_repeats

SEED_TOKENS = 3  # Two copies are found by this many equal tokens in a row.
MIN_PERIOD, MAX_PERIOD = 6, 60  # Tokens from one copy to the next. A closer repeat is the speaker's own restart.
MIN_REPEATED_TOKENS, MIN_REPEATED_SHARE = 4, 0.3  # of the tokens that would go
ANCHOR_TOKENS, ANCHOR_REACH = 3, 25  # The texts are compared between runs of matches this long and this near.
MIN_ABSENT_SHARE = 0.7  # A recogniser has one copy if the removal saves this many differences per token.
MAX_DIFFERING_SHARE = 0.4  # It must also agree on what remains, or it has only missed that part.
MIN_PLAIN_TOKENS = 8  # People restart with up to so many words, and some recognisers tidy that away.
MIN_PLAIN_DOUBLES = 1  # After this many, the main input is known to double.
_STOCK_WORDS = ("bye", "goodbye", "subscribe")  # Rarer words of the phrases that Whisper invents.


class Repeat(NamedTuple):
    """Equal tokens at `first` and at `first + period`."""

    first: int
    period: int
    length: int

    @property
    def end(self) -> int:
        return self.first + self.period + self.length


class _Double(NamedTuple):
    score: int  # The differences that its removal saves, less the tokens that the others do have.
    repeat: Repeat
    extra: range
    is_plain: bool  # It can hardly be real speech that another recogniser has dropped.


def _repeats_in(text: Sequence[str]) -> list[Repeat]:
    places_of: dict[tuple[str, ...], list[int]] = {}
    repeats = []
    for place in range(len(text) - SEED_TOKENS + 1):
        earlier = places_of.setdefault(tuple(text[place : place + SEED_TOKENS]), [])
        for first in earlier[bisect_left(earlier, place - MAX_PERIOD) :]:
            is_continued = first > 0 and text[first - 1] == text[place - 1]
            if place - first >= MIN_PERIOD and not is_continued:
                repeats.append(Repeat(first, place - first, _equal_tokens(text, first, place)))
        earlier.append(place)
    return repeats


def _equal_tokens(text: Sequence[str], first: int, second: int) -> int:
    length = SEED_TOKENS
    while first + length < second and second + length < len(text) and text[first + length] == text[second + length]:
        length += 1
    return length


class _Witness:
    """Another recogniser's tokens, anchored to the main input's."""

    def __init__(self, text: Sequence[str], heard: Sequence[str], is_complete: bool) -> None:
        self._text, self._heard = text, heard
        runs = [run for run in Indel.opcodes(text, heard).as_matching_blocks() if run.size >= ANCHOR_TOKENS]
        self._anchors = {run.a + step: run.b + step for run in runs for step in range(run.size + 1)}
        # Where a copy lies at an edge of the meeting, no match beyond it can exist.
        if runs and runs[0].b < ANCHOR_TOKENS:
            self._anchors.setdefault(0, 0)
        if runs and is_complete and len(heard) - runs[-1].b - runs[-1].size < ANCHOR_TOKENS:
            self._anchors.setdefault(len(text), len(heard))

    def differences_saved(self, repeat: Repeat, extra: range) -> int | None:
        """Count how much nearer to this recogniser the text is without the `extra` tokens. None is an abstention."""
        text, anchors = self._text, self._anchors
        start = next((at for at in range(repeat.first, repeat.first - ANCHOR_REACH, -1) if at in anchors), None)
        after = min(repeat.end + ANCHOR_TOKENS, len(text))
        stop = next((at for at in range(after, after + ANCHOR_REACH) if at in anchors), None)
        if start is None or stop is None:
            return None
        heard, rest = (
            self._heard[anchors[start] : anchors[stop]],
            [*text[start : extra.start], *text[extra.stop : stop]],
        )
        remaining = Levenshtein.distance(rest, heard)
        saved = Levenshtein.distance(text[start:stop], heard) - remaining
        return None if saved > 0 and remaining > MAX_DIFFERING_SHARE * len(rest) else saved


class DoubleFinder:
    """Follows one meeting. Once the main input has shown that it doubles, less evidence is enough."""

    def __init__(self) -> None:
        self._plain_doubles = 0

    def stretches(
        self, text: Sequence[str], cuts: Sequence[int], heard: Callable[[], list[list[str]]], is_complete: bool
    ) -> list[range]:
        """Return the disjoint ranges of `text` that should go, in order.

        Args:
            text: An utterance's tokens, with those around it.
            cuts: The sorted positions between the utterance's written words, including both of its ends.
            heard: Gives each other recogniser's tokens for about the same speech.
            is_complete: Whether all of their words for it have come.
        """
        places = unrepeated_places(text)  # The invented words between two copies may be a loop, which counts once.
        fluent, edges, allowed = [text[place] for place in places], [*places, len(text)], set(cuts)
        fluent_cuts = [at for at, place in enumerate(edges) if place in allowed]
        repeats = [repeat for repeat in _repeats_in(fluent) if fluent_cuts and repeat.end > fluent_cuts[0]]
        if not repeats:
            return []
        witnesses = [_Witness(fluent, without_repeats(tokens), is_complete) for tokens in heard()]
        doubles = _without_rivals(_outvoted(fluent, fluent_cuts, repeats, witnesses))
        self._plain_doubles += sum(double.is_plain for double in doubles)
        extras = [double.extra for double in doubles if double.is_plain or self._plain_doubles >= MIN_PLAIN_DOUBLES]
        return sorted((range(edges[extra.start], edges[extra.stop]) for extra in extras), key=lambda extra: extra.start)


def _outvoted(
    text: Sequence[str], cuts: Sequence[int], repeats: list[Repeat], witnesses: list[_Witness]
) -> Iterator[_Double]:
    """Find the extra copies that no other recogniser has."""
    for repeat in repeats:
        extra = _extra_copy(repeat, cuts)
        if len(extra) < MIN_PERIOD or repeat.first + repeat.period >= cuts[-1]:  # The first copy is the one that stays.
            continue
        votes = [saved for witness in witnesses if (saved := witness.differences_saved(repeat, extra)) is not None]
        if votes and min(votes) >= MIN_ABSENT_SHARE * len(extra) and _is_doubled(text, extra):
            is_plain = len(votes) > 1 or len(extra) >= MIN_PLAIN_TOKENS and not _says_something_new(text, extra)
            yield _Double(2 * min(votes) - len(extra), repeat, extra, is_plain)


def _without_rivals(doubles: Iterable[_Double]) -> list[_Double]:
    """Take the best of the repeats that share tokens, since each was judged as if the others stayed."""
    taken: list[_Double] = []
    for double in sorted(doubles, key=lambda double: double.score, reverse=True):
        first, end = double.repeat.first, double.repeat.end
        if all(end <= other.repeat.first or other.repeat.end <= first for other in taken):
            taken.append(double)
    return taken


def _extra_copy(repeat: Repeat, cuts: Sequence[int]) -> range:
    """Cut from the middle of the first copy to that of the second, since a chunk's edges are written worst."""

    def cut_near(place: int) -> int:
        return cuts[min(bisect_left(cuts, place), len(cuts) - 1)]

    start = min(max(repeat.first + repeat.length // 2, cuts[0]), repeat.first + repeat.length)
    if start + repeat.period > cuts[-1]:
        start = max(cuts[-1] - repeat.period, repeat.first)
    start = min(cut_near(start), repeat.first + repeat.length)
    return range(cut_near(start), cut_near(start + repeat.period))


def _beside(text: Sequence[str], extra: range) -> tuple[Sequence[str], Sequence[str]]:
    return text[max(extra.start - len(extra), 0) : extra.start], text[extra.stop : extra.stop + len(extra)]


def _says_something_new(text: Sequence[str], extra: range) -> bool:
    """Tell whether a stretch has a content word of its own, as the next of a row of similar questions does."""
    before, after = _beside(text, extra)
    return any(zipf(token) < EVERYDAY for token in {*text[extra.start : extra.stop]} - {*before, *after, *_STOCK_WORDS})


def _is_doubled(text: Sequence[str], extra: range) -> bool:
    """Tell whether enough of a stretch's word pairs occur beside it. A loop is no double, and has rules of its own."""
    before, after = _beside(text, extra)
    tokens, beside = text[extra.start : extra.stop], {*pairwise(before), *pairwise(after)}
    repeated = {place + step for place, pair in enumerate(pairwise(tokens)) if pair in beside for step in (0, 1)}
    is_enough = len(repeated) >= max(MIN_REPEATED_TOKENS, MIN_REPEATED_SHARE * len(extra))
    return is_enough and not loop_length([*before, *tokens, *after])
