"""Define the one form in which candidates are scored, chosen, stored and tuned on, and the scorers that read it."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

import numpy as np

from rescorer.core.records import Hypothesis, Lattice, TimeSpan, Utterance
from rescorer.lm.search.batch import Batch, Paths
from rescorer.lm.search.hypotheses import EncodedHypotheses
from rescorer.lm.weights import Update, WeightAdjustment, Weights
from rescorer.lm.word_model import Prediction
from rescorer.meeting.turn import Turn
from rescorer.rescoring.candidates import GeneratorSettings
from rescorer.rescoring.candidates.protocol import Candidate, CurrentHypothesis, Span
from rescorer.rescoring.splicing import excerpt, times_of_span

_NO_VALUES = np.zeros(0)


@dataclass(slots=True, eq=False)
class CandidateSet:
    """The candidates that compete for the same words of an utterance. The first of them changes nothing."""

    rows: range  # in the arrays of its stage
    span: Span | None = None  # An N-best list has no span, because it covers the whole utterance.
    winner: int = 0  # within the set
    posteriors: np.ndarray | None = None  # of the winner's tokens
    confidences: list[float] = field(default_factory=list)  # of the winner's words

    @property
    def winning_row(self) -> int:
        return self.rows[self.winner]


class StageWeights(NamedTuple):
    """The weights in force for one stage."""

    base: Weights  # the tuned weights or the defaults
    corrected: Weights  # with the update
    update: Update | None  # what the memory has learned from corrections
    setup_key: str  # The memory files what it learns under this key.


class Traced(NamedTuple):
    """What the components need to update their states with whichever candidate wins."""

    batch: Batch
    traces: Sequence[Any]
    leaves: Mapping[int, int]  # the </s> in the batch of each row that they have read


@dataclass(slots=True, eq=False)
class Stage:
    """The candidate sets that are scored together: an N-best list, or the spans of one candidate generator.

    The arrays have a row for each candidate, set after set.
    """

    name: str
    sets: list[CandidateSet]
    encoded: EncodedHypotheses  # `encoded.kept` gives the hypothesis of each row.
    batch: Batch
    paths: Paths  # the tokens of the batch that each candidate is scored on
    names: tuple[str, ...]  # of the columns of `features`
    features: np.ndarray
    weights: StageWeights
    totals: np.ndarray = field(default_factory=lambda: _NO_VALUES)  # log posteriors, up to a constant
    prediction: Prediction | None = None  # It stays None if the word model had no weight.
    traced: Traced | None = None  # It stays None if no component has read a list.
    shortlisted: np.ndarray | None = None  # the rows that a costly model has read, if one took part
    # Only spans have these.
    generator: GeneratorSettings | None = None
    current: CurrentHypothesis | None = None  # The spans refer to the words of this hypothesis.
    decided_words: list[str] = field(default_factory=list)  # its words once the winners are in
    # Only a list has these.
    statistics: Sequence[float] = ()  # of the decoder's scores, before any pruning
    lattice: Lattice | None = None  # the rescored one, if it is to be written

    @property
    def candidates(self) -> list[Candidate]:
        """List the generated candidates, row by row. An N-best list has none."""
        return [
            candidate
            for candidate_set in self.sets
            if candidate_set.span
            for candidate in candidate_set.span.candidates
        ]

    @property
    def winners(self) -> list[Candidate]:
        return [chosen.span.candidates[chosen.winner] for chosen in self.sets if chosen.span]

    @property
    def sources(self) -> Sequence[str]:
        """Return the recognisers' names, if the stage's weights depend on them."""
        return self.current.sources if self.current and self.generator and self.generator.by_recogniser else ()

    def add_features(self, names: Sequence[str], columns: Sequence[np.ndarray]) -> None:
        self.names = (*self.names, *names)
        self.features = np.column_stack([self.features, *columns])

    def times_of(self, candidate_set: CandidateSet) -> TimeSpan:
        """Return when a set's words were said. Without word times, that is the time of the whole turn."""
        if candidate_set.span and self.current and self.current.times:
            return times_of_span(self.current, candidate_set.span.first, candidate_set.span.last)
        return self.encoded.turn.start, self.encoded.turn.end

    def hypotheses(self, candidate_set: CandidateSet, before: int, after: int) -> list[Hypothesis]:
        """Present a set as an N-best list. Each candidate of a span comes with at most so many words around it."""
        span, current = candidate_set.span, self.current
        if span is None or current is None:
            return self.encoded.kept_hypotheses()
        excerpts = (excerpt(current, span, candidate, before, after) for candidate in span.candidates)
        return [Hypothesis(" ".join(text.words), text.times) for text in excerpts]

    def beliefs(self, candidate_set: CandidateSet) -> np.ndarray:
        """Return the chance that each candidate is the best, without the caution that only keeps words in place."""
        rows = slice(candidate_set.rows.start, candidate_set.rows.stop)
        totals = self.totals[rows]
        if generator := self.generator:
            for name in generator.cautions:
                totals = totals - generator.defaults.dense[name] * self.features[rows, self.names.index(name)]
        odds = np.exp(totals - totals.max())
        return odds / odds.sum()


class StageScorer(ABC):
    """Scores the stages of one meeting from outside, each as a whole and after the word model."""

    features: tuple[str, ...]
    model: "CostlyModel | None" = None

    def shortlist(self, totals: np.ndarray) -> np.ndarray:
        """Choose which of a set's candidates to score, given their totals so far. That may be none."""
        return np.arange(len(totals))

    @abstractmethod
    def scores(
        self, stage: Stage, shortlists: list[np.ndarray], totals: np.ndarray, weights: np.ndarray
    ) -> np.ndarray | None:
        """Return the features of the shortlisted rows, set after set, or None to abstain.

        The rows' `totals` and the `weights` of the features show which candidates can still win.
        """

    def conclude(self, turn: Turn, result: Utterance) -> None:  # noqa: B027
        """Take note of a result."""

    def finish(self) -> None:  # noqa: B027
        """End the meeting."""


class CostlyModel(Protocol):
    """A model that serves all meetings. It scores only a shortlist, and the other features weigh less beside it."""

    name: str
    identity: str  # a digest, by which tuned weights know it again
    features: tuple[str, ...]

    def default_weights(self, name: str) -> WeightAdjustment:
        """Say how the named default weights, or a generator's, change beside this model."""

    def for_meeting(self, second_pass: bool, for_tuning: bool) -> StageScorer: ...
