"""Line a transcript up with what Whisper heard, by the words that the two share, which are the anchors."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from rapidfuzz.distance import LCSseq, Levenshtein

from rescorer.combination.aligner import TOGETHER
from rescorer.combination.screening import by_start
from rescorer.core.records import Utterance, span_of, timed_words
from rescorer.core.text.alignment import aligned_positions, comparable
from rescorer.core.text.unspaced import pieces_of, words_and_characters

MIN_ANCHOR_WORDS = 2  # A single shared word may be chance.
# The two begin and end together where a run of this length is followed or preceded by more shared words.
FIRM_WORDS, FIRM_REACH, FIRM_SHARE = 3, 20, 0.4
MAX_EDGE_WORDS = 20  # If either has more before or after that, the recording is shorter or longer than the transcript.
MAX_GAP_WORDS = 100  # If both have more between two anchors, they are of different speech there.
# A recording that lacks more than this share of the words, and so many more, has probably missed a speaker.
MAX_UNHEARD_SHARE, SPARE_UNHEARD_WORDS, MIN_STRETCH_WORDS = 0.04, 15, 4
MIN_SPEAKER_SHARE = 0.1
MAX_NEIGHBOURS = 8
MAX_SPEAKERS_AT_ONCE = 8
MIN_COVERED_WORDS = 100  # Two meetings of one kind may well share a sentence or two.


class Slot(NamedTuple):
    """Holds the stretch between two anchors in which some of the transcript's words lie."""

    heard: range  # among Whisper's words
    before: list[str]  # the transcript's other words in that stretch
    after: list[str]
    is_at_edge: bool  # It lies before the first anchor or after the last.

    def filled(self, wording: Sequence[str]) -> list[str]:
        return [*self.before, *wording, *self.after]


class Placement:
    def __init__(
        self, transcripts: Sequence[Utterance], heard: Sequence[str], is_mixed: bool = True, first: int = 0
    ) -> None:
        """Line the transcripts up with Whisper's words from the place `first` on.

        `is_mixed` says that the recording has all speakers in one track, so that Whisper hears one at a time.
        """
        self._words: list[str] = []
        speakers: list[str | None] = []
        self._ranges: dict[tuple, list[range]] = defaultdict(list)
        for utterance in (spoken := by_start(list(transcripts))):
            words = words_and_characters(utterance.text or "")
            self._ranges[_key(utterance)].append(range(len(self._words), len(self._words) + len(words)))
            self._words += words
            speakers += [utterance.speaker] * len(words)
        self._tokens, heard_tokens = comparable(self._words), comparable(heard[first:])
        self._anchors, heard_anchors = _anchors(self._tokens, heard_tokens)
        self._heard_anchors, shared = first + heard_anchors, _with_edges(heard_anchors, len(heard_tokens))
        self.covered = _with_edges(self._anchors, len(self._words))  # the transcript's words that the recording holds
        self.heard = range(first + shared.start, first + shared.stop)  # Whisper's words that belong to the transcript
        self._is_inaudible = self._of_absent_speakers(speakers) | (is_mixed and _overlapped(spoken))
        self.lacks_speech = (
            self._unheard_words(heard_tokens) > MAX_UNHEARD_SHARE * len(self.covered) + SPARE_UNHEARD_WORDS
        )
        self._least_words = max(min(len(self._words), len(heard_tokens), MIN_COVERED_WORDS), 1)
        self._latest: tuple[tuple, np.ndarray] = (), np.zeros(0, int)

    @property
    def covered_share(self) -> float:
        return len(self.covered) / max(len(self._words), 1)

    @property
    def agreement(self) -> float:
        """Return the share of the words that the two have in common, in the part that both cover."""
        return len(self._anchors) / max(len(self.covered), len(self.heard), self._least_words)

    def _unheard_words(self, heard_tokens: list[str]) -> int:
        """Count the words of the stretches that Whisper lacks, apart from those that are only doubled."""
        phrases = set(zip(heard_tokens, heard_tokens[1:], heard_tokens[2:], strict=False))
        count = 0
        for left in np.flatnonzero(np.diff(self._anchors) - np.diff(self._heard_anchors) >= MIN_STRETCH_WORDS):
            tokens = self._tokens[self._anchors[left] + 1 : self._anchors[left + 1] + 2]
            count += sum(phrase not in phrases for phrase in zip(tokens, tokens[1:], tokens[2:], strict=False))
        return count

    def _of_absent_speakers(self, speakers: list[str | None]) -> np.ndarray:
        """Mark the words of those speakers of whom the recording holds next to nothing."""
        words, shared = Counter(speakers), Counter(speakers[place] for place in self._anchors)
        absent = {name for name, count in words.items() if name and shared[name] < MIN_SPEAKER_SHARE * count}
        return np.array([name in absent for name in speakers], bool)

    def shared_words(self) -> Iterator[tuple[str, int]]:
        """Yield each word of the transcript that Whisper has too, with its position among Whisper's words."""
        return zip(map(self._words.__getitem__, self._anchors), self._heard_anchors.tolist(), strict=True)

    def slot(self, utterance: Utterance, words: Sequence[str], first: int, last: int, margin: int = 0) -> Slot | None:
        """Place words[first:last] of an utterance, which may have changed since.

        The slot takes in `margin` anchors more on each side. Give None outside the recording,
        where two speak at once, and for a speaker whom it lacks.
        """
        if _key(utterance) not in self._ranges:
            return None
        places = self._places(utterance, words)
        start, stop = int(places[first]), int(places[last])
        if not self.covered or start < self.covered.start or stop > self.covered.stop:
            return None
        if self._is_inaudible[max(start - (start == stop), 0) : stop + (start == stop)].any():
            return None
        left, right = np.searchsorted(self._anchors, [start, stop]).tolist()
        is_at_edge = left == 0 or right == len(self._anchors)
        left, right = max(left - margin, 0), min(right + margin, len(self._anchors))
        own, heard = self._between_anchors(left, right)
        if min(len(own), len(heard)) - (right - left) > MAX_GAP_WORDS:
            return None
        # The utterance's own words count as they are now, and its neighbours' as they were.
        earliest, latest = int(np.searchsorted(places, own.start, "right")) - 1, int(np.searchsorted(places, own.stop))
        before = [*self._words[own.start : places[0]], *words[max(earliest, 0) : first]]
        after = [*words[last:latest], *self._words[places[-1] : own.stop]]
        return Slot(heard, before[-MAX_NEIGHBOURS - margin :], after[: MAX_NEIGHBOURS + margin], is_at_edge)

    def heard_during(self, utterance: Utterance, words: Sequence[str]) -> range:
        """Give those of Whisper's words that may stand for an utterance's."""
        if _key(utterance) not in self._ranges:
            return range(0)
        places = self._places(utterance, words)
        if places[-1] <= self.covered.start or places[0] >= self.covered.stop:
            return range(0)
        return self._between_anchors(*np.searchsorted(self._anchors, places[[0, -1]]).tolist())[1]

    def transcript_during(self, heard: range) -> tuple[list[str], list[bool]]:
        """Give the transcript's words that may stand for some of Whisper's, and whether the two share each."""
        left, right = np.searchsorted(self._heard_anchors, [heard.start, heard.stop]).tolist()
        own, shared = self._between_anchors(left, right)[0], set(self._anchors[left:right].tolist())
        return self._words[own.start : own.stop], [place in shared for place in own]

    def _between_anchors(self, left: int, right: int) -> tuple[range, range]:
        """Give the transcript's words and Whisper's that lie between the anchors `left - 1` and `right`."""
        own, heard = (
            range(
                anchors[left - 1] + 1 if left else whole.start, anchors[right] if right < len(anchors) else whole.stop
            )
            for anchors, whole in ((self._anchors, self.covered), (self._heard_anchors, self.heard))
        )
        return own, heard

    def heard_places(self, utterance: Utterance, words: Sequence[str]) -> tuple[np.ndarray, np.ndarray]:
        """Give each word's position among Whisper's, or -1 if it has none, and whether the recording covers it."""
        if _key(utterance) not in self._ranges or not len(self._anchors):
            return np.full(len(words), -1), np.zeros(len(words), bool)
        places = self._places(utterance, words)[:-1]
        nearest = np.searchsorted(self._anchors, places).clip(max=len(self._anchors) - 1)
        is_same = [self._tokens[at : at + 1] == [token] for at, token in zip(places, comparable(words), strict=True)]
        heard = np.where((self._anchors[nearest] == places) & is_same, self._heard_anchors[nearest], -1)
        return heard, (self.covered.start <= places) & (places < self.covered.stop)

    def _places(self, utterance: Utterance, words: Sequence[str]) -> np.ndarray:
        """Map the positions between an utterance's present words to those in the whole transcript as it came."""
        if (asked := (_key(utterance), list(words))) != self._latest[0]:
            tokens = comparable(words)
            by_range = {own: self._tokens[own.start : own.stop] for own in self._ranges[_key(utterance)]}
            nearest = min(by_range, key=lambda own: Levenshtein.distance(by_range[own], tokens))
            self._latest = asked, nearest.start + aligned_positions(tokens, by_range[nearest])
        return self._latest[1]


def _key(utterance: Utterance) -> tuple:
    return utterance.id, utterance.start, utterance.end


def _overlapped(spoken: Sequence[Utterance]) -> np.ndarray:
    """Mark each word during which somebody else speaks. The utterances are in order of their starts."""
    by_utterance = [np.zeros(len(words_and_characters(utterance.text or "")), bool) for utterance in spoken]
    going_on: list[int] = []
    for number, utterance in enumerate(spoken):
        if (span := span_of(utterance)) is None:
            continue
        going_on = [earlier for earlier in going_on if (spoken[earlier].end or 0.0) > min(span) + TOGETHER]
        for earlier in going_on:
            if spoken[earlier].speaker != utterance.speaker:
                by_utterance[number] |= _during(utterance, spoken[earlier])
                by_utterance[earlier] |= _during(spoken[earlier], utterance)
        going_on = [*going_on[-MAX_SPEAKERS_AT_ONCE:], number]
    return np.concatenate([np.zeros(0, bool), *by_utterance])


def _during(utterance: Utterance, other: Utterance) -> np.ndarray:
    timed = [(start, end) for word, start, end in timed_words(utterance) for _ in pieces_of(word)]
    starts, ends = np.array(timed).reshape(-1, 2).T
    return (starts < other.end) & (ends > other.start)


def _anchors(tokens: list[str], heard: list[str]) -> tuple[np.ndarray, np.ndarray]:
    """Give the positions in both texts of the words that they share."""
    shortest = min(MIN_ANCHOR_WORDS, len(tokens))
    blocks = [block for block in LCSseq.opcodes(tokens, heard).as_matching_blocks() if block.size >= max(shortest, 1)]
    pairs = np.array([(block.a + step, block.b + step) for block in blocks for step in range(block.size)], int)
    pairs = pairs.reshape(-1, 2)
    if len(pairs) <= FIRM_REACH:
        return pairs[:, 0], pairs[:, 1]
    # Beyond the part that they really share, the alignment still finds a few common phrases.
    count = round(FIRM_SHARE * FIRM_REACH)
    is_dense = (pairs[count:] - pairs[:-count]).max(axis=1) <= FIRM_REACH
    is_run = (pairs[FIRM_WORDS - 1 :] - pairs[: 1 - FIRM_WORDS]).max(axis=1) < FIRM_WORDS
    starts = np.flatnonzero(is_dense & is_run[: len(is_dense)])
    ends = np.flatnonzero(is_dense & is_run[-len(is_dense) :]) + count + 1
    firm = pairs[starts[0] : ends[-1]] if len(starts) and len(ends) else pairs[:0]
    return firm[:, 0], firm[:, 1]


def _with_edges(anchors: np.ndarray, words: int) -> range:
    if not len(anchors):
        return range(0)
    first, last = int(anchors[0]), int(anchors[-1]) + 1
    return range(0 if first <= MAX_EDGE_WORDS else first, words if words - last <= MAX_EDGE_WORDS else last)
