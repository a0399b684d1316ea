"""Train hidden backoff models (Ji and Bilmes 2006), which have a small HMM for each dialog act.

A `chain` is the paper's topology of left-to-right states. A `fork` follows its error analysis: one-word and short
sentences have a state each, and longer ones pass an opening, a middle and a close. The middle is mostly shared by
all acts, so that the topic of a long sentence does not outvote the way it starts and ends.
"""

from typing import NamedTuple

import numpy as np

from rescorer.lm.components import hmm
from rescorer.lm.components.training_data import Corpus
from rescorer.lm.ngram.kneser_ney import estimate
from rescorer.lm.ngram.table import Table, path

W1, W2, STATE = range(3)
FORK_PATH = path((W1, STATE), (STATE,), ())
# The paper's path drops the state and the act first. Each topology uses the path that is better on dev.
CHAIN_PATH = path((W1, STATE), (W1,), ())
FORK_STATES = 5
ONE_WORD, SHORT, OPENING, MIDDLE, CLOSE = range(FORK_STATES)
# The lengths that set the fork's first alignment, in tokens, including </s>.
ONE_WORD_TOKENS, SHORT_TOKENS, OPENING_TOKENS, CLOSING_TOKENS = 2, 5, 3, 2
TYING = 0.9  # The share of a middle state's emissions that comes from the shared model.
TRIGGERS = 300  # Frequent words with transition probabilities of their own.
PSEUDO_COUNT = 0.1  # Added to each allowed start and arc.
CONVERGED = 0.002  # Training stops when the relative change of the log likelihood is below this.


class HiddenBackoff(NamedTuple):
    """Holds the states of all acts in a row. The table has one more state, which is the shared middle."""

    table: Table
    act: np.ndarray  # Each state's act.
    tying: np.ndarray
    initial: np.ndarray  # P(first state | act).
    transitions: np.ndarray
    kinds: np.ndarray  # For each word, this selects the transition matrix that follows it.

    def emissions(self, history: np.ndarray, words: np.ndarray) -> np.ndarray:
        by_state = hmm.emissions(self.table, history, words, len(self.act) + 1)
        of_act, shared = by_state[:, :-1], by_state[:, -1:]
        return of_act * (1 - self.tying) + shared * self.tying


def _fork(position: np.ndarray, length: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the fork's first alignment, the states that may start, and the arcs. Lengths count </s>."""
    long = np.where(position < OPENING_TOKENS, OPENING, np.where(position >= length - CLOSING_TOKENS, CLOSE, MIDDLE))
    arcs = np.eye(FORK_STATES)
    arcs[OPENING, MIDDLE] = arcs[MIDDLE, CLOSE] = 1
    starts = np.isin(np.arange(FORK_STATES), (ONE_WORD, SHORT, OPENING)).astype(float)
    return np.where(length <= ONE_WORD_TOKENS, ONE_WORD, np.where(length <= SHORT_TOKENS, SHORT, long)), starts, arcs


def train_hidden_backoff(
    corpus: Corpus, labels: np.ndarray, sizes: np.ndarray | None, size: int, iterations: int, triggers: bool
) -> HiddenBackoff:
    """Alternate EM on the transitions with a backoff model on the Viterbi states. Without `sizes`, train a fork."""
    acts = int(labels.max()) + 1
    act = np.repeat(labels, corpus.lengths)
    labelled = act >= 0
    length = np.repeat(corpus.lengths, corpus.lengths)[labelled]
    position = (np.arange(len(act)) - np.repeat(corpus.offsets[:-1], corpus.lengths))[labelled]
    act, word, history = act[labelled], corpus.word[labelled], corpus.history[labelled, :STATE]
    parent = np.where(position > 0, np.arange(len(act)) - 1, -1).astype(np.int32)
    if sizes is None:
        graph, (state, starts, arcs) = FORK_PATH, _fork(position, length)
        sizes, tying = np.full(acts, len(starts)), TYING * (np.arange(len(starts)) == MIDDLE)
    else:
        state, starts, arcs = (
            position * sizes[act] // length,
            np.eye(sizes.max())[0],
            np.triu(np.ones((sizes.max(),) * 2)),
        )
        graph, tying = CHAIN_PATH, np.zeros(len(starts))
    first, width = sizes.cumsum() - sizes, len(starts)
    arcs = arcs * (np.arange(width) < sizes[:, None])[:, None, :]
    kinds = np.zeros(size, np.int32)
    frequent = np.argsort(-np.bincount(word), kind="stable")[: TRIGGERS * triggers]
    kinds[frequent] = 1 + np.arange(len(frequent))
    kind = (act * (len(frequent) + 1) + kinds[word]).astype(np.int32)

    def factors(states: np.ndarray) -> np.ndarray:
        return np.column_stack([history, states.astype(np.int32)])

    def table_of(seen: np.ndarray) -> Table:
        tied = seen & (tying[state] > 0)
        rows = np.concatenate([factors(first[act] + state)[seen], factors(np.full(len(act), sizes.sum()))[tied]])
        return estimate(graph, rows, np.concatenate([word[seen], word[tied]]), size)

    def smoothed(moves: np.ndarray) -> np.ndarray:
        usual = hmm.normalised(moves.reshape(acts, -1, width, width).sum(axis=1) + PSEUDO_COUNT * arcs)
        return hmm.normalised(moves + hmm.USUAL_MOVES * np.repeat(usual, len(frequent) + 1, axis=0))

    def openings() -> np.ndarray:
        counts = np.bincount((act * width + state)[position == 0], minlength=acts * width).reshape(acts, width)
        return hmm.normalised((counts + PSEUDO_COUNT) * starts)

    moves, inner = np.zeros((acts * (len(frequent) + 1), width, width)), np.flatnonzero(position > 0)
    np.add.at(moves, (kind[inner - 1], state[inner - 1], state[inner]), 1)
    transitions, likelihood = smoothed(moves), -np.inf
    for _ in range(iterations if width > 1 else 0):
        emitted = np.empty((len(word), width))
        for seen, unseen in hmm.halves(np.cumsum(position == 0), True):
            table = table_of(seen)
            shared = table.probs(factors(np.full(len(act), sizes.sum()))[unseen], word[unseen]) if tying.any() else 0
            for s in range(width):
                state_probs = table.probs(factors(first[act] + np.minimum(s, sizes[act] - 1))[unseen], word[unseen])
                emitted[unseen, s] = (1 - tying[s]) * state_probs + tying[s] * shared
        emitted[position == 0] *= openings()[act[position == 0]] + 1e-30
        for _ in range(hmm.TRANSITION_STEPS):
            _, moves, improved = hmm.forward_backward(parent, starts, transitions, kind, emitted)
            transitions = smoothed(moves)
        state = hmm.viterbi(parent, starts, transitions, kind, emitted)[0]
        if improved - likelihood < CONVERGED * abs(improved):
            break
        likelihood = improved
    joined = np.zeros((len(frequent) + 1, sizes.sum(), sizes.sum()))
    for at, n, state_probs in zip(first, sizes, transitions.reshape(acts, -1, width, width), strict=True):
        joined[:, at : at + n, at : at + n] = state_probs[:, :n, :n]
    owner, inside = np.nonzero(np.arange(width) < sizes[:, None])
    every_token = np.ones(len(word), bool)
    return HiddenBackoff(table_of(every_token), owner, tying[inside], openings()[owner, inside], joined, kinds)
