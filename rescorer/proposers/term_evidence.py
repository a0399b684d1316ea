"""The evidence for putting a term in the place of some recognised words."""

import math
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from rapidfuzz.distance import Levenshtein

from rescorer.terms.english import COMMON, RAREST
from rescorer.terms.sounds import distance, sound_of
from rescorer.terms.spelling import key
from rescorer.terms.words import Described

MOST_COUNT = 8  # past this, more of the same says nothing new
ENDINGS = ("s", "es", "d", "ed", "ing", "ly", "n", "er")


class Closeness(NamedTuple):
    cost: float  # of hearing the one as the other
    cost_a_phone: float
    log_phones: float
    letter_distance: float  # as a share of the longer
    respaced: float  # the same letters
    other_start: float  # another first phone
    inflection: float  # one is the other with an ending
    more_words: float  # than the term has
    across_marks: float


def closeness(heard: Sequence[Described], words: Sequence[str]) -> Closeness:
    theirs, ours = b"".join(word.sound for word in heard), sound_of(words)
    written, letters = "".join(word.key for word in heard), "".join(map(key, words))
    cost, (shorter, longer) = distance(theirs, ours), sorted((written, letters), key=len)
    return Closeness(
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


class Doubt(NamedTuple):
    """How likely the recognised words are to be wrong, whatever the term."""

    rarest: float  # the commonness of the rarest, above that of an unknown word
    very_common: float  # how far that is past COMMON
    unknown: float
    swallowed: float  # common words beside the rarest
    named: float
    plain: float  # all are in lower case, in a text that has capitals
    unsure: float  # the recogniser's own doubt, or the decision's


def doubt(heard: Sequence[Described], confidences: Sequence[float]) -> Doubt:
    rarest, *others = sorted(word.commonness for word in heard)
    return Doubt(
        rarest=rarest - RAREST,
        very_common=max(rarest - COMMON, 0),
        unknown=rarest == RAREST,
        swallowed=sum(max(other - COMMON, 0) for other in others),
        named=any(word.named for word in heard),
        plain=all(word.plain for word in heard),
        unsure=1 - min(confidences, default=1.0),
    )


def saturated(counts: Counter, item: object) -> float:
    return math.log1p(min(counts[item], MOST_COUNT))
