"""Dialog acts by a hidden backoff model (Ji and Bilmes 2006): a tagger, and a word model that sums over the act."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from rescorer.components.act_classifier import classify, train_classifier
from rescorer.components.act_cues import PITCH_BINS, cues, pitch_bins
from rescorer.components.protocol import Component, NotEnoughData, Scores, Settings
from rescorer.errors import RescorerError
from rescorer.lm import hmm
from rescorer.lm.kneser_ney import estimate
from rescorer.lm.table import Table, path
from rescorer.model.corpus import Corpus, TrainingData
from rescorer.search.batch import Batch

W1, W2, STATE, ACT = range(4)
GRAPH = path((W1, STATE), (W1,), ())
TRIGGERS = 300  # frequent words with transition probabilities of their own
MAX_ACTS = 64
MIN_LABELLED = 20
MAX_ITERATIONS = 10
CONVERGED = 0.002  # relative change of the log likelihood


@dataclass(frozen=True)
class ActModel(Component):
    """State s belongs to act states[s, 1]. With one state an act, this is the paper's baseline."""

    name = "acts"
    # `states` is a number for all acts, or such as "question:3,statement:2"; by default it follows their lengths.
    defaults = {"states": "auto", "triggers": True, "cross-validate": True, "classifier": True, "blend": None}

    acts: list[str]
    table: Table
    states: np.ndarray
    transitions: np.ndarray
    kinds: np.ndarray  # by word: the transition matrix that follows it
    succession: np.ndarray  # P(act | speaker changed, previous act); the last row is for no previous act
    pitch: np.ndarray  # log P(pitch bin | act)
    keys: np.ndarray
    weights: np.ndarray

    @classmethod
    def train(cls, data: TrainingData, settings: Settings) -> Self:
        corpus = data.train
        acts = sorted({act for act in corpus.acts if act})
        labels = _labels(corpus, acts)
        if len(acts) < 2 or (labels >= 0).sum() < MIN_LABELLED:
            raise NotEnoughData(f'acts need {MIN_LABELLED} utterances with an "act" label, of at least two kinds')
        if len(acts) > MAX_ACTS:
            raise NotEnoughData(f"{len(acts)} kinds of act are over the limit of {MAX_ACTS}")
        sizes = _state_counts(str(settings["states"]), acts, labels, corpus.lengths)
        kinds = np.zeros(data.size, np.int32)
        frequent = np.argsort(-np.bincount(corpus.word), kind="stable")[: TRIGGERS * settings["triggers"]]
        kinds[frequent] = 1 + np.arange(len(frequent))
        table, states, transitions = _embedded_training(corpus, labels, sizes, kinds, settings["cross-validate"])
        known = labels >= 0
        succession = np.full((2, len(acts) + 1, len(acts)), 0.5)
        before = np.where(corpus.previous >= 0, labels[corpus.previous], -1)
        np.add.at(succession, (corpus.changed[known].astype(int), before[known], labels[known]), 1)
        succession[:, -1] += np.bincount(labels[known], minlength=len(acts))
        pitch = np.zeros((len(acts), PITCH_BINS))
        for u, bins in corpus.pitch.items():
            pitch[labels[u]] += np.bincount(bins, minlength=PITCH_BINS) * known[u]
        pitch = np.log(hmm.normalised(pitch + 5 * hmm.normalised(pitch.sum(axis=0) + 1)))
        keys, weights = np.zeros(0, np.int64), np.zeros((0, len(acts)), np.float32)
        if settings["classifier"]:
            keys, weights = train_classifier(corpus, labels, len(acts))
        model = cls(dict(settings), acts, table, states, transitions, kinds, hmm.normalised(succession), pitch, keys, weights)
        if settings["blend"] is None:
            model.settings["blend"] = model._best_blend(data) if settings["classifier"] else 1.0
        return model

    def _best_blend(self, data: TrainingData) -> float:
        """The weight of the generative model beside the classifier."""
        if data.dev is None or not np.any((labels := _labels(data.dev, self.acts)) >= 0):
            return 0.2
        evidence = []
        for batch in data.dev.batches:
            self.score(batch)
            evidence.append(self._evidence(batch, len(batch) - 1))
        generative, classified = np.array(evidence)[labels >= 0].transpose(1, 0, 2)
        blends = (0.2, 0.0, 0.1, 0.3, 0.5, 1.0)
        right = [((blend * generative + classified).argmax(axis=1) == labels[labels >= 0]).sum() for blend in blends]
        return blends[int(np.argmax(right))]

    @property
    def prior(self) -> list[float]:
        return [0.2]

    def score(self, batch: Batch) -> Scores:
        turn, previous = batch.context.turn, batch.context.previous
        if previous is None or "act belief" not in previous.notes:
            expected = self.succession[1, -1]
        else:
            expected = previous.notes["act belief"] @ self.succession[int(previous.speaker != turn.speaker), :-1]
        emitted = hmm.emissions(self.table, batch.history, batch.word, self.states)
        initial = expected[self.states[:, 1]] * self._opens
        beliefs, probs = hmm.predict(batch.parent, initial, self.transitions, self.kinds.take(batch.word), emitted)
        batch.notes[self.name] = beliefs * emitted
        return Scores(probs[:, None], np.add.reduceat(beliefs, np.flatnonzero(self._opens), axis=1))

    @property
    def _opens(self) -> np.ndarray:
        return _first_states(self.states)

    def _evidence(self, batch: Batch, leaf: int) -> tuple[np.ndarray, np.ndarray]:
        """Log scores of the acts from both models. Later turns inherit a belief that rests on words alone."""
        turn = batch.context.turn
        belief = np.bincount(self.states[:, 1], batch.notes[self.name][leaf])
        turn.notes["act belief"] = belief = belief / belief.sum()
        generative = np.log(belief + 1e-30) + self.pitch[:, pitch_bins(turn.utterance.pitch)].sum(axis=1)
        return generative, classify(self.keys, self.weights, batch.word[batch.path(leaf)], cues(batch.context))

    def conclude(self, batch: Batch, leaf: int) -> None:
        generative, classified = self._evidence(batch, leaf)
        batch.context.turn.notes["act"] = self.acts[int(np.argmax(self.settings["blend"] * generative + classified))]


def _first_states(states: np.ndarray) -> np.ndarray:
    return np.append(True, states[1:, 1] != states[:-1, 1])


def _labels(corpus: Corpus, acts: list[str]) -> np.ndarray:
    index: dict[str | None, int] = {act: i for i, act in enumerate(acts)}
    return np.array([index.get(act, -1) for act in corpus.acts], np.int64)


def _state_counts(setting: str, acts: list[str], labels: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    if setting == "auto":
        mean = np.array([lengths[labels == act].mean() - 1 for act in range(len(acts))])
        return np.where(mean < 2, 1, np.where(mean < 5, 2, 3))
    try:
        named = dict(item.split(":") for item in setting.split(",")) if ":" in setting else dict.fromkeys(acts, setting)
        sizes = np.array([int(named.pop(act, 1)) for act in acts])
        if named or sizes.min() < 1 or sizes.max() > 8:
            raise ValueError
    except ValueError:
        raise RescorerError(f"acts.states must be 1 to 8, or such as {acts[0]}:3,{acts[1]}:2") from None
    return sizes


def _embedded_training(
    corpus: Corpus, labels: np.ndarray, sizes: np.ndarray, kinds: np.ndarray, cross_validate: bool
) -> tuple[Table, np.ndarray, np.ndarray]:
    """EM on the left-to-right transitions, then a backoff model on the Viterbi states, until they settle."""
    act = np.repeat(labels, corpus.lengths).astype(np.int32)
    keep = act >= 0
    length = np.repeat(corpus.lengths, corpus.lengths)[keep]
    position = (np.arange(len(act)) - np.repeat(corpus.offsets[:-1], corpus.lengths))[keep]
    act, word, history = act[keep], corpus.word[keep], corpus.history[keep, :2]
    parent = np.where(position > 0, np.arange(len(act)) - 1, -1).astype(np.int32)
    first, width = sizes.cumsum() - sizes, int(sizes.max())
    arcs = np.triu(np.ones((width, width))) * (np.arange(width) < sizes[:, None])[:, None, :]
    size, triggers = len(kinds), int(kinds.max()) + 1
    transitions, initial = np.repeat(hmm.normalised(arcs), triggers, axis=0), np.eye(width)[0]
    kind = act * triggers + kinds[word]
    halves = hmm.halves(np.cumsum(position == 0), cross_validate)

    def factors(state: np.ndarray) -> np.ndarray:
        return np.column_stack([history, (first[act] + state).astype(np.int32), act])

    graph = GRAPH
    state, likelihood = position * sizes[act] // length, -np.inf
    for _ in range(MAX_ITERATIONS if width > 1 else 0):
        emitted = np.empty((len(word), width))
        for seen, unseen in halves:
            table = estimate(graph, factors(state)[seen], word[seen], size)
            for s in range(width):
                emitted[unseen, s] = table.probs(factors(np.minimum(s, sizes[act] - 1))[unseen], word[unseen])
        for _ in range(3):
            _, moves, improved = hmm.forward_backward(parent, initial, transitions, kind, emitted)
            usual = hmm.normalised(moves.reshape(len(sizes), triggers, width, width).sum(axis=1) + 0.1 * arcs)
            transitions = hmm.normalised(moves + 3 * np.repeat(usual, triggers, axis=0))
        state = hmm.viterbi(parent, initial, transitions, kind, emitted)[0]
        if improved - likelihood < CONVERGED * abs(improved):
            break
        likelihood = improved
    joined = np.zeros((triggers, sizes.sum(), sizes.sum()))
    for a, (at, n) in enumerate(zip(first, sizes, strict=True)):
        joined[:, at : at + n, at : at + n] = transitions[a * triggers : (a + 1) * triggers, :n, :n]
    states = np.column_stack([np.arange(sizes.sum()), np.repeat(np.arange(len(sizes)), sizes)])
    return estimate(graph, factors(state), word, size), states, joined
