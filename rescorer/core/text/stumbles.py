"""Find the stumbles in speech: fillers, word fragments and immediate repeats. What remains is the clean text."""

import re
from collections.abc import Sequence

from rescorer.core.text.frequency import COMMON, zipf
from rescorer.core.text.normalise import NormalisedToken, normalised_tokens

MAX_REPEAT_TOKENS = 4
# The normaliser has already dropped "uh", "um", "hmm" and their like.
_FILLER = re.compile(r"\W*(er+m?|a+h+|eh|o+h+|uh+m*|um+|hm+|(uh|mm)-?(huh|hm+))\W*", re.IGNORECASE)
_FILLER_PAIRS = (("you", "know"), ("i", "mean"))
BROKEN_OFF = ("-", "-,", "\u2013", "\u2014", "...", "\u2026")  # Transcripts mark abandoned words in these ways.
_FRAGMENT = re.compile(r"(\w+)-[,.]?")
_RESPONSES = {"ok": "okay", "alright": "all right", "nope": "no", "yep": "yeah", "yup": "yeah"}
_SHORT_WORDS = frozenset("a i we it to in of is so on at".split())


def _is_fragment(word: str, following: str) -> bool:
    """Tell a word that was broken off, as in "th- the", from a whole one, as in "short- and long-term"."""
    if not (fragment := _FRAGMENT.fullmatch(word)):
        return False
    stem = fragment[1].lower()
    is_word = zipf(stem) >= COMMON and (len(stem) > 2 or stem in _SHORT_WORDS)
    return following.lower().startswith(stem) or not is_word


def _is_stumbled_word(words: Sequence[str], token: NormalisedToken) -> bool:
    word = words[token.first]
    if token.last - token.first > 1:
        return False
    if "-" in word and _is_fragment(word, words[token.last] if token.last < len(words) else ""):
        return True
    return _FILLER.fullmatch(word) is not None


def fluent_places(words: Sequence[str], tokens: Sequence[NormalisedToken], english: bool = True) -> list[int]:
    """Return the positions of the tokens that are no stumbles. In other languages, only repeats are known."""
    texts = [token.normalised for token in tokens]
    places = list(range(len(tokens)))
    if english:
        pairs = [place for place, pair in enumerate(zip(texts, texts[1:], strict=False)) if pair in _FILLER_PAIRS]
        in_pairs = {place + step for place in pairs for step in (0, 1)}
        places = [place for place in places if place not in in_pairs and not _is_stumbled_word(words, tokens[place])]
    return [places[kept] for kept in unrepeated_places([texts[place] for place in places])]


def unrepeated_places(tokens: Sequence[str]) -> list[int]:
    """Return the positions that remain when, of each phrase that is said again at once, only the last copy stays."""
    places: list[int] = []
    kept: list[str] = []
    for place, token in enumerate(tokens):
        may_repeat = token in kept[-MAX_REPEAT_TOKENS:]
        places.append(place)
        kept.append(token)
        for length in range(1, MAX_REPEAT_TOKENS + 1) if may_repeat else ():
            if kept[-length:] == kept[-2 * length : -length]:
                del kept[-2 * length : -length], places[-2 * length : -length]
                break
    return places


def without_repeats(tokens: Sequence[str]) -> list[str]:
    return [tokens[place] for place in unrepeated_places(tokens)]


def without_stumbles(tokens: Sequence[str]) -> list[str]:
    """Leave out the stumbles of English tokens whose written words are no longer known."""
    each_alone = [NormalisedToken(token, place, place + 1, True) for place, token in enumerate(tokens)]
    return [tokens[place] for place in fluent_places(tokens, each_alone)]


def clean_words(words: Sequence[str], english: bool = True) -> list[str]:
    """Normalise a text, leave out its stumbles, and spell its responses in one way."""
    tokens = normalised_tokens(words, english)
    fluent = (tokens[place].normalised for place in fluent_places(words, tokens, english))
    return [part for token in fluent for part in usual_spelling(token).split(" ")] if english else list(fluent)


def usual_spelling(token: str) -> str:
    return _RESPONSES.get(token, token)
