"""What a proposer must do."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar, NamedTuple

from rescorer.meeting.turn import Context
from rescorer.model.weights import Blend, Weights
from rescorer.recognisers.others import Passage
from rescorer.records import Span
from rescorer.text.habits import Habit, Phrase

if TYPE_CHECKING:
    from rescorer.terms.glossary import Glossary


@dataclass(frozen=True, slots=True)
class Draft:
    """An utterance as it has been decided so far: the list's winner, with what earlier proposers changed."""

    words: list[str]  # as written
    times: list[Span] | None
    confidences: list[float]
    context: Context
    sources: Sequence[str] = ()  # the recognisers' names, the main input's first
    passages: Sequence[Passage] = ()  # of the list's winner, with what the other recognisers heard


class Proposal(NamedTuple):
    """A candidate for one stretch. It has no decoder's score: its source's evidence takes that place."""

    words: Sequence[str]  # as they would be written
    source: str  # for the report
    evidence: Sequence[float]  # in the order of `Proposer.evidence`
    habits: Sequence[str] = ()  # facts about it, each of which `tune` may give a weight of its own
    times: Sequence[Span] | None = None


class Stretch(NamedTuple):
    """Candidates for `draft.words[first:last]`, which may be empty. The first proposal is those words themselves."""

    first: int
    last: int
    proposals: list[Proposal]


class Knowledge(NamedTuple):
    """What is known before a meeting."""

    glossaries: Sequence["Glossary"]
    habits: Mapping[Phrase, Sequence[Habit]]


class Proposer(ABC):
    """An instance serves one meeting, and may keep state."""

    name: ClassVar[str]
    evidence: ClassVar[tuple[str, ...]]  # the names of its features
    defaults: ClassVar[Weights]  # of those and of the word model's features, until `tune` finds better
    blend: ClassVar[Blend]  # with a pretrained model, until `tune` finds better
    cause: ClassVar[str] = "{}"  # for the report, around a proposal's source
    by_recogniser: ClassVar[bool] = False  # its weights depend on which other recognisers there are
    futile: ClassVar[float] = 0.0  # the errors that tuning counts for a change that mends nothing
    fixed: ClassVar[tuple[str, ...]] = ()  # evidence that keeps its default weight: guards, and the user's own wishes

    def __init__(self, knowledge: Knowledge) -> None:  # noqa: B027
        """For a new meeting."""

    def suits(self, weights: Weights, draft: Draft) -> bool:
        """Whether tuned weights hold for this draft."""
        return True

    @abstractmethod
    def propose(self, draft: Draft) -> list[Stretch]:
        """Stretches in order, which do not overlap. Each is decided by itself."""

    def conclude(self, draft: Draft, chosen: Sequence[tuple[Stretch, Proposal]]) -> None:  # noqa: B027
        """After each `propose`: the draft as it is now, and each stretch's winner."""
