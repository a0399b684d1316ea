"""Rescore one recorded meeting, live or in two passes."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

from rescorer.combination.screening import SecondaryOutputs
from rescorer.core.errors import OnError, RescorerError, fail, quoted
from rescorer.core.records import Utterance
from rescorer.core.text.tokenise import tokens
from rescorer.meeting.meeting import Meeting
from rescorer.rescoring.pipeline import Decision, Pipeline
from rescorer.rescoring.setup import Setup

if TYPE_CHECKING:
    from rescorer.adaptation.adapted_model import AdaptedModel


def decisions(
    utterances: Iterable[Utterance],
    setup: Setup,
    adaptation: "AdaptedModel | None" = None,
    on_error: OnError = fail,
    secondary: SecondaryOutputs | None = None,
) -> Iterator[Decision]:
    first, first_pass_turns = None, None
    if setup.passes == 2 and (setup.model.components or setup.pretrained) and not setup.first_pass:
        first, utterances = Pipeline(replace(setup, keep="winner", pretrained=None), adaptation), list(utterances)
        _add_secondary(first, secondary, _ignore)
        first_pass_turns = [item.turn for item in _replayed(utterances, Meeting(first, setup.latency), _ignore)]
    pipeline = Pipeline(setup, adaptation, first)
    _add_secondary(pipeline, secondary, on_error)
    yield from _replayed(utterances, Meeting(pipeline, setup.latency, first_pass_turns), on_error)
    pipeline.finish()


def _add_secondary(pipeline: Pipeline, secondary: SecondaryOutputs | None, on_error: OnError) -> None:
    """Add all the other recognisers' words at once, since a recording does not say when they arrived."""
    if secondary is None:
        return
    pipeline.others.main = secondary.main
    pipeline.others.language.add(token for u in secondary.main_transcripts for token in tokens(u.text or ""))
    for source, utterances in secondary.by_source.items():
        for utterance in utterances:
            try:
                pipeline.add_secondary(source, utterance)
            except RescorerError as error:
                on_error(RescorerError(f"{quoted(source)}, utterance {quoted(utterance.id)}: {error}"))
    pipeline.preview(secondary.main_transcripts)


def _ignore(error: RescorerError) -> None:
    """Ignore an error, because the second pass meets the same utterance and reports it."""


def _replayed(utterances: Iterable[Utterance], meeting: Meeting[Decision], on_error: OnError) -> Iterator[Decision]:
    for utterance in utterances:
        try:
            due = meeting.push(utterance)
        except RescorerError as error:
            on_error(RescorerError(f"meeting {quoted(utterance.meeting)}, utterance {quoted(utterance.id)}: {error}"))
            continue
        yield from due
    yield from meeting.flush()
