"""The combination's weights until it is tuned: one set for all recognisers, however many.

`benchmarks/run.py --only combination-defaults` fits them on the dev sets, and checks them by leaving each set out.
"""

from rescorer.lm.weights import NeuralWeights, Weights

_DENSE = {
    "tokens": -0.29, "support": -0.24, "support_squared": -0.04, "rivals": -2.52, "support_among_words": -0.05,
    "near_support": 2.9, "lone": 0.11, "main_has": 0.62, "main_has_among_few": -0.81, "main_lacks": -0.11,
    "main_lacks_among_few": -0.32, "seldom_omit": 0.46, "seldom_mishear": 0.14, "seldom_invent": 0.27,
    "silence": 0.42, "silent_seldom_omit": 0.83, "block_support": 3.73, "empty_blocks": 0.61,
    "whole_support": -0.44, "recombined": 0.1, "letter_distance": -0.28, "respaced": -3.94,
    "changes_among_few": 0.03, "log_tokens": 2.16, "letters": 0.48, "single_letters": 0.44, "numbers": 0.19,
    "opening_tokens": -0.03, "closing_tokens": -0.79, "leaves_nothing": -0.77, "repeats": 0.53,
    "repeated_pairs": 0.07, "echoes": 0.76, "new_words": -0.68, "familiar_words": 0.01, "new_pairs": -0.06,
    "familiar_pairs": 0.21, "first": 0.48, "long_and_lone": 0.0, "loops": -10.0,
}  # fmt: skip
DEFAULTS = Weights(_DENSE, mbr=30.0, calibration=[-0.33, 0.76])
# Beside a pretrained model (`--only combination-blend`).
BLEND = NeuralWeights(0.99, {
    "pretrained": 0.04, "pretrained tokens": 0.21, "pretrained among equals": 0.14, "pretrained omitting": 0.01,
    "first": 0.13,
})  # fmt: skip
