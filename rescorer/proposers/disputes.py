"""Cutting a region of the confusion network into the disputes that are decided one by one."""

from collections.abc import Iterator
from typing import NamedTuple

from rescorer.proposers.network import Region
from rescorer.recognisers.others import Passage

MOST_BLOCKS = 3  # in one dispute, whose candidates are all their combinations


class Block(NamedTuple):
    """Slots in a row over which the voters take the same sides. It never cuts a written word."""

    first: int
    last: int
    sides: tuple[int, ...]  # by voter: the first voter with the same words
    silent: tuple[bool, ...]  # by voter: it has no word here


def disputes(region: Region, passage: Passage) -> Iterator[list[Block]]:
    """Neighbouring blocks are decided together."""
    dispute: list[Block] = []
    for block in _blocks(region, passage):
        if dispute and (dispute[-1].last < block.first or len(dispute) == MOST_BLOCKS):
            yield dispute
            dispute = []
        dispute.append(block)
    if dispute:
        yield dispute


def _blocks(region: Region, passage: Passage) -> list[Block]:
    blocks: list[Block] = []
    edges = _word_edges(region, passage)
    for first, last in zip(edges, edges[1:], strict=False):
        by_voter = zip(*map(region.words, region.slots[first:last]), strict=True)
        texts = [[word for word in words if word is not None] for words in by_voter]
        block = Block(first, last, tuple(map(texts.index, texts)), tuple(not text for text in texts))
        if not any(block.sides):
            continue
        if blocks and blocks[-1] == block._replace(first=blocks[-1].first, last=first):
            block = block._replace(first=blocks.pop().first)
        blocks.append(block)
    return blocks


def _word_edges(region: Region, passage: Passage) -> list[int]:
    """The places between slots at which no voter is in the middle of a written word."""
    edges, inside = [len(region.slots)], [False] * len(region.voters)
    for at in range(len(region.slots) - 1, -1, -1):
        for voter, (name, place) in enumerate(zip(region.voters, region.slots[at], strict=True)):
            if place is not None:
                opens = passage.versions[name].words[place].written if voter else passage.tokens[place].opens
                inside[voter] = not opens
        if not at or not any(inside):
            edges.append(at)
    return edges[::-1]
