"""Define the weights of the decision. Dense features are named, and one that is not listed has a weight of 0."""

from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

# The features of a hypothesis that do not come from the word model. The decoder's are relative to its first choice.
LIST_FEATURES = (
    "margin",  # The decoder's total, divided by its usual gap between hypotheses to remove its scale.
    "score",
    "acoustic",
    "lm",
    "rank",  # Minus the log of the place in the list.
    "first",
    "words",
    "unknown",
    "empty",
    "lm margin",  # The part of the margin that is not acoustic.
    "whole margin",  # The margin again, if it cannot be split in that way.
    "emptied",  # The hypothesis is empty, and the first is not.
    "other length",  # Its difference in length from the first, beyond a few words.
    "bare rank",  # The rank again, if there is no margin to go by.
    "letters",
)
LEXICAL = "lexical"  # The sum of the weights of a hypothesis's words and bigrams.
SUBTRACTED = "first-pass-lm"
# The neural LM's log probability and token count.
PRETRAINED, PRETRAINED_TOKENS = "pretrained", "pretrained tokens"
PRETRAINED_FEATURES = (
    PRETRAINED,
    PRETRAINED_TOKENS,
    "pretrained among equals",  # Relative to the best candidate with as many words.
    # The gain of a candidate with fewer words than the first. The model dislikes real stumbles.
    "pretrained omitting",
)
LIST_STAGE = "list"  # The stage that chooses among the decoder's hypotheses. Each candidate generator is a later stage.
SCORER = "scorer:"
MEMORY = "memory:"
GLOSSARY = "glossary"
AUDIO_FEATURES = (
    "audio:fit",  # Whisper's log probability of a wording, relative to the first.
    "audio:nearness",  # How many words nearer it is to Whisper's own hearing.
    "audio:spelling fit",  # The log probability of a term or a correction, with its spelling in the prompt.
)
UNBLENDED = (*AUDIO_FEATURES, SCORER, MEMORY, GLOSSARY, "other length", "loops")


@dataclass(frozen=True, eq=False)
class Weights:
    """Holds log-linear weights. A hypothesis's log posterior is its weighted features, up to a constant."""

    dense: dict[str, float]
    mbr: float = 0.0  # MBR gives up this much log posterior to save one expected word error.
    # A word's confidence is the sigmoid of these times (1, the logit of its posterior, its log probability, the log
    # of the word count). The weights for spans have only the first two.
    calibration: list[float] = field(default_factory=lambda: [0.7, 0.6, 0.1, -0.25])
    # The sorted hashes of words and bigrams.
    keys: np.ndarray = field(default_factory=lambda: np.zeros(0, np.uint64))
    values: np.ndarray = field(default_factory=lambda: np.zeros(0))
    signature: list[list[float | None]] | None = None  # Of the decoder that the weights were tuned for.
    respells: bool = True  # See `Lexicon`. The weights of format 1 were tuned without respelling.
    # The recognisers that the weights were tuned for, the main one first.
    sources: list[str] = field(default_factory=list)

    def updated(self, dense: dict[str, float]) -> "Weights":
        return replace(self, dense=dense)

    def vector(self, names: tuple[str, ...]) -> np.ndarray:
        """Return the weights of these features. The array is cached, so the caller must not change it."""
        if names not in self._vectors:
            self._vectors[names] = np.array([self.dense.get(name, 0.0) for name in names])
        return self._vectors[names]

    @cached_property
    def calibration_vector(self) -> np.ndarray:
        return np.array(self.calibration, float)

    @cached_property
    def _vectors(self) -> dict[tuple[str, ...], np.ndarray]:
        return {}

    def pack(self) -> dict[str, Any]:
        return {item.name: getattr(self, item.name) for item in fields(self)}


class WeightAdjustment(NamedTuple):
    """Says how weights that were chosen without a costly model change when one is added."""

    kept: float  # Each weight is scaled by this, unless it is fixed or a user has set it.
    added: dict[str, float]

    def applied(self, plain: Weights) -> Weights:
        dense = plain.dense | {name: self.kept * w for name, w in plain.dense.items() if not name.startswith(UNBLENDED)}
        return plain.updated(dense | {name: dense.get(name, 0.0) + weight for name, weight in self.added.items()})


class Update(NamedTuple):
    """Holds what corrections add to the weights in force."""

    dense: dict[str, float]
    keys: np.ndarray  # With the next field, as in `Weights`.
    values: np.ndarray

    def applied(self, base: Weights) -> Weights:
        dense = base.dense | {name: base.dense.get(name, 0.0) + weight for name, weight in self.dense.items()}
        keys, places = np.unique(np.append(base.keys, self.keys), return_inverse=True)
        values = np.bincount(places, np.append(base.dense[LEXICAL] * base.values, self.values), len(keys))
        return replace(base, dense=dense | {LEXICAL: 1.0}, keys=keys, values=values.astype(float))


class PretrainedTuning(NamedTuple):
    """Holds the weights that were tuned with one pretrained model."""

    name: str
    identity: str  # A digest of the pretrained model's weights.
    weights: dict[str, Weights | None]  # The key is the stage. The value is None where the model did not help.

    def pack(self) -> dict[str, Any]:
        return self._asdict() | {
            "weights": {stage: stage_weights and stage_weights.pack() for stage, stage_weights in self.weights.items()}
        }

    @classmethod
    def unpacked(cls, name: str, identity: str, weights: dict[str, Any]) -> "PretrainedTuning":
        return cls(
            name,
            identity,
            {stage: stage_weights and Weights(**stage_weights) for stage, stage_weights in weights.items()},
        )


CHANGE_NOTHING = Weights({"rank": 1.0, "first": 2.0})
