"""Reading references, and finding the reference words of each recognised utterance."""

from collections.abc import Sequence
from dataclasses import replace

import msgspec

from rescorer.errors import RescorerError
from rescorer.evaluation.pairing import by_id, paired, scored_words
from rescorer.files.formats import ReadOptions
from rescorer.files.inputs import Inputs, read_recordings
from rescorer.files.recording import Recording
from rescorer.records import Utterance, best_text


def read_transcripts(inputs: Inputs, options: ReadOptions | None) -> list[Utterance]:
    found = [u for recording in read_recordings(inputs, options, "transcripts") for u in recording.utterances()]
    if lattice := next((u for u in found if u.text is None and u.lattice), None):
        raise RescorerError(f"utterance {lattice.id!r} is a lattice; score the output of rescore --first-pass instead")
    return found


def read_references(references: Inputs, options: ReadOptions | None) -> list[Utterance]:
    """`--from` names the format of the decoder's output, not of the references."""
    found = read_transcripts(references, options and replace(options, format=None))
    if not any(best_text(u).strip() for u in found):
        raise RescorerError("the reference has no words")
    return found


def references_for(
    recordings: Sequence[Recording], references: Inputs, options: ReadOptions | None
) -> dict[tuple[str | None, str | None], list[str]]:
    """Reference words by (meeting, id). References that are cut otherwise are shared out by time and speaker."""
    truth = read_references(references, options)
    bare = {"hypotheses": None, "lattice": None, "times": None, "text": ""}
    segments = [
        msgspec.structs.replace(u, **bare) for recording in recordings for u in recording.replay() if not u.event
    ]
    if (matched := by_id(segments, truth)) is not None:
        return {(u.meeting, u.id): scored_words(best_text(r)) for u, r in zip(matched, truth, strict=True) if u}
    if any(u.end is None for u in (*segments, *truth)) and len(segments) != len(truth):
        raise RescorerError("the references share no ids with the input, and there are no times to match them by")
    covered = {r.meeting for r in truth} & {u.meeting for u in segments}
    segments = [u for u in segments if u.meeting in covered or not covered]
    return {(u.meeting, u.id): words for u, words in paired(truth, segments)[: len(segments)]}
