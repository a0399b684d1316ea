"""Model the topic by latent semantic analysis of everybody's words (Pucher, Huang and Cetin 2006).

The pseudo-document is updated at each utterance. There is a space for each corpus, and a distribution for each
space, so that the gate chooses among them by how well each matches the meeting.
"""

import math
from dataclasses import dataclass
from functools import cache
from typing import Self

import numpy as np

from rescorer.core.compiled import vectorised
from rescorer.core.text.vocabulary import BOS, SPECIALS
from rescorer.lm.components.protocol import Component, Distributions, NotEnoughData, Settings, rescaled
from rescorer.lm.components.semantic import Decomposition, Space, decompose, similarities, truncated
from rescorer.lm.components.training_data import TrainingData
from rescorer.lm.ngram.layout import BACKOFF, END_ENTRY, FIRST_ENTRY
from rescorer.lm.ngram.lookup import MIN_PROB
from rescorer.lm.ngram.rows import unique_rows
from rescorer.lm.search.batch import Batch

# Tried in this order on held-out data, starting from the first of each. A window of 0 is a whole meeting.
GRID: dict[str, tuple] = {
    "exponent": (6, 3, 4, 5, 8, 10),
    "window": (300, 100, 1000, 0),
    "decay": (0.99, 0.97, 0.98, 0.995),
    "rank": (96, 48, 144),
    "weight": (1.0, 0.5, 0.75, 1.5),
}
SIGNALS = 3  # Each space gives the pseudo-document's length, the spread of the cosines, and the log normaliser.
LENGTH, SPREAD, NORMALISER = range(SIGNALS)
SQUARINGS = 7  # exp(x) is about (1 + x / 2^n) squared n times.
MIN_OFFSET = 1e-3
# INFG is slow, because it costs a power for each word of the vocabulary in each context.
TUNING_UTTERANCES = {"infg": 120, "other": 1500}


@dataclass(frozen=True)
class TopicModel(Component):
    name = "lsa"
    defaults = {"combination": "rescale", "offset": 0.0, **dict.fromkeys(GRID)}
    choices = {"combination": ("rescale", "lin", "simmod", "infg")}

    spaces: list[Space]

    @classmethod
    def train(cls, data: TrainingData, settings: Settings) -> Self:
        corpus = data.train
        meeting = np.repeat(corpus.meetings, corpus.lengths)
        origin = np.repeat(corpus.origins, corpus.lengths)

        @cache
        def decompositions(window: int) -> list[Decomposition]:
            variants = []
            for part in (origin == value for value in np.unique(origin)):
                place = np.arange(part.sum()) - np.searchsorted(meeting[part], meeting[part])
                span = place // (window or len(place))
                _, document = unique_rows(np.column_stack([meeting[part], span]))
                if document.max() > 0 and (np.bincount(corpus.word[part])[len(SPECIALS) :] > 1).sum() > 1:
                    variants.append(
                        decompose(corpus.word[part], document, data.size, int(settings["rank"] or max(GRID["rank"])))
                    )
            return [item for item in variants if len(item.singular)]

        def build(chosen: Settings) -> "TopicModel":
            return cls(chosen, [truncated(item, int(chosen["rank"])) for item in decompositions(chosen["window"])])

        chosen = {key: GRID[key][0] if value is None else value for key, value in settings.items()}
        if len(np.unique(corpus.meetings)) < 2 or not decompositions(chosen["window"]):
            raise NotEnoughData("topics need at least two meetings or documents that differ")
        free = [key for key in GRID if settings[key] is None]
        if data.dev is not None and free:
            sample = data.sample(TUNING_UTTERANCES.get(settings["combination"], TUNING_UTTERANCES["other"]))
            best = build(chosen)._likelihood(data, sample)
            for key in free:
                for trial in [{**chosen, key: value} for value in GRID[key][1:]]:
                    if decompositions(trial["window"]) and (gain := build(trial)._likelihood(data, sample)) > best:
                        best, chosen = gain, trial
        return cls(chosen, build(chosen).spaces)

    def _likelihood(self, data: TrainingData, batches: list[Batch]) -> float:
        probs = np.concatenate([self.predict(batch, None).probs for batch in batches])
        return data.mixed_likelihood(probs, batches)

    @property
    def joint(self) -> bool:
        return self.settings["combination"] == "infg"

    @property
    def prior(self) -> list[float]:
        weight = 0.02 if self.settings["combination"] == "lin" else 1.0
        return [weight] if self.joint else [weight / len(self.spaces)] * len(self.spaces)

    def predict(self, batch: Batch, state: None) -> Distributions:
        context, settings = batch.context, self.settings
        probs = np.empty((len(batch), len(self.spaces)))
        signals = np.zeros((len(batch), len(self.spaces), SIGNALS), np.float32)
        distributions = []
        for k, (words, vectors, scales, gains, singular, information) in enumerate(self.spaces):
            cosines, length = similarities(
                words, vectors, scales, gains, singular, context.history, context.history_values, context.position,
                context.turn.serial, float(settings["decay"]), batch.size,
            )  # fmt: skip
            signals[:, k, LENGTH], signals[:, k, SPREAD] = math.log1p(length), _root_mean_square(cosines)
            if settings["combination"] == "rescale":
                ratios = _ratios(cosines, words, information, float(settings["exponent"]), float(settings["weight"]))
                probs[:, k], signals[:, k, NORMALISER] = rescaled(batch, ratios)
                continue
            shifted = np.zeros(batch.size)  # A word without a vector is unrelated to everything.
            shifted[words] = cosines
            shifted += max(settings["offset"], MIN_OFFSET) - shifted.min()
            shifted[BOS] = 0
            if settings["combination"] == "simmod":
                probs[:, k] = rescaled(batch, shifted.astype(np.float32))[0]
                continue
            shifted **= settings["exponent"]
            distributions.append(shifted / shifted.sum())
            probs[:, k] = distributions[-1][batch.word]
        return Distributions(
            self._geometric(batch, distributions)[:, None] if self.joint else probs, signals.reshape(len(batch), -1)
        )

    def _geometric(self, batch: Batch, distributions: list[np.ndarray]) -> np.ndarray:
        """Compute INFG with the exact sum over the vocabulary.

        The n-gram keeps at least 1 - weight / 2 of each exponent.
        """
        shares = [Space(*space).information * (self.settings["weight"] / 2 / len(self.spaces)) for space in self.spaces]
        topic = np.prod([p**share for p, share in zip(distributions, shares, strict=True)], axis=0)
        topic[BOS] = 0
        rest = 1 - np.sum(shares, axis=0)
        rows, index = np.unique(batch.base.rows, axis=0, return_inverse=True)
        totals = [topic @ np.exp(rest * np.log(_distribution(batch.table.arrays, row, batch.size))) for row in rows]
        return topic[batch.word] * batch.base.whole ** rest[batch.word] / np.array(totals)[index.ravel()]


@vectorised
def _root_mean_square(values: np.ndarray) -> float:
    total = np.float32(0)
    for i in range(len(values)):
        total += values[i] * values[i]
    return math.sqrt(total / len(values))


@vectorised
def _ratios(
    cosines: np.ndarray, words: np.ndarray, information: np.ndarray, exponent: float, weight: float
) -> np.ndarray:
    """Approximate exp(exponent * sqrt(information) * (similarity - mean similarity / weight)).

    A word without a vector gets 1.
    """
    total = np.float32(0)
    for i in range(len(cosines)):
        total += cosines[i]
    centre = np.float32(min(max(float(total) / len(cosines) / weight, -1.0), 1.0))
    ratios = np.zeros(len(information), np.float32)
    for i in range(len(cosines)):
        ratios[words[i]] = cosines[i] - centre
    for w in range(len(ratios)):
        ratio = np.float32(1) + np.float32(exponent / 2**SQUARINGS) * np.sqrt(information[w]) * ratios[w]
        for _ in range(SQUARINGS):  # Squaring vectorises, and exp does not.
            ratio *= ratio
        ratios[w] = ratio
    return ratios


@vectorised
def _distribution(arrays: tuple, rows: np.ndarray, size: int) -> np.ndarray:
    """Return the n-gram model's whole distribution in one context."""
    _, _, _, spans, stats, successors, mass = arrays
    probs = np.full(size, 1 / (size - 1), np.float32)
    for row in rows[::-1]:
        if row >= 0:
            probs *= stats[row, BACKOFF]
            for entry in range(spans[row, FIRST_ENTRY], spans[row, END_ENTRY]):
                probs[successors[entry]] += mass[entry]
    return np.maximum(probs, np.float32(MIN_PROB))
