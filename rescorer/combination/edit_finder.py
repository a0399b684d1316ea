"""Find the edits that other recognisers suggest for each passage, and describe them for the classifier."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from rescorer.combination.clean_passage import CleanPassage, cleaned
from rescorer.combination.edit_features import edit_features
from rescorer.combination.edit_rules import is_allowed
from rescorer.combination.edits import Disagreement, Edit, disagreements
from rescorer.combination.meeting_evidence import MeetingEvidence
from rescorer.combination.secondary import Passage


class DescribedEdit(NamedTuple):
    clean: CleanPassage
    disagreement: Disagreement
    edit: Edit
    features: list[float]


class EditFinder:
    """Finds the edits of one meeting's passages, and describes them by the evidence that the meeting has given."""

    def __init__(self) -> None:
        self.evidence = MeetingEvidence()
        self._is_live = True
        # A first pass keeps its work here, by the `id` of each passage, which the recording keeps alive.
        self._analysed: dict[int, tuple[CleanPassage, list[Disagreement]]] = {}

    def preview(self, passages: Sequence[Passage]) -> None:
        self._analysed = {id(passage): self._analyse(passage) for passage in passages}
        self._is_live = False

    def _analyse(self, passage: Passage) -> tuple[CleanPassage, list[Disagreement]]:
        clean = cleaned(passage)
        found = disagreements(clean)
        if self._is_live:
            self.evidence.add(clean, found)
        return clean, found

    def edits(self, passage: Passage) -> Iterator[DescribedEdit]:
        clean, found = self._analysed.pop(id(passage)) if id(passage) in self._analysed else self._analyse(passage)
        for index, disagreement in enumerate(found):
            for edit in disagreement.edits:
                if is_allowed(clean, disagreement, edit):
                    features = edit_features(clean, found, index, edit, self.evidence)
                    yield DescribedEdit(clean, disagreement, edit, features)
