"""Predict words from what the others just said, by the multi-speaker language model (Ji and Bilmes 2004)."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from rescorer.core.text.vocabulary import ABSENT
from rescorer.lm.components import clustering, echoes
from rescorer.lm.components.protocol import Component, Distributions, NotEnoughData, Settings, table_distributions
from rescorer.lm.components.training_data import Corpus, TrainingData
from rescorer.lm.ngram.kneser_ney import estimate
from rescorer.lm.ngram.table import Node, Table, path
from rescorer.lm.search.batch import Batch
from rescorer.meeting import partners
from rescorer.meeting.turn import END

# These are the factors. The first five after the speaker's own words are those of `meeting.partners`, in its order.
W1, W2, PARTNER, LATEST, BEFORE_LATEST, FLOOR, OWN_LAST, PARTNER_CLASS, LATEST_CLASS = range(9)

# This is P(word | two own words, the partner's class), as published. With no classes, each word is its own class.
SINGLE = path((W1, W2, PARTNER_CLASS), (W1, W2), (W1,), ())
PARALLEL = [
    Node((W1, W2, PARTNER_CLASS), (1, 2)),
    Node((W1, W2), (3,)),
    Node((W1, PARTNER_CLASS), (3, 4)),
    Node((W1,), (5,)),
    Node((PARTNER_CLASS,), (5,)),
    Node(()),
]
TRIGRAM_NODE = 1  # This is the trigram's node in both published forms.
FORMS = {
    "single": [SINGLE],
    "parallel": [PARALLEL],
    "extended": [
        path((W1, W2, FLOOR), (W1, FLOOR), (FLOOR,), ()),
        path((W1, FLOOR, LATEST_CLASS), (FLOOR, LATEST_CLASS), (FLOOR,), ()),
        path((W1, PARTNER, BEFORE_LATEST), (W1, PARTNER), (W1,), ()),
        path((W1, FLOOR, OWN_LAST), (W1, OWN_LAST), (W1,), ()),
    ],
}
EXTENDED_PRIOR = (0.4, 0.05, 0.1, 0.2)
CLASS_COUNTS = (10, 30, 100, 500)
DEFAULT_CLASSES = 30  # This is used when there is no held-out data.
CLASS_PATH = 1  # The number of classes is chosen on this graph of the extended form.


@dataclass(frozen=True)
class MultiSpeakerModel(Component):
    name = "mslm"
    timed = True
    open_columns = range(len(FORMS["extended"]), len(FORMS["extended"]) + echoes.DISTRIBUTIONS)
    defaults = {"form": "extended", "clustering": "mmi", "classes": None, "alignment": "end"}
    choices = {"form": tuple(FORMS), "clustering": ("none", "brown", "mmi", "mcmi"), "alignment": ("end", "start")}

    classes: np.ndarray  # This is indexed by word. The extra last entry maps ABSENT to itself.
    tables: list[Table]

    @classmethod
    def train(cls, data: TrainingData, settings: Settings) -> Self:
        corpus = data.train
        if not np.any(corpus.partners[:, partners.PARTNER] >= 0):
            raise NotEnoughData("no meeting has two speakers")
        graphs, extended = FORMS[settings["form"]], settings["form"] == "extended"
        counts = [settings["classes"]] if settings["classes"] else CLASS_COUNTS
        if data.dev is None or settings["clustering"] == "none":
            counts = [settings["classes"] or DEFAULT_CLASSES]
        options = [cluster(corpus, data.size, settings["clustering"], int(count)) for count in counts]

        def gain(classes: np.ndarray) -> float:
            assert data.dev is not None
            table = estimate(graphs[CLASS_PATH if extended else 0], factors_of(corpus, classes), corpus.word, data.size)
            held = factors_of(data.dev, classes), data.dev.word
            return data.mixed_likelihood(table.probs(*held) if extended else published(table, *held).probs)

        best = int(np.argmax([gain(classes) for classes in options])) if len(options) > 1 else 0
        factors = factors_of(corpus, options[best])
        tables = [estimate(graph, factors, corpus.word, data.size) for graph in graphs]
        return cls({**settings, "classes": counts[best]}, options[best], tables)

    @property
    def prior(self) -> list[float]:
        return [*EXTENDED_PRIOR, *echoes.PRIOR] if self.settings["form"] == "extended" else [0.5]

    def predict(self, batch: Batch, state: None) -> Distributions:
        factors = factors_of(batch, self.classes)
        if self.settings["form"] != "extended":
            return published(self.tables[0], factors, batch.word)
        found = table_distributions(self.tables, factors, batch.word)
        turn = batch.context.turn
        words = batch.context.words
        own = partners.own_previous(words, turn.speaker, turn.serial, turn.start)
        pause = turn.start - words[own, END] if own >= 0 else echoes.MAX_PAUSE
        probs, signals = echoes.predict(
            words, turn.speaker, pause, batch.token, batch.parent, batch.cut, batch.partners
        )
        return Distributions(
            np.concatenate([found.probs, probs], axis=1), np.concatenate([found.signals, signals], axis=1)
        )


def published(table: Table, factors: np.ndarray, words: np.ndarray) -> Distributions:
    """Score as the paper does. A token without a partner gets the trigram, not an average with lower orders."""
    found = table.lookup(factors, words)
    probs = np.where(factors[:, PARTNER_CLASS] == ABSENT, found.probs[:, TRIGRAM_NODE], found.whole)
    return Distributions(probs[:, None], found.top_signals())


def cluster(corpus: Corpus, size: int, method: str, count: int) -> np.ndarray:
    if method == "none":
        classes = np.arange(size)
    elif method == "brown":
        classes = clustering.brown(corpus.previous_word, corpus.word, size, count)
    else:
        paired = corpus.partners[:, partners.PARTNER] >= 0
        given = corpus.history[paired, : 2 if method == "mcmi" else 0]
        classes = clustering.informative(
            corpus.partners[paired, partners.PARTNER], corpus.word[paired], given, size, count
        )
    return np.append(classes, ABSENT).astype(np.int32)


def factors_of(tokens: Batch | Corpus, classes: np.ndarray) -> np.ndarray:
    own, others = tokens.history[:, : W2 + 1], tokens.partners[:, : partners.OWN_LAST + 1]
    return np.concatenate([own, others, classes.take(others[:, : partners.LATEST + 1])], axis=1)
