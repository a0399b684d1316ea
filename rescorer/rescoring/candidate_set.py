"""Define the one form in which candidates are scored, chosen, stored and tuned on, wherever they come from."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from rescorer.lm.search.batch import Batch, Paths
from rescorer.lm.search.hypotheses import EncodedHypotheses
from rescorer.lm.weights import Update, Weights
from rescorer.lm.word_model import Prediction
from rescorer.rescoring.candidates.protocol import Candidate, CandidateGenerator, CurrentHypothesis, Span


@dataclass(slots=True, eq=False)
class CandidateSet:
    """Holds the candidates that compete for the same words of an utterance. The first of them changes nothing."""

    rows: range  # These are its rows in the arrays of its stage.
    span: Span | None = None  # An N-best list has no span, because it covers the whole utterance.
    winner: int = 0  # This is the winner's place within the set.
    posteriors: np.ndarray | None = None  # The winner has a posterior for each of its tokens.
    confidences: list[float] = field(default_factory=list)  # The winner has a confidence for each of its words.

    @property
    def winning_row(self) -> int:
        return self.rows[self.winner]


class StageWeights(NamedTuple):
    """Holds the weights in force for one stage."""

    base: Weights  # These are the tuned weights or the defaults.
    corrected: Weights  # These add what the memory has learned from corrections.
    update: Update | None  # This is what it has learned.
    setup_key: str  # The memory files what it learns under this key.


class Traced(NamedTuple):
    """Holds what the components need to update their states with whichever candidate wins."""

    batch: Batch
    traces: Sequence[Any]
    leaves: Mapping[int, int]  # This maps each row that they have read to its </s> in the batch.


@dataclass(slots=True, eq=False)
class Stage:
    """Holds the candidate sets that are scored together: an N-best list, or the spans of one candidate generator.

    The arrays have a row for each candidate, set after set.
    """

    name: str
    sets: list[CandidateSet]
    encoded: EncodedHypotheses  # `encoded.kept` gives the hypothesis of each row.
    batch: Batch
    paths: Paths  # These are the tokens of the batch that each candidate is scored on.
    names: tuple[str, ...]  # These name the columns of `features`.
    features: np.ndarray
    weights: StageWeights
    generator: CandidateGenerator | None = None
    current: CurrentHypothesis | None = None  # The spans refer to the words of this hypothesis.
    decided_words: list[str] = field(default_factory=list)  # These are its words once the winners are in.
    # Scoring fills in the rest.
    prediction: Prediction | None = None  # It stays None if the word model had no weight.
    traced: Traced | None = None  # It stays None if no component has read a list.
    totals: np.ndarray = field(default_factory=lambda: np.zeros(0))  # These are log posteriors, up to a constant.
    neural_scored: np.ndarray | None = None  # If the neural LM took part, this marks the rows that it read.

    @property
    def candidates(self) -> list[Candidate]:
        """List the generated candidates, row by row. An N-best list has none."""
        return [candidate for own in self.sets if own.span for candidate in own.span.candidates]

    @property
    def sources(self) -> Sequence[str]:
        """Return the recognisers' names, if the stage's weights depend on them."""
        return self.current.sources if self.current and self.generator and self.generator.by_recogniser else ()

    def add_features(self, names: Sequence[str], columns: Sequence[np.ndarray]) -> None:
        self.names = (*self.names, *names)
        self.features = np.column_stack([self.features, *columns])
