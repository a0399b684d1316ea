"""Turn PocketSphinx's lattices into timed N-best lists or lattice events, and use its bundled language model."""

import math
import tempfile
import threading
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from rescorer.core.records import Seconds, Utterance
from rescorer_adapters.decoders.kaldi.tables import Tables
from rescorer_adapters.decoders.slf import read_lattice

__all__ = ["utterance_from"]
FLOOR = -25.0  # The log probability of a word that the model lacks.


class BundledModel:
    """Wraps a decoder's trigram. The default is the US English one that PocketSphinx ships."""

    order = 3

    def __init__(self, decoder: Any = None) -> None:
        if decoder is None:
            from pocketsphinx import Decoder

            decoder = Decoder(loglevel="FATAL")
        self._decoder, self._model = decoder, decoder.get_lm()  # The decoder owns the model's memory.
        self._unit = math.log(decoder.config["logbase"])
        self._lock = threading.Lock()

    def log_probs(self, words: Sequence[str], ngrams: np.ndarray) -> np.ndarray:
        rows = np.array(words, object)[ngrams].tolist()
        for short in np.flatnonzero(ngrams[:, -1] < 0).tolist():  # The n-grams that start at <s>.
            rows[short] = rows[short][: np.count_nonzero(ngrams[short] >= 0)]
        with self._lock:
            decoder_logs = list(map(self._model.prob, rows))
        return np.maximum(np.array(decoder_logs) * self._unit, FLOOR)


def utterance_from(
    decoder: Any, *, start: Seconds, end: Seconds, speaker: str, meeting: str = "meeting", nbest: int = 50
) -> Utterance:
    """Return the utterance that the decoder has just ended, as a word-timed N-best list drawn from its lattice."""
    from rescorer.lm.search.lattice import prepared
    from rescorer.lm.search.paths import best_hypotheses

    record = Utterance(
        id=f"{speaker}-{start:.2f}", meeting=meeting, speaker=speaker, start=start, end=end, hypotheses=[]
    )
    decoder.get_prob()  # Computes the posteriors, by which a dense lattice is pruned.
    if (graph := decoder.get_lattice()) is None:
        return record
    with tempfile.TemporaryDirectory() as folder:  # The bindings can only write a lattice to a file.
        graph.write_htk(str(path := Path(folder, "lattice.slf")))
        lattice = read_lattice(path.read_bytes())
    Tables.shifted(Utterance(lattice=lattice), start, end)
    scored = prepared(lattice, BundledModel(decoder))
    record.hypotheses = best_hypotheses(scored, scored.decoder_scores, nbest)
    return record
