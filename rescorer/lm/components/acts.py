"""Tag dialog acts with a hidden backoff model, and predict words by summing over the act (Ji and Bilmes 2006).

The tagger joins that model with a maximum entropy classifier on words and cues.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self
from weakref import WeakKeyDictionary

import numpy as np

from rescorer.core.compiled import compiled
from rescorer.core.errors import RescorerError
from rescorer.core.search import count_below
from rescorer.lm.components import hmm
from rescorer.lm.components.act_cues import PITCH_BINS, cues, feature_keys, pitch_bins
from rescorer.lm.components.hidden_backoff import HiddenBackoff, train_hidden_backoff
from rescorer.lm.components.protocol import Component, Distributions, NotEnoughData, Settings
from rescorer.lm.components.training_data import Corpus, TrainingData
from rescorer.lm.search.batch import Batch
from rescorer.meeting.turn import Turn

MAX_ACTS = 64
MIN_LABELLED = 20
GENERATIVE_WEIGHTS = (0.2, 0.0, 0.1, 0.3, 0.5, 1.0)  # Tried on held-out data. Without any, the first is used.
NEW_SPEAKER = 1  # The matrix of `succession` for a change of speaker.
NO_ACT = -1  # The row of `succession` for a turn that follows none.
ActPosteriors = WeakKeyDictionary[Turn, np.ndarray]  # P(act) for the turns that the meeting still keeps.

PENALTY = 5.0
MIN_COUNT = 2


@dataclass(frozen=True)
class ActModel(Component):
    name = "acts"
    sets_fields = True
    # `states` is "fork", or the length of the paper's chains, as one number or in the form
    # "question:3,statement:2". With 1 and no classifier, this is the paper's baseline.
    defaults = {"states": "fork", "iterations": 6, "triggers": True, "classifier": True, "blend": None}

    acts: list[str]
    chains: Sequence  # The fields of a HiddenBackoff.
    succession: np.ndarray  # P(act | speaker changed, previous act). The last row is for no previous act.
    pitch: np.ndarray  # log P(pitch bin | act).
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
        sizes = _state_counts(settings["states"], acts)
        chains = train_hidden_backoff(corpus, labels, sizes, data.size, settings["iterations"], settings["triggers"])
        known = labels >= 0
        succession = np.full((2, len(acts) + 1, len(acts)), 0.5)
        before = np.where(corpus.previous >= 0, labels[corpus.previous], -1)
        np.add.at(succession, (corpus.changed[known].astype(int), before[known], labels[known]), 1)
        succession[:, NO_ACT] += np.bincount(labels[known], minlength=len(acts))
        pitch = np.zeros((len(acts), PITCH_BINS))
        for u, bins in corpus.pitch.items():
            pitch[labels[u]] += np.bincount(bins, minlength=PITCH_BINS) * known[u]
        pitch = np.log(hmm.normalised(pitch + 5 * hmm.normalised(pitch.sum(axis=0) + 1)))
        keys, weights = np.zeros(0, np.int64), np.zeros((0, len(acts)), np.float32)
        if settings["classifier"]:
            keys, weights = train_classifier(corpus, labels, len(acts))
        model = cls(dict(settings), acts, chains, hmm.normalised(succession), pitch, keys, weights)
        if settings["blend"] is None:
            model.settings["blend"] = model._best_generative_weight(data) if settings["classifier"] else 1.0
        return model

    def _best_generative_weight(self, data: TrainingData) -> float:
        """Choose the weight of the generative model beside the classifier."""
        if data.dev is None or not np.any((labels := _labels(data.dev, self.acts)) >= 0):
            return GENERATIVE_WEIGHTS[0]
        evidence, state = [], self.new_state()
        for batch in data.dev.batches:
            evidence.append(self._evidence(batch, state, self.predict(batch, state).trace, len(batch) - 1))
        generative, classified = np.array(evidence)[labels >= 0].transpose(1, 0, 2)
        right = [
            ((weight * generative + classified).argmax(axis=1) == labels[labels >= 0]).sum()
            for weight in GENERATIVE_WEIGHTS
        ]
        return GENERATIVE_WEIGHTS[int(np.argmax(right))]

    @property
    def prior(self) -> list[float]:
        return [0.2]

    def new_state(self) -> ActPosteriors:
        return WeakKeyDictionary()

    def predict(self, batch: Batch, state: ActPosteriors) -> Distributions:
        turn, previous = batch.context.turn, batch.context.previous
        if previous is None or previous not in state:
            expected = self.succession[NEW_SPEAKER, NO_ACT]
        else:
            expected = state[previous] @ self.succession[int(previous.speaker != turn.speaker), :NO_ACT]
        hidden = self._hidden
        emitted = hidden.emissions(batch.history, batch.word)
        initial = expected[hidden.act] * hidden.initial
        kinds = hidden.kinds.take(batch.word)
        beliefs, probs = hmm.predict(batch.parent, initial, hidden.transitions, kinds, emitted, self._arcs)
        return Distributions(probs[:, None], beliefs @ self._membership, trace=beliefs * emitted)

    @cached_property
    def _hidden(self) -> HiddenBackoff:
        return HiddenBackoff(*self.chains)

    @cached_property
    def _arcs(self) -> np.ndarray:
        return hmm.allowed_arcs(self._hidden.transitions)

    @cached_property
    def _membership(self) -> np.ndarray:
        return np.eye(len(self.acts))[self._hidden.act]

    def _evidence(
        self, batch: Batch, state: ActPosteriors, trace: np.ndarray, leaf: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the acts' log scores from both models. Later turns inherit a posterior that rests on words alone."""
        turn = batch.context.turn
        belief = trace[leaf] @ self._membership
        state[turn] = belief = belief / belief.sum()
        generative = np.log(belief + 1e-30) + self.pitch[:, pitch_bins(turn.utterance.pitch)].sum(axis=1)
        return generative, classify(self.keys, self.weights, batch.word[batch.path(leaf)], cues(batch.context))

    def conclude(self, batch: Batch, state: ActPosteriors, trace: np.ndarray, leaf: int) -> dict[str, str]:
        generative, classified = self._evidence(batch, state, trace, leaf)
        return {"act": self.acts[int(np.argmax(self.settings["blend"] * generative + classified))]}


def _labels(corpus: Corpus, acts: list[str]) -> np.ndarray:
    index: dict[str | None, int] = {act: i for i, act in enumerate(acts)}
    return np.array([index.get(act, -1) for act in corpus.acts], np.int64)


def _state_counts(setting: str, acts: list[str]) -> np.ndarray | None:
    if setting == "fork":
        return None
    try:
        named = dict(item.split(":") for item in setting.split(",")) if ":" in setting else dict.fromkeys(acts, setting)
        sizes = np.array([int(named.pop(act, 1)) for act in acts])
        if named or sizes.min() < 1 or sizes.max() > 8:
            raise ValueError
    except ValueError:
        raise RescorerError(f"acts.states must be fork, 1 to 8, or such as {acts[0]}:3,{acts[1]}:2") from None
    return sizes


def train_classifier(corpus: Corpus, labels: np.ndarray, acts: int) -> tuple[np.ndarray, np.ndarray]:
    """Train the classifier, and return its sorted feature keys and their weights. A label of -1 is left out."""
    from scipy import optimize, sparse, special

    keys, bounds = feature_keys(corpus.word, corpus.offsets, corpus.cues)
    known, index, counts = np.unique(keys, return_inverse=True, return_counts=True)
    matrix = sparse.csr_matrix((np.ones(len(keys)), index, bounds))[labels >= 0][:, counts >= MIN_COUNT]
    scale = (counts[counts >= MIN_COUNT, None] / 20 + PENALTY) ** -0.5  # The scaling evens out the curvature.
    truth = np.eye(acts)[labels[labels >= 0]]

    def loss(flat: np.ndarray) -> tuple[float, np.ndarray]:
        weights = flat.reshape(-1, acts) * scale
        logs = special.log_softmax(matrix @ weights, axis=1)
        gradient = matrix.T @ (np.exp(logs) - truth) + PENALTY * weights
        return PENALTY / 2 * (weights**2).sum() - (logs * truth).sum(), (gradient * scale).ravel()

    start = np.zeros(matrix.shape[1] * acts)
    optimum = optimize.minimize(loss, start, jac=True, method="L-BFGS-B", options={"maxiter": 50, "maxcor": 5})
    return known[counts >= MIN_COUNT], (optimum.x.reshape(-1, acts) * scale).astype(np.float32)


def classify(known: np.ndarray, weights: np.ndarray, words: np.ndarray, cue_values: np.ndarray) -> np.ndarray:
    """Return the unnormalised log probabilities of the acts for one sentence."""
    keys, _ = feature_keys(words, np.array([0, len(words)]), cue_values[None])
    return _summed_weights(known, weights, keys)


@compiled
def _summed_weights(known: np.ndarray, weights: np.ndarray, keys: np.ndarray) -> np.ndarray:
    total = np.zeros(weights.shape[1])
    for key in keys:
        at = count_below(known, key)
        if at < len(known) and known[at] == key:
            for act in range(len(total)):
                total[act] += weights[at, act]
    return total
