"""Offer a name that the meeting has spelled before, in place of a new spelling that sounds like it."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from rapidfuzz import process
from rapidfuzz.distance import Levenshtein

from rescorer.biasing.english import RARE, RAREST
from rescorer.biasing.spelling import normalise_word, split_possessive, word_zipf
from rescorer.biasing.words import describe_word
from rescorer.core.text.sentences import ends_sentence
from rescorer.rescoring import default_weights
from rescorer.rescoring.candidates.grouping import SpanCandidate, group_into_spans
from rescorer.rescoring.candidates.protocol import (
    Candidate,
    CandidateGenerator,
    CurrentHypothesis,
    PriorKnowledge,
    Span,
)
from rescorer.rescoring.candidates.term_features import phonetic_features, saturated

MIN_LETTERS = 4
MAX_NAMES = 2_000
MAX_LETTER_DISTANCE, MAX_COST_PER_PHONE = 0.4, 0.2


class SpellingFeatures(NamedTuple):
    cost_a_phone: float
    inflection: float
    rarest: float  # This is the new spelling's Zipf frequency.
    term_commonness: float
    times_come_up: float
    kept_before: float


class Spellings(CandidateGenerator):
    """Offers earlier spellings. Words are looked up only once two are alike, so most meetings cost next to nothing."""

    name, cause = "spellings", "as spelled before"
    evidence = SpellingFeatures._fields
    defaults, neural_weights = default_weights.weights(name), default_weights.neural_weights(name)
    rewards_terms = False  # Every candidate here is a term.

    def __init__(self, knowledge: PriorKnowledge) -> None:
        self._glossaries = knowledge.glossaries
        self._names: dict[str, str] = {}  # This maps each normalised name to its first spelling.
        self._counts: Counter[str] = Counter()
        self._speakers: set[str] = set()  # These are the normalised words of the speakers' names.

    def generate(self, current: CurrentHypothesis) -> list[Span]:
        if len(self._speakers) < MAX_NAMES:
            self._speakers.update(map(normalise_word, (current.context.turn.utterance.speaker or "").split()))
        places = _capitalised(current.words)
        found = [item for place in places for item in self._candidates_for(current.words[place], place)]
        for place in places:  # The recognised spellings are counted, or an early misspelling would never be outvoted.
            self._count(current.words[place], opens=not place or ends_sentence(current.words[place - 1]))
        return group_into_spans(current, found, len(self.evidence))

    def _count(self, word: str, opens: bool) -> None:
        if not opens and len(self._names) < MAX_NAMES:
            self._names.setdefault(normalise_word(word), split_possessive(word)[0])
        if normalise_word(word) in self._names:
            self._counts[normalise_word(word)] += 1

    def _candidates_for(self, word: str, place: int) -> Iterator[SpanCandidate]:
        own = normalise_word(word)
        nearest = process.extract(
            own, self._names.keys(), scorer=Levenshtein.normalized_distance, score_cutoff=MAX_LETTER_DISTANCE
        )
        for other, _, _ in nearest:
            name = self._names[other]
            if self._counts[other] <= self._counts[own] or max(word_zipf(word), word_zipf(name)) >= RARE:
                continue
            if own in self._speakers or any((own,) in glossary.entries for glossary in self._glossaries):
                return
            heard = describe_word(word, False, True)
            close = phonetic_features([heard], [name])
            if heard.phones and close.cost_a_phone <= MAX_COST_PER_PHONE and not any(map(str.isdigit, own + other)):
                evidence = SpellingFeatures(
                    cost_a_phone=close.cost_a_phone,
                    inflection=close.inflection,
                    rarest=heard.zipf - RAREST,
                    term_commonness=word_zipf(name) - RAREST,
                    times_come_up=saturated(self._counts, other),
                    kept_before=saturated(self._counts, own),
                )
                yield SpanCandidate(
                    place, place + 1, Candidate([name + split_possessive(word)[1]], "", evidence), -close.cost
                )


def _capitalised(words: Sequence[str]) -> list[int]:
    """Find the positions of capitalised words.

    Acronyms are left out, since one different letter makes another acronym.
    """
    return [
        at for at, word in enumerate(words) if len(word) >= MIN_LETTERS and word[0].isupper() and not word.isupper()
    ]
