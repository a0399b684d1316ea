"""Find the few terms that may be in a window, and decode it again with those in Whisper's prompt."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from rapidfuzz import fuzz, process

from rescorer.biasing.glossary import Glossary, Target
from rescorer.biasing.pronunciation import phone_distance, pronounce_words
from rescorer.biasing.spelling import normalise_word, split_possessive, word_zipf
from rescorer.biasing.words import describe_words
from rescorer.core.text.frequency import OBSCURE
from rescorer.core.text.unspaced import words_and_characters
from rescorer.rescoring.listening.listener import Listener

UNSURE_LOG_PROB = math.log(0.7)
MAX_COST_PER_PHONE = 0.32  # The search is looser than without audio, since a wrong term will not be heard.
PRIOR_COST = 0.5  # Adding this ranks a long term above a short one, which matches by chance more often.
MAX_PROMPTED = 10  # The more terms a prompt has, the more of them Whisper hears where they were not said.
MIN_LETTER_SIMILARITY = 75  # percent
CONTEXT_WORDS = 20  # of the conversation, which follow the terms in the prompt


class ListedTerm(NamedTuple):
    target: Target
    glossary: Glossary


class SecondHearing(NamedTuple):
    """Holds a window's words as Whisper hears them when it expects some terms."""

    words: list[str]
    terms: list[ListedTerm]


def heard_with_terms(listener: Listener, number: int, glossaries: Sequence[Glossary]) -> SecondHearing:
    acoustics = listener.acoustics
    heard, places = acoustics.hearing.windows[number], range(*acoustics.firsts[number : number + 2])
    words = [word.text for word in heard.words]
    written, is_shared = listener.placement.transcript_during(places)
    costs = _likely_terms(written, [not shared for shared in is_shared], glossaries)
    for term, cost in _likely_terms(
        words, [word.log_prob < UNSURE_LOG_PROB for word in heard.words], glossaries
    ).items():
        costs[term] = min(cost, costs.get(term, cost))
    terms = sorted((term for term in costs if not _holds(written, term)), key=costs.__getitem__)[:MAX_PROMPTED]
    if all(_holds(words, term) for term in terms):
        return SecondHearing(_respelled(words, terms), terms)
    language, earlier, _ = heard.transcription
    listed = ", ".join(" ".join(term.target.words) for term in reversed(terms))
    prompt = " ".join([f"{listed}.", *earlier.split()[-CONTEXT_WORDS:]])
    (best,) = acoustics.hearing.whisper.decode(
        acoustics.hearing.encoding(number), heard.window.seconds, language, prompt
    )
    return SecondHearing(_respelled(words_and_characters(best.text), terms), terms)


def _likely_terms(words: list[str], is_unsure: list[bool], glossaries: Sequence[Glossary]) -> dict[ListedTerm, float]:
    """Give the terms that sound like some of the words, each with the cost for a phone of hearing it as those."""
    described = describe_words(words, cased=True)
    phones = [word.phones for word in described]
    doubtful = [word.doubtful or unsure for word, unsure in zip(described, is_unsure, strict=True)]
    costs: dict[ListedTerm, float] = {}
    for glossary in glossaries:
        for first, last, entry in glossary.index.matches(phones, doubtful, MAX_COST_PER_PHONE):
            target = glossary.targets[entry]
            spoken = pronounce_words(target.heard_as or target.words)
            cost = (phone_distance(b"".join(phones[first:last]), spoken) + PRIOR_COST) / len(spoken)
            term = ListedTerm(target._replace(heard_as=()), glossary)
            costs[term] = min(cost, costs.get(term, cost))
    return costs


def _respelled(words: list[str], terms: Sequence[ListedTerm]) -> list[str]:
    """Spelling cannot be heard, so an obscure word that is nearly spelled like a prompted term is that term."""
    spellings = [term.target.tokens[0] for term in terms if len(term.target.tokens) == 1]

    def respelled(word: str) -> str:
        nearest = process.extractOne(
            normalise_word(word), spellings, scorer=fuzz.ratio, score_cutoff=MIN_LETTER_SIMILARITY
        )
        return nearest[0] + split_possessive(word)[1] if nearest and word_zipf(word) < OBSCURE else word

    return list(map(respelled, words))


def _holds(words: Sequence[str], term: ListedTerm) -> bool:
    return f" {' '.join(term.target.tokens)} " in f" {' '.join(map(normalise_word, words))} "
