"""Rescore one recorded meeting, live or in two passes."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain, islice
from typing import TYPE_CHECKING

from rescorer.combination.screening import SecondaryOutputs
from rescorer.core.errors import OnError, RescorerError, counted, fail, log, quoted
from rescorer.core.records import Utterance
from rescorer.core.text.tokenise import tokens
from rescorer.meeting.meeting import Meeting
from rescorer.rescoring.pipeline import Decision, Pipeline, failure_of
from rescorer.rescoring.setup import Setup

if TYPE_CHECKING:
    from rescorer.adaptation.adapted_model import AdaptedModel
    from rescorer.rescoring.speakers.diarisation import SpeakerTurn


def decisions(
    utterances: Iterable[Utterance],
    setup: Setup,
    adaptation: "AdaptedModel | None" = None,
    on_error: OnError = fail,
    secondary: SecondaryOutputs | None = None,
    speaker_turns: "list[SpeakerTurn] | None" = None,
) -> Iterator[Decision]:
    """Decide a recording's utterances. `speaker_turns` is not None if the user has said who spoke when."""
    first, first_pass_turns = None, None
    if setup.passes == 2 and (setup.model.components or setup.pretrained) and not setup.first_pass:
        first, utterances = Pipeline(replace(setup, keep="winner", pretrained=None), adaptation), list(utterances)
        records = _prepared(first, utterances, secondary, speaker_turns, _ignore)
        first_pass_turns = [item.turn for item in _replayed(records, Meeting(first, setup.latency), _ignore)]
    pipeline = Pipeline(setup, adaptation, first)
    records = _prepared(pipeline, utterances, secondary, speaker_turns, on_error)
    yield from _replayed(records, Meeting(pipeline, setup.latency, first_pass_turns), on_error)
    pipeline.finish()


def _prepared(
    pipeline: Pipeline,
    utterances: Iterable[Utterance],
    secondary: SecondaryOutputs | None,
    speaker_turns: "list[SpeakerTurn] | None",
    on_error: OnError,
) -> Iterable[Utterance]:
    """Show the pipeline the whole recording, and return the records to replay. Lists are too large to hold at once."""
    rest = iter(utterances)
    opening = list(islice(rest, 1))
    records: Iterable[Utterance] = chain(opening, rest)
    if opening and opening[0].hypotheses is None and opening[0].lattice is None:
        records = transcripts = list(records)
        for generator in pipeline.generators:
            generator.foresee(transcripts)
    if secondary is None or not opening:
        return records
    _add_secondary(pipeline, secondary, on_error)
    missed = pipeline.preview(secondary.main_transcripts)
    if speaker_turns is not None:
        from rescorer.rescoring.speakers.missed import with_missed_turns

        pipeline.finisher.borrower.takes_speakers = False
        return with_missed_turns(records, missed, speaker_turns, opening[0])
    if missed:
        message = "meeting %s: the other recognisers agree on %s that the main input lacks; --speakers adds them"
        log.info(message, quoted(opening[0].meeting), counted(len(missed), "turn"))
    return records


def _add_secondary(pipeline: Pipeline, secondary: SecondaryOutputs, on_error: OnError) -> None:
    """Add all the other recognisers' words at once, since a recording does not say when they arrived."""
    pipeline.others.main = secondary.main
    pipeline.others.language.add(token for u in secondary.main_transcripts for token in tokens(u.text or ""))
    for source, utterances in secondary.by_source.items():
        for utterance in utterances:
            try:
                pipeline.add_secondary(source, utterance)
            except RescorerError as error:
                on_error(RescorerError(f"{quoted(source)}, utterance {quoted(utterance.id)}: {error}"))


def _ignore(error: RescorerError) -> None:
    """Ignore an error, because the second pass meets the same utterance and reports it."""


def _replayed(utterances: Iterable[Utterance], meeting: Meeting[Decision], on_error: OnError) -> Iterator[Decision]:
    for utterance in utterances:
        try:
            due = meeting.push(utterance)
        except RescorerError as error:
            on_error(failure_of(utterance, error))
            continue
        yield from _without_failures(due, on_error)
    yield from _without_failures(meeting.flush(), on_error)


def _without_failures(decisions: list[Decision], on_error: OnError) -> Iterator[Decision]:
    for decision in decisions:
        if failure := decision.failure:
            on_error(failure)
        else:
            yield decision
