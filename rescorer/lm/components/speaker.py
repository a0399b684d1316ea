"""Keep a trigram for each known speaker. A new speaker gets only the other components."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from rescorer.core.text.tokenise import is_anonymous
from rescorer.lm.components.protocol import ABSTAIN, Component, Distributions, NotEnoughData, Settings
from rescorer.lm.components.training_data import TrainingData
from rescorer.lm.ngram.kneser_ney import estimate
from rescorer.lm.ngram.layout import SIGNALS_PER_NODE
from rescorer.lm.ngram.table import Table, path
from rescorer.lm.search.batch import Batch

W1, W2, SPEAKER = range(3)
PRIOR = (0.3, 0.05)  # The weights of the speaker's trigram and bigram.
NODES = 3
MIN_TOKENS = 20  # A speaker with fewer tokens counts as new.


@dataclass(frozen=True)
class SpeakerModel(Component):
    name = "speaker"

    speakers: list[str]
    table: Table

    @classmethod
    def train(cls, data: TrainingData, settings: Settings) -> Self:
        corpus = data.train
        names, index = np.unique([name or "" for name in corpus.speakers], return_inverse=True)
        known = (np.bincount(index, corpus.lengths) >= MIN_TOKENS) & [not is_anonymous(name) for name in names]
        if not known.any():
            raise NotEnoughData(f"no named speaker has {MIN_TOKENS} words")
        speaker = np.repeat(np.where(known, known.cumsum() - 1, -1)[index], corpus.lengths).astype(np.int32)
        factors = np.column_stack([corpus.history[:, :SPEAKER], speaker])
        graph = path((SPEAKER, W1, W2), (SPEAKER, W1), (SPEAKER,), ())
        return cls(settings, names[known].tolist(), estimate(graph, factors, corpus.word, data.size))

    @cached_property
    def _ids(self) -> dict[str | None, int]:
        return {name: index for index, name in enumerate(self.speakers)}

    @property
    def prior(self) -> list[float]:
        return list(PRIOR)

    def predict(self, batch: Batch, state: None) -> Distributions:
        speaker = self._ids.get(batch.context.turn.utterance.speaker)
        if speaker is None:
            return Distributions(
                np.full((len(batch), len(PRIOR)), ABSTAIN), np.zeros((len(batch), SIGNALS_PER_NODE * NODES), np.float32)
            )
        factors = batch.history[:, : SPEAKER + 1].copy()
        factors[:, SPEAKER] = speaker
        looked_up = self.table.lookup(factors, batch.word)
        return Distributions(looked_up.probs[:, : len(PRIOR)], looked_up.top_signals(NODES))
