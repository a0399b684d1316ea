"""A decision as the record that the user gets."""

from typing import TYPE_CHECKING

import numpy as np
from msgspec.structs import replace

from rescorer.core.records import Hypothesis, Utterance
from rescorer.lm.search.hypotheses import EncodedHypotheses, usable_times
from rescorer.rescoring.candidates.protocol import CurrentHypothesis
from rescorer.rescoring.choosing import Choice
from rescorer.rescoring.nbest import Listed
from rescorer.rescoring.setup import Setup

if TYPE_CHECKING:
    from rescorer.lm.search.graph import Graph


def result_of(encoded: EncodedHypotheses, choice: Choice) -> Utterance:
    """The input record with the winner in place of its alternatives."""
    given, index = encoded.turn.utterance, encoded.kept[choice.winner]
    sure = encoded.by_word(index, choice.confidences)
    if given.hypotheses is None and given.lattice is None:  # a transcript is taken at its word
        own = given.confidences or []
        sure = own if len(own) == len(sure) and all(0 <= value <= 1 for value in own) else [1.0] * len(sure)
    return replace(
        given,
        text=encoded.hypotheses[index].text,
        times=usable_times(encoded.hypotheses[index], given),
        confidences=sure,
        pitch=None if index else given.pitch,  # it belongs to the first hypothesis's words
        hypotheses=None,
        lattice=None,
    )


def with_current(result: Utterance, current: CurrentHypothesis) -> Utterance:
    if current.words == (result.text or "").split():
        return replace(result, confidences=current.confidences)
    return replace(
        result, text=" ".join(current.words), times=current.times, confidences=current.confidences, pitch=None
    )


def with_alternatives(
    result: Utterance, listed: Listed, choice: Choice, graph: "Graph | None", setup: Setup
) -> Utterance:
    """The result with the list or the lattice that `setup.keep` asks for."""
    encoded = listed.encoded
    ranked = list(encoded.hypotheses) if setup.first_pass else _reranked(encoded, choice.totals, choice.winner)
    if result.text != ranked[0].text:  # a proposer changed the winner, which hands on its score
        others = [hypothesis for hypothesis in ranked if hypothesis.text != result.text]
        ranked = [Hypothesis(result.text or "", result.times, score=ranked[0].score), *others]
    if setup.keep == "nbest":
        return replace(result, hypotheses=ranked)
    from rescorer.lm.search.graph import prefix_tree
    from rescorer.lm.search.lattice import as_decoded

    return replace(result, lattice=listed.lattice or (prefix_tree(ranked) if graph is None else as_decoded(graph)))


def _reranked(encoded: EncodedHypotheses, totals: np.ndarray, winner: int) -> list[Hypothesis]:
    """The winner first. `score` becomes the log posterior."""
    logs = (totals - np.logaddexp.reduce(totals)).round(4).tolist()
    order = sorted(range(len(logs)), key=lambda k: (k != winner, -logs[k]))
    return [replace(encoded.hypotheses[encoded.kept[k]], score=logs[k]) for k in order]
