"""Decide all utterances' speakers together by mean-field inference, and cut each where the speaker changes."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cache
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
from msgspec.structs import replace

from rescorer.core.marks import PART_OF, PARTS, with_marks
from rescorer.core.records import Seconds, Utterance, split_timed
from rescorer.core.text.tokenise import is_anonymous_label
from rescorer.core.text.unspaced import pieces_of as characters_of
from rescorer.rescoring import default_weights
from rescorer.rescoring.speakers.diarisation import Diarisation
from rescorer.rescoring.speakers.evidence import TURN_FEATURES, Evidence, Link, evidence_of
from rescorer.rescoring.speakers.pieces import ESTIMATED_REACH, Piece, Speech, pieces_of

ITERATIONS, DAMPING = 8, 0.5

MAX_DISTANCE = 1.5  # Nobody claims speech that is more seconds than this from every turn.
# A speaker gets this much log probability for having all the speech of the main input's own label.
LABEL_WEIGHT = 2.0
KNOWN_WEIGHT = 20.0  # A speaker gets this much if the main input already gives that very name.
MIN_LABEL_SHARE = 0.5  # An unclaimed piece goes to the speaker who has this much of its label's speech.
DIGITS = 3


class SpeakerWeights(NamedTuple):
    """Holds a small network that scores a speaker for a piece, and the weights of the links."""

    hidden: np.ndarray
    bias: np.ndarray
    output: np.ndarray
    links: np.ndarray

    @classmethod
    def unpacked(cls, content: dict[str, Any]) -> "SpeakerWeights":
        if content["features"] != [*TURN_FEATURES, *Link._fields]:
            raise ValueError("the speaker weights were fitted on other features; generate the default weights again")
        return cls(*(np.array(content[name], np.float32) for name in cls._fields))


def own_scores(evidence: Evidence, weights: SpeakerWeights) -> np.ndarray:
    """Score each speaker for each piece, without regard to the other pieces."""
    return np.maximum(evidence.turn_features @ weights.hidden + weights.bias, 0) @ weights.output


def posteriors(scores: np.ndarray, evidence: Evidence, weights: SpeakerWeights) -> np.ndarray:
    """Return each piece's distribution over the speakers. A link with a positive weight draws two pieces together."""
    pieces, speakers = scores.shape
    senders, receivers = np.concatenate([evidence.pairs, evidence.pairs[:, ::-1]]).T
    strengths = np.tile(evidence.links @ weights.links, 2)[:, None]
    cells = (receivers[:, None] * speakers + np.arange(speakers)).ravel()
    chances = _softmax(scores)
    for _ in range(ITERATIONS):
        messages = np.bincount(cells, (strengths * chances[senders]).ravel(), scores.size).reshape(pieces, speakers)
        chances = DAMPING * chances + (1 - DAMPING) * _softmax(scores + messages)
    return chances


def _softmax(scores: np.ndarray) -> np.ndarray:
    values = np.exp(scores - scores.max(axis=1, keepdims=True))
    return values / values.sum(axis=1, keepdims=True)


class Part(NamedTuple):
    """Says who spoke words[first:last] of an utterance, and when on the diarisation's clock."""

    speaker: str | None
    first: int
    last: int
    start: Seconds
    end: Seconds


@cache
def _default_weights() -> SpeakerWeights:
    return SpeakerWeights.unpacked(default_weights.speaker_weights())


def assigned(speeches: Sequence[Speech], diarisation: Diarisation) -> list[list[Part]]:
    """Decide all the utterances together, and return the parts of each."""
    pieces = pieces_of(speeches, diarisation)
    evidence, weights = evidence_of(speeches, pieces, diarisation), _default_weights()
    labels = [speeches[piece.utterance].label for piece in pieces]
    starts, ends = np.array([(piece.start, piece.end) for piece in pieces]).T
    label_shares = _label_shares(labels, diarisation.overlaps(starts, ends))
    real_names = [None if is_anonymous_label(label) else label for label in labels]  # Two diarisers' numbers coincide.
    is_known = np.array(real_names, object)[:, None] == np.array(diarisation.names, object)
    scores = own_scores(evidence, weights) + LABEL_WEIGHT * label_shares + KNOWN_WEIGHT * is_known
    best = posteriors(scores, evidence, weights).argmax(axis=1)
    is_claimed = (
        np.min([activity.distance(starts, ends) for activity in diarisation.activities], axis=0) <= MAX_DISTANCE
    )
    best = np.where(is_claimed, best, label_shares.argmax(axis=1))
    has_speaker = is_claimed | (label_shares.max(axis=1) > MIN_LABEL_SHARE)
    names = [diarisation.names[number] if named else None for number, named in zip(best, has_speaker, strict=True)]
    by_utterance = groupby(zip(pieces, names, strict=True), lambda item: item[0].utterance)
    return [_snapped(list(_parts(list(named_pieces))), diarisation) for _, named_pieces in by_utterance]


def _label_shares(labels: list[str | None], overlaps: np.ndarray) -> np.ndarray:
    """Return, for each piece, how the speech of its label is divided among the speakers."""
    rows = defaultdict(list)
    for row, label in enumerate(labels):
        if label is not None:
            rows[label].append(row)
    shares = np.zeros(overlaps.shape)
    for label_rows in rows.values():
        totals = overlaps[label_rows].sum(axis=0)
        shares[label_rows] = totals / max(totals.sum(), 1e-9)
    return shares


def _parts(named: list[tuple[Piece, str | None]]) -> Iterator[Part]:
    for name, run in groupby(named, lambda item: item[1]):
        pieces = [piece for piece, _ in run]
        yield Part(name, pieces[0].first, pieces[-1].last, pieces[0].start, pieces[-1].end)


def _snapped(parts: list[Part], diarisation: Diarisation) -> list[Part]:
    """Move each cut onto the end of one speaker's turn and the start of the next, so that no part lies in a silence."""
    for place in range(len(parts) - 1):
        left, right = parts[place : place + 2]
        if left.speaker is None or right.speaker is None:
            continue
        ends = diarisation.activities[diarisation.names.index(left.speaker)].ends
        starts = diarisation.activities[diarisation.names.index(right.speaker)].starts
        parts[place] = left._replace(end=_nearest(ends, left.end, left.start, right.end))
        parts[place + 1] = right._replace(start=_nearest(starts, right.start, left.start, right.end))
    return parts


def _nearest(edges: np.ndarray, time: Seconds, earliest: Seconds, latest: Seconds) -> Seconds:
    place = int(np.searchsorted(edges, time))
    edge = float(min(edges[place - 1 : place + 1], key=lambda near_edge: abs(near_edge - time)))
    return edge if abs(edge - time) <= ESTIMATED_REACH and earliest < edge < latest else time


def speech_of(utterance: Utterance, text: str, label: str | None) -> Speech:
    """Describe a timed utterance whose best words are `text`."""
    assert utterance.start is not None and utterance.end is not None
    words = text.split()
    has_times = utterance.times is not None and len(utterance.times) == len(words)
    pieces, times = split_timed(words, utterance.times if has_times else None)
    is_transcript = utterance.hypotheses is None and utterance.lattice is None
    return Speech(pieces, utterance.start, utterance.end, times, is_transcript, label)


def cut(utterance: Utterance, parts: Sequence[Part], on_its_clock: bool = True) -> list[Utterance]:
    """Make a record of each part. The parts' times are used only if they are `on_its_clock`."""
    if len(parts) == 1:
        return [replace(utterance, speaker=parts[0].speaker or utterance.speaker)]
    words = (utterance.text or "").split()
    owners = [place for place, word in enumerate(words) for _ in characters_of(word)]
    has_times = utterance.times is not None and len(utterance.times) == len(words)
    pieces, times = split_timed(words, utterance.times if has_times else None)
    records = []
    for number, part in enumerate(parts, 1):
        groups = [list(word_places) for _, word_places in groupby(range(part.first, part.last), owners.__getitem__)]
        own_times = times and [(min(times[group[0]]), max(times[group[-1]])) for group in groups]
        record = replace(
            utterance,
            id=f"{utterance.id}.{number}",
            speaker=part.speaker or utterance.speaker,
            text=" ".join("".join(pieces[place] for place in group) for group in groups),
            times=own_times,
            confidences=_of_words(utterance.confidences, len(words), [owners[group[0]] for group in groups]),
            pitch=_of_words(utterance.pitch, len(words), [owners[group[0]] for group in groups]),
        )
        record = with_marks(record, {PART_OF: utterance.id, PARTS: len(parts)})
        records.append(_timed(record, utterance, part, len(pieces), on_its_clock))
    return records


def _of_words(values: list | None, count: int, places: list[int]) -> list | None:
    return [values[place] for place in places] if values and len(values) == count else None


def _timed(record: Utterance, whole: Utterance, part: Part, pieces: int, on_its_clock: bool) -> Utterance:
    """Time a part by its words, or by the turns, or by its share of the words. The outer edges stay as they were."""
    if whole.start is None or whole.end is None:
        return record
    if record.times:
        start, end = min(record.times[0]), max(record.times[-1])
    elif on_its_clock:
        start, end = part.start, part.end
    else:
        start, end = (whole.start + (whole.end - whole.start) * place / pieces for place in (part.first, part.last))
    start = whole.start if part.first == 0 else round(start, DIGITS)
    end = whole.end if part.last == pieces else round(end, DIGITS)
    return replace(record, start=min(start, end), end=max(start, end))
