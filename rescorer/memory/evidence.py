"""Per-word evidence from the memory, as bounded features of the decision."""

from collections.abc import Sequence

import numpy as np

from rescorer.compiled import compiled
from rescorer.memory.texts import Text
from rescorer.text.vocabulary import BOS, EOS, SPECIALS

FEATURES = ("memory:expected", "memory:sure", "memory:recurring", "memory:doubted", "memory:written")
MAX_BOOST = 4.0  # natural log
SURE = 0.85  # confidence
RECENCY = 0.95  # a meeting's weight against the next one's
GLOSSARY_PROBABILITY = 2e-4  # a listed word is raised towards this, and no further


def word_evidence(texts: Sequence[Text], usual: np.ndarray) -> np.ndarray:
    """A row a word, in the order of FEATURES. `usual` is each word's probability under the base model."""
    size = len(usual)
    won, lost, sure, written, heard, sources = np.zeros((6, size))
    automatic = [text for text in texts if text.entry.kind == "automatic"]
    for age, text in enumerate(reversed(automatic)):
        weight = RECENCY**age
        won += weight * np.bincount(text.word, text.confidence, size)
        lost += weight * np.bincount(text.rivals, text.rival_counts, size)
        sure += weight * np.bincount(text.word, text.confidence > SURE, size)
        heard += weight * np.bincount(text.word, minlength=size)
        pairs, index = np.unique(text.speaker.astype(np.int64) * size + text.word, return_inverse=True)
        sources += weight * np.bincount(pairs % size, np.minimum(np.bincount(index, text.confidence), 1), size)
    for text in texts:
        if text.entry.kind == "corrected":
            written += np.bincount(text.word, minlength=size)

    def surprise(counts: np.ndarray, prior: float) -> np.ndarray:
        expected = usual * counts.sum()
        return np.log((counts + prior) / (expected + prior))

    rare = 1 / (1 + usual * heard.sum())
    mean = won.sum() / max(heard.sum(), 1e-9)
    evidence = np.column_stack(
        [
            rare * surprise(won + lost, 1.0),
            rare * surprise(sure, 1.0),
            rare * np.log(np.maximum(sources, 1)),
            (won + 3 * mean) / (heard + 3) - mean,
            surprise(written, 1.0),
        ]
    )
    evidence[: len(SPECIALS)] = 0
    return np.clip(evidence, -MAX_BOOST, MAX_BOOST)


class Glossary:
    """The words of the documents, and their pairs. A word is raised by how far the model underrates it."""

    def __init__(self, texts: Sequence[Text], usual: np.ndarray) -> None:
        documents = [text for text in texts if text.entry.kind == "document"]
        words = np.concatenate([np.zeros(0, np.int32), *(text.word for text in documents)]).astype(np.int64)
        before = np.concatenate([np.zeros(0, np.int32), *(text.history[:, 0] for text in documents)]).astype(np.int64)
        self.boosts = np.zeros(len(usual))
        self.boosts[words] = np.clip(np.log(GLOSSARY_PROBABILITY / usual[words]), 0, MAX_BOOST)
        self.boosts[: len(SPECIALS)] = 0
        self.pairs = np.unique((before << 32 | words)[(before != BOS) & (words != EOS)])

    def scores(self, token: np.ndarray, parent: np.ndarray, probs: np.ndarray) -> np.ndarray:
        return _glossary_scores(self.boosts, self.pairs, token, parent, probs)


@compiled
def _glossary_scores(
    boosts: np.ndarray, pairs: np.ndarray, token: np.ndarray, parent: np.ndarray, probs: np.ndarray
) -> np.ndarray:
    scores = np.zeros(len(token))
    for i in range(len(token)):
        if token[i] < len(boosts):
            scores[i] = boosts[token[i]]
        if parent[i] >= 0 and len(pairs):
            key = np.int64(token[parent[i]]) << 32 | np.int64(token[i])
            if pairs[min(np.searchsorted(pairs, key), len(pairs) - 1)] == key:  # a phrase goes on as it was written
                scores[i] = max(scores[i], min(np.log(10 * GLOSSARY_PROBABILITY / probs[i]), MAX_BOOST))
    return scores
