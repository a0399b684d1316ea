"""Define what a candidate generator must do."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar, NamedTuple

from rescorer.core.records import TimeSpan, Utterance
from rescorer.meeting.turn import Context

if TYPE_CHECKING:
    from rescorer.adaptation.correction_rules import CorrectionRule, Phrase
    from rescorer.biasing.glossary import Glossary
    from rescorer.combination.passage import Passage
    from rescorer.rescoring.listening.listener import Listener


CERTAIN_LOG_ODDS = 20.0  # No other evidence outweighs this.
SUSPECT_LOG_ODDS = -1.0  # Such odds change nothing, and make a doubt.


@dataclass(frozen=True, slots=True)
class CurrentHypothesis:
    """Holds an utterance as decided so far, which is the list's winner with what earlier generators changed."""

    words: list[str]
    times: list[TimeSpan] | None
    confidences: list[float]
    context: Context
    sources: Sequence[str] = ()  # The recognisers' names, the main input's first.
    passages: Sequence["Passage"] = ()  # The list's winner, aligned with what the other recognisers heard.


class Candidate(NamedTuple):
    """Holds the words that could fill one span. It has no decoder's score, so its evidence takes that place."""

    words: Sequence[str]
    source: str  # The report names this as the cause.
    evidence: Sequence[float]  # In the order of `CandidateGenerator.evidence`.
    sparse_features: Sequence[str] = ()  # `tune` may give each of these facts a weight of its own.
    times: Sequence[TimeSpan] | None = None
    closing: str | None = None  # The marks after its last word, if not those of the words that it replaces.
    is_fitted: bool = False  # It goes in as it is written, whatever the words around it.
    reach: TimeSpan | None = None  # When it was said, if that lies outside the utterance, which then grows.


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
    rules: "Mapping[Phrase, Sequence[CorrectionRule]]"
    mends_names: bool  # The user has given a glossary or a memory.
    removal: bool
    speaker_tracks: bool
    listener: "Listener | None" = None  # It has heard the recording.


class CandidateGenerator(ABC):
    """Generates candidates for one meeting, and may keep state."""

    evidence: ClassVar[tuple[str, ...]]  # the names of its features

    def __init__(self, knowledge: PriorKnowledge) -> None:  # noqa: B027
        """Prepare for a new meeting."""

    def survey(self, transcripts: Sequence[Utterance], passages: Sequence["Passage"]) -> None:  # noqa: B027
        """Gather evidence on a whole recording before any of it is decided. Lists give no transcripts."""

    @abstractmethod
    def generate(self, current: CurrentHypothesis) -> list[Span]:
        """Return disjoint spans in order. Each is decided by itself."""

    def conclude(self, current: CurrentHypothesis, chosen: Sequence[Replacement]) -> None:  # noqa: B027
        """Take note of the hypothesis as it is now, and of each span's winner. This follows each `generate`."""

    def finish(self) -> None:  # noqa: B027
        """Tell the user what the meeting has shown, now that it has ended."""


class RuleGenerator(CandidateGenerator):
    """Makes changes that a rule settles. They pass through the decision only to be spliced in and reported."""

    evidence = ("log_odds",)

    def rule_span(
        self, current: CurrentHypothesis, places: range, candidate: Candidate, log_odds: float = CERTAIN_LOG_ODDS
    ) -> Span:
        unchanged = Candidate(current.words[places.start : places.stop], "", (0.0,))
        return Span(places.start, places.stop, [unchanged, candidate._replace(evidence=(log_odds,))])


class RemovalGenerator(RuleGenerator):
    """Removes words that nobody said. Without proof, or if the user has turned removal off, it only suspects them."""

    def __init__(self, knowledge: PriorKnowledge) -> None:
        self._log_odds = CERTAIN_LOG_ODDS if knowledge.removal else SUSPECT_LOG_ODDS

    def replacement(self, current: CurrentHypothesis, places: range, candidate: Candidate) -> Span:
        return self.rule_span(current, places, candidate, self._log_odds)

    def removal(self, current: CurrentHypothesis, places: range, source: str) -> Span:
        return self.replacement(current, places, Candidate([], source, ()))

    def suspicion(self, current: CurrentHypothesis, places: range, source: str) -> Span:
        return self.rule_span(current, places, Candidate([], source, ()), SUSPECT_LOG_ODDS)

    @staticmethod
    def removes(span: Span) -> bool:
        return span.candidates[-1].evidence[0] > 0
