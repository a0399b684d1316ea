"""The weights for a decoder's list until they are tuned: one set for every decoder, with scores and without.

`benchmarks/run.py --only list-defaults` fits them on the dev sets, and checks them by leaving each set out.
"""

from functools import cache

from rescorer.lm.weights import MEMORY_UNIT, NeuralWeights, Weights

MBR = 30.0
WITHOUT_MODEL = {
    "margin": 0.36, "lm margin": -0.1, "whole margin": 0.04, "rank": 0.4, "bare rank": 0.05, "words": -0.31,
    "emptied": -0.89, "letters": 0.21, "mixture": 0.06, "cache:pair": 0.05, "cache:recent": 0.12, "cache:new": 0.28,
    "cache:new length": -0.26, "cache:length": -0.37, "cache:repeat": 0.16, "other length": -2.0, "first": 0.1,
}  # fmt: skip
# For a model that fits the speech, and for one that does not.
FITTING = {
    "margin": 0.67, "lm margin": -0.46, "whole margin": 0.36, "rank": 0.48, "bare rank": 0.21, "words": 0.54,
    "emptied": -4.05, "letters": 0.18, "mixture": 0.34, "ngram": 0.32, "unknown": -0.08, "other length": -2.0,
    "first": 0.1,
}  # fmt: skip
MISFIT = {
    "margin": 0.55, "lm margin": -0.08, "whole margin": 0.11, "rank": 0.73, "bare rank": 0.05, "words": 0.67,
    "emptied": -2.48, "letters": 0.12, "mixture": 0.18, "ngram": 0.11, "unknown": -0.45, "other length": -2.0,
    "first": 0.1,
}  # fmt: skip
MEMORY_WITHOUT_MODEL, MEMORY_WITH_MODEL = 0.13, 0.33
EMBEDDED = Weights(WITHOUT_MODEL | {MEMORY_UNIT: MEMORY_WITHOUT_MODEL}, MBR)
# Beside a pretrained model (`--only list-blends`). The last is for weights that were tuned without it.
BLEND_WITHOUT_MODEL = NeuralWeights(1.0, {
    "pretrained": 0.34, "pretrained tokens": -0.08, "pretrained among equals": 0.14, "pretrained omitting": -0.03,
    "margin": 1.03, "lm margin": -0.58, "words": 0.49, "letters": 0.24, "whole margin": 0.06, "rank": 0.2,
    "bare rank": -0.1, "emptied": -2.39, "cache:repeat": 0.9,
})  # fmt: skip
BLEND_WITH_MODEL = NeuralWeights(0.74, {
    "pretrained": 0.29, "pretrained tokens": 0.04, "pretrained among equals": 0.13, "pretrained omitting": -0.07,
    "margin": 0.82, "lm margin": -0.54, "words": 0.22, "letters": 0.2, "whole margin": 0.03, "rank": 0.25,
    "bare rank": -0.18, "emptied": -0.92,
})  # fmt: skip
BLEND_TUNED = NeuralWeights(1.09, {
    "pretrained": 0.31, "pretrained tokens": 0.09, "pretrained among equals": 0.11, "pretrained omitting": -0.01,
    "margin": 0.44, "lm margin": -0.5, "words": -0.13, "letters": 0.12,
})  # fmt: skip


@cache
def for_model(fit: float, mixes_well: bool) -> Weights:
    """`fit` runs from 0 to 1, in a few steps."""
    dense = {name: fit * FITTING.get(name, 0.0) + (1 - fit) * MISFIT.get(name, 0.0) for name in FITTING | MISFIT}
    dense[MEMORY_UNIT] = MEMORY_WITH_MODEL
    return Weights(dense if mixes_well else dense | {"mixture": 0.0}, MBR)


def neural_weights(tuned: bool, embedded: bool) -> NeuralWeights:
    return BLEND_TUNED if tuned else BLEND_WITHOUT_MODEL if embedded else BLEND_WITH_MODEL
