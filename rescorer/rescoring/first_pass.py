"""Find the decoder's own choice, which goes on the meeting's clock as soon as an utterance arrives."""

from typing import NamedTuple

from rescorer.core.records import Hypothesis, Utterance
from rescorer.core.text.quick_encoder import QuickEncoder
from rescorer.lm.search.graph import Graph
from rescorer.lm.search.hypotheses import EncodedHypotheses, hypotheses_of
from rescorer.meeting.turn import Turn
from rescorer.rescoring.lattice_search import best_paths
from rescorer.rescoring.setup import Setup


class FirstPass(NamedTuple):
    encoded: EncodedHypotheses  # This is the decoder's list, or the best few paths of its lattice.
    graph: Graph | None


def read_first_pass(turn: Turn, encoder: QuickEncoder, setup: Setup, timed: bool) -> FirstPass:
    """Encode the utterance's hypotheses, and make the first of them the turn's words."""
    graph, hypotheses = None, hypotheses_of(turn.utterance)
    if turn.utterance.lattice is not None:
        graph, hypotheses = best_paths(turn.utterance.lattice, setup)
    encoded = EncodedHypotheses(hypotheses, turn, encoder)
    encoded.adopt(0, timed)
    return FirstPass(encoded, graph)


def own_choice(utterance: Utterance, setup: Setup) -> Hypothesis:
    """Give another recogniser's best hypothesis. The main decoder's language model does not apply to it."""
    if utterance.lattice is None:
        return hypotheses_of(utterance)[0]
    _, hypotheses = best_paths(utterance.lattice, Setup(setup.model))
    return hypotheses[0]
