"""A decision as the record that the user gets."""

import numpy as np
from msgspec.structs import replace

from rescorer.records import Hypothesis, Utterance
from rescorer.search.candidates import Candidates


def result_of(candidates: Candidates, index: int, confidences: np.ndarray) -> Utterance:
    """The input record with hypothesis `index` in place of its alternatives. `confidences` has an entry a token."""
    given = candidates.turn.utterance
    sure = candidates.by_word(index, confidences)
    if given.hypotheses is None and given.lattice is None:  # a transcript is taken at its word
        own = given.confidences or []
        sure = own if len(own) == len(sure) and all(0 <= value <= 1 for value in own) else [1.0] * len(sure)
    return replace(
        given,
        text=candidates.hypotheses[index].text,
        times=candidates.word_times(index),
        confidences=sure,
        act=candidates.turn.notes.get("act", given.act),
        pitch=None if index else given.pitch,  # it belongs to the first hypothesis's words
        hypotheses=None,
        lattice=None,
    )


def reranked(candidates: Candidates, totals: np.ndarray, winner: int) -> list[Hypothesis]:
    """The winner first. `score` becomes the log posterior."""
    logs = (totals - np.logaddexp.reduce(totals)).round(4).tolist()
    order = sorted(range(len(logs)), key=lambda k: (k != winner, -logs[k]))
    return [replace(candidates.hypotheses[candidates.kept[k]], score=logs[k]) for k in order]
