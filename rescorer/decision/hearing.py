"""Hear: an utterance arrives, and the decoder's own choice goes on the meeting's clock."""

from typing import TYPE_CHECKING, NamedTuple

from rescorer.decision.setup import Setup
from rescorer.meeting.turn import Turn
from rescorer.records import Hypothesis, Utterance
from rescorer.search.candidates import Candidates, hypotheses_of
from rescorer.text.quick_encoder import QuickEncoder

if TYPE_CHECKING:
    from rescorer.search.graph import Graph


class Heard(NamedTuple):
    candidates: Candidates  # the decoder's list, or its lattice's best few paths
    graph: "Graph | None"


def hear(turn: Turn, encoder: QuickEncoder, setup: Setup, timed: bool) -> Heard:
    graph, hypotheses = None, hypotheses_of(turn.utterance)
    if turn.utterance.lattice is not None:
        from rescorer.decision.lattice_search import first_pass

        graph, hypotheses = first_pass(turn.utterance.lattice, setup)
    candidates = Candidates(hypotheses, turn, encoder)
    candidates.adopt(0, timed)
    return Heard(candidates, graph)


def own_choice(utterance: Utterance, setup: Setup) -> Hypothesis:
    """Of another recogniser, to which the main decoder's language model does not apply."""
    if utterance.lattice is None:
        return hypotheses_of(utterance)[0]
    from rescorer.decision.lattice_search import first_pass

    _, hypotheses = first_pass(utterance.lattice, Setup(setup.model))
    return hypotheses[0]
