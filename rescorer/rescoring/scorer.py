"""Define the public protocol for a user's own hypothesis scorer, and call such scorers."""

from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, Protocol

import numpy as np
from msgspec.structs import replace

from rescorer.core.errors import RescorerError, expect, log, quoted
from rescorer.core.records import Utterance
from rescorer.lm.weights import SCORER
from rescorer.meeting.turn import Turn
from rescorer.rescoring.stage import Stage, StageScorer

HISTORY = 50  # A scorer sees this many results.
EXCERPT_WORDS = 100  # It sees this many words on each side of a span.


class Scorer(Protocol):
    """Computes a feature of whole hypotheses, such as a neural language model's log probability.

    One scorer serves all meetings. To keep state for a meeting, also give it a method `for_meeting(name)`, which is
    called once per meeting and pass. What it returns does that meeting's scoring: it has `score`, and may have
    `conclude(result)`, which gets each result as it is decided.

    Example:
        >>> class Short:
        ...     name, weight = "short", 5.0
        ...
        ...     def score(self, utterance, history):
        ...         return [-len(hypothesis.text) for hypothesis in utterance.hypotheses]
        >>> rescorer.rescore([{"hypotheses": ["well yes", "yes"]}], scorers=[Short()])[0].text
        'yes'
    """

    @property
    def name(self) -> str:
        """Return the name under which `tune` stores its weight."""

    @property
    def weight(self) -> float:
        """Return the weight that is used until it is tuned, in log posterior per unit of score."""

    def score(self, utterance: Utterance, history: Sequence[Utterance]) -> Sequence[float]:
        """Return a finite score, higher is better, for each of `utterance.hypotheses`.

        Args:
            utterance: The input record, with the candidates as its `hypotheses`. They have `times` if the input has.
            history: The meeting's latest results, oldest first.
        """


def checked_scorers(scorers: Iterable[Scorer]) -> tuple[Scorer, ...]:
    expect(scorers, Iterable, "scorers", "a list")
    given = tuple(scorers)
    for scorer in given:
        if not isinstance(getattr(scorer, "name", None), str) or not hasattr(scorer, "weight"):
            raise RescorerError(f"a scorer needs a name, a weight and a method `score`; {quoted(scorer)} has not")
    return given


class UserScorers(StageScorer):
    """The users' scorers in one meeting, with their states. Each gets every set as an N-best list."""

    def __init__(self, scorers: Sequence[Scorer], survive_errors: bool) -> None:
        self._scorers, self._survive_errors = scorers, survive_errors
        self.features = tuple(SCORER + scorer.name for scorer in scorers)
        self._states: dict[str, Any] = {}  # what `for_meeting` gave, by the scorer's name
        self._history: deque[Utterance] = deque(maxlen=HISTORY)

    def scores(self, stage: Stage, shortlists: list[np.ndarray], totals: np.ndarray, weights: np.ndarray) -> np.ndarray:
        utterance, scores = stage.encoded.turn.utterance, np.zeros((len(totals), len(self._scorers)))
        for candidate_set in stage.sets:
            hypotheses = stage.hypotheses(candidate_set, EXCERPT_WORDS, EXCERPT_WORDS)
            listed = replace(utterance, hypotheses=hypotheses, text=None, times=None, act=None, lattice=None)
            for column, scorer in enumerate(self._scorers):
                with self._guard(scorer.name, utterance):
                    scores[candidate_set.rows, column] = self._checked(scorer, listed)
        return scores

    def conclude(self, turn: Turn, result: Utterance) -> None:
        self._history.append(result)
        for name, state in self._states.items():
            if hasattr(state, "conclude"):
                with self._guard(name, result):
                    state.conclude(result)

    def _checked(self, scorer: Scorer, listed: Utterance) -> np.ndarray:
        if scorer.name not in self._states and hasattr(scorer, "for_meeting"):
            self._states[scorer.name] = scorer.for_meeting(listed.meeting)
        scores = np.asarray(self._states.get(scorer.name, scorer).score(listed, list(self._history)), float)
        if scores.shape != (len(listed.hypotheses or ()),) or not np.isfinite(scores).all():
            raise RescorerError(
                f"scorer {scorer.name!r} must give one finite score for each hypothesis of {listed.id!r}"
            )
        return scores

    @contextmanager
    def _guard(self, name: str, utterance: Utterance) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            if not self._survive_errors:
                raise
            log.error("scorer %r failed on %r: %s", name, utterance.id, error)
