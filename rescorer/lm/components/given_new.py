"""Model a sentence's given and new parts (Ma, Zavaliagkos and Meteer 2000), with a normalised sum over paths.

A sentence turns from given to new at its first strong verb, the pivot (Meteer and Iyer 1996).
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from rescorer.core.text.vocabulary import EOS
from rescorer.lm.components import hmm
from rescorer.lm.components.protocol import Component, Distributions, NotEnoughData, Settings
from rescorer.lm.components.training_data import Corpus, TrainingData
from rescorer.lm.ngram.kneser_ney import estimate
from rescorer.lm.ngram.table import Node, Table, path
from rescorer.lm.search.batch import Batch

WEAK_VERBS = frozenset(
    """am is are was were be been being do does did have has had can could will would shall should may might must
    isn't aren't wasn't weren't don't doesn't didn't haven't hasn't hadn't can't couldn't won't wouldn't shouldn't
    i'm you're we're they're it's that's there's he's she's what's here's i've you've we've they've
    i'll you'll we'll they'll it'll i'd you'd we'd they'd""".split()
)
_STRONG_VERBS = frozenset(
    """add agree ask become begin believe bring build buy call change check choose come compare decide depend do
    explain feel figure find finish forget get give go happen hear help hope keep learn leave let listen live look
    lose love make meet move need pay pick play put read record remember run say see seem send set show sit sound
    speak spend start stay stop suppose take talk tell think train try turn understand use wait want watch wonder
    work write became began bought brought built came chose done felt forgot found gave given gone got gotten heard
    kept knew left lost made met paid ran said sat saw seen sent spent spoke taken thought told took tried tries
    goes understood went wrote written""".split()
)
_NOT_VERBS = frozenset(
    "thing something anything nothing everything during morning evening hundred indeed speed".split()
)
FUNCTION_WORDS = 100  # In any language, about this many of the most frequent words carry little information.
ENGLISH_SHARE = 0.03  # English has at least this share of weak verbs.
PIVOT_KINDS = 3
OTHER, WEAK, STRONG = range(PIVOT_KINDS)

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
TRIGGERS = 300  # Frequent words with transition probabilities of their own.
MIN_TOKENS = 200
SELF_LOOP_WEIGHT = 3  # At first, a state's self-loop gets this much more weight than its other arcs.
BACKCHANNEL_SHARE = 0.2  # A word opens a backchannel if this share of its uses are whole sentences.
BACKCHANNEL_TOKENS = 3  # A backchannel has at most this many tokens, including </s>.
MIN_WEIGHT = 0.02  # Smaller fractional counts are dropped.


def _is_strong(word: str) -> bool:
    inflected = len(word) > 4 and word.endswith(("ed", "ing")) and word not in _NOT_VERBS
    return inflected or word in _STRONG_VERBS or word.removesuffix("s") in _STRONG_VERBS


def pivot_kinds(words: list[str], counts: np.ndarray) -> np.ndarray:
    """Mark each word as OTHER, WEAK or STRONG. In text that is not English, all but the most frequent are strong."""
    kinds = np.array([WEAK if word in WEAK_VERBS else STRONG * _is_strong(word) for word in words], np.int32)
    if counts[kinds == WEAK].sum() < ENGLISH_SHARE * counts.sum():
        kinds[:] = STRONG
        kinds[np.argsort(-counts, kind="stable")[: min(FUNCTION_WORDS, int((counts > 0).sum()) // 3)]] = OTHER
        kinds[: EOS + 1] = OTHER
    return kinds


def after_pivot(kinds: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    """Tell for each token whether it follows its sentence's first strong verb, or its last weak one if it has none."""
    index, never = np.arange(len(kinds)), len(kinds)
    strong = np.minimum.reduceat(np.where(kinds == STRONG, index, never), offsets[:-1])
    weak = np.maximum.reduceat(np.where(kinds == WEAK, index, -1), offsets[:-1])
    pivot = np.where(strong < never, strong, np.where(weak >= 0, weak, never))
    return index > np.repeat(pivot, np.diff(offsets))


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
        predicted = [
            hmm.predict(batch.parent, self.initial, self.transitions, kinds, item, self._arcs) for item in emitted
        ]
        beliefs, probs = zip(*predicted, strict=True)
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
