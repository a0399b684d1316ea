"""Predict words from what the others just said, by the multi-speaker language model (Ji and Bilmes 2004)."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from rescorer.core.compiled import compiled, subroutine
from rescorer.core.text.vocabulary import ABSENT
from rescorer.lm.components import clustering
from rescorer.lm.components.protocol import (
    ABSTAIN,
    Component,
    Distributions,
    NotEnoughData,
    Settings,
    table_distributions,
)
from rescorer.lm.components.training_data import Corpus, TrainingData
from rescorer.lm.ngram.kneser_ney import estimate
from rescorer.lm.ngram.table import Node, Table, path
from rescorer.lm.search.batch import Batch
from rescorer.meeting import partners
from rescorer.meeting.turn import END, SERIAL, SPEAKER, TOKEN

ECHOES = 3  # A speaker may repeat the others' last few words, their last few dozen, or a pair of them.
NEAR, FAR, PAIR = range(ECHOES)
ECHO_PRIOR = (0.01, 0.02, 0.05)
ECHO_SIGNALS = 10
(
    OWN_PAUSE,  # The log of the seconds since this speaker's previous utterance.
    OPENING_PAUSE,  # The same, for the first token only.
    OTHERS_PAUSE,  # The log of the seconds since the latest other word.
    OVERLAPPING,
    FINISHED,
    CHANGED,
    INFLUENCE,  # The latest other speaker's share of the others' words.
    ECHOING,  # How much our previous word repeats one of theirs.
    PAIRS,  # How often they followed our previous word with another.
    TAKING_OVER,  # 1 for our first token after somebody else has spoken.
) = range(ECHO_SIGNALS)

MAX_OTHER_WORDS = 48
PAIR_REACH = 5  # Other words that are searched for the previous word of the same utterance.
NEAR_DECAY, FAR_DECAY = 0.7, 0.96  # Applied once per word.
MIN_PAUSE, MAX_PAUSE = 0.1, 60.0  # In seconds.
NO_WORD = ABSENT - 1  # Stands before our first word. It must differ from the ABSENT before theirs.

# The factors. The first five after the speaker's own words are those of `meeting.partners`, in its order.
W1, W2, PARTNER, LATEST, BEFORE_LATEST, FLOOR, OWN_LAST, PARTNER_CLASS, LATEST_CLASS = range(9)

# P(word | two own words, the partner's class), as published. With no classes, each word is its own class.
SINGLE = path((W1, W2, PARTNER_CLASS), (W1, W2), (W1,), ())
PARALLEL = [
    Node((W1, W2, PARTNER_CLASS), (1, 2)),
    Node((W1, W2), (3,)),
    Node((W1, PARTNER_CLASS), (3, 4)),
    Node((W1,), (5,)),
    Node((PARTNER_CLASS,), (5,)),
    Node(()),
]
TRIGRAM_NODE = 1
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
DEFAULT_CLASSES = 30  # Used when there is no held-out data.
CLASS_PATH = 1  # The number of classes is chosen on this graph of the extended form.


@subroutine
def _log_pause(seconds: float) -> float:
    return np.log(min(max(seconds, 0.0), MAX_PAUSE) + MIN_PAUSE)


@compiled
def _echoes(
    words: np.ndarray,
    speaker: int,
    pause: float,
    token: np.ndarray,
    parent: np.ndarray,
    cut: np.ndarray,
    aligned: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Return each token's probabilities and signals. `aligned` is the batch's `partners`."""
    rows = partners.others(words, speaker)
    said, before = np.empty(len(rows), np.int32), np.empty(len(rows), np.int32)
    for k in range(len(rows)):
        said[k], before[k] = words[rows[k], TOKEN], ABSENT
        for j in range(k - 1, max(k - 1 - PAIR_REACH, -1), -1):
            if words[rows[j], SERIAL] == words[rows[k], SERIAL]:
                before[k] = said[j]
                break
    probs = np.empty((len(token), ECHOES))
    signals = np.zeros((len(token), ECHO_SIGNALS), np.float32)
    own_pause, silence = _log_pause(pause), _log_pause(MAX_PAUSE)
    for i in range(len(token)):
        signals[i, OWN_PAUSE] = own_pause
        signals[i, OPENING_PAUSE] = own_pause * (parent[i] < 0)
        signals[i, OTHERS_PAUSE] = silence
        count = aligned[i, partners.COUNT]
        if not count:
            probs[i, NEAR] = probs[i, FAR] = probs[i, PAIR] = ABSTAIN
            continue
        latest, previous = rows[count - 1], token[parent[i]] if parent[i] >= 0 else NO_WORD
        near = far = pair = near_total = far_total = pair_total = influence = echoing = 0.0
        fast = slow = 1.0
        for k in range(count - 1, max(count - 1 - MAX_OTHER_WORDS, -1), -1):
            same, follows = said[k] == token[i], before[k] == previous
            near, near_total = near + fast * same, near_total + fast
            far, far_total = far + slow * same, far_total + slow
            pair, pair_total = pair + slow * (same and follows), pair_total + slow * follows
            influence += slow * (words[rows[k], SPEAKER] == words[latest, SPEAKER])
            echoing += fast * (said[k] == previous)
            fast, slow = fast * NEAR_DECAY, slow * FAR_DECAY
        probs[i, NEAR] = near / near_total
        probs[i, FAR] = far / far_total
        probs[i, PAIR] = pair / pair_total if pair_total else ABSTAIN
        overlapping, finished, changed, opening = partners.floor_facts(aligned[i, partners.FLOOR])
        signals[i, OTHERS_PAUSE] = _log_pause(cut[i] - words[latest, END])
        signals[i, OVERLAPPING] = overlapping
        signals[i, FINISHED] = finished
        signals[i, CHANGED] = changed
        signals[i, INFLUENCE] = influence / far_total
        signals[i, ECHOING] = echoing
        signals[i, PAIRS] = pair_total
        signals[i, TAKING_OVER] = changed and opening
    return probs, signals


@dataclass(frozen=True)
class MultiSpeakerModel(Component):
    name = "mslm"
    timed = True
    open_columns = range(len(FORMS["extended"]), len(FORMS["extended"]) + ECHOES)
    defaults = {"form": "extended", "clustering": "mmi", "classes": None, "alignment": "end"}
    choices = {"form": tuple(FORMS), "clustering": ("none", "brown", "mmi", "mcmi"), "alignment": ("end", "start")}

    classes: np.ndarray  # Indexed by word. The extra last entry maps ABSENT to itself.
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
        return [*EXTENDED_PRIOR, *ECHO_PRIOR] if self.settings["form"] == "extended" else [0.5]

    def predict(self, batch: Batch, state: None) -> Distributions:
        factors = factors_of(batch, self.classes)
        if self.settings["form"] != "extended":
            return published(self.tables[0], factors, batch.word)
        distributions = table_distributions(self.tables, factors, batch.word)
        turn = batch.context.turn
        words = batch.context.words
        own_last_row = partners.own_previous(words, turn.speaker, turn.serial, turn.start)
        pause = turn.start - words[own_last_row, END] if own_last_row >= 0 else MAX_PAUSE
        probs, signals = _echoes(words, turn.speaker, pause, batch.token, batch.parent, batch.cut, batch.partners)
        return Distributions(
            np.concatenate([distributions.probs, probs], axis=1),
            np.concatenate([distributions.signals, signals], axis=1),
        )


def published(table: Table, factors: np.ndarray, words: np.ndarray) -> Distributions:
    """Score as the paper does. A token without a partner gets the trigram, not an average with lower orders."""
    looked_up = table.lookup(factors, words)
    probs = np.where(factors[:, PARTNER_CLASS] == ABSENT, looked_up.probs[:, TRIGRAM_NODE], looked_up.whole)
    return Distributions(probs[:, None], looked_up.top_signals())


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
    own_words, others = tokens.history[:, : W2 + 1], tokens.partners[:, : partners.OWN_LAST + 1]
    return np.concatenate([own_words, others, classes.take(others[:, : partners.LATEST + 1])], axis=1)
