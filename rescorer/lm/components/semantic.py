"""Build a latent semantic space by a sparse SVD, and track a meeting's topic in it as a decaying sum of words."""

from typing import NamedTuple

import numpy as np

from rescorer.core.compiled import vectorised
from rescorer.core.text.vocabulary import EOS
from rescorer.meeting.history import SERIAL, TOKEN, WEIGHT

MAX_WORDS = 30_000  # Only the most frequent words get a vector.

MIN_WEIGHT = 1e-3  # A word with less weight than this no longer counts.
UNIT = 32767  # The document's direction is held in 16 bits.


class Space(NamedTuple):
    words: np.ndarray
    vectors: np.ndarray  # The rows of U S^1/2, stored as bytes because every utterance reads them all.
    scales: np.ndarray  # Factors that give the vectors unit length.
    gains: np.ndarray  # With `singular`, this turns a row into what its word adds to a pseudo-document.
    singular: np.ndarray
    information: np.ndarray  # 1 - normalised entropy, indexed by vocabulary id.


class Decomposition(NamedTuple):
    words: np.ndarray
    left: np.ndarray  # U.
    singular: np.ndarray  # S, largest first.
    information: np.ndarray


def decompose(word: np.ndarray, document: np.ndarray, size: int, rank: int) -> Decomposition:
    """Decompose the word-document matrix, which needs at least two documents."""
    from scipy import sparse
    from scipy.sparse.linalg import svds

    keep = word > EOS
    documents = int(document.max()) + 1
    counts = sparse.csr_matrix((np.ones(keep.sum()), (word[keep], document[keep])), shape=(size, documents))
    totals, lengths = (np.asarray(counts.sum(axis=axis)).ravel() for axis in (1, 0))
    rows = np.repeat(np.arange(size), np.diff(counts.indptr))
    share = counts.data / totals[rows]
    entropy = -np.bincount(rows, share * np.log(share), size) / np.log(documents)
    information = np.where(totals > 0, np.clip(1 - entropy, 0, 1), 0)
    counts.data *= information[rows] / lengths[counts.indices]
    words = np.sort(np.argsort(-totals, kind="stable")[: min(int((totals > 1).sum()), MAX_WORDS)])
    matrix = counts[words]
    if min(matrix.shape) <= 2 * rank:
        u, s, _ = np.linalg.svd(matrix.toarray(), full_matrices=False)
    else:
        u, s, _ = svds(matrix, rank, v0=np.ones(min(matrix.shape)))
    order = np.argsort(-s)[: min(rank, int((s > 1e-9).sum()))]
    return Decomposition(words, u[:, order], s[order], information)


def truncated(decomposition: Decomposition, rank: int) -> Space:
    words, u, s, information = decomposition
    scaled = u[:, :rank] * np.sqrt(s[:rank])
    norms = np.linalg.norm(scaled, axis=1)
    peaks = np.abs(scaled).max(axis=1, keepdims=True)
    vectors = np.ascontiguousarray(np.rint(np.iinfo(np.int8).max * scaled / np.maximum(peaks, 1e-12)), np.int8)
    scales = 1 / np.maximum(np.linalg.norm(vectors, axis=1), 1)
    rest = scales, norms * information[words] * scales, s[:rank], information
    return Space(words.astype(np.uint32), vectors, *(item.astype(np.float32) for item in rest))


@vectorised
def similarities(
    words: np.ndarray,
    vectors: np.ndarray,
    scales: np.ndarray,
    gains: np.ndarray,
    singular: np.ndarray,
    rows: np.ndarray,
    values: np.ndarray,
    position: int,
    serial: int,
    decay: float,
    size: int,
) -> tuple[np.ndarray, float]:
    """Return each listed word's cosine with the history's decaying pseudo-document, and that document's length."""
    counts = np.zeros(size, np.float32)
    for direction in (-1, 1):
        j, weight = position - (direction < 0), 1.0
        while 0 <= j < len(rows) and weight > MIN_WEIGHT:
            if rows[j, SERIAL] != serial and rows[j, TOKEN] < size:
                counts[rows[j, TOKEN]] += weight * values[j, WEIGHT]
            j, weight = j + direction, weight * decay
    document = np.zeros(len(singular), np.float32)
    for i in range(len(words)):
        amount = counts[words[i]] * gains[i]
        if amount > 0:
            for r in range(len(document)):
                document[r] += amount * np.float32(vectors[i, r])
    squares = np.float32(0)
    for r in range(len(document)):
        document[r] /= singular[r]
        squares += document[r] * document[r]
    length = np.sqrt(squares)
    unit, scale = np.empty(len(document), np.int16), np.float32(UNIT) / max(length, np.float32(1e-12))
    for r in range(len(document)):
        unit[r] = np.rint(document[r] * scale)
    cosines = np.empty(len(words), np.float32)
    for i in range(len(words)):
        total = np.int32(0)
        for r in range(len(unit)):
            total = np.int32(total + np.int32(vectors[i, r]) * np.int32(unit[r]))
        cosines[i] = np.float32(total) * scales[i] / np.float32(UNIT)
    return cosines, length
