"""A decision as the record that the user gets."""

from typing import TYPE_CHECKING

import numpy as np
from msgspec.structs import replace

from rescorer.decision.choosing import Choice
from rescorer.decision.listing import Listed
from rescorer.decision.setup import Setup
from rescorer.proposers.protocol import Draft
from rescorer.records import Hypothesis, Utterance
from rescorer.search.candidates import Candidates, usable_times

if TYPE_CHECKING:
    from rescorer.search.graph import Graph


def result_of(candidates: Candidates, choice: Choice) -> Utterance:
    """The input record with the winner in place of its alternatives."""
    given, index = candidates.turn.utterance, candidates.kept[choice.winner]
    sure = candidates.by_word(index, choice.confidences)
    if given.hypotheses is None and given.lattice is None:  # a transcript is taken at its word
        own = given.confidences or []
        sure = own if len(own) == len(sure) and all(0 <= value <= 1 for value in own) else [1.0] * len(sure)
    return replace(
        given,
        text=candidates.hypotheses[index].text,
        times=usable_times(candidates.hypotheses[index], given),
        confidences=sure,
        pitch=None if index else given.pitch,  # it belongs to the first hypothesis's words
        hypotheses=None,
        lattice=None,
    )


def with_draft(result: Utterance, draft: Draft) -> Utterance:
    if draft.words == (result.text or "").split():
        return replace(result, confidences=draft.confidences)
    return replace(result, text=" ".join(draft.words), times=draft.times, confidences=draft.confidences, pitch=None)


def with_alternatives(
    result: Utterance, listed: Listed, choice: Choice, graph: "Graph | None", setup: Setup
) -> Utterance:
    """The result with the list or the lattice that `setup.keep` asks for."""
    candidates = listed.candidates
    ranked = list(candidates.hypotheses) if setup.first_pass else _reranked(candidates, choice.totals, choice.winner)
    if result.text != ranked[0].text:  # a proposer changed the winner, which hands on its score
        others = [hypothesis for hypothesis in ranked if hypothesis.text != result.text]
        ranked = [Hypothesis(result.text or "", result.times, score=ranked[0].score), *others]
    if setup.keep == "nbest":
        return replace(result, hypotheses=ranked)
    from rescorer.search.graph import prefix_tree
    from rescorer.search.lattice import as_decoded

    return replace(result, lattice=listed.lattice or (prefix_tree(ranked) if graph is None else as_decoded(graph)))


def _reranked(candidates: Candidates, totals: np.ndarray, winner: int) -> list[Hypothesis]:
    """The winner first. `score` becomes the log posterior."""
    logs = (totals - np.logaddexp.reduce(totals)).round(4).tolist()
    order = sorted(range(len(logs)), key=lambda k: (k != winner, -logs[k]))
    return [replace(candidates.hypotheses[candidates.kept[k]], score=logs[k]) for k in order]
