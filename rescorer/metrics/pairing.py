"""Pair recognised words with reference utterances, by id or else by time and speaker."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from operator import itemgetter

import numpy as np

from rescorer.core import marks
from rescorer.core.errors import RescorerError, log, quoted
from rescorer.core.records import Utterance, best_text, timed_words
from rescorer.core.text import alternations
from rescorer.core.text.alternations import IGNORED, MARKED, Token
from rescorer.core.text.tokenise import untagged, word_tokens

Splitter = Callable[[str], tuple[str, ...]]
PUNCTUATED = 0.005  # Text is punctuated if at least this share of its words have a mark.
SINGLE_PRECISION = 1e5  # Up to this many seconds, the floats in which sclite keeps end times can hold hundredths.
ON_EDGE = 0.005  # A word's middle is on a boundary if it is within this many seconds of it.
TIE_BREAK = 1e-7  # Too small to outweigh any distance.
Meetings = dict[str | None, list[Utterance]]
Pair = tuple[Utterance, list[Token]]  # A reference with the recognised words that belong to it.


def scored_words(text: str, split: Splitter = word_tokens) -> list[str]:
    """Split a text into the words that are scored. Case, punctuation and noise marks are not errors."""
    return [piece for word in text.split() for piece in split(word)]


def marks_of(utterance: Utterance) -> str | None:
    """Return the utterance's text as STM or trn wrote it, if it came from one of those."""
    return marks.marks_of(utterance).get(MARKED)


def is_ignored(reference: Utterance) -> bool:
    return IGNORED in marks.marks_of(reference)


def scored_tokens(utterance: Utterance, split: Splitter) -> list[Token]:
    """Return the words that are scored, with any alternatives."""
    marked = marks_of(utterance)
    return alternations.respelled(alternations.parsed(marked) if marked else best_text(utterance).split(), split)


def _as_spelled(word: str) -> tuple[str, ...]:
    pieces = word_tokens(word)
    return (untagged(word).lower(),) if len(pieces) == 1 and word.isascii() else pieces


def splitter_for(*sides: Sequence[Utterance]) -> Splitter:
    """Choose how to split words.

    If no side is punctuated prose, marks count, so that `k.` is not `k`, as for sclite.
    """
    for side in sides:
        words = [word for utterance in side for word in best_text(utterance).split()]
        if sum(_as_spelled(word) != word_tokens(word) for word in words) > PUNCTUATED * len(words):
            return word_tokens
    return _as_spelled


def _keyed(utterances: Sequence[Utterance], with_meeting: bool) -> dict[tuple, Utterance] | None:
    keyed = {(u.meeting if with_meeting else None, u.id): u for u in utterances}
    return keyed if len(keyed) == len(utterances) else None


def by_id(outputs: Sequence[Utterance], references: Sequence[Utterance]) -> list[Utterance | None] | None:
    """Find each reference's output by its id, if the two share their segments."""
    for with_meeting in (True, False):
        ours, theirs = _keyed(outputs, with_meeting), _keyed(references, with_meeting)
        if not ours or not theirs:
            continue
        shared = [(ours[key], theirs[key]) for key in ours.keys() & theirs.keys()]
        apart = sum(_apart(*pair) for pair in shared)  # Ids that were made from line numbers can coincide by chance.
        made_up = all(_made_up(a) and _made_up(b) for a, b in shared)
        timed = all(u.end is not None for u in references) and all(u.end is not None for u in outputs)
        if 2 * len(shared) > min(len(ours), len(theirs)) and 2 * apart <= len(shared) and not (made_up and timed):
            return [ours.get(key) for key in theirs]
    return None


def _made_up(utterance: Utterance) -> bool:
    return re.fullmatch(r".*-\d{4,6}", utterance.id or "") is not None


def _apart(a: Utterance, b: Utterance) -> bool:
    return None not in (a.start, b.start) and (a.start > b.end + 1 or b.start > a.end + 1)  # type: ignore[operator]


def paired(outputs: Sequence[Utterance], references: Sequence[Utterance], split: Splitter = word_tokens) -> list[Pair]:
    """Pair every reference once. Words that belong to none come with an empty reference, and count as insertions."""
    matched = by_id(outputs, references)
    if matched is None:
        return _by_time(outputs, references, split)
    pairs = [(r, scored_tokens(o, split) if o else []) for r, o in zip(references, matched, strict=True)]
    used = {id(output) for output in matched}
    strays = [output for output in outputs if id(output) not in used]
    if missing := sum(output is None for output in matched):
        log.warning("%d reference utterances have no output; their words count as deletions", missing)
    if strays:
        log.warning("%d output utterances have no reference; their words count as insertions", len(strays))
    return pairs + [_stray(output, split) for output in strays]


def _stray(output: Utterance, split: Splitter) -> Pair:
    return Utterance(id=output.id, meeting=output.meeting, speaker=output.speaker, text=""), scored_tokens(
        output, split
    )


def _grouped(utterances: Sequence[Utterance]) -> Meetings:
    groups = defaultdict(list)
    for utterance in utterances:
        groups[utterance.meeting].append(utterance)
    return groups


def in_spoken_order(utterances: Sequence[Utterance]) -> list[Utterance]:
    return sorted(utterances, key=lambda u: u.start or 0.0)


def meetings_paired(outputs: Sequence[Utterance], references: Sequence[Utterance]) -> tuple[Meetings, Meetings]:
    ours, theirs = _grouped(outputs), _grouped(references)
    if len(ours) == len(theirs) == 1:  # Each side has one meeting, which may be named after its file.
        ours = dict(zip(theirs, ours.values(), strict=True))
    if ours and not ours.keys() & theirs.keys():
        names = quoted(next(iter(ours))), quoted(next(iter(theirs), None))
        raise RescorerError("the output and the reference share no ids and no meetings ({} against {})".format(*names))
    return ours, theirs


def _by_time(outputs: Sequence[Utterance], references: Sequence[Utterance], split: Splitter) -> list[Pair]:
    ours, theirs = meetings_paired(outputs, references)
    for alone, side in ((theirs.keys() - ours.keys(), "output"), (ours.keys() - theirs.keys(), "reference")):
        if alone:
            log.warning("%d meetings have no %s; their words count as errors", len(alone), side)
    pairs = [pair for name in theirs for pair in _meeting_by_time(ours.get(name, []), theirs[name], split)]
    return pairs + [_stray(u, split) for name in ours.keys() - theirs.keys() for u in ours[name]]


def _label(utterance: Utterance) -> str:
    return (utterance.speaker or "").removeprefix(f"{utterance.meeting}:").casefold()


def _channel(utterance: Utterance) -> str:
    return str((utterance.extra or {}).get("channel") or "").casefold()


def _in_turn(outputs: list[Utterance], references: list[Utterance], split: Splitter) -> list[Pair]:
    """Pair texts without times: line by line if both have as many lines, and otherwise as one text."""
    outputs, references = in_spoken_order(outputs), in_spoken_order([r for r in references if not is_ignored(r)])
    if len(outputs) == len(references):
        return [(r, scored_tokens(o, split)) for r, o in zip(references, outputs, strict=True)]
    whole = Utterance(text=" ".join(map(best_text, references)))
    for first in references[:1]:
        whole.id, whole.meeting = first.id, first.meeting
    if any(map(marks_of, references)):
        whole = marks.with_hidden_marks(whole, {MARKED: " ".join(marks_of(r) or "" for r in references)})
    return [(whole, [token for output in outputs for token in scored_tokens(output, split)])]


class _Segments:
    """Assigns recognised words to the reference segments of one meeting."""

    def __init__(self, references: list[Utterance]) -> None:
        self._starts, self._ends = np.array([(r.start, r.end) for r in references], float).T
        self._labels = np.array([_label(r) for r in references])
        self._channels = np.array([_channel(r) for r in references])
        self._ignored = np.array([is_ignored(r) for r in references])
        self._as_sclite = all(marks_of(r) is not None for r in references)
        # The rounding settles a word whose middle is on a boundary.
        if self._as_sclite and self._ends.max() < SINGLE_PRECISION:
            self._ends = self._ends.astype(np.float32).astype(float)

    def _open_to(self, output: Utterance) -> np.ndarray:
        """Select the segments of the output's speaker, or else of its channel, or else all.

        A CTM's speaker is its channel.
        """
        of_channel = (self._channels == _channel(output)) & bool(_channel(output))
        of_speaker = (self._labels == _label(output)) & ~self._ignored
        if of_speaker.any() and not (of_channel.any() and _label(output) == _channel(output)):
            is_open = of_speaker | self._ignored & np.isin(self._channels, self._channels[of_speaker])
        else:
            is_open = of_channel if of_channel.any() else np.ones_like(of_channel)
        places = np.flatnonzero(is_open)
        return places[np.argsort(self._starts[places], kind="stable")] if self._as_sclite else places

    def places(self, output: Utterance, middles: Sequence[float]) -> Iterator[int]:
        """Assign each word to a segment. A word between segments goes to the nearest, or for sclite to the next."""
        open_segments = self._open_to(output)
        starts, ends = self._starts[open_segments], self._ends[open_segments]
        # Where segments overlap, the one that fits the whole utterance best wins.
        misfit = TIE_BREAK * (np.abs(starts - output.start) + np.abs(ends - output.end))
        for middle in middles:
            distance = np.maximum(np.maximum(starts - middle, middle - ends), 0)
            if self._as_sclite and (distance.min() > ON_EDGE or _label(output) == _channel(output)):
                unfinished = np.flatnonzero(ends > middle)
                yield open_segments[unfinished[0] if len(unfinished) else -1]
            else:
                yield open_segments[np.argmin(distance + misfit)]


def _timed_tokens(output: Utterance, split: Splitter) -> list[tuple[Sequence[Token], float, float]]:
    """Give each token a time. A CTM's alternatives stay together."""
    marked = marks_of(output)
    if marked and marked.startswith(alternations.OPEN) and len(alternations.parsed(marked)) == 1:
        return [(scored_tokens(output, split), output.start or 0.0, output.end or 0.0)]
    return [(split(word), start, end) for word, start, end in timed_words(output)]


def _meeting_by_time(outputs: list[Utterance], references: list[Utterance], split: Splitter) -> list[Pair]:
    if any(u.end is None for u in (*outputs, *references)):
        return _in_turn(outputs, references, split)
    segments = _Segments(references)
    by_reference: list[list[tuple[float, Token]]] = [[] for _ in references]
    for output in outputs:
        timed = _timed_tokens(output, split)
        places = segments.places(output, [(start + end) / 2 for _, start, end in timed])
        for (tokens, start, _), place in zip(timed, places, strict=True):
            by_reference[place] += [(start, token) for token in tokens]
    ordered = ([token for _, token in sorted(tokens, key=itemgetter(0))] for tokens in by_reference)
    return list(zip(references, ordered, strict=True))
