"""What a proposer must do."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

from rescorer.meeting.turn import Context
from rescorer.model.weights import Blend, Weights
from rescorer.recognisers.others import Passage
from rescorer.records import Span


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


class Proposer(ABC):
    """An instance serves one meeting, and may keep state."""

    name: ClassVar[str]
    evidence: ClassVar[tuple[str, ...]]  # the names of its features
    defaults: ClassVar[Weights]  # of those and of the word model's features, until `tune` finds better
    blend: ClassVar[Blend]  # with a pretrained model, until `tune` finds better

    def suits(self, weights: Weights, draft: Draft) -> bool:
        """Whether tuned weights hold for this draft."""
        return True

    @abstractmethod
    def propose(self, draft: Draft) -> list[Stretch]:
        """Stretches in order, which do not overlap. Each is decided by itself."""
