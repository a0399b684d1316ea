"""Apply the first-pass language model. It is added to lattices that lack its scores, or else subtracted."""

from collections.abc import Sequence
from functools import cache
from typing import Protocol

import numpy as np

from rescorer.core.errors import RescorerError, quoted
from rescorer.core.text.tokenise import word_tokens
from rescorer.core.text.vocabulary import ABSENT, EOS, SPECIALS, UNK, Lexicon, Vocabulary
from rescorer.lm.ngram.backoff import ngram_probs
from rescorer.lm.ngram.rows import histories, unique_rows
from rescorer.lm.ngram.table import Table, unigram_table
from rescorer.lm.search.expansion import expand
from rescorer.lm.search.graph import CLOSING, Graph


class DecoderModel(Protocol):
    order: int

    def log_probs(self, words: Sequence[str], ngrams: np.ndarray) -> np.ndarray:
        """Return natural logs. A row indexes `words` with the predicted word, then its history, latest first, or -1."""


class StoredModel:
    """Uses an ARPA file or one of our models as the first-pass model."""

    def __init__(self, vocabulary: Vocabulary, table: Table) -> None:
        self.vocabulary, self.table, self.order = vocabulary, table, table.nodes

    def log_probs(self, words: Sequence[str], ngrams: np.ndarray) -> np.ndarray:
        lexicon, size = Lexicon(self.vocabulary), len(self.vocabulary)
        ids = np.array([*range(len(SPECIALS)), *map(lexicon.__getitem__, words[len(SPECIALS) :])])
        ids = np.append(np.where((ids >= 0) & (ids < size), ids, UNK), ABSENT)
        return np.log(ngram_probs(self.table, ids[ngrams]))


@cache
def registered(name: str) -> DecoderModel:
    from importlib.metadata import entry_points

    for point in entry_points(group="rescorer.decoder_models", name=name):
        return point.load()()
    raise RescorerError(f"no decoder model named {quoted(name)} is installed")


def sentence_scores(model: DecoderModel, texts: Sequence[str]) -> np.ndarray:
    ids = {word: index for index, word in enumerate(SPECIALS)}
    sentences = [[ids.setdefault(word, len(ids)) for word in text.split() if word_tokens(word)] for text in texts]
    offsets = np.cumsum([0, *map(len, sentences)])
    tokens = np.array([token for sentence in sentences for token in sentence], np.int32)
    history, words = histories(tokens, offsets, model.order - 1)
    scores = model.log_probs(list(ids), np.column_stack([words, history]))
    return np.add.reduceat(scores, offsets[:-1] + np.arange(len(texts)))


@cache
def _unweighted() -> Table:
    """Make a table for an expansion that gives its n-gram no weight."""
    return unigram_table(np.ones(len(SPECIALS)))


def arc_scores(graph: Graph, model: DecoderModel) -> tuple[Graph, np.ndarray]:
    """Split the graph, without pruning, until each arc has one history. Return it with the arcs' log probabilities."""
    spoken = np.append([bool(word_tokens(word)) for word in graph.words], [False, False])[graph.label].astype(bool)
    token = np.where(graph.piece == CLOSING, EOS, np.where(spoken, graph.label + len(SPECIALS), -1))
    expansion = expand(graph.source, graph.target, token, graph.acoustic, _unweighted(), depth=model.order - 1)
    token = token[expansion.arc]
    rows = np.column_stack([token, expansion.history[expansion.source, : model.order - 1]])[token >= 0]
    ngrams, index = unique_rows(rows + 1)
    scores = np.zeros(len(token))
    scores[token >= 0] = model.log_probs([*SPECIALS, *graph.words], ngrams - 1)[index]
    return graph.derived(expansion.arc, expansion.source, expansion.target, expansion.node), scores
