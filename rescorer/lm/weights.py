"""The decision's weights. Dense features are named; a feature without a weight has none."""

from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

# The features of a hypothesis that do not come from the word model. The decoder's are relative to its first choice.
LIST_FEATURES = (
    "margin",  # the decoder's total, in units of its usual gap between hypotheses, so free of its scale
    "score",
    "acoustic",
    "lm",
    "rank",  # minus the log of the place in the list
    "first",
    "words",
    "unknown",
    "empty",
    "lm margin",  # the part of the margin that is not acoustic
    "whole margin",  # the margin again, if it cannot be split so
    "emptied",  # it is empty, and the first is not
    "other length",  # the words that it has more or fewer than the first, past a few
    "bare rank",  # the rank again, if there is no margin to go by
    "letters",
)
LEXICAL = "lexical"  # the summed weights of a hypothesis's words and bigrams
SUBTRACTED = "first-pass-lm"
PRETRAINED, PRETRAINED_TOKENS = "pretrained", "pretrained tokens"  # its log probability, and of how many
PRETRAINED_FEATURES = (
    PRETRAINED,
    PRETRAINED_TOKENS,
    "pretrained among equals",  # against the best candidate with as many words
    "pretrained omitting",  # its gain over the first candidate, if it has fewer words: the model dislikes real stumbles
)
LIST_STAGE = "list"  # the choice among the decoder's hypotheses; each proposer is a later stage
SCORER = "scorer:"  # prefix of the name of a user's scorer
MEMORY = "memory:"  # prefix of the memory's features
GLOSSARY = "glossary"  # the bonus of the terms in a candidate
UNBLENDED = (SCORER, MEMORY, GLOSSARY, "other length", "loops")


@dataclass(frozen=True, eq=False)
class Weights:
    """A hypothesis's log posterior is its weighted features, up to a constant."""

    dense: dict[str, float]
    mbr: float = 0.0  # log posterior given up to save one expected word error
    # Confidence = sigmoid of these times (1, logit of the word's posterior, its log probability, log words).
    # A proposer's weights have only the first two.
    calibration: list[float] = field(default_factory=lambda: [0.7, 0.6, 0.1, -0.25])
    keys: np.ndarray = field(default_factory=lambda: np.zeros(0, np.uint64))  # sorted hashes of words and bigrams
    values: np.ndarray = field(default_factory=lambda: np.zeros(0))
    signature: list[list[float | None]] | None = None  # of the decoder that they were tuned for
    respells: bool = True  # see `Lexicon`; weights of format 1 were tuned without it
    sources: list[str] = field(default_factory=list)  # the recognisers that they were tuned for, the main one first

    def updated(self, dense: dict[str, float]) -> "Weights":
        return replace(self, dense=dense)

    def vector(self, names: tuple[str, ...]) -> np.ndarray:
        """The weights of these features, kept for the next call: do not change the array."""
        if names not in self._vectors:
            self._vectors[names] = np.array([self.dense.get(name, 0.0) for name in names])
        return self._vectors[names]

    @cached_property
    def _vectors(self) -> dict[tuple[str, ...], np.ndarray]:
        return {}

    def pack(self) -> dict[str, Any]:
        return {item.name: getattr(self, item.name) for item in fields(self)}


class NeuralWeights(NamedTuple):
    """How weights that were chosen without a pretrained model make room for one."""

    kept: float  # of each of them, but not of those that a user or a guard has set
    added: dict[str, float]

    def applied(self, plain: Weights) -> Weights:
        dense = plain.dense | {name: self.kept * w for name, w in plain.dense.items() if not name.startswith(UNBLENDED)}
        return plain.updated(dense | {name: dense.get(name, 0.0) + weight for name, weight in self.added.items()})


class Update(NamedTuple):
    """What corrections add to the weights in force."""

    dense: dict[str, float]
    keys: np.ndarray  # these two as in `Weights`
    values: np.ndarray

    def applied(self, base: Weights) -> Weights:
        dense = base.dense | {name: base.dense.get(name, 0.0) + weight for name, weight in self.dense.items()}
        keys, places = np.unique(np.append(base.keys, self.keys), return_inverse=True)
        values = np.bincount(places, np.append(base.dense[LEXICAL] * base.values, self.values), len(keys))
        return replace(base, dense=dense | {LEXICAL: 1.0}, keys=keys, values=values.astype(float))


class PretrainedTuning(NamedTuple):
    """The weights that hold beside one pretrained model."""

    name: str
    identity: str  # a digest of its weights
    weights: dict[str, Weights | None]  # by stage; None where it earned nothing

    def pack(self) -> dict[str, Any]:
        return self._asdict() | {"weights": {stage: own and own.pack() for stage, own in self.weights.items()}}

    @classmethod
    def unpacked(cls, name: str, identity: str, weights: dict[str, Any]) -> "PretrainedTuning":
        return cls(name, identity, {stage: own and Weights(**own) for stage, own in weights.items()})


CHANGE_NOTHING = Weights({"rank": 1.0, "first": 2.0})
