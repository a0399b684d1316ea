"""What a proposer must do."""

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
    """An utterance as it has been decided so far: the list's winner, with what earlier proposers changed."""

    words: list[str]  # as written
    times: list[TimeSpan] | None
    confidences: list[float]
    context: Context
    sources: Sequence[str] = ()  # the recognisers' names, the main input's first
    passages: Sequence[Passage] = ()  # of the list's winner, with what the other recognisers heard


class Candidate(NamedTuple):
    """A candidate for one stretch. It has no decoder's score: its source's evidence takes that place."""

    words: Sequence[str]  # as they would be written
    source: str  # for the report
    evidence: Sequence[float]  # in the order of `CandidateGenerator.evidence`
    sparse_features: Sequence[str] = ()  # facts about it, each of which `tune` may give a weight of its own
    times: Sequence[TimeSpan] | None = None


class Span(NamedTuple):
    """Candidates for `draft.words[first:last]`, which may be empty. The first proposal is those words themselves."""

    first: int
    last: int
    candidates: list[Candidate]


class Replacement(NamedTuple):
    """The candidate that was chosen for a span, which may be the span's own words."""

    span: Span
    candidate: Candidate
    confidences: list[float]  # There is one for each of the candidate's words.


class PriorKnowledge(NamedTuple):
    """What is known before a meeting."""

    glossaries: Sequence["Glossary"]
    rules: Mapping[Phrase, Sequence[CorrectionRule]]


class CandidateGenerator(ABC):
    """An instance serves one meeting, and may keep state."""

    name: ClassVar[str]
    evidence: ClassVar[tuple[str, ...]]  # the names of its features
    defaults: ClassVar[Weights]  # of those and of the word model's features, until `tune` finds better
    neural_weights: ClassVar[NeuralWeights]  # with a pretrained model, until `tune` finds better
    cause: ClassVar[str] = "{}"  # for the report, around a proposal's source
    by_recogniser: ClassVar[bool] = False  # its weights depend on which other recognisers there are
    rewards_terms: ClassVar[bool] = True  # Its candidates earn the bonus of the glossary terms in them.
    change_cost: ClassVar[float] = 0.0  # the errors that tuning counts for a change that mends nothing
    fixed: ClassVar[tuple[str, ...]] = ()  # evidence that keeps its default weight: guards, and the user's own wishes

    def __init__(self, knowledge: PriorKnowledge) -> None:  # noqa: B027
        """For a new meeting."""

    def suits(self, weights: Weights, current: CurrentHypothesis) -> bool:
        """Whether tuned weights hold for this draft."""
        return True

    @abstractmethod
    def generate(self, current: CurrentHypothesis) -> list[Span]:
        """Stretches in order, which do not overlap. Each is decided by itself."""

    def conclude(self, current: CurrentHypothesis, chosen: Sequence[Replacement]) -> None:  # noqa: B027
        """After each `generate`: the draft as it is now, and each stretch's winner."""
