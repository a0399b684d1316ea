"""Rescoring one recorded meeting, live or in two passes."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from rescorer.decision.judge import Chooser, Decision, Setup
from rescorer.errors import RescorerError, quoted
from rescorer.files.inputs import OnError, fail
from rescorer.records import Utterance
from rescorer.stream.meeting import Meeting

if TYPE_CHECKING:
    from rescorer.memory.adaptation import Adaptation


def decisions(
    utterances: Sequence[Utterance], setup: Setup, adaptation: "Adaptation | None" = None, on_error: OnError = fail
) -> Iterator[Decision]:
    chooser, hindsight = Chooser(setup, adaptation), None
    if setup.passes == 2 and chooser.listens and not setup.first_pass:
        first = Chooser(replace(setup, keep="winner"), adaptation)
        hindsight = [item.candidates.turn for item in _replayed(utterances, Meeting(first, setup.latency), _ignore)]
        chooser.lexicon, chooser.profile = first.lexicon, first.profile
    yield from _replayed(utterances, Meeting(chooser, setup.latency, hindsight), on_error)
    chooser.finish()


def _ignore(error: RescorerError) -> None:
    """The second pass meets the same utterance, and reports it."""


def _replayed(utterances: Sequence[Utterance], meeting: Meeting[Decision], on_error: OnError) -> Iterator[Decision]:
    for utterance in utterances:
        try:
            due = meeting.push(utterance)
        except RescorerError as error:
            on_error(RescorerError(f"meeting {quoted(utterance.meeting)}, utterance {quoted(utterance.id)}: {error}"))
            continue
        yield from due
    yield from meeting.flush()
