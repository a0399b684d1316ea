"""Decide all pieces' speakers together, by mean-field inference over their own scores and their links."""

from typing import Any, NamedTuple

import numpy as np

from rescorer.rescoring.speakers.evidence import TURN_FEATURES, Evidence, Link

ITERATIONS, DAMPING = 8, 0.5


class SpeakerWeights(NamedTuple):
    """Holds a small network that scores a speaker for a piece, and the weights of the links."""

    hidden: np.ndarray  # This maps `TURN_FEATURES` to the hidden units.
    bias: np.ndarray
    output: np.ndarray
    links: np.ndarray

    @classmethod
    def unpacked(cls, content: dict[str, Any]) -> "SpeakerWeights":
        if content["features"] != [*TURN_FEATURES, *Link._fields]:
            raise ValueError("the speaker weights were fitted on other features; generate the default weights again")
        return cls(*(np.array(content[name], np.float32) for name in cls._fields))


def own_scores(evidence: Evidence, weights: SpeakerWeights) -> np.ndarray:
    """Score each speaker for each piece, without regard to the other pieces."""
    return np.maximum(evidence.turn_features @ weights.hidden + weights.bias, 0) @ weights.output


def posteriors(scores: np.ndarray, evidence: Evidence, weights: SpeakerWeights) -> np.ndarray:
    """Return each piece's distribution over the speakers. A link with a positive weight draws two pieces together."""
    pieces, speakers = scores.shape
    senders, receivers = np.concatenate([evidence.pairs, evidence.pairs[:, ::-1]]).T
    strengths = np.tile(evidence.links @ weights.links, 2)[:, None]
    cells = (receivers[:, None] * speakers + np.arange(speakers)).ravel()
    found = _softmax(scores)
    for _ in range(ITERATIONS):
        messages = np.bincount(cells, (strengths * found[senders]).ravel(), scores.size).reshape(pieces, speakers)
        found = DAMPING * found + (1 - DAMPING) * _softmax(scores + messages)
    return found


def _softmax(scores: np.ndarray) -> np.ndarray:
    values = np.exp(scores - scores.max(axis=1, keepdims=True))
    return values / values.sum(axis=1, keepdims=True)
