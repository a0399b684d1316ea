"""The word model: the base n-gram and the components, mixed by the gate."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from rescorer.compiled import vectorised
from rescorer.components.protocol import ABSTAIN, Component, Scores
from rescorer.lm.lookup import TINY
from rescorer.search.batch import Batch

if TYPE_CHECKING:
    from rescorer.model.model import Model


class TokenScores(NamedTuple):
    """The word model's probabilities, and the decision's features: a row a token, in `Model.features` order."""

    probs: np.ndarray
    features: np.ndarray


def gather(batch: Batch, components: Sequence[Component]) -> Scores:
    """Every distribution and signal side by side, the base model's first."""
    found = [component.score(batch) for component in components]
    place = np.column_stack([batch.position == 0, batch.position == 1, np.log1p(np.minimum(batch.position, 50))])
    return Scores(
        np.concatenate([batch.base.probs[:, :1], *(item.probs for item in found)], axis=1),
        np.concatenate(
            [batch.base.signals[:, :-2], place, *(item.signals for item in found)], axis=1, dtype=np.float32
        ),
    )


def score_tokens(model: "Model", batch: Batch, without: str | None = None) -> TokenScores:
    """The component named by `without` abstains, and the others share its weight."""
    batch.table, batch.base = model.table, model.table.lookup(batch.history, batch.word)
    if not model.components:
        probs = batch.base.probs[:, 0]
        return TokenScores(probs, np.log(probs)[:, None])
    probs, signals = gather(batch, model.components)
    if without is not None:
        index = [component.name for component in model.components].index(without)
        probs[:, model.bounds[index] : model.bounds[index + 1]] = ABSTAIN
    return TokenScores(
        *_mix(probs, signals, batch.history, batch.token != batch.word, model.shares, model.bounds, *model.gate)
    )


@vectorised
def _mix(
    probs: np.ndarray,
    signals: np.ndarray,
    history: np.ndarray,
    unknown: np.ndarray,
    shares: np.ndarray,
    bounds: np.ndarray,
    first: np.ndarray,
    word_rows: np.ndarray,
    word_bias: np.ndarray,
    second: np.ndarray,
    bias: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Features: the base model's log probability; and against it, the mixture's and each component's with the base."""
    mixed = np.empty(len(probs))
    features = np.empty((len(probs), len(bounds) + 1))
    hidden, logits = np.empty(len(second), np.float32), np.empty(len(bias), np.float32)
    for i in range(len(probs)):
        features[i, 0] = np.log(probs[i, 0])
        for k in range(len(bias)):
            logits[k] = bias[k]
            probs[i, k] *= shares[k] if unknown[i] else 1.0
        if len(second):
            row = word_rows[history[i, 0]]
            for h in range(len(hidden)):
                hidden[h] = word_bias[row, h]
            for s in range(len(first)):
                value = signals[i, s]
                for h in range(len(hidden)):
                    hidden[h] += value * first[s, h]
            for h in range(len(hidden)):
                value = hidden[h]
                if value > 0:
                    for k in range(len(bias)):
                        logits[k] += value * second[h, k]
        top, base = logits.max(), probs[i, 0]
        own = np.exp(np.float64(logits[0] - top)) + 1e-12
        total, mass = own * base, own
        for c in range(len(bounds) - 1):
            part = share = 0.0
            for k in range(bounds[c], bounds[c + 1]):
                if probs[i, k] >= 0:
                    weight = np.float64(np.exp(logits[k] - top))
                    part, share = part + weight * probs[i, k], share + weight
            total, mass = total + part, mass + share
            features[i, 2 + c] = np.log((own + part / base + 0.25 * share) / (own + 1.25 * share))
        mixed[i] = max(total / mass, TINY)
        features[i, 1] = np.log(mixed[i] / base)
    return mixed, features
