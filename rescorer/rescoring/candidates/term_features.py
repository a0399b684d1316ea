"""Compute the evidence for putting a term in the place of some recognised words."""

import math
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from rapidfuzz.distance import Levenshtein

from rescorer.biasing.pronunciation import phone_distance, pronounce_words
from rescorer.biasing.spelling import is_inflection, normalise_word
from rescorer.biasing.spelling_rules import ONE_EDIT_LETTERS
from rescorer.biasing.words import WordInfo
from rescorer.core.text.frequency import COMMON, OBSCURE, RAREST
from rescorer.rescoring.candidates.substitution import Substitution

MAX_COUNT = 8  # A higher count says nothing new.


class PhoneticFeatures(NamedTuple):
    cost: float  # The cost of hearing the one as the other.
    cost_a_phone: float
    log_phones: float
    letter_distance: float  # A share of the longer spelling.
    respaced: float  # They have the same letters.
    other_start: float  # Their first phones differ.
    inflection: float  # One is the other with an ending.
    more_words: float  # How many more words were recognised than the term has.
    across_marks: float


def _compared(heard: Sequence[WordInfo], words: Sequence[str]) -> PhoneticFeatures:
    theirs, ours = b"".join(word.phones for word in heard), pronounce_words(words)
    written, letters = "".join(word.normalised for word in heard), "".join(map(normalise_word, words))
    cost = phone_distance(theirs, ours)
    return PhoneticFeatures(
        cost=cost,
        cost_a_phone=cost / max(len(ours), 1),
        log_phones=math.log(max(len(ours), 1)),
        letter_distance=Levenshtein.normalized_distance(written, letters),
        respaced=written == letters,
        other_start=theirs[:1] != ours[:1],
        inflection=is_inflection(written, letters),
        more_words=max(len(heard) - len(words), 0),
        across_marks=sum(word.closes for word in heard[:-1]),
    )


class RecognitionFeatures(NamedTuple):
    """Says how likely the recognised words are to be wrong, whatever the term."""

    rarest: float  # The rarest word's Zipf frequency, above that of an unknown word.
    very_common: float  # How far that frequency exceeds COMMON.
    unknown: float
    swallowed: float  # The common words beside the rarest.
    named: float
    plain: float  # All the words are in lower case, in a text that has capitals.
    unsure: float  # The recogniser's own doubt, or that of an earlier stage.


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


def phonetic_features(substitution: Substitution) -> PhoneticFeatures:
    """Compare with the term, or with the listed spelling by which it was found."""
    if substitution.target.heard_as:
        return _compared(substitution.run, substitution.target.heard_as)._replace(respaced=False)
    return _compared(substitution.old, substitution.new)


class TermFeatures(NamedTuple):
    """Holds the evidence for a term, apart from its sound."""

    term_commonness: float
    common_term: float  # How far its frequency exceeds RARE.
    part: float  # 1 for only a part of a term.
    anchored: float  # The term's other words were recognised beside it.
    anchors: float  # Those words, weighted by their rarity.
    changed_words: float  # The changed words after the first.
    log_terms: float  # The log of its glossary's size, unless the term has come up or is anchored.
    # If a word is doubtful, this is the log of how much shorter than SHORT_LIST a written glossary is.
    short_list: float
    one_letter_off: float  # An obscure name is one letter from a term of such a short glossary.
    relevance: float  # The log of how often that glossary's rare words come up.
    listed_spelling: float  # The glossary gives exactly these words as the term's sound.
    ordinary: float  # No word is doubtful, the letters differ, and nothing has led us to expect the term.
    cut_into_words: float  # No word is doubtful, and there are more words than the term has.
    replaces_term: float  # The recognised words are listed too.
    times_come_up: float
    companion_has: float  # Another rare word of the term has come up.
    put_before: float  # The term has replaced these same words before.
    kept_before: float  # The words have been kept before in this meeting.
    others_agree: float  # Other recognisers agree with the recognised words.


def is_one_letter_off(substitution: Substitution) -> bool:
    """Compare the letters, since the dictionary gives some spellings of one name unlike sounds."""
    written, term = substitution.pair
    is_obscure_name = all(word.named and word.zipf < OBSCURE for word in substitution.old)
    return is_obscure_name and len(term) >= ONE_EDIT_LETTERS and Levenshtein.distance(written, term) == 1
