"""Keep what Whisper computes on disk, so that a benchmark can be run again in seconds."""

import hashlib
import pickle
import sqlite3
from collections.abc import Callable
from contextlib import AbstractContextManager
from functools import cache, cached_property
from pathlib import Path
from unittest.mock import patch

import numpy as np

from rescorer.audio import whisper
from rescorer.audio.whisper import Whisper
from rescorer.rescoring.listening.listener import Listening

BUSY_SECONDS = 600


class CachedWhisper(Whisper):
    """Loads the model only when a result is missing."""

    def __init__(self, size: str, folder: Path) -> None:
        self._size = size
        self._results = sqlite3.connect(folder / f"whisper-{size}.sqlite", BUSY_SECONDS, isolation_level=None)
        self._results.execute("PRAGMA journal_mode=WAL")
        self._results.execute("PRAGMA synchronous=OFF")
        self._results.execute("CREATE TABLE IF NOT EXISTS results (key BLOB PRIMARY KEY, value BLOB)")

    @cached_property
    def _model(self):
        return whisper.load(f"openai/whisper-{self._size}", threads=1)._model

    @property
    def _engine(self):
        return self._model.model

    def _remembered(self, method: Callable, array: np.ndarray, *arguments: object):
        key = hashlib.blake2b(array[::7].tobytes() + repr((method.__name__, len(array), arguments)).encode()).digest()
        if stored := self._results.execute("SELECT value FROM results WHERE key = ?", [key]).fetchone():
            return pickle.loads(stored[0])
        result = method(array, *arguments)
        self._results.execute("INSERT OR IGNORE INTO results VALUES (?, ?)", [key, pickle.dumps(result)])
        return result

    def encode(self, samples):
        return self._remembered(super().encode, samples)

    def language_probs(self, encoding):
        return self._remembered(super().language_probs, encoding)

    def decode(self, encoding, seconds, language, prompt="", beam=1):
        return self._remembered(super().decode, encoding, seconds, language, prompt, beam)

    def continuations(self, encodings, openings, expected, language, beam):
        return self._remembered(super().continuations, encodings, openings, expected, language, beam)

    def align(self, encoding, words, language, seconds=None, prompt=""):
        return self._remembered(super().align, encoding, list(words), language, seconds, prompt)


@cache
def cached_whisper(size: str, folder: Path) -> CachedWhisper:
    return CachedWhisper(size, folder)


def cached_hearing(folder: Path) -> AbstractContextManager:
    """While this is in force, a Whisper model is named by its size, and its results are cached."""
    return patch.object(Listening, "loaded", lambda listening: cached_whisper(listening.model, folder))
