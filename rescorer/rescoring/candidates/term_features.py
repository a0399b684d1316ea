"""Compute the evidence for putting a term in the place of some recognised words."""

import math
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from rapidfuzz.distance import Levenshtein

from rescorer.biasing.pronunciation import phone_distance, pronounce_words
from rescorer.biasing.spelling import normalise_word
from rescorer.biasing.words import WordInfo
from rescorer.core.text.frequency import COMMON, RAREST

MAX_COUNT = 8  # A higher count says nothing new.
ENDINGS = ("s", "es", "d", "ed", "ing", "ly", "n", "er")


class PhoneticFeatures(NamedTuple):
    cost: float  # This is the cost of hearing the one as the other.
    cost_a_phone: float
    log_phones: float
    letter_distance: float  # This is a share of the longer spelling.
    respaced: float  # They have the same letters.
    other_start: float  # Their first phones differ.
    inflection: float  # One is the other with an ending.
    more_words: float  # This many more words were recognised than the term has.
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
    """Says how likely the recognised words are to be wrong, whatever the term."""

    rarest: float  # This is the rarest word's Zipf frequency, above that of an unknown word.
    very_common: float  # This is how far that frequency exceeds COMMON.
    unknown: float
    swallowed: float  # This counts the common words beside the rarest.
    named: float
    plain: float  # All the words are in lower case, in a text that has capitals.
    unsure: float  # This is the recogniser's own doubt, or that of an earlier stage.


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
