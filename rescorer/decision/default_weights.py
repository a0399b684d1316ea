"""The weights for a decoder's list until they are tuned: one set for every decoder, with scores and without.

`benchmarks/run.py --only list-defaults` fits them on the dev sets, and checks them by leaving each set out.
"""

from functools import cache

from rescorer.model.weights import Weights

MBR = 30.0
WITHOUT_MODEL = {
    "margin": 0.38, "lm margin": -0.13, "whole margin": 0.03, "rank": 0.4, "bare rank": 0.03, "words": -0.35,
    "emptied": -1.03, "letters": 0.04, "mixture": 0.12, "cut short": -2.0, "first": 0.1,
}  # fmt: skip
# For a model that fits the speech, and for one that does not.
FITTING = {
    "margin": 0.67, "lm margin": -0.47, "whole margin": 0.35, "rank": 0.48, "bare rank": 0.21, "words": 0.54,
    "emptied": -4.11, "letters": 0.18, "mixture": 0.35, "ngram": 0.33, "unknown": -0.11, "cut short": -2.0,
    "first": 0.1,
}  # fmt: skip
MISFIT = {
    "margin": 0.55, "lm margin": -0.08, "whole margin": 0.11, "rank": 0.73, "bare rank": 0.06, "words": 0.68,
    "emptied": -2.56, "letters": 0.12, "mixture": 0.18, "ngram": 0.11, "unknown": -0.45, "cut short": -2.0,
    "first": 0.1,
}  # fmt: skip
EMBEDDED = Weights(WITHOUT_MODEL, MBR)


@cache
def for_model(fit: float, mixes_well: bool) -> Weights:
    """`fit` runs from 0 to 1, in a few steps."""
    dense = {name: fit * FITTING.get(name, 0.0) + (1 - fit) * MISFIT.get(name, 0.0) for name in FITTING | MISFIT}
    return Weights(dense if mixes_well else dense | {"mixture": 0.0}, MBR)
