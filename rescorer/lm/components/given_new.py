"""Model a sentence's given and new parts (Ma, Zavaliagkos and Meteer 2000), with a normalised sum over paths."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from rescorer.lm.components import hmm
from rescorer.lm.components.pivots import PIVOT_KINDS, after_pivot, pivot_kinds
from rescorer.lm.components.protocol import Component, Distributions, NotEnoughData, Settings
from rescorer.lm.components.training_data import Corpus, TrainingData
from rescorer.lm.ngram.kneser_ney import estimate
from rescorer.lm.ngram.table import Node, Table, path
from rescorer.lm.search.batch import Batch

W1, W2, PART = range(3)
PARTS = 3
BEFORE, AFTER, BACKCHANNEL = range(PARTS)
BIGRAM, TRIGRAM = path((PART, W1), (PART,), ()), path((PART, W1, W2), (PART, W1), (PART,), ())
# EM runs on the first graph. With bigrams the states learn what lies further back, which adds more to the base
# model.
GRAPHS = {"trigram": [TRIGRAM], "bigram": [BIGRAM], "both": [BIGRAM, TRIGRAM]}
# Each chain is one path through a sentence, on which a state repeats or moves on.
TOPOLOGIES = {
    "four": [[BEFORE, AFTER], [AFTER, BEFORE]],
    "six": [[BEFORE, AFTER, BEFORE], [AFTER, BEFORE, AFTER]],
    "unconstrained": [[BEFORE, AFTER]],
}
TRIGGERS = 300  # This many frequent words have transition probabilities of their own.
MIN_TOKENS = 200
SELF_LOOP_WEIGHT = 3  # At first, a state's self-loop gets this much more weight than its other arcs.
BACKCHANNEL_SHARE = 0.2  # A word opens a backchannel if this share of its uses are whole sentences.
BACKCHANNEL_TOKENS = 3  # A backchannel has at most this many tokens, including </s>.
MIN_WEIGHT = 0.02  # Smaller fractional counts are dropped.


def topology(name: str, backchannel: bool) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return each state's part of the sentence, the states that may start, and the allowed arcs."""
    chains = TOPOLOGIES[name] + ([[BACKCHANNEL]] if backchannel else [])
    parts = np.concatenate(chains)
    starts = np.concatenate([np.arange(len(chain)) == 0 for chain in chains]).astype(float)
    arcs = np.eye(len(parts)) + np.eye(len(parts), k=1) * (1 - starts)
    if name == "unconstrained":
        starts[AFTER] = arcs[AFTER, BEFORE] = 1
    return parts, starts, arcs


@dataclass(frozen=True)
class GivenNewModel(Component):
    name = "given-new"
    # The published model has trigrams, 3 iterations, no backchannel path, no triggers and no cross-validation.
    defaults = {
        "topology": "unconstrained", "iterations": 8, "histories": "both",
        "backchannel": True, "triggers": True, "cross-validate": True,
    }  # fmt: skip
    choices = {"topology": tuple(TOPOLOGIES), "histories": tuple(GRAPHS)}

    tables: list[Table]
    parts: np.ndarray
    initial: np.ndarray
    transitions: np.ndarray
    kinds: np.ndarray  # For each word, this selects the transition matrix that follows it.

    @classmethod
    def train(cls, data: TrainingData, settings: Settings) -> Self:
        corpus = data.train
        if len(corpus.word) < MIN_TOKENS:
            raise NotEnoughData(f"sentence models need {MIN_TOKENS} words")
        parts, starts, arcs = topology(settings["topology"], settings["backchannel"])
        counts = np.bincount(corpus.word, minlength=data.size)
        kinds = pivot_kinds(data.vocabulary.words, counts)
        shares = _bootstrap(corpus, kinds, counts, settings["backchannel"])
        if settings["triggers"]:
            frequent = np.argsort(-counts, kind="stable")[:TRIGGERS]
            kinds[frequent] = PIVOT_KINDS + np.arange(len(frequent))
        else:
            kinds[:] = 0
        initial = hmm.normalised(starts)
        transitions = np.repeat(
            hmm.normalised(arcs + SELF_LOOP_WEIGHT * np.eye(len(arcs)))[None], kinds.max() + 1, axis=0
        )
        halves = hmm.halves(np.cumsum(corpus.parent < 0), settings["cross-validate"])
        graph = GRAPHS[settings["histories"]]
        for _ in range(int(settings["iterations"])):
            emitted = np.empty((len(corpus.word), len(parts)))
            for seen, unseen in halves:
                table = _estimate(graph[0], corpus, shares * seen[:, None], data.size)
                emitted[unseen] = _emissions(table, corpus.history[unseen], corpus.word[unseen], parts)
            for _ in range(hmm.TRANSITION_STEPS):
                posterior, moves, _ = hmm.forward_backward(
                    corpus.parent, initial, transitions, kinds[corpus.word], emitted
                )
                initial = hmm.normalised(posterior[corpus.offsets[:-1]].sum(axis=0) + starts)
                transitions = hmm.normalised(moves + hmm.USUAL_MOVES * hmm.normalised(moves.sum(axis=0) + arcs))
            shares = posterior @ np.eye(PARTS)[parts]
        tables = [_estimate(nodes, corpus, shares, data.size) for nodes in graph]
        return cls(settings, tables, parts, initial, transitions, kinds)

    @property
    def prior(self) -> list[float]:
        return [0.4] * len(self.tables)

    def predict(self, batch: Batch, state: None) -> Distributions:
        emitted = [_emissions(table, batch.history, batch.word, self.parts) for table in self.tables]
        kinds = self.kinds.take(batch.word)
        found = [hmm.predict(batch.parent, self.initial, self.transitions, kinds, item, self._arcs) for item in emitted]
        beliefs, probs = zip(*found, strict=True)
        return Distributions(np.column_stack(probs), signals=beliefs[0])

    @cached_property
    def _arcs(self) -> np.ndarray:
        return hmm.allowed_arcs(self.transitions)

    def best_path_scores(self, corpus: Corpus) -> np.ndarray:
        """Score the best path over arcs that cost nothing, as the paper does. These scores are not probabilities."""
        _, starts, arcs = topology(self.settings["topology"], self.settings["backchannel"])
        emitted = _emissions(self.tables[-1], corpus.history, corpus.word, self.parts)
        return hmm.viterbi(corpus.parent, starts, arcs[None], np.zeros(len(emitted), np.int32), emitted)[1]


def _bootstrap(corpus: Corpus, kinds: np.ndarray, counts: np.ndarray, backchannel: bool) -> np.ndarray:
    part = after_pivot(kinds[corpus.word], corpus.offsets).astype(int)
    if backchannel:  # Backchannels are short sentences of words that often stand alone.
        alone = np.bincount(corpus.word[corpus.offsets[:-1][corpus.lengths == 2]], minlength=len(counts))
        opens = (alone > BACKCHANNEL_SHARE * counts)[corpus.word[corpus.offsets[:-1]]]
        part[np.repeat(opens & (corpus.lengths <= BACKCHANNEL_TOKENS), corpus.lengths)] = BACKCHANNEL
    return np.eye(PARTS)[part]


def _estimate(graph: list[Node], corpus: Corpus, shares: np.ndarray, size: int) -> Table:
    token, part = np.nonzero(shares > MIN_WEIGHT)
    factors = np.column_stack([corpus.history[token, :PART], part.astype(np.int32)])
    return estimate(graph, factors, corpus.word[token], size, shares[token, part])


def _emissions(table: Table, history: np.ndarray, words: np.ndarray, parts: np.ndarray) -> np.ndarray:
    return hmm.emissions(table, history, words, int(parts.max()) + 1).take(parts, axis=1)
