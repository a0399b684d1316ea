"""Rescore one recorded meeting. One sweep gathers what the whole recording shows, and then its events are replayed."""

import dataclasses
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice
from typing import TYPE_CHECKING, NamedTuple

from msgspec.structs import replace

from rescorer.core.errors import OnError, RescorerError, counted, fail, log, quoted
from rescorer.core.records import Utterance, is_transcript
from rescorer.io.recording import Recording
from rescorer.lm.search.hypotheses import usable_times
from rescorer.meeting.meeting import Meeting
from rescorer.meeting.turn import Context, Turn
from rescorer.rescoring.listening import AUDIO
from rescorer.rescoring.lists import own_choice
from rescorer.rescoring.pipeline import Decision, Pipeline, failure_of
from rescorer.rescoring.setup import Setup

if TYPE_CHECKING:
    from rescorer.adaptation.adapted_model import AdaptedModel
    from rescorer.combination.recording_alignment import RecordingAlignment
    from rescorer.rescoring.listening.listener import Listener
    from rescorer.rescoring.speakers.diarisation import SpeakerTurn

BATCH_TURNS = 64  # A larger batch no longer fits the processor's cache.


class Sweep(NamedTuple):
    """What is known of a recording before any of it is decided."""

    records: Iterable[Utterance]  # to replay; lists are too large to hold at once, so they may be read only once
    transcripts: Sequence[Utterance] = ()  # the same records, if they are transcripts
    alignment: "RecordingAlignment | None" = None  # with the other recognisers
    listener: "Listener | None" = None


def decisions(
    recording: Recording, setup: Setup, adaptation: "AdaptedModel | None" = None, on_error: OnError = fail
) -> Iterator[Decision]:
    yield from decided(swept(recording, setup, on_error), setup, adaptation, on_error)


def decided(sweep: Sweep, setup: Setup, adaptation: "AdaptedModel | None", on_error: OnError) -> Iterator[Decision]:
    first, earlier_turns = None, None
    if setup.passes == 2 and (setup.model.components or setup.costly_model) and not setup.first_pass:
        sweep = sweep._replace(records=list(sweep.records))
        first = Pipeline(dataclasses.replace(setup, keep="winner", costly_model=None), adaptation, None, sweep.listener)
        earlier_turns = [decision.turn for decision in _replayed(sweep, first, None, _ignore)]
    pipeline = Pipeline(setup, adaptation, first, sweep.listener)
    yield from _replayed(sweep, pipeline, earlier_turns, on_error)
    pipeline.finish()


def swept(recording: Recording, setup: Setup, on_error: OnError = fail) -> Sweep:
    """Hear the audio, screen the other recognisers, give the speakers, align them all, and add the missed turns."""
    others: dict[str, list[Utterance]] = {}
    listener = None
    if (recording.others or recording.audio) and not setup.first_pass:
        # The main input's errors are reported when it is rescored.
        _, main = _choices(recording.utterances(_ignore), setup, _ignore)
        others = _screened_others(recording, main, setup, on_error)
        if setup.listening and (listener := setup.listening.listener_for(recording, main)):
            others[AUDIO] = listener.utterances(recording.name, main)
    records, speaker_turns = _with_speakers(recording, list(others.values()), setup, on_error)
    rest = iter(records)
    opening = list(islice(rest, 1))
    if not others and not any(map(is_transcript, opening)):
        return Sweep(chain(opening, rest))
    records, alignment = [*opening, *rest], None
    if others and opening:
        from rescorer.combination.recording_alignment import RecordingAlignment

        main = _choices([record for record in records if record.event is None], setup, _ignore)[1]
        alignment = RecordingAlignment(recording.source, main, others, speaker_turns, AUDIO if listener else None)
        records = _with_missed_turns(records, alignment, speaker_turns)
        if listener and speaker_turns is not None:  # The speakers have cut the utterances, and added some.
            listener.place(_choices([record for record in records if record.event is None], setup, _ignore)[1])
    return Sweep(records, records if any(map(is_transcript, opening)) else (), alignment, listener)


def _screened_others(
    recording: Recording, main: list[Utterance], setup: Setup, on_error: OnError
) -> dict[str, list[Utterance]]:
    from rescorer.combination.screening import screened

    others = {
        name: _choices(other.utterances(on_error), setup, on_error)[1] for name, other in recording.others.items()
    }
    return screened(recording.name, main, others)


def _with_speakers(
    recording: Recording, others: list[list[Utterance]], setup: Setup, on_error: OnError
) -> tuple[Iterable[Utterance], "list[SpeakerTurn] | None"]:
    """Return the records, and the speakers' turns if the user has said who spoke when."""
    events = list(recording.speaker_events(on_error))
    if recording.speakers is None and not events:
        is_unseen = setup.keep == "winner" and not setup.scorers and not setup.shows_hypotheses
        return recording.replay(on_error, lazy_times=is_unseen and not others), None
    from rescorer.rescoring.speakers.live import turns_in_log
    from rescorer.rescoring.speakers.recording import with_speakers

    records, transcripts = _choices(recording.utterances(on_error), setup, on_error)
    if recording.speakers:
        _, source = _choices(recording.speakers.utterances(on_error), setup, on_error)
    else:
        source = turns_in_log(events, max((record.end or 0.0 for record in records), default=0.0))
    if not records:
        return [], []
    labelled = with_speakers(records, transcripts, source, others)
    return Recording(recording.name, records=list(labelled.utterances)).utterances(), labelled.turns


def _with_missed_turns(
    records: list[Utterance], alignment: "RecordingAlignment", speaker_turns: "list[SpeakerTurn] | None"
) -> list[Utterance]:
    if speaker_turns is not None:
        from rescorer.rescoring.speakers.recording import with_missed_turns

        return list(with_missed_turns(records, alignment.missed_turns, speaker_turns, records[0]))
    if alignment.missed_turns:
        message = "meeting %s: the other recognisers have %s that the main input lacks; --speakers adds them"
        log.info(message, quoted(records[0].meeting), counted(len(alignment.missed_turns), "turn"))
    return records


def _choices(utterances: list[Utterance], setup: Setup, on_error: OnError) -> tuple[list[Utterance], list[Utterance]]:
    """Return the utterances that can be read, and beside them the recogniser's own choice for each, as a transcript."""
    readable, choices = [], []
    for utterance in utterances:
        try:
            best = own_choice(utterance, setup)
        except RescorerError as error:
            on_error(failure_of(utterance, error))
            continue
        readable.append(utterance)
        times = usable_times(best, utterance)
        choices.append(replace(utterance, text=best.text, times=times, hypotheses=None, lattice=None))
    return readable, choices


def _ignore(error: RescorerError) -> None:
    """Ignore an error that is reported when its utterance is met again."""


class _Postponing:
    """Handles turns that need no context by handing them back, so that they can be decided in batches."""

    uses_context = False

    def __init__(self, pipeline: Pipeline) -> None:
        self.lexicon, self.on_arrival = pipeline.lexicon, pipeline.on_arrival

    def decide(self, context: Context) -> Context:
        return context


def _replayed(
    sweep: Sweep, pipeline: Pipeline, earlier_turns: list[Turn] | None, on_error: OnError
) -> Iterator[Decision]:
    def on_bad_record(record: Utterance, error: RescorerError) -> None:
        on_error(failure_of(record, error))

    pipeline.survey(sweep.transcripts, sweep.alignment)
    if pipeline.lists.takes_batches:
        contexts = Meeting(_Postponing(pipeline), pipeline.setup.latency).replay(sweep.records, on_bad_record)
        batches = iter(lambda: list(islice(contexts, BATCH_TURNS)), [])
        in_order: Iterator[Decision] = chain.from_iterable(map(pipeline.decide_in_batches, batches))
    else:
        in_order = Meeting(pipeline, pipeline.setup.latency, earlier_turns).replay(sweep.records, on_bad_record)
    for decision in in_order:
        if decision.failure:
            on_error(decision.failure)
        else:
            yield decision
