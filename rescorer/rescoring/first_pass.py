"""Hear: an utterance arrives, and the decoder's own choice goes on the meeting's clock."""

from typing import TYPE_CHECKING, NamedTuple

from rescorer.core.records import Hypothesis, Utterance
from rescorer.core.text.quick_encoder import QuickEncoder
from rescorer.lm.search.hypotheses import EncodedHypotheses, hypotheses_of
from rescorer.meeting.turn import Turn
from rescorer.rescoring.setup import Setup

if TYPE_CHECKING:
    from rescorer.lm.search.graph import Graph


class Heard(NamedTuple):
    encoded: EncodedHypotheses  # the decoder's list, or its lattice's best few paths
    graph: "Graph | None"


def on_arrival(turn: Turn, encoder: QuickEncoder, setup: Setup, timed: bool) -> Heard:
    graph, hypotheses = None, hypotheses_of(turn.utterance)
    if turn.utterance.lattice is not None:
        from rescorer.rescoring.lattice_search import first_pass

        graph, hypotheses = first_pass(turn.utterance.lattice, setup)
    encoded = EncodedHypotheses(hypotheses, turn, encoder)
    encoded.adopt(0, timed)
    return Heard(encoded, graph)


def own_choice(utterance: Utterance, setup: Setup) -> Hypothesis:
    """Of another recogniser, to which the main decoder's language model does not apply."""
    if utterance.lattice is None:
        return hypotheses_of(utterance)[0]
    from rescorer.rescoring.lattice_search import first_pass

    _, hypotheses = first_pass(utterance.lattice, Setup(setup.model))
    return hypotheses[0]
