"""Rescoring one recorded meeting, live or in two passes."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from rescorer.decision.judge import Chooser, Decision, Setup
from rescorer.decision.weights import SCORER, SUBTRACTED
from rescorer.errors import OnError, RescorerError, fail, log, quoted
from rescorer.files.folders import PathLike
from rescorer.model.model import Model, as_model
from rescorer.records import Utterance
from rescorer.stream.meeting import Meeting
from rescorer.validation import check_latency

if TYPE_CHECKING:
    from rescorer.memory.adaptation import Adaptation


def make_setup(model: Model | PathLike | None, first_pass_lm: PathLike | None = None, **choices: Any) -> Setup:
    """A checked `Setup` from a caller's arguments."""
    setup = Setup(as_model(model), **choices)
    check_latency(setup.latency)
    if setup.passes not in (1, 2):
        raise RescorerError(f"the number of passes must be 1 or 2, not {setup.passes}")
    if setup.keep not in ("winner", "nbest", "lattice"):
        raise RescorerError(f"keep must be winner, nbest or lattice, not {setup.keep!r}")
    if not (setup.beam > 0 and 0 < setup.max_states < 1 << 62):
        raise RescorerError("the beam and the limit on states must be positive")
    names = [SCORER + scorer.name for scorer in setup.scorers]
    if len(set(names)) < len(names):
        raise RescorerError("two scorers have the same name")
    tuned = setup.model.weights.dense if setup.model.weights and not setup.first_pass else {}
    for name in tuned.keys() - {*names, SUBTRACTED * (first_pass_lm is not None)}:
        if tuned[name] and (name.startswith(SCORER) or name == SUBTRACTED):
            log.warning("the model was tuned with %s, which this run lacks", name)
    if first_pass_lm is None:
        return setup
    from rescorer.search.decoder_model import StoredModel

    return replace(setup, first_pass_lm=StoredModel(Model.load(first_pass_lm)))


def decisions(
    utterances: Iterable[Utterance], setup: Setup, adaptation: "Adaptation | None" = None, on_error: OnError = fail
) -> Iterator[Decision]:
    chooser, hindsight = Chooser(setup, adaptation), None
    if setup.passes == 2 and chooser.listens and not setup.first_pass:
        first, utterances = Chooser(replace(setup, keep="winner"), adaptation), list(utterances)
        hindsight = [item.candidates.turn for item in _replayed(utterances, Meeting(first, setup.latency), _ignore)]
        chooser.lexicon, chooser.encoder, chooser.profile = first.lexicon, first.encoder, first.profile
    yield from _replayed(utterances, Meeting(chooser, setup.latency, hindsight), on_error)
    chooser.finish()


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
