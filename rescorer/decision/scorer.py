"""The public protocol for a user's own hypothesis scorer."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from rescorer.errors import log
from rescorer.records import Utterance


class Scorer(Protocol):
    """A feature of whole hypotheses, such as a neural language model's log probability."""

    @property
    def name(self) -> str:
        """The name under which `tune` stores its weight."""

    @property
    def weight(self) -> float:
        """Used until it is tuned: log posterior for each unit of score."""

    def score(self, utterance: Utterance, history: Sequence[Utterance]) -> Sequence[float]:
        """A finite score, higher is better, for each of `utterance.hypotheses`.

        `history` is the meeting's latest results, oldest first.
        """


def checked_scores(scorer: Scorer, utterance: Utterance, history: Sequence[Utterance]) -> np.ndarray:
    scores = np.asarray(scorer.score(utterance, history), float)
    if scores.shape != (len(utterance.hypotheses or ()),) or not np.isfinite(scores).all():
        raise ValueError(f"scorer {scorer.name!r} must give one finite score for each hypothesis of {utterance.id!r}")
    return scores


class Forgiven:
    """In a live meeting, a scorer's failure is logged and costs its say, not the utterance."""

    def __init__(self, scorer: Scorer) -> None:
        self._scorer, self.name, self.weight = scorer, scorer.name, scorer.weight

    def score(self, utterance: Utterance, history: Sequence[Utterance]) -> Sequence[float]:
        try:
            return checked_scores(self._scorer, utterance, history).tolist()
        except Exception as error:
            log.error("scorer %r failed on %r: %s", self.name, utterance.id, error)
            return [0.0] * len(utterance.hypotheses or ())
