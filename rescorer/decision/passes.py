"""Rescoring one recorded meeting, live or in two passes."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

from rescorer.decision.pipeline import Decision, Pipeline
from rescorer.decision.setup import Setup
from rescorer.errors import OnError, RescorerError, fail, quoted
from rescorer.meeting.meeting import Meeting
from rescorer.model.word_model import Adapting
from rescorer.recognisers.screening import Overheard
from rescorer.records import Utterance


def decisions(
    utterances: Iterable[Utterance],
    setup: Setup,
    adaptation: Adapting | None = None,
    on_error: OnError = fail,
    overheard: Overheard | None = None,
) -> Iterator[Decision]:
    first, hindsight = None, None
    if setup.passes == 2 and (setup.model.components or setup.pretrained) and not setup.first_pass:
        first, utterances = Pipeline(replace(setup, keep="winner", pretrained=None), adaptation), list(utterances)
        _overhear(first, overheard, _ignore)
        hindsight = [item.turn for item in _replayed(utterances, Meeting(first, setup.latency), _ignore)]
    pipeline = Pipeline(setup, adaptation, first)
    _overhear(pipeline, overheard, on_error)
    yield from _replayed(utterances, Meeting(pipeline, setup.latency, hindsight), on_error)
    pipeline.finish()


def _overhear(pipeline: Pipeline, overheard: Overheard | None, on_error: OnError) -> None:
    """A recording does not say when another recogniser's words arrived, so they are there when their speech is."""
    if overheard is None:
        return
    pipeline.others.main = overheard.main
    for source, utterances in overheard.by_source.items():
        for utterance in utterances:
            try:
                pipeline.overhear(source, utterance)
            except RescorerError as error:
                on_error(RescorerError(f"{quoted(source)}, utterance {quoted(utterance.id)}: {error}"))


def _ignore(error: RescorerError) -> None:
    """The second pass meets the same utterance, and reports it."""


def _replayed(utterances: Iterable[Utterance], meeting: Meeting[Decision], on_error: OnError) -> Iterator[Decision]:
    for utterance in utterances:
        try:
            due = meeting.push(utterance)
        except RescorerError as error:
            on_error(RescorerError(f"meeting {quoted(utterance.meeting)}, utterance {quoted(utterance.id)}: {error}"))
            continue
        yield from due
    yield from meeting.flush()
