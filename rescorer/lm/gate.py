"""Mix the distributions of the base n-gram and the components, with weights that a small network predicts."""

from typing import NamedTuple

import numpy as np

from rescorer.core.compiled import vectorised
from rescorer.lm.ngram.lookup import MIN_PROB

BASE_DISTRIBUTION = 0
# The columns of the token features. The first is the base model's log probability. The others are
# relative to it: the whole mixture's, and then that of each component mixed with the base alone.
BASE_FEATURE, MIXTURE_FEATURE, FIRST_COMPONENT_FEATURE = range(3)
# In a component's feature, this share of its weight goes to the base, which bounds the feature from below.
BASE_FLOOR = 0.25

HIDDEN = 48
EMBEDDED_WORDS = 250  # Frequent previous words with a bias of their own.
MIN_TOKENS = 5_000  # With fewer held-out tokens the weights are fixed.
EPOCHS = 16
BATCH = 256
RATE = 0.006
DECAY = 0.05
WARM_UP_STEPS = 50
MOMENTUM_RATE, VARIANCE_RATE = 0.1, 0.01
BLOCK, BLOCKS = 200, 10  # One block of tokens in ten is kept aside for early stopping.
PRIOR_TOKENS = 300  # The components' prior weights count as much as this many held-out tokens.
MIN_WORD_COUNT = 30  # A rarer word gets no bias of its own.
MIN_SPREAD = 0.05  # A signal's standard deviation is floored here when it is standardised.


@vectorised
def mix(
    probs: np.ndarray,
    signals: np.ndarray,
    previous: np.ndarray,
    unknown: np.ndarray,
    shares: np.ndarray,
    bounds: np.ndarray,
    first: np.ndarray,
    word_rows: np.ndarray,
    word_bias: np.ndarray,
    second: np.ndarray,
    bias: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Return each token's probability and its features. The last five arguments are a `Gate`."""
    mixed = np.empty(len(probs))
    features = np.empty((len(probs), FIRST_COMPONENT_FEATURE + len(bounds) - 1))
    hidden, logits = np.empty(len(second), np.float32), np.empty(len(bias), np.float32)
    for i in range(len(probs)):
        features[i, BASE_FEATURE] = np.log(probs[i, BASE_DISTRIBUTION])
        for k in range(len(bias)):
            logits[k] = bias[k]
            probs[i, k] *= shares[k] if unknown[i] else 1.0
        if len(second):
            row = word_rows[previous[i]]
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
        top, base = logits[BASE_DISTRIBUTION], probs[i, BASE_DISTRIBUTION]
        for k in range(len(logits)):
            top = max(top, logits[k])
        base_weight = np.exp(np.float64(logits[BASE_DISTRIBUTION] - top)) + 1e-12
        total, mass = base_weight * base, base_weight
        for c in range(len(bounds) - 1):
            part = share = 0.0
            for k in range(bounds[c], bounds[c + 1]):
                if probs[i, k] >= 0:
                    weight = np.float64(np.exp(logits[k] - top))
                    part, share = part + weight * probs[i, k], share + weight
            total, mass = total + part, mass + share
            with_base = (base_weight + part / base + BASE_FLOOR * share) / (base_weight + (1 + BASE_FLOOR) * share)
            features[i, FIRST_COMPONENT_FEATURE + c] = np.log(with_base)
        mixed[i] = max(total / mass, MIN_PROB)
        features[i, MIXTURE_FEATURE] = np.log(mixed[i] / base)
    return mixed, features


class Gate(NamedTuple):
    first: np.ndarray
    word_rows: np.ndarray  # Each previous word's row of `word_bias`.
    word_bias: np.ndarray
    second: np.ndarray
    bias: np.ndarray

    def narrowed(self, distributions: np.ndarray, signals: np.ndarray, usual: np.ndarray) -> "Gate":
        """Restrict the gate to the masked distributions and signals. The other signals stay at their `usual` values."""
        second, bias = np.ascontiguousarray(self.second[:, distributions]), self.bias[distributions]
        if not len(self.second):
            return self._replace(second=second, bias=bias)
        word_bias = (self.word_bias + usual[~signals] @ self.first[~signals]).astype(np.float32)
        return Gate(self.first[signals], self.word_rows, word_bias, second, bias)


class Selection(NamedTuple):
    """Names the components that tuning found useful, and holds the gate for them."""

    names: list[str]
    gate: Gate


def fixed_gate(weights: np.ndarray | list[float]) -> Gate:
    empty = np.zeros((0, 0), np.float32)
    bias = np.log(np.maximum(weights, 1e-12)).astype(np.float32)
    return Gate(empty, np.zeros(0, np.int32), empty, np.zeros((0, len(bias)), np.float32), bias)


def fit_gate(probs: np.ndarray, signals: np.ndarray, previous: np.ndarray, size: int, prior: list[float]) -> Gate:
    """Fit the gate by maximum likelihood with AdamW and early stopping. The result is deterministic."""
    from rescorer.lm.ngram.backoff import mixture_weights

    offered = (probs >= 0).any(axis=0)
    fitted = mixture_weights(probs)
    trust = len(probs) / (len(probs) + PRIOR_TOKENS)
    weights = np.where(
        offered, trust * fitted + (1 - trust) * np.array(prior) / sum(prior), fitted[0] * np.array(prior)
    )
    if len(probs) < MIN_TOKENS:
        return fixed_gate(weights)
    random = np.random.default_rng(0)
    mean, spread = signals.mean(axis=0, dtype=float), signals.std(axis=0, dtype=float)
    scale = np.where(spread > 1e-4, 1 / np.maximum(spread, MIN_SPREAD), 0)  # A signal that never varied stays ignored.
    inputs = ((signals - mean) * scale).astype(np.float32)
    counts = np.bincount(previous, minlength=size)
    frequent = np.argsort(-counts, kind="stable")[: min(EMBEDDED_WORDS, int((counts >= MIN_WORD_COUNT).sum()))]
    word_rows = np.zeros(size, np.int32)
    word_rows[frequent] = 1 + np.arange(len(frequent))
    rows = word_rows[previous]
    active = (probs >= 0).astype(np.float32)
    relative = (np.maximum(probs, 0) / probs.max(axis=1, keepdims=True)).astype(np.float32)
    start = [
        random.normal(0, inputs.shape[1] ** -0.5, (inputs.shape[1], HIDDEN)),
        np.zeros(HIDDEN),
        np.zeros((len(frequent) + 1, HIDDEN)),
        np.zeros((HIDDEN, probs.shape[1])),
        np.log(weights + 1e-3),
    ]
    first, offset, word_bias, second, bias = _descend(
        [item.astype(np.float32) for item in start], (inputs, rows, active, relative), random
    )
    bias = np.where(offered, bias, np.log(np.array(prior) / sum(prior))).astype(np.float32)
    first = first * scale[:, None]
    word_bias = word_bias + offset - mean @ first
    return Gate(first.astype(np.float32), word_rows, word_bias.astype(np.float32), second, bias)


def _forward(parameters: list[np.ndarray], data: tuple[np.ndarray, ...]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    first, offset, word_bias, second, bias = parameters
    inputs, rows, active, relative = data
    hidden = np.maximum(inputs @ first + offset + word_bias[rows], 0)
    logits = hidden @ second + bias
    weights = (np.exp(logits - logits.max(axis=1, keepdims=True)) + 1e-12) * active
    weights /= weights.sum(axis=1, keepdims=True)
    return hidden, weights, (weights * relative).sum(axis=1, keepdims=True) + 1e-20


def _likelihood(parameters: list[np.ndarray], data: tuple[np.ndarray, ...]) -> float:
    _, _, mixed = _forward(parameters, data)
    return np.log(mixed).mean()


def _descend(
    parameters: list[np.ndarray], data: tuple[np.ndarray, ...], random: "np.random.Generator"
) -> list[np.ndarray]:
    held = np.arange(len(data[0])) // BLOCK % BLOCKS == BLOCKS - 1
    check = tuple(item[held] for item in data)
    best, best_score = [item.copy() for item in parameters], _likelihood(parameters, check)
    momentum = [np.zeros_like(item) for item in parameters]
    variance = [np.zeros_like(item) for item in parameters]
    _, _, word_bias, second, _ = parameters  # Updated in place.
    steps, total = 0, EPOCHS * ((~held).sum() // BATCH)
    for _ in range(EPOCHS):
        order = random.permutation(np.flatnonzero(~held))
        for chosen in order[: len(order) // BATCH * BATCH].reshape(-1, BATCH):
            inputs, rows, _, relative = part = tuple(item[chosen] for item in data)
            hidden, weights, mixed = _forward(parameters, part)
            outer = (weights - weights * relative / mixed) / BATCH
            inner = (outer @ second.T) * (hidden > 0)
            by_word = np.zeros((len(word_bias), BATCH), np.float32)
            by_word[rows, np.arange(BATCH)] = 1
            gradients = [inputs.T @ inner, inner.sum(axis=0), by_word @ inner, hidden.T @ outer, outer.sum(axis=0)]
            steps += 1
            rate = float(RATE * min(steps / WARM_UP_STEPS, 1) * (1 - steps / (total + 1)))
            for value, gradient, m, v in zip(parameters, gradients, momentum, variance, strict=True):
                m += MOMENTUM_RATE * (gradient - m) + 1e-20
                v += VARIANCE_RATE * (gradient * gradient - v) + 1e-20
                value -= rate * (m / (np.sqrt(v) + 1e-6) + (DECAY * value if value.ndim > 1 else 0))
        if (score := _likelihood(parameters, check)) > best_score:
            best, best_score = [item.copy() for item in parameters], score
    return best
