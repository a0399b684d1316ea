"""Describe a term in the place of recognised words, and rule out the substitutions that would do harm."""

from collections.abc import Sequence
from typing import NamedTuple

from rescorer.biasing.glossary import Target
from rescorer.biasing.phonetic_index import Match
from rescorer.biasing.spelling import normalise_word, word_zipf
from rescorer.biasing.words import WordInfo
from rescorer.combination.background_lm import HISTORY, phrase_score
from rescorer.core.text.alignment import common_affixes
from rescorer.core.text.critical import negations_in
from rescorer.core.text.frequency import COMMON, EVERYDAY, OBSCURE, RARE, is_likely_name
from rescorer.core.text.normalise import normalised_words
from rescorer.core.text.sentences import capitalised, ends_sentence

CLEARLY_LIKELIER = 1.5  # A natural log under the background LM.
ARTICLE_ZIPF = 7.0  # Words as common as "a" and "of" are so short that a match may take one in.
ATTESTED = 2.0  # A spelling with this Zipf frequency is in real use, and no mere guess of the recogniser's.


class Substitution(NamedTuple):
    """Holds a run of recognised words that sounds like a target, and the part in which the two differ."""

    target: Target
    run: list[WordInfo]
    run_places: slice
    first: int  # The position of `old` in the current hypothesis.
    old: list[WordInfo]
    new: tuple[str, ...]
    anchors: list[WordInfo]  # The rest of the run.

    @property
    def pair(self) -> tuple[str, str]:
        """Return the old words and the new ones, each normalised and joined."""
        return "".join(word.normalised for word in self.old), "".join(map(normalise_word, self.new))

    @property
    def as_spelled(self) -> bool:
        return "".join(word.normalised for word in self.run) == "".join(map(normalise_word, self.target.heard_as))


def substitution_for(heard: list[WordInfo], target: Target, match: Match) -> Substitution | None:
    """Find the part of a match that differs from its target, or return None if no word would be replaced."""
    run = heard[match.first : match.last]
    before, after = common_affixes([word.normalised for word in run], target.tokens)
    old, new = run[before : len(run) - after], target.words[before : len(target.words) - after]
    anchors = [*run[:before], *run[len(run) - after :]]
    return (
        Substitution(target, run, slice(match.first, match.last), match.first + before, old, new, anchors)
        if old and new
        else None
    )


def would_harm(words: list[str], substitution: Substitution, is_speaker_name: bool) -> bool:
    """Tell whether a term would replace its plural, words of another sentence, ordinary words or another name."""
    written, term = substitution.pair
    first_word = substitution.old[0].normalised
    is_plural = term + "s" in (written, first_word) or term + "es" == written or written + "s" == term
    if is_plural and substitution.old[0].zipf >= RARE:
        return True
    if written != term and any(map(ends_sentence, words[substitution.run_places][:-1])):
        return True
    if _reads_well(words, substitution) or _takes_ordinary_words(substitution) or _respells_ordinary_word(substitution):
        return True
    if not is_speaker_name:
        return False
    return not all(word.doubtful for word in substitution.old) or _may_be_other_name(substitution)


def _reads_well(words: list[str], substitution: Substitution) -> bool:
    """Tell whether common words with a term's letters fit their sentence better, as "linked in the notes" does."""
    old, (written, term) = substitution.old, substitution.pair
    if written != term or substitution.anchors or len(old) < 2 or any(word.named or word.zipf < COMMON for word in old):
        return False
    first, last = substitution.first, substitution.first + len(old)
    before, after = (list(map(normalise_word, part)) for part in (words[:first][-HISTORY:], words[last:][:HISTORY]))
    as_heard = phrase_score(before, [word.normalised for word in old], after)
    as_term = phrase_score(before, list(map(normalise_word, substitution.new)), after)
    return as_heard.total > as_term.total + CLEARLY_LIKELIER


def _respells_ordinary_word(substitution: Substitution) -> bool:
    """Tell whether a name would replace a word that was written in small letters, as in "the lights flicker"."""
    word, *others = sorted(substitution.old, key=lambda word: word.zipf)
    is_ordinary = word.plain and word.zipf >= OBSCURE and not is_likely_name(word.normalised)
    is_name = not substitution.new[0].islower() and not substitution.anchors and len(set(substitution.pair)) > 1
    return is_ordinary and is_name and all(other.zipf >= ARTICLE_ZIPF for other in others)


def _takes_ordinary_words(substitution: Substitution) -> bool:
    """Tell whether a term would swallow a negation, or everyday words beside a part of it that is right already."""
    written, term = substitution.pair
    if written == term:
        return False
    if negations_in(as_spoken([word.stem for word in substitution.old])) and not negations_in(
        as_spoken(substitution.new)
    ):
        return True
    return bool(substitution.anchors) and all(not word.named and word.zipf >= EVERYDAY for word in substitution.old)


def _may_be_other_name(substitution: Substitution) -> bool:
    """Tell whether words that sound like a speaker's name may be somebody else's, as Petrova is beside Petrov."""
    written, term = substitution.pair
    has_other_ending = written.startswith(term) or term.startswith(written)
    is_attested = all(word.zipf >= ATTESTED for word in substitution.old)
    looks_like_name = all(
        word.named or is_likely_name(word.normalised) or word.zipf < RARE for word in substitution.old
    )
    return looks_like_name and written != term and (is_attested or has_other_ending)


def with_name_capital(term: Sequence[str], old: Sequence[WordInfo]) -> list[str]:
    """A rare word that is listed in small letters keeps the capital of the name that it replaces."""
    is_name = len(term) == 1 and old[0].named and word_zipf(term[0]) < RARE
    return [capitalised(term[0])] if is_name else list(term)


def as_spoken(words: Sequence[str]) -> list[str]:
    return normalised_words(" ".join(words).replace("&", " and ").split())
