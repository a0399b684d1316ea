"""Model n-grams of Brown clusters, as P(class | previous classes) * P(word | class) (Brown et al. 1992)."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from rescorer.core.text.vocabulary import ABSENT, BOS
from rescorer.lm.components.clustering import brown
from rescorer.lm.components.protocol import Component, Distributions, NotEnoughData, Settings
from rescorer.lm.components.training_data import TrainingData
from rescorer.lm.ngram.kneser_ney import estimate
from rescorer.lm.ngram.table import Table, ngram_path
from rescorer.lm.search.batch import Batch

# Each pair is a number of classes and an order. Coarse classes allow longer contexts.
SIZES = ((60, 5), (200, 4), (600, 3))
MIN_TOKENS = 5_000
DISCOUNT, MIN_COUNT = 0.6, 0.2  # For a word's count within its class.


@dataclass(frozen=True)
class ClassModel(Component):
    name = "classes"

    classes: list[np.ndarray]  # Indexed by word. The extra last entry maps ABSENT to itself.
    membership: list[np.ndarray]
    tables: list[Table]

    @classmethod
    def train(cls, data: TrainingData, settings: Settings) -> Self:
        corpus = data.train
        if len(corpus.word) < MIN_TOKENS:
            raise NotEnoughData(f"word classes need {MIN_TOKENS} words")
        model = cls(settings, [], [], [])
        counts = np.bincount(corpus.word, minlength=data.size).astype(float)
        counts = np.maximum(counts - DISCOUNT, MIN_COUNT)
        for count, order in SIZES:
            word_classes = np.unique(brown(corpus.previous_word, corpus.word, data.size, count), return_inverse=True)[1]
            classes = np.append(word_classes, ABSENT).astype(np.int32)
            assert classes[BOS] == BOS  # The table's uniform distribution leaves this class out.
            factors = classes[corpus.history[:, : order - 1]]
            model.classes.append(classes)
            model.membership.append(counts / np.bincount(word_classes, counts)[word_classes])
            model.tables.append(estimate(ngram_path(order), factors, classes[corpus.word], int(word_classes.max()) + 1))
        return model

    @property
    def prior(self) -> list[float]:
        return [0.15] * len(self.tables)

    def predict(self, batch: Batch, state: None) -> Distributions:
        probs = np.empty((len(batch), len(self.tables)))
        signals = []
        for k, (classes, table) in enumerate(zip(self.classes, self.tables, strict=True)):
            looked_up = table.lookup(classes.take(batch.history), classes.take(batch.word))
            probs[:, k] = looked_up.whole * self.membership[k].take(batch.word)
            signals.append(looked_up.top_signals())
        return Distributions(probs, np.concatenate(signals, axis=1))
