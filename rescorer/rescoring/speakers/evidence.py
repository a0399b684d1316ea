"""Compute the evidence on who said each piece: its fit with each speaker's turns, and its links to other pieces."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from rescorer.core.text.sentences import ends_sentence, split_punctuation
from rescorer.core.text.tokenise import fold_word
from rescorer.rescoring.speakers.diarisation import Activity, Diarisation, nearest_distance
from rescorer.rescoring.speakers.pieces import Piece, Speech

BACKCHANNELS = frozenset("yeah yes yep okay ok right sure mhm mm mm-hmm uh-huh hmm oh no good".split())
MAX_BACKCHANNEL_WORDS = 3
PADDING = 0.05  # A piece is widened by this many seconds, so that none has no length.
EDGE_SCALE = 0.3  # The match of two edges falls by a factor of e over this many seconds.
NEAR, WIDE, MAX_DISTANCE = 3.0, 20.0, 30.0  # Seconds around a piece.
LINK_SECONDS, MAX_LINKS = 3.0, 8  # A piece is linked to at most so many that start within so long after its end.
CLEAR_SHARE = 0.8  # A speaker's words are learned from the pieces of which they alone cover this much.
PRIOR_WORDS, MAX_WORD_EVIDENCE = 1000.0, 5.0

TURN_FEATURES = (
    "share", "seconds", "share_alone", "share_of_speech", "distance", "start_match", "end_match", "near_share",
    "wide_share", "meeting_share", "turn_length", "own_words", "length", "is_backchannel", "is_overlapped",
    "has_word_times", "is_part",
)  # fmt: skip


class Link(NamedTuple):
    """Describes two pieces that are close in time. Its weights say how much that favours one speaker for both."""

    overlaps: float = 0.0
    overlap_share: float = 0.0  # Relative to the shorter piece.
    overlap_seconds: float = 0.0
    cut: float = 0.0  # 1 for neighbours in one utterance.
    cut_at_sentence: float = 0.0
    cut_at_comma: float = 0.0
    cut_unpunctuated: float = 0.0  # The utterance has no punctuation to go by.
    cut_with_word_times: float = 0.0
    follows: float = 0.0  # The later piece opens another utterance. This falls as the pause grows.
    follows_at_once: float = 0.0
    follows_within_sentence: float = 0.0
    follows_question: float = 0.0
    follows_with_backchannel: float = 0.0


class Evidence(NamedTuple):
    turn_features: np.ndarray  # Indexed by piece, speaker and feature.
    pairs: np.ndarray  # Each link has a row with its two pieces.
    links: np.ndarray


def evidence_of(speeches: Sequence[Speech], pieces: Sequence[Piece], diarisation: Diarisation) -> Evidence:
    words = [
        [fold_word(word) for word in speeches[piece.utterance].words[piece.first : piece.last]] for piece in pieces
    ]
    is_backchannel = [
        0 < len(piece_words) <= MAX_BACKCHANNEL_WORDS and BACKCHANNELS.issuperset(piece_words) for piece_words in words
    ]
    piece_links = list(_links(speeches, pieces, is_backchannel))
    pairs = np.array([pair for pair, _ in piece_links], int).reshape(-1, 2)
    links = np.array([link for _, link in piece_links], np.float32).reshape(-1, len(Link._fields))
    return Evidence(_turn_features(speeches, pieces, diarisation, words, is_backchannel), pairs, links)


def _turn_features(
    speeches: Sequence[Speech],
    pieces: Sequence[Piece],
    diarisation: Diarisation,
    words: list[list[str]],
    is_backchannel: list[bool],
) -> np.ndarray:
    exact_starts, exact_ends = np.array([(piece.start, piece.end) for piece in pieces]).T
    starts, ends = exact_starts - PADDING, exact_ends + PADDING
    length, middles = (ends - starts)[:, None], (starts + ends) / 2
    seconds, activities = diarisation.overlaps(starts, ends), diarisation.activities
    crowded = _crowded(exact_starts, exact_ends)
    alone = seconds - np.column_stack([_joint_seconds(activity, crowded, starts, ends) for activity in activities])
    totals = np.array([(activity.ends - activity.starts).sum() for activity in activities]) + PADDING
    columns = {
        "share": seconds / length,
        "seconds": np.log1p(seconds),
        "share_alone": alone / length,
        "share_of_speech": seconds / (seconds.sum(axis=1, keepdims=True) + PADDING),
        "distance": np.log1p(np.minimum([activity.distance(starts, ends) for activity in activities], MAX_DISTANCE)).T,
        "start_match": np.exp(
            [-nearest_distance(activity.starts, exact_starts) / EDGE_SCALE for activity in activities]
        ).T,
        "end_match": np.exp([-nearest_distance(activity.ends, exact_ends) / EDGE_SCALE for activity in activities]).T,
        "near_share": np.sqrt(np.maximum(diarisation.overlaps(starts - NEAR, ends + NEAR) - seconds, 0) / (2 * NEAR)),
        "wide_share": np.sqrt(np.maximum(diarisation.overlaps(starts - WIDE, ends + WIDE) - seconds, 0) / (2 * WIDE)),
        "meeting_share": np.sqrt(totals / totals.sum()),
        "turn_length": np.log1p(
            np.minimum([activity.length_around(middles) for activity in activities], MAX_DISTANCE)
        ).T,
        "own_words": _word_evidence(words, np.maximum(alone, 0) / length),
        "length": np.log1p(length),
        "is_backchannel": np.array(is_backchannel)[:, None],
        "is_overlapped": crowded.seconds_within(starts, ends)[:, None] / length,
        "has_word_times": np.array([bool(speeches[piece.utterance].times) for piece in pieces])[:, None],
        "is_part": np.array([piece.last - piece.first < len(speeches[piece.utterance].words) for piece in pieces])[
            :, None
        ],
    }
    features = np.empty((*seconds.shape, len(TURN_FEATURES)), np.float32)
    for place, name in enumerate(TURN_FEATURES):
        features[:, :, place] = columns[name]
    return features


def _crowded(starts: np.ndarray, ends: np.ndarray) -> Activity:
    """Find the times at which two pieces or more are being spoken."""
    order = np.argsort(starts, kind="stable")
    starts, ends = starts[order], ends[order]
    shared_until = np.minimum(np.maximum.accumulate(ends)[:-1], ends[1:])
    is_shared = shared_until > starts[1:]
    return Activity(starts[1:][is_shared], shared_until[is_shared])


def _joint_seconds(speaker: Activity, crowded: Activity, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """Return the seconds in each span for which both activities go on."""
    in_whole_intervals = np.append(0.0, np.cumsum(speaker.seconds_within(crowded.starts, crowded.ends)))

    def until(times: np.ndarray) -> np.ndarray:
        latest = np.searchsorted(crowded.starts, times, "right") - 1
        in_latest = speaker.seconds_within(crowded.starts[latest], np.minimum(times, crowded.ends[latest]))
        return in_whole_intervals[latest] + in_latest

    return until(ends) - until(starts)


def _word_evidence(words: list[list[str]], shares: np.ndarray) -> np.ndarray:
    """Score each piece by each speaker's own unigram model against the meeting's, leaving the piece itself out."""
    ids: dict[str, int] = defaultdict(lambda: len(ids))
    distinct = [Counter(ids[word] for word in piece_words) for piece_words in words]
    piece = np.repeat(np.arange(len(words)), [len(vocabulary) for vocabulary in distinct])
    word = np.array([number for vocabulary in distinct for number in vocabulary], int)
    count = np.array([count for vocabulary in distinct for count in vocabulary.values()], float)
    is_clear = shares >= CLEAR_SHARE
    is_clear &= is_clear.sum(axis=1, keepdims=True) == 1
    usual = np.bincount(word, count)[word] / max(count.sum(), 1)
    scores = np.zeros(shares.shape)
    for speaker, is_own in enumerate(is_clear.T):
        own_count = count * is_own[piece]
        elsewhere = np.bincount(word, own_count)[word] - own_count
        ratios = (elsewhere / usual + PRIOR_WORDS) / (own_count.sum() + PRIOR_WORDS)
        scores[:, speaker] = np.bincount(piece, np.log(ratios), len(words))
    return np.clip(scores - scores.mean(axis=1, keepdims=True), -MAX_WORD_EVIDENCE, MAX_WORD_EVIDENCE)


def _links(
    speeches: Sequence[Speech], pieces: Sequence[Piece], is_backchannel: list[bool]
) -> Iterator[tuple[tuple[int, int], Link]]:
    is_punctuated = [any(split_punctuation(word).closing for word in speech.words) for speech in speeches]
    order = sorted(range(len(pieces)), key=lambda number: pieces[number].start)
    for place, number in enumerate(order):
        piece = pieces[number]
        speech = speeches[piece.utterance]
        last_word = "".join(speech.words[piece.last - 1 : piece.last])
        if piece.last < len(speech.words):
            yield (number, number + 1), _cut(last_word, is_punctuated[piece.utterance], bool(speech.times))
        has_successor = piece.last < len(speech.words)
        for other in order[place + 1 : place + 1 + MAX_LINKS]:
            later = pieces[other]
            if later.start > piece.end + LINK_SECONDS:
                break
            if later.utterance == piece.utterance:
                continue
            shared = min(piece.end, later.end) - later.start
            shorter = min(piece.end - piece.start, later.end - later.start)
            if shared > min(PADDING * 2, shorter / 2):
                yield (number, other), Link(1.0, shared / shorter, min(shared, NEAR))
            elif not has_successor and later.first == 0:
                has_successor = True
                is_open = not ends_sentence(last_word) and (
                    is_punctuated[piece.utterance] or is_punctuated[later.utterance]
                )
                either = is_backchannel[number] or is_backchannel[other]
                yield (number, other), _succession(max(-shared, 0.0), last_word, is_open, either)


def _cut(last_word: str, is_punctuated: bool, has_word_times: bool) -> Link:
    at_sentence = ends_sentence(last_word)
    return Link(
        cut=1.0,
        cut_at_sentence=at_sentence,
        cut_at_comma=bool(split_punctuation(last_word).closing) and not at_sentence,
        cut_unpunctuated=not is_punctuated,
        cut_with_word_times=has_word_times,
    )


def _succession(pause: float, last_word: str, within_sentence: bool, with_backchannel: bool) -> Link:
    closeness = 1 - pause / LINK_SECONDS
    return Link(
        follows=closeness,
        follows_at_once=pause < PADDING,
        follows_within_sentence=closeness * within_sentence,
        follows_question=closeness * last_word.endswith("?"),
        follows_with_backchannel=closeness * with_backchannel,
    )
