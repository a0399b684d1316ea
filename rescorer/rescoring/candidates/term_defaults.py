"""The weights for terms until they are tuned: one set for all recognisers and glossaries.

`benchmarks/run.py --only term-defaults` fits them on the dev sets, and checks them on held-out meetings. Those
of `Terms.fixed` are set by hand.
"""

from rescorer.lm.weights import GLOSSARY, NeuralWeights, Weights

_DENSE = {
    "cost": -2.02, "cost_a_phone": -9.69, "log_phones": 1.15, "letter_distance": -2.0, "respaced": 0.52,
    "other_start": -0.53, "inflection": -1.93, "more_words": 0.9, "across_marks": -1.4, "rarest": -0.55,
    "very_common": -0.24, "unknown": -1.59, "swallowed": -1.22, "named": 1.38, "plain": -1.17, "unsure": 0.17,
    "term_commonness": -0.85, "common_term": -0.71, "part": -0.97, "anchored": 1.8, "anchors": 2.49,
    "changed_words": 4.56, "log_terms": -0.2, "relevance": 0.31, "cut_into_words": 2.29, "replaces_term": -2.55,
    "times_come_up": 1.73, "companion_has": 1.34, "put_before": 0.91, "kept_before": -1.47, "confirmed": -0.91,
    "in_corrections": 0.82, "others_agree": -1.63, "first": -1.44, "listed_spelling": 20.0, "corrected_to": 2.0,
    "ordinary": -6.0,
    "short_list": 0.6,
}  # fmt: skip
_NO_BONUS = {GLOSSARY: 0.0}  # every candidate here is a term
DEFAULTS = Weights(_DENSE | _NO_BONUS, mbr=0.0, calibration=[0.0, 1.0])
# Set by hand, as the dev sets have too few cases to fit: the more often a spelling has come, the further it reaches.
_SPELLINGS = {
    "first": 0.3, "cost_a_phone": -14.0, "inflection": -4.0, "rarest": -0.6, "term_commonness": 0.3,
    "times_come_up": 2.0, "kept_before": -1.0,
}  # fmt: skip
SPELLINGS = Weights(_SPELLINGS | _NO_BONUS, mbr=0.0, calibration=[0.0, 1.0])
BLEND = NeuralWeights(
    1.0, {"pretrained": 0.1}
)  # by hand: about what it gets among recognisers, for words in place of words
