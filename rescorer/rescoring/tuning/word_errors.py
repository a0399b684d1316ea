"""Count the word errors of the candidates for a span, with the words around it."""

from typing import NamedTuple

import numpy as np
from rapidfuzz.distance import Levenshtein

from rescorer.core.text.alignment import aligned_positions
from rescorer.core.text.normalise import normalised_words
from rescorer.core.text.stumbles import clean_words, without_stumbles
from rescorer.lm.weights import LIST_STAGE
from rescorer.rescoring.candidates import REGISTRY

CONTEXT_TOKENS = 25  # Errors are counted within this many tokens on each side of a span.


class Excerpt(NamedTuple):
    """Holds the tokens around a span, and the reference for all of that."""

    before: list[str]
    after: list[str]
    reference: list[str]
    change_cost: float  # A change that saves no error counts as this many more.
    clean: bool  # Repeats and filler phrases are left out before errors are counted.

    def errors(self, texts: list[list[str]]) -> list[float]:
        form = without_stumbles if self.clean else list
        reference = form(self.reference)
        first, *others = (Levenshtein.distance(form([*self.before, *text, *self.after]), reference) for text in texts)
        return [first, *(count + self.change_cost * (count >= first) for count in others)]

    def right_tokens(self, text: list[str]) -> np.ndarray:
        """Mark the tokens of one candidate that match the reference."""
        whole = [*self.before, *text, *self.after]
        right = np.zeros(len(whole))
        for block in Levenshtein.opcodes(whole, self.reference).as_matching_blocks():
            right[block.a : block.a + block.size] = 1
        return right[len(self.before) : len(self.before) + len(text)]


class AlignedReference:
    """Aligns an utterance's reference to the context of one stage. The context of an N-best list is empty."""

    def __init__(self, stage: str, context: list[str], reference: list[str]) -> None:
        self._context = context
        generator = REGISTRY.get(stage)
        self._clean, self._change_cost = (
            (generator.counts_clean_errors, generator.change_cost) if generator else (False, 0.0)
        )
        normalise = list if stage == LIST_STAGE else clean_words if self._clean else normalised_words
        self._reference = normalise(reference)
        self._positions = aligned_positions(context, self._reference)

    def around(self, first: int, last: int) -> Excerpt:
        context = self._context
        start, end = max(first - CONTEXT_TOKENS, 0), min(last + CONTEXT_TOKENS, len(context))
        reference = self._reference[self._positions[start] if context else 0 : self._positions[end]]
        return Excerpt(context[start:first], context[last:end], reference, self._change_cost, self._clean)
