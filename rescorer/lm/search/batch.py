"""Define the unit of scoring, which is a forest of tokens that each continue their parent's prefix."""

from functools import cached_property

import numpy as np

from rescorer.core import limits
from rescorer.core.compiled import compiled
from rescorer.core.text.vocabulary import ABSENT, BOS, UNK
from rescorer.lm.ngram.table import Lookup, Table
from rescorer.meeting.partners import align
from rescorer.meeting.turn import Context

DEPTH = limits.MAX_ORDER - 1


@compiled
def _prefixes(token: np.ndarray, parent: np.ndarray, size: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    word = np.empty(len(token), np.int32)
    history = np.empty((len(token), DEPTH), np.int32)
    position = np.zeros(len(token), np.int32)
    for i in range(len(token)):
        word[i] = token[i] if token[i] < size else UNK
        up = parent[i]
        history[i, 0] = BOS if up < 0 else word[up]
        position[i] = 0 if up < 0 else position[up] + 1
        for k in range(1, DEPTH):
            history[i, k] = ABSENT if up < 0 else history[up, k - 1]
    return word, history, position


class Paths:
    """Lists the tokens of a batch that belong to each candidate. Path p is tokens[bounds[p]:bounds[p + 1]]."""

    __slots__ = ("bounds", "tokens")

    def __init__(self, tokens: np.ndarray, bounds: np.ndarray) -> None:
        self.tokens, self.bounds = tokens, bounds

    def __len__(self) -> int:
        return len(self.bounds) - 1

    def __getitem__(self, path: int) -> np.ndarray:
        return self.tokens[self.bounds[path] : self.bounds[path + 1]]

    @property
    def leaves(self) -> np.ndarray:
        return self.tokens[self.bounds[1:] - 1]

    def sums(self, by_token: np.ndarray) -> np.ndarray:
        """Sum values or rows of values along each path. No path is empty."""
        return np.add.reduceat(by_token.take(self.tokens, axis=0), self.bounds[:-1])


class Batch:
    """Holds the tokens of one utterance's hypotheses. A parent comes before its children, and -1 is the start.

    `token` is the id in the meeting's lexicon and `word` the id in the model's vocabulary (<unk> outside it).
    `history` holds the previous words, latest first. Other speakers' words are visible before `cut` only.
    """

    table: Table  # The base n-gram model, which is set before any component is asked.

    def __init__(
        self, context: Context, token: np.ndarray, parent: np.ndarray, cut: np.ndarray, by_start: bool = False
    ) -> None:
        self.context, self.token, self.parent, self.cut, self.by_start = context, token, parent, cut, by_start
        self.size = len(context.lexicon.vocabulary)

    def __len__(self) -> int:
        return len(self.token)

    @cached_property
    def _ngrams(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        return _prefixes(self.token, self.parent, self.size)

    @property
    def word(self) -> np.ndarray:
        word, _, _ = self._ngrams
        return word

    @property
    def history(self) -> np.ndarray:
        _, history, _ = self._ngrams
        return history

    @property
    def position(self) -> np.ndarray:
        _, _, position = self._ngrams
        return position

    @cached_property
    def base(self) -> Lookup:
        """Return the base n-gram's scores."""
        return self.table.lookup(self.history, self.word)

    @property
    def previous_word(self) -> np.ndarray:
        return self.history[:, 0].copy()

    @cached_property
    def partners(self) -> np.ndarray:
        """Return the other speakers' side of each token's context. `meeting.partners` names the columns."""
        turn = self.context.turn
        words = self.context.words
        return align(words, turn.speaker, turn.serial, turn.start, self.parent, self.cut, self.by_start, self.size)

    def path(self, leaf: int) -> np.ndarray:
        """List the tokens from the utterance's start to `leaf`."""
        return _path(self.parent, leaf, self.position[leaf] + 1)


@compiled
def _path(parent: np.ndarray, leaf: int, length: int) -> np.ndarray:
    path = np.empty(length, np.int64)
    for i in range(length - 1, -1, -1):
        path[i], leaf = leaf, parent[leaf]
    return path
