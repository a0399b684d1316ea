"""The combination's weights until it is tuned: one set for all recognisers, however many.

`benchmarks/run.py --only combination-defaults` fits them on the dev sets, and checks them by leaving each set out.
"""

from rescorer.model.weights import Weights

_DENSE = {
    "tokens": -0.27, "support": -0.31, "support_squared": -0.33, "rivals": -2.65, "support_among_words": -0.03,
    "near_support": 2.4, "lone": 0.25, "main_has": 0.63, "main_has_among_few": -0.81, "main_lacks": 0.01,
    "main_lacks_among_few": -0.47, "seldom_omit": 0.34, "seldom_mishear": 0.36, "seldom_invent": 0.15,
    "silence": 0.27, "silent_seldom_omit": 0.77, "block_support": 4.1, "empty_blocks": 0.64, "whole_support": -0.55,
    "recombined": 0.04, "letter_distance": -0.38, "respaced": -3.92, "changes_among_few": 0.18, "log_tokens": 1.9,
    "letters": 0.57, "single_letters": 0.53, "numbers": 0.08, "opening_tokens": -0.05, "closing_tokens": -0.82,
    "leaves_nothing": -0.82, "repeats": 0.47, "repeated_pairs": -0.13, "echoes": 0.71, "new_words": -0.66,
    "familiar_words": 0.02, "new_pairs": -0.08, "familiar_pairs": 0.2, "first": 0.55, "long_and_lone": 0.0,
    "loops": -10.0,
}  # fmt: skip
DEFAULTS = Weights(_DENSE, mbr=30.0, calibration=[-0.3, 0.67])
