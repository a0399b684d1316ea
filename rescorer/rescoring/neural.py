"""Score, with a pretrained model. It is slow, so it reads only the candidates that still have a chance."""

from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from rescorer.lm.neural.context import LOOK_AHEAD, Edit, NeuralContext, line_start
from rescorer.lm.weights import LEXICAL, PRETRAINED_FEATURES, Weights
from rescorer.meeting.turn import Context
from rescorer.rescoring.candidates.protocol import Candidate, CurrentHypothesis, Span
from rescorer.rescoring.splicing import excerpt


class Pruning(NamedTuple):
    """Which candidates are read."""

    beam: float  # log posterior below the best, without the pretrained model
    most: int
    close: float  # a candidate that is estimated to end up further below the best is not read to its end


USUAL, TUNING = Pruning(5.0, 20, 1.5), Pruning(9.0, 30, np.inf)


class Prior(NamedTuple):
    """A stage's candidates without the pretrained model: a row each."""

    features: np.ndarray
    names: tuple[str, ...]
    totals: np.ndarray  # log posteriors, up to a constant
    lexical: Callable[[Weights], np.ndarray]  # the feature of that name, under other weights

    @property
    def words(self) -> np.ndarray:
        return self.features[:, self.names.index("words")]


class Advice(NamedTuple):
    """The same candidates with it. Its features are 0 in the rows that it has not read."""

    features: np.ndarray
    names: tuple[str, ...]
    totals: np.ndarray
    weights: Weights
    read: np.ndarray

    def gain(self, row: int, other: int) -> float:
        """The model's part in how far one row is ahead of another."""
        difference = (self.features[row] - self.features[other])[-len(PRETRAINED_FEATURES) :]
        return float(difference @ self.weights.vector(PRETRAINED_FEATURES))


class Adviser:
    """Of one meeting. It gives None where the decision goes on without the model."""

    def __init__(self, consultant: NeuralContext, reach: Pruning) -> None:
        self.consultant, self._reach = consultant, reach

    def on_list(self, context: Context, texts: Sequence[str], prior: Prior, weights: Weights) -> Advice | None:
        rows = self._shortlist(prior.totals)
        if not len(rows):
            return None
        advice = _unread(prior, weights)

        def may_win_of(estimates: np.ndarray) -> np.ndarray:
            features = pretrained_features(estimates, prior.words[rows])
            totals = advice.totals[rows] + features @ weights.vector(PRETRAINED_FEATURES)
            return totals >= totals.max() - self._reach.close

        prunes = np.isfinite(self._reach.close)
        scores = self.consultant.whole(context, [texts[row] for row in rows], may_win_of if prunes else None)
        if scores is None:
            return None
        _enter(advice, prior, range(len(texts)), rows, scores)
        return advice

    def on_stretches(
        self, current: CurrentHypothesis, spans: Sequence[Span], prior: Prior, weights: Weights
    ) -> Advice | None:
        bounds = np.cumsum([0, *(len(span.candidates) for span in spans)]).tolist()
        lists = [range(first, last) for first, last in pairwise(bounds)]
        shortlists = [self._shortlist(prior.totals[own]) for own in lists]
        edits = [
            _edit(current, span, span.candidates[place])
            for span, places in zip(spans, shortlists, strict=True)
            for place in places
        ]
        scores = self.consultant.edited(current.context, current.words, edits) if edits else None
        if scores is None:
            return None
        advice, by_stretch = _unread(prior, weights), np.split(scores, np.cumsum(list(map(len, shortlists)))[:-1])
        for own, places, found in zip(lists, shortlists, by_stretch, strict=True):
            _enter(advice, prior, own, own.start + places, found)
        return advice

    def _shortlist(self, totals: np.ndarray) -> np.ndarray:
        """The first row, and then the others from the likeliest; or none, if the choice is plain."""
        rows = np.argsort(-totals, kind="stable")[: self._reach.most]
        rows = rows[totals[rows] >= totals[rows[0]] - self._reach.beam]
        return np.append(0, rows[rows > 0]) if len(rows) > 1 else rows[:0]


def pretrained_features(scores: np.ndarray, words: np.ndarray) -> np.ndarray:
    """PRETRAINED_FEATURES of one list, from the consultant's scores and each candidate's number of words."""
    log_probs, tokens = scores.T
    best_of_equals = np.where(words[:, None] == words, log_probs, -np.inf).max(axis=1)
    omitting = np.maximum(log_probs - log_probs[0], 0) * (words < words[0])
    return np.column_stack([log_probs, tokens, log_probs - best_of_equals, omitting])


def _edit(current: CurrentHypothesis, span: Span, candidate: Candidate) -> Edit:
    words = excerpt(current, span, candidate, span.first - line_start(span.first), LOOK_AHEAD)
    return Edit(span.first, words, ends=span.last + LOOK_AHEAD >= len(current.words))


def _unread(prior: Prior, weights: Weights) -> Advice:
    size, names = len(prior.totals), (*prior.names, *PRETRAINED_FEATURES)
    features = np.column_stack([prior.features, np.zeros((size, len(PRETRAINED_FEATURES)))])
    features[:, names.index(LEXICAL)] = prior.lexical(weights)
    return Advice(features, names, features @ weights.vector(names), weights, np.zeros(size, bool))


def _enter(advice: Advice, prior: Prior, own: range, rows: np.ndarray, scores: np.ndarray) -> None:
    """The scores of some `rows` of one list. Its other rows stay as far behind the one that led it as they were."""
    if len(rows):
        features = pretrained_features(scores, prior.words[rows])
        advice.read[rows] = True
        advice.features[rows, -len(PRETRAINED_FEATURES) :] = features
        advice.totals[rows] += features @ advice.weights.vector(PRETRAINED_FEATURES)
    leader, unread = own[prior.totals[own].argmax()], [row for row in own if not advice.read[row]]
    advice.totals[unread] = advice.totals[leader] + prior.totals[unread] - prior.totals[leader]
