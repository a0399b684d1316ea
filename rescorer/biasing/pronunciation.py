"""Pronounce words as strings with a byte per phone, and measure what it costs to hear one phone for another.

English letter-to-sound rules guess the words that the dictionary lacks. Most of them are names, often foreign ones.
"""

import re
import unicodedata
from collections.abc import Iterable
from functools import cache, lru_cache
from itertools import accumulate, product

import numpy as np

from rescorer.biasing.dictionary import listed_phones
from rescorer.core.text.frequency import RARE, zipf

_V, _C = "[aeiouy]", "[b-df-hj-np-tv-xz]"
_MAGIC_E = f"(?={_C}e[sd]?$)"  # An example is "gate".
_OPEN = f"(?={_C}{_V})"
# The first rule that matches wins.
_RULES = {
    "^kn|^gn": "N", "^wr": "R", "^ps": "S", "^x": "Z", "^mc": "M AH K", "mb$": "M", "tion": "SH AH N",
    "sion": "ZH AH N", "[ct]ia(?=[ln])": "SH AH", "ture": "CH ER", "eigh": "EY", "igh": "AY", "[ao]ugh": "AO",
    "eaux?": "OW", "sch": "SH", "tch|cz": "CH", "ch(?=[lrnt])": "K", "ch": "CH", "sh|sz": "SH", "zh": "ZH",
    "ph": "F", "th": "TH", "wh": "W", "c?k[kh]?|cq": "K", "qu": "K W", "q": "K", "dg|jj?": "JH", "n(?=k)": "NG",
    f"ng(?!{_V})": "NG", "s?c(?=[eiy])": "S", "cc?": "K", "g(?=[eiy])": "JH", "gue$|g[gh]?": "G", "xx?": "K S",
    f"(?<={_C})le$": "AH L", "(?<=[bdglmnrvwey])s$": "Z", "ss?": "S", "tz": "T S", "zz?": "Z", "bb?h?": "B",
    "dt$|tt?": "T", "dd?h?": "D", "ff?": "F", "ll?": "L", "mm?": "M", "nn?": "N", "pp?": "P", "rr?h?": "R",
    "vv?": "V", f"h(?={_V})": "HH", "h": "",
    "ee|ea|ie|ey$|ii": "IY", "oo|ew|eu|ue|ui|ou$": "UW", "a[iye]|e[iy]": "EY", "o[iy]": "OY", "oa|oe|ow": "OW",
    "ou": "AW", f"au|aw(?!{_V})": "AO", "aa": "AA", "w": "W", f"y(?={_V})": "Y",
    f"(?<=.{{6}})e(?={_C}es$)": "EH", f"(?<=.{{6}}e{_C})e(?=s$)": "IY",  # For long Greek names.
    f"er(?!r)|[iuy]r(?!r|{_V})": "ER", "a(?=r)": "AA", "o(?=r)": "AO",
    f"a{_MAGIC_E}": "EY", f"[iy]{_MAGIC_E}": "AY", f"e{_MAGIC_E}": "IY",
    f"(?<={_V}{_C})e(?=s?$)|(?<={_C}{_C})e$": "", "a$": "AH", f"[eiy]$|i(?={_V})": "IY",
    f"o$|o{_OPEN}": "OW", f"u$|u{_OPEN}|u(?={_V})": "UW", f"a{_OPEN}": "AA",
    "a": "AE", "e": "EH", "[iy]": "IH", "o": "AA", "u": "AH",
}  # fmt: skip
_PATTERN = re.compile("|".join(f"({pattern})" for pattern in _RULES))
_PHONES = [phones.split() for phones in _RULES.values()]

VOWELS = "AA AE AH AO AW AY EH ER EY IH IY OW OY UH UW".split()
PHONES = [*VOWELS, *"B CH D DH F G HH JH K L M N NG P R S SH T TH V W Y Z ZH".split()]
GAP = len(PHONES)  # Stands for no phone in the table of costs.
_CODES = {phone: code for code, phone in enumerate(PHONES)}
# The costs of confusing any two phones of a group. Phones that share no group cost 1.
_CONFUSIONS = {
    0.3: "AH IH,AH EH,AH AA,AH AE,AH OW,AH UH,AA AO,AA AE,IH IY,IH EH,EH AE,EH EY,UH UW,AO OW,AA OW,AH ER,ER R,"
    "S Z,T D,P B,K G,F V,TH DH,CH JH,SH ZH,M N NG,IY Y,UW W",
    0.5: " ".join(VOWELS) + ",S SH,CH SH,JH ZH,B V,V W,F TH,T TH,D DH,JH Y,G JH",
    0.65: "P T K,B D G,F TH S,L R,L W,CH K,CH T,P F,D N,L N,B M,K HH,JH HH",
}
_WEAK, WEAK_GAP, STRONG_GAP = [*VOWELS, "HH", "Y", "W", "R", "T", "D"], 0.6, 0.8
_DIGITS = "zero one two three four five six seven eight nine".split()
_PARTS = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z']+|\d|&")
_LETTERS = str.maketrans({"ø": "o", "Ø": "O", "ł": "l", "Ł": "L", "æ": "ae", "ß": "ss", "\u2019": "'"})
_ACRONYM = re.compile("[a-z]?[A-Z]{2,5}s?")
SPELLED_OUT = 3  # Up to this many capitals that are no word are said letter by letter.
MIN_HALF_LETTERS = 4  # Each half of a compound has at least this many letters.
MAX_DISTANCE_PER_PHONE = 0.5  # Words sound alike if their distance per phone is at most this.
MAX_WORD_LETTERS = 40


def guessed_phones(letters: str) -> list[str]:
    """Guess the phones of a word of the letters a to z."""
    return [phone for match in _PATTERN.finditer(letters) for phone in _PHONES[(match.lastindex or 0) - 1]]


@cache
def costs() -> np.ndarray:
    table = np.ones((GAP + 1, GAP + 1), np.float32)
    for cost, groups in sorted(_CONFUSIONS.items(), reverse=True):
        for group in groups.split(","):
            codes = [_CODES[phone] for phone in group.split()]
            table[np.ix_(codes, codes)] = cost
    table[GAP, :GAP] = table[:GAP, GAP] = [WEAK_GAP if phone in _WEAK else STRONG_GAP for phone in PHONES]
    np.fill_diagonal(table, 0)
    return table


@lru_cache(maxsize=1 << 17)
def pronounce(word: str) -> bytes:
    """Pronounce a written word. The result is empty for a script other than Latin."""
    plain = word if word.isascii() else _without_accents(word)
    if len(plain) > MAX_WORD_LETTERS or not plain.isascii():
        return b""
    listed = listed_phones(plain.lower())
    return _coded(listed or [phone for part in _PARTS.findall(plain) for phone in _phones(part)])


def pronounce_words(words: Iterable[str]) -> bytes:
    return b"".join(map(pronounce, words))


@lru_cache(maxsize=1 << 16)
def pronunciations(text: str) -> tuple[bytes, ...]:
    """Give the usual pronunciation of some words, and another in which their short acronyms are spelled out."""
    words = text.split()
    spelled = (_spelled_out(word) if _ACRONYM.fullmatch(word) else pronounce(word) for word in words)
    return tuple(dict.fromkeys([pronounce_words(words), b"".join(spelled)]))


def _spelled_out(acronym: str) -> bytes:
    letters = acronym.removesuffix("s")
    return pronounce_words(letter + "." for letter in letters) + (_coded(["Z"]) if letters != acronym else b"")


def distance_per_phone(text: str, heard: str) -> float:
    """Give the lowest cost for a phone of hearing one text as another, however their acronyms are said."""
    pairs = product(pronunciations(text), pronunciations(heard))
    return min(phone_distance(spoken, other) / max(len(spoken), 1) for spoken, other in pairs)


def _without_accents(word: str) -> str:
    return "".join(c for c in unicodedata.normalize("NFKD", word.translate(_LETTERS)) if not unicodedata.combining(c))


def _coded(phones: list[str]) -> bytes:
    return bytes(map(_CODES.__getitem__, phones))


def _phones(part: str) -> list[str]:
    word = _DIGITS[int(part)] if part.isdigit() else "and" if part == "&" else part.lower()
    if listed := listed_phones(word):
        return listed
    letters = word.replace("'", "")
    if part.isupper() and len(part) <= SPELLED_OUT or not re.search("[aeiouy]", letters):
        return [phone for letter in letters for phone in listed_phones(letter + ".") or ()]
    for cut in range(MIN_HALF_LETTERS, len(letters) - MIN_HALF_LETTERS + 1):
        if zipf(letters[:cut]) > RARE < zipf(letters[cut:]):
            return _phones(letters[:cut]) + _phones(letters[cut:])
    return guessed_phones(letters)


def sounds_alike(words: Iterable[str], others: Iterable[str]) -> bool:
    """Tell whether two phrases sound alike enough for one to be a mishearing of the other."""
    one, other = pronounce_words(words), pronounce_words(others)
    return bool(one and other) and phone_distance(one, other) <= MAX_DISTANCE_PER_PHONE * min(len(one), len(other))


@cache
def _cost_rows() -> list[list[float]]:
    return costs().tolist()


@lru_cache(maxsize=1 << 14)
def phone_distance(one: bytes, other: bytes) -> float:
    """Give the cost of the cheapest way to hear one pronunciation as the other."""
    table = _cost_rows()
    insertions = [table[GAP][phone] for phone in other]
    above = list(accumulate(insertions, initial=0.0))
    for phone in one:
        substitutions, deletion = table[phone], table[phone][GAP]
        row = [cost := above[0] + deletion]
        for heard, insertion, diagonal, upper in zip(other, insertions, above, above[1:], strict=False):
            # Comparisons take half the time of `min`, and this is the inner loop of the search for learned terms.
            cost, substituted, deleted = cost + insertion, diagonal + substitutions[heard], upper + deletion
            if substituted < cost:
                cost = substituted
            if deleted < cost:
                cost = deleted
            row.append(cost)
        above = row
    return above[-1]
