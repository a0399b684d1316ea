"""Align two versions of a text."""

from collections.abc import Iterator, Sequence
from itertools import groupby

import numpy as np
from rapidfuzz.distance import Levenshtein

from rescorer.core.text.stumbles import usual_spelling
from rescorer.core.text.tokenise import fold_word
from rescorer.core.text.unspaced import simplified


def comparable(words: Sequence[str]) -> list[str]:
    """Give each word in a form without the case, punctuation and spelling that cannot be heard."""
    return [usual_spelling(simplified(fold_word(word))) for word in words]


def aligned_positions(words: Sequence[str], other: Sequence[str]) -> np.ndarray:
    """Map each position between the words, and both ends, to the same position in the other text."""
    places = np.zeros(len(words) + 1, int)
    for block in Levenshtein.opcodes(words, other):
        steps = np.arange(block.src_end - block.src_start)
        places[block.src_start : block.src_end] = np.minimum(block.dest_start + steps, block.dest_end)
    places[0], places[-1] = 0, len(other)
    return places


def aligned_runs(one: Sequence[str], other: Sequence[str]) -> Iterator[tuple[bool, slice, slice]]:
    """Split two texts into runs that agree and runs that differ. Return whether each differs, and its place in both."""
    for differs, group in groupby(Levenshtein.opcodes(one, other), lambda block: block.tag != "equal"):
        blocks = list(group)
        yield differs, slice(blocks[0].src_start, blocks[-1].src_end), slice(blocks[0].dest_start, blocks[-1].dest_end)


def common_affixes(one: Sequence[str], other: Sequence[str]) -> tuple[int, int]:
    """Count the words that two texts share at the start, and then at the end."""
    most, before, after = min(len(one), len(other)), 0, 0
    while before < most and one[before] == other[before]:
        before += 1
    while before + after < most and one[-1 - after] == other[-1 - after]:
        after += 1
    return before, after
