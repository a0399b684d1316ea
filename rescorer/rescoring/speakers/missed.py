"""Add the turns that only the other recognisers heard, each with its speaker and its time."""

import heapq
from collections.abc import Iterable, Sequence

from msgspec.structs import replace

from rescorer.combination.missed_turns import MissedTurn
from rescorer.core.errors import counted, log, quoted
from rescorer.core.marks import RECOVERED, recovered_id
from rescorer.core.records import Utterance
from rescorer.core.text.unspaced import joined_pieces
from rescorer.rescoring.speakers.assignment import assigned, speech_of
from rescorer.rescoring.speakers.diarisation import Diarisation, SpeakerTurn


def with_missed_turns(
    records: Iterable[Utterance], missed: Sequence[MissedTurn], turns: list[SpeakerTurn], example: Utterance
) -> Iterable[Utterance]:
    """Merge the missed turns into a meeting's records by end time. `example` is one of those records."""
    if not missed or example.end is None:
        return records
    added = [_record(turn, number, example) for number, turn in enumerate(missed, 1)]
    if turns:
        speeches = [speech_of(u, u.text or "", None)._replace(may_cut=False) for u in added]
        speakers = (parts[0].speaker for parts in assigned(speeches, Diarisation(turns)))
        added = [replace(u, speaker=speaker) for u, speaker in zip(added, speakers, strict=True)]
    log.info(
        "meeting %s: added %s that only the other recognisers heard",
        quoted(example.meeting),
        counted(len(added), "turn"),
    )
    return heapq.merge(records, sorted(added, key=lambda u: u.end or 0.0), key=lambda u: u.end or 0.0)


def _record(turn: MissedTurn, number: int, example: Utterance) -> Utterance:
    words = [text for word in turn.words for text in word.written]
    times = [span for word in turn.words for span in word.times or ()]
    start, end = turn.span
    return Utterance(
        id=recovered_id(example.meeting, number),
        meeting=example.meeting,
        series=example.series,
        speaker=turn.speaker,
        start=round(start, 3),
        end=round(end, 3),
        text=joined_pieces(words),
        times=times if len(times) == len(joined_pieces(words).split()) else None,
        extra={RECOVERED: True},
    )
