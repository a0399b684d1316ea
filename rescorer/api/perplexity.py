"""Count perplexity as KenLM does: </s> is scored, and words outside the base vocabulary are left out and counted."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from rescorer.adaptation.memory import Memory, as_memory
from rescorer.core import limits
from rescorer.core.errors import RescorerError, log
from rescorer.core.progress import track
from rescorer.core.text.vocabulary import UNK
from rescorer.core.validation import check_latency
from rescorer.io.folders import PathLike
from rescorer.io.formats import ReadOptions
from rescorer.io.inputs import Inputs, read_recordings
from rescorer.lm.model import Model, as_model
from rescorer.lm.search.batch import Batch
from rescorer.lm.word_model import token_probs, warn_of_unknown


@dataclass(frozen=True)
class Perplexity:
    """Holds the result of `perplexity`.

    Args:
        perplexity: The perplexity of the scored tokens.
        tokens: The number of tokens that were scored, including each </s>.
        unknown: The number of words outside the base vocabulary, which are left out.

    Example:
        >>> rescorer.perplexity([{"text": "the roof"}], "demo/demo.model").tokens
        3
    """

    perplexity: float
    tokens: int
    unknown: int


def perplexity(
    corpora: Inputs,
    model: Model | PathLike,
    *,
    memory: Memory | PathLike | None = None,
    latency: float = limits.LATENCY,
    options: ReadOptions | None = None,
) -> Perplexity:
    """Measure a model on transcripts, with live context only.

    Args:
        corpora: Transcripts, as paths, records or dicts.
        model: A `Model` or its path.
        memory: A `Memory` or its folder, which is only read. A stored meeting sees only those before it.
        latency: Seconds that a result waits for overlapping speech.
        options: How to read files.

    Example:
        >>> rescorer.perplexity([{"text": "the zork"}], "demo/demo.model").unknown
        1
    """
    loaded, stored = as_model(model), as_memory(memory)
    entries = stored.existing() if stored else []
    recordings = read_recordings(corpora, options, "transcripts")
    if loaded.by_start:
        log.warning(
            "with mslm.alignment=start the context depends on the predicted word, so this is no true perplexity"
        )

    def scored() -> Iterator[tuple[Batch, np.ndarray]]:
        for recording in track(recordings, "Measuring", len(recordings)):
            adaptation = stored.adaptation_to(loaded, entries, recording) if stored else None
            yield from token_probs(recording.replay(), loaded, adaptation, check_latency(latency))

    return summarise(scored())


def summarise(scored: Iterable[tuple[Batch, np.ndarray]]) -> Perplexity:
    total, tokens, unknown, sentences = 0.0, 0, 0, 0
    for batch, probs in scored:
        known = probs[batch.word != UNK]
        total += np.log(known).sum()
        tokens, unknown, sentences = tokens + len(known), unknown + len(probs) - len(known), sentences + 1
    if not tokens:
        raise RescorerError("there is no text to measure")
    warn_of_unknown(unknown, tokens + unknown - sentences)
    return Perplexity(math.exp(-total / tokens), tokens, unknown)
