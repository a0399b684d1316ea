"""The multi-speaker language model (Ji and Bilmes 2004): words predicted from what the others just said."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from rescorer.compiled import compiled
from rescorer.components.protocol import ABSTAIN, Component, Distributions, NotEnoughData, Settings, table_distributions
from rescorer.components.training_data import Corpus, TrainingData
from rescorer.lm import clustering
from rescorer.lm.kneser_ney import estimate
from rescorer.lm.table import Node, Table, path
from rescorer.meeting import partners
from rescorer.meeting.turn import END, SERIAL, SPEAKER, TOKEN
from rescorer.search.batch import Batch
from rescorer.text.vocabulary import ABSENT

# Factors. The first five after the own words are the alignment's, in its order.
W1, W2, PARTNER, LATEST, BEFORE_LATEST, FLOOR, OWN_LAST, PARTNER_CLASS, LATEST_CLASS = range(9)

# P(word | two own words, the partner's class) as published; with no classes, each word is its own.
SINGLE = path((W1, W2, PARTNER_CLASS), (W1, W2), (W1,), ())
PARALLEL = [
    Node((W1, W2, PARTNER_CLASS), (1, 2)),
    Node((W1, W2), (3,)),
    Node((W1, PARTNER_CLASS), (3, 4)),
    Node((W1,), (5,)),
    Node((PARTNER_CLASS,), (5,)),
    Node(()),
]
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
CLASS_COUNTS = (10, 30, 100, 500)
ECHO_REACH = 48  # other words


@dataclass(frozen=True)
class MultiSpeakerModel(Component):
    name = "mslm"
    timed = True
    open_columns = range(4, 7)  # the echoes
    defaults = {"form": "extended", "clustering": "mmi", "classes": None, "alignment": "end"}
    choices = {"form": tuple(FORMS), "clustering": ("none", "brown", "mmi", "mcmi"), "alignment": ("end", "start")}

    classes: np.ndarray  # by word; the extra last entry maps ABSENT to itself
    tables: list[Table]

    @classmethod
    def train(cls, data: TrainingData, settings: Settings) -> Self:
        corpus = data.train
        if not np.any(corpus.partners[:, partners.PARTNER] >= 0):
            raise NotEnoughData("no meeting has two speakers")
        graphs = FORMS[settings["form"]]
        counts = [settings["classes"]] if settings["classes"] else CLASS_COUNTS
        if data.dev is None or settings["clustering"] == "none":
            counts = [settings["classes"] or 30]
        options = [cluster(corpus, data.size, settings["clustering"], int(count)) for count in counts]

        def gain(classes: np.ndarray) -> float:
            assert data.dev is not None
            table = estimate(graphs[len(graphs) > 1], _factors(corpus, classes), corpus.word, data.size)
            return data.mixed_likelihood(table.probs(_factors(data.dev, classes), data.dev.word))

        best = int(np.argmax([gain(classes) for classes in options])) if len(options) > 1 else 0
        factors = _factors(corpus, options[best])
        tables = [estimate(graph, factors, corpus.word, data.size) for graph in graphs]
        return cls({**settings, "classes": counts[best]}, options[best], tables)

    @property
    def prior(self) -> list[float]:
        return [0.4, 0.05, 0.1, 0.2, 0.01, 0.02, 0.05] if self.settings["form"] == "extended" else [0.5]

    def predict(self, batch: Batch, state: None) -> Distributions:
        found = table_distributions(self.tables, _factors(batch, self.classes), batch.word)
        if self.settings["form"] != "extended":
            return found
        turn = batch.context.turn
        words = batch.context.words
        own = partners.own_previous(words, turn.speaker, turn.serial, turn.start)
        pause = turn.start - words[own, END] if own >= 0 else 60.0
        probs, signals = _echo(words, turn.speaker, pause, batch.token, batch.parent, batch.cut, batch.partners)
        return Distributions(
            np.concatenate([found.probs, probs], axis=1), np.concatenate([found.signals, signals], axis=1)
        )


def cluster(corpus: Corpus, size: int, method: str, count: int) -> np.ndarray:
    if method == "none":
        classes = np.arange(size)
    elif method == "brown":
        classes = clustering.brown(corpus.history[:, 0], corpus.word, size, count)
    else:
        paired = corpus.partners[:, partners.PARTNER] >= 0
        given = corpus.history[paired, : 2 if method == "mcmi" else 0]
        classes = clustering.informative(
            corpus.partners[paired, partners.PARTNER], corpus.word[paired], given, size, count
        )
    return np.append(classes, ABSENT).astype(np.int32)


def _factors(tokens: Batch | Corpus, classes: np.ndarray) -> np.ndarray:
    heard = tokens.partners
    return np.concatenate([tokens.history[:, :2], heard[:, :5], classes.take(heard[:, :2])], axis=1)


@compiled
def _echo(
    words: np.ndarray,
    speaker: int,
    pause: float,
    token: np.ndarray,
    parent: np.ndarray,
    cut: np.ndarray,
    heard: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Repeating the others' last few words, their last few dozen, or a pair of them; and the state of the floor.

    A speaker's influence is their share of those words.
    """
    rows = partners.others(words, speaker)
    said = words[rows, TOKEN].astype(np.int32)
    before = np.full(len(rows), ABSENT, np.int32)
    for k in range(1, len(rows)):
        for j in range(k - 1, max(k - 6, -1), -1):
            if words[rows[j], SERIAL] == words[rows[k], SERIAL]:
                before[k] = said[j]
                break
    probs = np.full((len(token), 3), ABSTAIN)
    signals = np.zeros((len(token), 10), np.float32)
    own_pause = np.log(min(max(pause, 0.0), 60.0) + 0.1)
    for i in range(len(token)):
        count, floor = heard[i, partners.COUNT], heard[i, partners.FLOOR]
        signals[i, 0], signals[i, 1] = own_pause, own_pause * (parent[i] < 0)
        signals[i, 2] = np.log(60.1)
        if not count:
            continue
        previous = token[parent[i]] if parent[i] >= 0 else -2
        near = far = pair = near_total = far_total = pair_total = influence = echoing = 0.0
        fast = slow = 1.0
        for k in range(count - 1, max(count - 1 - ECHO_REACH, -1), -1):
            same, follows = said[k] == token[i], before[k] == previous
            near, near_total = near + fast * same, near_total + fast
            far, far_total = far + slow * same, far_total + slow
            pair, pair_total = pair + slow * (same and follows), pair_total + slow * follows
            influence += slow * (words[rows[k], SPEAKER] == words[rows[count - 1], SPEAKER])
            echoing += fast * (said[k] == previous)
            fast, slow = fast * 0.7, slow * 0.96
        probs[i, 0], probs[i, 1] = near / near_total, far / far_total
        probs[i, 2] = pair / pair_total if pair_total else ABSTAIN
        signals[i, 2] = np.log(min(max(cut[i] - words[rows[count - 1], END], 0.0), 60.0) + 0.1)
        signals[i, 3], signals[i, 4], signals[i, 5] = floor % 5 == 0, floor // 5 % 2, floor // 10 % 2
        signals[i, 6], signals[i, 7], signals[i, 8] = influence / far_total, echoing, pair_total
        signals[i, 9] = floor >= 30
    return probs, signals
