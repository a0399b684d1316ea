"""Track the meeting's topic as a point in a semantic space, which is a decaying sum of the words so far."""

import numpy as np

from rescorer.core.compiled import vectorised
from rescorer.meeting.history import SERIAL, TOKEN, WEIGHT

MIN_WEIGHT = 1e-3  # A word with less weight than this no longer counts.
UNIT = 32767  # The document's direction is held in 16 bits.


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
