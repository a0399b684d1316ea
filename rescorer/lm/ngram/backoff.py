"""Build n-gram tables from listed probabilities, and static mixtures of tables.

An n-gram here is a row (word, previous word, the one before, ...), as `Table.entries` gives it.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from rescorer.core.text.vocabulary import ABSENT, BOS, UNK
from rescorer.lm.ngram.rows import row_keys, unique_rows
from rescorer.lm.ngram.table import Level, Table, assemble, ngram_path, unigram_level, unigram_table

WORD = 0  # The column of an n-gram's predicted word. Its context follows.
NgramProbs = Callable[[np.ndarray], np.ndarray]


class Listing(NamedTuple):
    """Lists the n-grams of one order. Without backoff weights, those that normalise the model are used."""

    ngrams: np.ndarray
    probs: np.ndarray
    backoffs: np.ndarray | None = None


def ngram_probs(table: Table, ngrams: np.ndarray) -> np.ndarray:
    history = np.full((len(ngrams), max(table.nodes, ngrams.shape[1]) - 1), ABSENT, np.int32)
    history[:, : ngrams.shape[1] - 1] = ngrams[:, 1:]
    return table.probs(history, ngrams[:, WORD].astype(np.int32))


def from_listings(listings: Sequence[Listing], size: int) -> Table:
    """Build the table of a backoff model from its orders, lowest first. Explicit probabilities are reproduced."""
    unigrams = np.zeros(size)
    unigrams[listings[0].ngrams[:, WORD]] = listings[0].probs
    unigrams[BOS] = 0.0
    levels, table = [unigram_level(unigrams)], unigram_table(unigrams)
    for below, listing in zip(listings, listings[1:], strict=False):
        levels.insert(0, _level(table, below, listing))
        table = assemble(ngram_path(len(levels)), levels, size, listable=True)
    return table


def _level(lower: Table, below: Listing, listing: Listing) -> Level:
    ngrams, probs = listing.ngrams, listing.probs
    weighted = np.zeros(len(below.ngrams), bool) if below.backoffs is None else below.backoffs != 1
    contexts, owner = unique_rows(np.concatenate([ngrams[:, 1:], below.ngrams[weighted]]))
    owner, weighted_owner = owner[: len(ngrams)], owner[len(ngrams) :]
    shorter = ngram_probs(lower, ngrams[:, :-1])
    if below.backoffs is None:
        left = 1 - np.bincount(owner, probs, len(contexts))
        lower_left = 1 - np.bincount(owner, shorter, len(contexts))
        backoff = np.where(lower_left > 1e-7, np.maximum(left, 1e-12) / np.maximum(lower_left, 1e-7), 1e-12)
    else:
        backoff = np.ones(len(contexts))
        backoff[weighted_owner] = below.backoffs[weighted]
    backoff = backoff.astype(np.float32)
    order = np.argsort(row_keys([owner, ngrams[:, WORD]], len(ngrams)))
    sizes = np.bincount(owner, minlength=len(contexts))
    mass = probs - backoff[owner] * shorter  # May be negative.
    return Level(contexts, np.append(0, sizes.cumsum()), backoff, sizes, ngrams[order, WORD], mass[order])


def closure(groups: Sequence[np.ndarray], size: int) -> list[np.ndarray]:
    """Return the distinct n-grams of each order, lowest first, with every prefix and suffix of a longer one."""
    result: list[np.ndarray] = []
    for order in range(max(group.shape[1] for group in groups), 1, -1):
        parts = [group for group in groups if group.shape[1] == order]
        if result:
            parts += [result[0][:, 1:], result[0][:, :-1]]
        result.insert(0, unique_rows(np.concatenate(parts))[0])
    return [np.arange(size, dtype=np.int32)[:, None], *result]


def all_ngrams(table: Table) -> list[np.ndarray]:
    return [table.entries(node) for node in range(table.nodes)]


def widened(table: Table, ids: np.ndarray, size: int) -> NgramProbs:
    """Score `table`, whose word i is ids[i], over a larger vocabulary. The new words share its <unk>."""
    back = np.full(size, UNK, np.int32)
    back[ids] = np.arange(len(ids))
    sharers = int((back == UNK).sum())

    def probs(ngrams: np.ndarray) -> np.ndarray:
        mapped = np.where(ngrams < 0, ABSENT, back[ngrams])
        return ngram_probs(table, mapped) / np.where(mapped[:, WORD] == UNK, sharers, 1)

    return probs


def static_mixture(models: Sequence[NgramProbs], weights: np.ndarray, groups: Sequence[np.ndarray], size: int) -> Table:
    """Build one backoff model that equals the linear mixture on all the listed n-grams."""
    listings = [
        Listing(ngrams, np.sum([w * score(ngrams) for w, score in zip(weights, models, strict=True)], axis=0))
        for ngrams in closure(groups, size)
    ]
    return from_listings(listings, size)


def mixture_weights(probs: np.ndarray, steps: int = 50) -> np.ndarray:
    """Fit the columns' maximum-likelihood weights by EM. A negative entry means that the column abstains."""
    active = probs >= 0
    probs = np.maximum(probs, 0)
    weights = np.full(probs.shape[1], 1 / probs.shape[1])
    for _ in range(steps if len(probs) else 0):
        won = weights * ((1 / (probs @ weights + 1e-300)) @ probs)
        offered = (1 / (active @ weights)) @ active
        weights = (won + 1e-9) / (offered + 1e-3)
        weights /= weights.sum()
    return weights
