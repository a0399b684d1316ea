"""Read references, and find the reference words of each recognised utterance."""

from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import replace
from itertools import accumulate, pairwise

import msgspec
from rapidfuzz.distance import LCSseq, Levenshtein

from rescorer.core.errors import RescorerError, quoted
from rescorer.core.records import Utterance, best_text, without_alternatives
from rescorer.core.text.alternations import first_choice
from rescorer.core.text.normalise import normalised_tokens, normalised_words
from rescorer.io.formats import ReadOptions, Wanted
from rescorer.io.inputs import Inputs, checked_options, read_recordings
from rescorer.io.recording import Recording
from rescorer.metrics.pairing import by_id, in_spoken_order, is_ignored, meetings_paired, paired, scored_words

MIN_MATCHED = 0.3  # A reference that is matched by its text alone must hold this share of the recognised words.


def read_transcripts(inputs: Inputs, options: ReadOptions | None, wanted: Wanted = "scored") -> list[Utterance]:
    utterances = [u for recording in read_recordings(inputs, options, wanted) for u in recording.utterances()]
    if lattice := next((u for u in utterances if u.text is None and u.lattice), None):
        raise RescorerError(f"utterance {lattice.id!r} is a lattice; score the output of rescore --first-pass instead")
    return utterances


def read_references(references: Inputs, options: ReadOptions | None) -> list[Utterance]:
    options = checked_options(options)
    utterances = read_transcripts(references, replace(options, format=options.reference_format), "references")
    if not any(best_text(u).strip() for u in utterances):
        raise RescorerError("the reference has no words")
    return utterances


def references_for(
    recordings: Sequence[Recording], references: Inputs, options: ReadOptions | None
) -> dict[tuple[str | None, str | None], list[str]]:
    """Return reference words by (meeting, id).

    References that are segmented differently are divided by time or text.
    """
    truth = read_references(references, options)
    segments = [_as_transcript(u) for recording in recordings for u in recording.replay() if not u.event]
    if ignored := list(filter(is_ignored, truth)):
        segments = [u for u in segments if not any(_lies_in(u, span) for span in ignored)]
        truth = [r for r in truth if not is_ignored(r)]
    untimed = any(u.end is None for u in (*segments, *truth))
    if (matched := by_id(segments, truth)) is not None and not _only_ids_agree(matched, truth):
        return {(u.meeting, u.id): scored_words(best_text(r)) for u, r in zip(matched, truth, strict=True) if u}
    if untimed and len(segments) != len(truth):
        return _by_text(segments, truth)
    covered = {r.meeting for r in truth} & {u.meeting for u in segments}
    segments = [u for u in segments if u.meeting in covered or not covered]
    return {(u.meeting, u.id): list(first_choice(said)) for u, said in paired(truth, segments)[: len(segments)]}


def _only_ids_agree(matched: Sequence[Utterance | None], truth: Sequence[Utterance]) -> bool:
    """Tell whether ids coincide by chance, in that the words agree as one text but not id by id."""
    pairs = [(scored_words(best_text(u)), scored_words(best_text(r))) for u, r in zip(matched, truth, strict=True) if u]
    by_ids = sum(LCSseq.similarity(heard, said) for heard, said in pairs)
    if by_ids >= MIN_MATCHED * sum(len(heard) for heard, _ in pairs):
        return False
    heard, said = ([word for words in side for word in words] for side in zip(*pairs, strict=True))
    return LCSseq.similarity(heard, said) > 2 * by_ids


def _lies_in(utterance: Utterance, span: Utterance) -> bool:
    if utterance.meeting != span.meeting or utterance.start is None or utterance.end is None:
        return False
    channels = {(u.extra or {}).get("channel") for u in (utterance, span)}
    return len(channels) == 1 and (span.start or 0) <= (utterance.start + utterance.end) / 2 < (span.end or 0)


def _as_transcript(utterance: Utterance) -> Utterance:
    return msgspec.structs.replace(without_alternatives(utterance), times=None)


def _by_text(segments: list[Utterance], truth: list[Utterance]) -> dict[tuple[str | None, str | None], list[str]]:
    by_id: dict[tuple[str | None, str | None], list[str]] = {}
    ours, theirs = meetings_paired(segments, truth)
    for name in ours.keys() & theirs.keys():
        said = scored_words(" ".join(map(best_text, in_spoken_order(theirs[name]))))
        meeting_outputs = in_spoken_order(ours[name])
        parts = _shared_out([best_text(u).split() for u in meeting_outputs], said, name)
        by_id |= {(u.meeting, u.id): words for u, words in zip(meeting_outputs, parts, strict=True)}
    return by_id


def _shared_out(texts: list[list[str]], reference: list[str], meeting: str | None) -> list[list[str]]:
    """Return each text's part of the reference. Words between two texts go to both, since either may gain them."""
    heard, tokens = [normalised_words(words) for words in texts], normalised_tokens(reference)
    normalised = [normalised for heard_words in heard for normalised in heard_words]
    blocks = Levenshtein.opcodes(normalised, [token.normalised for token in tokens]).as_matching_blocks()
    ours = [block.a + step for block in blocks for step in range(block.size)]
    theirs = [tokens[block.b + step] for block in blocks for step in range(block.size)]
    if len(ours) < MIN_MATCHED * len(normalised) or not normalised:
        raise RescorerError(
            f"meeting {quoted(meeting)}: the reference shares no ids, no times and too few words with it"
        )
    parts = []
    for first, last in pairwise(accumulate(map(len, heard), initial=0)):
        before, after = bisect_left(ours, first) - 1, bisect_left(ours, last)
        start = theirs[before].last if before >= 0 else 0
        parts.append(reference[start : theirs[after].first if after < len(ours) else len(reference)])
    return parts
