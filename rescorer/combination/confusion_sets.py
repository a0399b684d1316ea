"""Cut a region of the confusion network into confusion sets, which are decided in small groups."""

from collections.abc import Iterator
from typing import NamedTuple

from rescorer.combination.confusion_network import Region
from rescorer.combination.secondary import Passage

MAX_GROUP_SIZE = 3  # A group's candidates are all the combinations of its sets, so groups are kept small.


class ConfusionSet(NamedTuple):
    """Holds consecutive slots over which the voters take the same sides. It never cuts a written word."""

    first: int
    last: int
    alternatives: tuple[int, ...]  # For each voter, this is the first voter with the same words.
    silent: tuple[bool, ...]  # For each voter, this says whether it has no word here.


def confusion_groups(region: Region, passage: Passage) -> Iterator[list[ConfusionSet]]:
    """Group neighbouring confusion sets, which are decided together."""
    group: list[ConfusionSet] = []
    for confusion_set in _confusion_sets(region, passage):
        if group and (group[-1].last < confusion_set.first or len(group) == MAX_GROUP_SIZE):
            yield group
            group = []
        group.append(confusion_set)
    if group:
        yield group


def _confusion_sets(region: Region, passage: Passage) -> list[ConfusionSet]:
    confusion_sets: list[ConfusionSet] = []
    edges = _word_edges(region, passage)
    for first, last in zip(edges, edges[1:], strict=False):
        by_voter = zip(*map(region.words, region.slots[first:last]), strict=True)
        texts = [[word for word in words if word is not None] for words in by_voter]
        confusion_set = ConfusionSet(first, last, tuple(map(texts.index, texts)), tuple(not text for text in texts))
        if not any(confusion_set.alternatives):
            continue
        # In other languages a number may be only another way to write a word, so it must not hold its neighbours back.
        may_join = passage.english and confusion_sets
        if may_join and confusion_sets[-1] == confusion_set._replace(first=confusion_sets[-1].first, last=first):
            confusion_set = confusion_set._replace(first=confusion_sets.pop().first)
        confusion_sets.append(confusion_set)
    return confusion_sets


def _word_edges(region: Region, passage: Passage) -> list[int]:
    """Find the positions between slots at which no voter is in the middle of a written word."""
    edges, inside = [len(region.slots)], [False] * len(region.voters)
    for at in range(len(region.slots) - 1, -1, -1):
        for voter, (name, place) in enumerate(zip(region.voters, region.slots[at], strict=True)):
            if place is not None:
                opens = passage.versions[name].words[place].written if voter else passage.tokens[place].opens
                inside[voter] = not opens
        if not at or not any(inside):
            edges.append(at)
    return edges[::-1]
