"""Pairing recognised words with reference utterances: by id, or else by time and speaker."""

import re
from collections import defaultdict
from collections.abc import Callable, Sequence

import numpy as np

from rescorer.errors import RescorerError, log, quoted
from rescorer.records import Utterance, best_text, timed_words
from rescorer.text.normalise import pieces

Splitter = Callable[[str], tuple[str, ...]]
PUNCTUATED = 0.005  # share of words with a mark
Meetings = dict[str | None, list[Utterance]]
Pair = tuple[Utterance, list[str]]  # a reference, and the recognised words that belong to it


def scored_words(text: str, split: Splitter = pieces) -> list[str]:
    """Case, punctuation and noise marks are not errors."""
    return [piece for word in text.split() for piece in split(word)]


def _as_spelled(word: str) -> tuple[str, ...]:
    found = pieces(word)
    return (word.lower(),) if len(found) == 1 and word.isascii() else found


def splitter_for(*sides: Sequence[Utterance]) -> Splitter:
    """Where no side is punctuated prose, a mark is part of a spelling: `k.` is then not `k`, as for sclite."""
    for side in sides:
        words = [word for utterance in side for word in best_text(utterance).split()]
        if sum(_as_spelled(word) != pieces(word) for word in words) > PUNCTUATED * len(words):
            return pieces
    return _as_spelled


def _keyed(utterances: Sequence[Utterance], with_meeting: bool) -> dict[tuple, Utterance] | None:
    keyed = {(u.meeting if with_meeting else None, u.id): u for u in utterances}
    return keyed if len(keyed) == len(utterances) else None


def by_id(outputs: Sequence[Utterance], references: Sequence[Utterance]) -> list[Utterance | None] | None:
    """Each reference's output, if the two share their segments."""
    for with_meeting in (True, False):
        ours, theirs = _keyed(outputs, with_meeting), _keyed(references, with_meeting)
        if not ours or not theirs:
            continue
        shared = [(ours[key], theirs[key]) for key in ours.keys() & theirs.keys()]
        apart = sum(_apart(*pair) for pair in shared)  # ids that were made up from line numbers can coincide
        made_up = all(_made_up(a) and _made_up(b) for a, b in shared)
        timed = all(u.end is not None for u in references) and all(u.end is not None for u in outputs)
        if 2 * len(shared) > min(len(ours), len(theirs)) and 2 * apart <= len(shared) and not (made_up and timed):
            return [ours.get(key) for key in theirs]
    return None


def _made_up(utterance: Utterance) -> bool:
    return re.fullmatch(r".*-\d{4,6}", utterance.id or "") is not None


def _apart(a: Utterance, b: Utterance) -> bool:
    return None not in (a.start, b.start) and (a.start > b.end + 1 or b.start > a.end + 1)  # type: ignore[operator]


def paired(outputs: Sequence[Utterance], references: Sequence[Utterance], split: Splitter = pieces) -> list[Pair]:
    """Every reference once. Words that belong to none come with an empty reference, and count as insertions."""
    matched = by_id(outputs, references)
    if matched is None:
        return _by_time(outputs, references, split)
    pairs = [(r, scored_words(best_text(o), split) if o else []) for r, o in zip(references, matched, strict=True)]
    used = {id(output) for output in matched}
    strays = [output for output in outputs if id(output) not in used]
    if missing := sum(output is None for output in matched):
        log.warning("%d reference utterances have no output; their words count as deletions", missing)
    if strays:
        log.warning("%d output utterances have no reference; their words count as insertions", len(strays))
    return pairs + [_stray(output, scored_words(best_text(output), split)) for output in strays]


def _stray(output: Utterance, words: list[str]) -> Pair:
    return Utterance(id=output.id, meeting=output.meeting, speaker=output.speaker, text=""), words


def _grouped(utterances: Sequence[Utterance]) -> Meetings:
    groups = defaultdict(list)
    for utterance in utterances:
        groups[utterance.meeting].append(utterance)
    return groups


def in_spoken_order(utterances: Sequence[Utterance]) -> list[Utterance]:
    return sorted(utterances, key=lambda u: u.start or 0.0)


def meetings_paired(outputs: Sequence[Utterance], references: Sequence[Utterance]) -> tuple[Meetings, Meetings]:
    ours, theirs = _grouped(outputs), _grouped(references)
    if len(ours) == len(theirs) == 1:  # one meeting each, perhaps named after its file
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
    return pairs + [
        _stray(u, scored_words(best_text(u), split)) for name in ours.keys() - theirs.keys() for u in ours[name]
    ]


def _label(utterance: Utterance) -> str:
    return (utterance.speaker or "").removeprefix(f"{utterance.meeting}:").casefold()


def _meeting_by_time(outputs: list[Utterance], references: list[Utterance], split: Splitter) -> list[Pair]:
    """A word goes to the nearest segment of its speaker, or of anybody if the reference has no such speaker."""
    if any(u.end is None for u in (*outputs, *references)):
        outputs, references = in_spoken_order(outputs), in_spoken_order(references)
        if len(outputs) == len(references):
            return [(r, scored_words(best_text(o), split)) for r, o in zip(references, outputs, strict=True)]
        whole = Utterance(id=references[0].id, meeting=references[0].meeting, text=" ".join(map(best_text, references)))
        return [(whole, scored_words(" ".join(map(best_text, outputs)), split))]
    starts, ends = np.array([(r.start, r.end) for r in references], float).T
    labels = np.array([_label(r) for r in references])
    channels = np.array([str((r.extra or {}).get("channel")).casefold() for r in references])
    found: list[list[tuple[float, str]]] = [[] for _ in references]
    for output in outputs:
        channel = (output.extra or {}).get("channel")
        options = [labels == _label(output), (channels == str(channel).casefold()) & bool(channel), starts == starts]
        own = np.flatnonzero(next(option for option in options if option.any()))
        # Where segments overlap, the one that fits the whole utterance best wins.
        misfit = 1e-7 * (np.abs(starts[own] - output.start) + np.abs(ends[own] - output.end))
        for word, start, end in timed_words(output):
            middle = (start + end) / 2
            distance = np.maximum(np.maximum(starts[own] - middle, middle - ends[own]), 0)
            found[own[np.argmin(distance + misfit)]] += [(start, piece) for piece in split(word)]
    ordered = ([word for _, word in sorted(words, key=lambda item: item[0])] for words in found)
    return list(zip(references, ordered, strict=True))
