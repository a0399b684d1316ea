"""A name that the meeting has spelled before, for a new spelling that sounds like it."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from rapidfuzz import process
from rapidfuzz.distance import Levenshtein

from rescorer.proposers.protocol import Draft, Knowledge, Proposal, Proposer, Stretch
from rescorer.proposers.spans import Offer, stretches_of
from rescorer.proposers.term_defaults import BLEND, SPELLINGS
from rescorer.proposers.term_evidence import closeness, saturated
from rescorer.terms.english import RARE, RAREST
from rescorer.terms.spelling import commonness, key, parted
from rescorer.terms.words import described_word
from rescorer.text.sentences import ends_sentence

SHORTEST = 4  # letters
MOST_NAMES = 2_000
MOST_LETTER_DISTANCE, MOST_COST_A_PHONE = 0.4, 0.2


class Likeness(NamedTuple):
    cost_a_phone: float
    inflection: float
    rarest: float  # the new spelling's commonness
    term_commonness: float
    times_come_up: float
    kept_before: float


class Spellings(Proposer):
    """It looks words up only once two are alike, so a meeting without such names costs next to nothing."""

    name, cause = "spellings", "as spelled before"
    evidence = Likeness._fields
    defaults, blend = SPELLINGS, BLEND

    def __init__(self, knowledge: Knowledge) -> None:
        self._glossaries = knowledge.glossaries
        self._names: dict[str, str] = {}  # as first written, by key
        self._counts: Counter[str] = Counter()
        self._speakers: set[str] = set()  # the keys of the words of their names

    def propose(self, draft: Draft) -> list[Stretch]:
        if len(self._speakers) < MOST_NAMES:
            self._speakers.update(map(key, (draft.context.turn.utterance.speaker or "").split()))
        places = _capitalised(draft.words)
        offers = [offer for place in places for offer in self._offers(draft.words[place], place)]
        for place in places:  # as recognised, or an early misspelling would never be outvoted
            self._count(draft.words[place], opens=not place or ends_sentence(draft.words[place - 1]))
        return stretches_of(draft, offers, len(self.evidence))

    def _count(self, word: str, opens: bool) -> None:
        if not opens and len(self._names) < MOST_NAMES:
            self._names.setdefault(key(word), parted(word)[0])
        if key(word) in self._names:
            self._counts[key(word)] += 1

    def _offers(self, word: str, place: int) -> Iterator[Offer]:
        own = key(word)
        nearest = process.extract(
            own, self._names.keys(), scorer=Levenshtein.normalized_distance, score_cutoff=MOST_LETTER_DISTANCE
        )
        for other, _, _ in nearest:
            name = self._names[other]
            if self._counts[other] <= self._counts[own] or max(commonness(word), commonness(name)) >= RARE:
                continue
            if own in self._speakers or any((own,) in glossary.entries for glossary in self._glossaries):
                return
            heard = described_word(word, False, True)
            close = closeness([heard], [name])
            if heard.sound and close.cost_a_phone <= MOST_COST_A_PHONE and not any(map(str.isdigit, own + other)):
                evidence = Likeness(
                    cost_a_phone=close.cost_a_phone,
                    inflection=close.inflection,
                    rarest=heard.commonness - RAREST,
                    term_commonness=commonness(name) - RAREST,
                    times_come_up=saturated(self._counts, other),
                    kept_before=saturated(self._counts, own),
                )
                yield Offer(place, place + 1, Proposal([name + parted(word)[1]], "", evidence), -close.cost)


def _capitalised(words: Sequence[str]) -> list[int]:
    """Their places. Acronyms are left out, as a letter's difference makes another one."""
    return [at for at, word in enumerate(words) if len(word) >= SHORTEST and word[0].isupper() and not word.isupper()]
