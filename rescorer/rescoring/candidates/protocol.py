"""Define what a candidate generator must do."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar, NamedTuple

from rescorer.adaptation.correction_rules import CorrectionRule, Phrase
from rescorer.combination.secondary import Passage
from rescorer.core.records import TimeSpan
from rescorer.lm.weights import NeuralWeights, Weights
from rescorer.meeting.turn import Context

if TYPE_CHECKING:
    from rescorer.biasing.glossary import Glossary


@dataclass(frozen=True, slots=True)
class CurrentHypothesis:
    """Holds an utterance as decided so far, which is the list's winner with what earlier generators changed."""

    words: list[str]  # These are as written.
    times: list[TimeSpan] | None
    confidences: list[float]
    context: Context
    sources: Sequence[str] = ()  # These are the recognisers' names, the main input's first.
    passages: Sequence[Passage] = ()  # These align the list's winner with what the other recognisers heard.


class Candidate(NamedTuple):
    """Holds the words that could fill one span. It has no decoder's score, so its evidence takes that place."""

    words: Sequence[str]  # These are as they would be written.
    source: str  # The report names this as the cause.
    evidence: Sequence[float]  # These are in the order of `CandidateGenerator.evidence`.
    sparse_features: Sequence[str] = ()  # `tune` may give each of these facts a weight of its own.
    times: Sequence[TimeSpan] | None = None


class Span(NamedTuple):
    """Holds the candidates for `current.words[first:last]`, which may be empty. The first is those words themselves."""

    first: int
    last: int
    candidates: list[Candidate]


class Replacement(NamedTuple):
    """Holds the candidate that was chosen for a span, which may be the span's own words."""

    span: Span
    candidate: Candidate
    confidences: list[float]  # There is one for each of the candidate's words.


class PriorKnowledge(NamedTuple):
    """Holds what is known before a meeting."""

    glossaries: Sequence["Glossary"]
    rules: Mapping[Phrase, Sequence[CorrectionRule]]


class CandidateGenerator(ABC):
    """Generates candidates for one meeting, and may keep state."""

    name: ClassVar[str]
    evidence: ClassVar[tuple[str, ...]]  # These are the names of its features.
    defaults: ClassVar[Weights]  # These weigh its features and the word model's, until `tune` finds better weights.
    neural_weights: ClassVar[NeuralWeights]  # These apply with a pretrained model, until `tune` finds better weights.
    cause: ClassVar[str] = "{}"  # The report formats a candidate's source with this.
    by_recogniser: ClassVar[bool] = False  # This says whether its weights depend on which other recognisers there are.
    rewards_terms: ClassVar[bool] = True  # Its candidates earn the bonus of the glossary terms in them.
    change_cost: ClassVar[float] = 0.0  # Tuning counts this many errors for a change that mends nothing.
    # These features keep their default weights, because they are guards or the user's own wishes.
    fixed: ClassVar[tuple[str, ...]] = ()

    def __init__(self, knowledge: PriorKnowledge) -> None:  # noqa: B027
        """Prepare for a new meeting."""

    def suits(self, weights: Weights, current: CurrentHypothesis) -> bool:
        """Tell whether tuned weights apply to this hypothesis."""
        return True

    @abstractmethod
    def generate(self, current: CurrentHypothesis) -> list[Span]:
        """Return disjoint spans in order. Each is decided by itself."""

    def conclude(self, current: CurrentHypothesis, chosen: Sequence[Replacement]) -> None:  # noqa: B027
        """Take note of the hypothesis as it is now, and of each span's winner. This follows each `generate`."""
