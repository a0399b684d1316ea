"""Build one backoff model from the base n-gram and the memory, for a decoder's first pass."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from rescorer.adaptation.adapted_model import AdaptedModel
from rescorer.adaptation.ngram_events import Text
from rescorer.adaptation.scopes import speaker_table
from rescorer.core.errors import log, quoted
from rescorer.core.text.vocabulary import SPECIALS
from rescorer.lm.ngram import backoff
from rescorer.lm.ngram.table import Table, unigram_table

EMBEDDED_SHARE = 0.01  # A base that knows no words keeps this share of its weight.
# A decoder that is given its own n-grams repeats its own mistakes. So uncorrected text keeps only this share of the
# weight that perplexity would give it, and its rare words get a weight of their own. Both were chosen on a dev meeting.
AUTOMATIC_SHARE, RARE_WORDS_WEIGHT = 0.25, 0.03
COUNT_DISCOUNT = 0.5  # A word that was heard once and unsurely counts for nothing.
Part = tuple[float, Table]  # A part of a mixture has a weight and a table.


def static_model(adapted: AdaptedModel, speaker: str | None = None) -> Table:
    """Mix the base n-gram with the scopes. The speaker's scope needs a speaker's name."""
    model, weights, size = adapted.model, adapted.named_weights(), adapted.size
    base = backoff.widened(model.table, np.arange(len(model.vocabulary)), size)
    texts = adapted.texts()
    if speaker is not None and speaker not in adapted.scopes.speakers:
        log.warning("%s", f"nothing is learned of the speaker {quoted(speaker)}, so the model is everybody's")
        speaker = None
    parts = _speech_parts(adapted, weights, texts, speaker)
    if parts and not model.embedded:
        automatic = adapted.automatic_share
        parts = [(weight * (1 - automatic + automatic * AUTOMATIC_SHARE), table) for weight, table in parts]
        rare = _rare_words(_automatic_texts(adapted, texts, speaker), base, size)
        parts += [(RARE_WORDS_WEIGHT * automatic, rare)] if rare else []
    parts += [(weights["documents"] * share, table) for share, table in adapted.scopes.columns.get("documents", ())]
    base_weight = 1 - sum(weight for weight, _ in parts)
    shares = np.array([base_weight * (EMBEDDED_SHARE if model.embedded else 1), *(weight for weight, _ in parts)])
    tables = [table for _, table in parts]
    models: list[backoff.NgramProbs] = [base, *(partial(backoff.ngram_probs, table) for table in tables)]
    groups = [group for table in (model.table, *tables) for group in backoff.all_ngrams(table)]
    return backoff.static_mixture(models, shares / shares.sum(), groups, size)


def _speech_parts(
    adapted: AdaptedModel, weights: dict[str, float], texts: Sequence[Text], speaker: str | None
) -> list[Part]:
    """Weigh the meetings' scopes. Without a speaker, the other scopes share the weight of that one."""
    columns = adapted.scopes.columns
    parts = [(weights[name] * share, table) for name in ("all", "series") for share, table in columns.get(name, ())]
    if speaker is not None:
        return [*parts, (weights["speaker"], speaker_table(texts, speaker, adapted.size))]
    total = sum(weight for weight, _ in parts)
    return [(weight * (1 + weights.get("speaker", 0.0) / total), table) for weight, table in parts if total]


def _automatic_texts(adapted: AdaptedModel, texts: Sequence[Text], speaker: str | None) -> list[Text]:
    """Choose the uncorrected text of the widest scope that is in use."""
    automatic = [text for text in texts if text.entry.kind == "automatic"]
    if "all" in adapted.scopes.columns:
        return automatic
    if "series" in adapted.scopes.columns:
        return [text for text in automatic if text.entry.series == adapted.series]
    return [text.said_by(speaker) for text in automatic if speaker and speaker in text.speakers]


def _rare_words(texts: Sequence[Text], base: backoff.NgramProbs, size: int) -> Table | None:
    """Make a unigram of the words that came up more often than the base model expects, the rarest most."""
    counts = sum((np.bincount(text.word, text.confidence, size) for text in texts), np.zeros(size))
    expected = counts.sum() * base(np.arange(size, dtype=np.int32)[:, None])
    excess = np.maximum(counts - expected - COUNT_DISCOUNT, 0) / (1 + expected)
    excess[: len(SPECIALS)] = 0
    return unigram_table(excess / excess.sum()) if excess.any() else None
