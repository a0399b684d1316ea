"""The evidence for putting a term in the place of some recognised words."""

import math
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from rapidfuzz.distance import Levenshtein

from rescorer.biasing.english import COMMON, RAREST
from rescorer.biasing.pronunciation import phone_distance, pronounce_words
from rescorer.biasing.spelling import normalise_word
from rescorer.biasing.words import WordInfo

MAX_COUNT = 8  # past this, more of the same says nothing new
ENDINGS = ("s", "es", "d", "ed", "ing", "ly", "n", "er")


class PhoneticFeatures(NamedTuple):
    cost: float  # of hearing the one as the other
    cost_a_phone: float
    log_phones: float
    letter_distance: float  # as a share of the longer
    respaced: float  # the same letters
    other_start: float  # another first phone
    inflection: float  # one is the other with an ending
    more_words: float  # than the term has
    across_marks: float


def phonetic_features(heard: Sequence[WordInfo], words: Sequence[str]) -> PhoneticFeatures:
    theirs, ours = b"".join(word.phones for word in heard), pronounce_words(words)
    written, letters = "".join(word.normalised for word in heard), "".join(map(normalise_word, words))
    cost, (shorter, longer) = phone_distance(theirs, ours), sorted((written, letters), key=len)
    return PhoneticFeatures(
        cost=cost,
        cost_a_phone=cost / max(len(ours), 1),
        log_phones=math.log(max(len(ours), 1)),
        letter_distance=Levenshtein.normalized_distance(written, letters),
        respaced=written == letters,
        other_start=theirs[:1] != ours[:1],
        inflection=longer.startswith(shorter) and longer[len(shorter) :] in ENDINGS,
        more_words=max(len(heard) - len(words), 0),
        across_marks=sum(word.closes for word in heard[:-1]),
    )


class RecognitionFeatures(NamedTuple):
    """How likely the recognised words are to be wrong, whatever the term."""

    rarest: float  # the commonness of the rarest, above that of an unknown word
    very_common: float  # how far that is past COMMON
    unknown: float
    swallowed: float  # common words beside the rarest
    named: float
    plain: float  # all are in lower case, in a text that has capitals
    unsure: float  # the recogniser's own doubt, or the decision's


def recognition_features(heard: Sequence[WordInfo], confidences: Sequence[float]) -> RecognitionFeatures:
    rarest, *others = sorted(word.zipf for word in heard)
    return RecognitionFeatures(
        rarest=rarest - RAREST,
        very_common=max(rarest - COMMON, 0),
        unknown=rarest == RAREST,
        swallowed=sum(max(other - COMMON, 0) for other in others),
        named=any(word.named for word in heard),
        plain=all(word.plain for word in heard),
        unsure=1 - min(confidences, default=1.0),
    )


def saturated(counts: Counter, item: object) -> float:
    return math.log1p(min(counts[item], MAX_COUNT))
