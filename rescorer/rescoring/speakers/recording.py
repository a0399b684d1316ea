"""Give a whole recording its speakers, and add the turns that only the other recognisers heard."""

import heapq
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from rescorer.combination.recording_alignment import MissedTurn
from rescorer.combination.screening import by_start, on_main_clock
from rescorer.core.errors import counted, log, quoted
from rescorer.core.marks import RECOVERED, recovered_id
from rescorer.core.records import Utterance
from rescorer.core.text.tokenise import is_anonymous_label
from rescorer.core.text.unspaced import joined_pieces
from rescorer.rescoring.speakers.assignment import Part, assigned, cut, speech_of
from rescorer.rescoring.speakers.by_words import on_word_clock, timed_by
from rescorer.rescoring.speakers.clock_check import checked_turns
from rescorer.rescoring.speakers.diarisation import Diarisation, SpeakerTurn
from rescorer.rescoring.speakers.pieces import SEPARATE_TRACKS_SHARE, Speech, overlapped

MIN_NAME_SHARE = 0.5  # An anonymous label takes the name that has more than this share of its time.


class Labelled(NamedTuple):
    utterances: list[Utterance]
    turns: list[SpeakerTurn]  # On the main input's clock. There are none if the speakers have no times.


def turns_of(utterances: Sequence[Utterance]) -> list[SpeakerTurn]:
    return [
        SpeakerTurn(u.speaker, u.start, u.end)
        for u in utterances
        if u.speaker and u.start is not None and u.end is not None
    ]


def with_speakers(
    main: list[Utterance], transcripts: list[Utterance], source: list[Utterance], others: Sequence[list[Utterance]]
) -> Labelled:
    """Label the main input from the utterances or the turns in `source`.

    `transcripts` holds the decoder's own words for each utterance, and `others` the other recognisers' words.
    """
    where = f"meeting {quoted(main[0].meeting)}: the file of speakers"
    order = {id(u): place for place, u in enumerate(transcripts)}
    spoken = by_start(transcripts)
    has_words = any(u.text for u in source)
    if not any(u.speaker for u in source):
        log.warning("%s names no speakers", where)
        return Labelled(main, [])
    source = on_main_clock(spoken, by_start(source), where) if has_words else source
    turns = turns_of(source)
    speeches = _timed_speeches(spoken, others if not has_words else ())
    is_one_track = speeches is None or overlapped(speeches).mean() < SEPARATE_TRACKS_SHARE
    by_words = has_words and (is_one_track or not turns)
    if not source or not by_words and speeches is None:
        if source:
            log.warning("%s has only times, and the main input has none; add an --also that has times", where)
        return Labelled(main, [])
    if speeches is not None and not has_words:
        turns = checked_turns(speeches, turns, where)
    names = _real_names(turns, [turns_of(transcript) for transcript in (spoken, *others)])
    turns = [turn._replace(speaker=names.get(turn.speaker, turn.speaker)) for turn in turns]
    aligned_speeches, aligned_turns = on_word_clock(spoken, source) if by_words else (speeches or [], turns)
    if not aligned_turns:
        return Labelled(main, [])
    diarisation = Diarisation(turn._replace(speaker=names.get(turn.speaker, turn.speaker)) for turn in aligned_turns)
    records = [main[order[id(u)]] for u in spoken]
    aligned_speeches = [_as_given(speech, u) for speech, u in zip(aligned_speeches, records, strict=True)]
    parts = dict(zip(map(id, records), assigned(aligned_speeches, diarisation), strict=True))
    if unclaimed := sum(any(part.speaker is None for part in parts[id(u)]) for u in main if not u.speaker):
        log.info(
            "%s claims none of the speech of %s, so no speaker is given there", where, counted(unclaimed, "utterance")
        )
    return Labelled([part for u in main for part in _cut(u, parts[id(u)], not by_words)], turns)


def _timed_speeches(spoken: list[Utterance], others: Sequence[list[Utterance]]) -> list[Speech] | None:
    """Time the utterances by their own times, or else by the words of another recogniser or of those that have some."""
    timed = [u for u in spoken if u.start is not None]
    if len(timed) == len(spoken):
        return [speech_of(u, u.text or "", None) for u in spoken]
    donors = ([u for u in transcript if u.start is not None and u.text] for transcript in (*others, timed))
    return next((timed_by(spoken, donor) for donor in donors if donor), None)


def _as_given(speech: Speech, record: Utterance) -> Speech:
    return speech._replace(label=record.speaker, may_cut=record.hypotheses is None and record.lattice is None)


def _cut(utterance: Utterance, parts: list[Part], on_its_clock: bool) -> list[Utterance]:
    """Cut an utterance into its parts, unless that would put an anonymous label in the place of a real name."""
    if not is_anonymous_label(utterance.speaker) and any(is_anonymous_label(part.speaker) for part in parts):
        return [utterance]
    return cut(utterance, parts, on_its_clock)


def _real_names(turns: list[SpeakerTurn], sources: Sequence[list[SpeakerTurn]]) -> dict[str, str]:
    """Map anonymous labels to the real names that another input has for most of their time."""
    named = next(
        filter(None, ([t for t in source_turns if not is_anonymous_label(t.speaker)] for source_turns in sources)), None
    )
    spans = defaultdict(list)
    for label, start, end in turns:
        if is_anonymous_label(label):
            spans[label].append((start, end))
    if not named:
        return {}
    diarisation, by_label = Diarisation(named), {}
    for label, label_spans in spans.items():
        seconds = diarisation.overlaps(*np.array(label_spans).T).sum(axis=0)
        if seconds.max() > MIN_NAME_SHARE * np.diff(label_spans).sum():
            by_label[label] = diarisation.names[int(seconds.argmax())]
    return by_label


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
