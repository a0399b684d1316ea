"""Split written words into tokens, which are case-folded and composed, without punctuation or noise marks."""

import re
import unicodedata
from functools import lru_cache

from rescorer.core.text.unspaced import UNSPACED

# Scripts that are written without spaces are modelled a character at a time.
_PIECE = re.compile(f"[{UNSPACED}]|[^{UNSPACED}]+")
_NOISE = re.compile(r"<.*>|\[.*\]|\+\+.*\+\+|!(null|sil|enter|exit|sent_start|sent_end)")
_UNKNOWN = ("<unk>", "[unk]")
_KEPT = "'-%#&@"  # Marks that belong to words, as in 'cause, th-, 5% and c#.
# The markup of <context>name</context> and <|en|>hello.
_TAG = re.compile(r"</?(?!unk>|s>)[a-z_]+>|<\|[^|<>]*\|>", re.IGNORECASE)
_ANONYMOUS = re.compile(
    r"(channel_\d+_)?(spk|speaker|guest|channel|ch)?[ _-]?\d{1,2}|speaker[ _][a-z]|unknown speaker", re.IGNORECASE
)
_NAME = re.compile(r"[^\W\d_]+(?:[ .'-]+[^\W\d_]+){0,3}")  # A name has up to four words of letters.
MIN_NAME_LETTERS, MAX_NAME_LETTERS = 3, 30


def _trimmed(piece: str) -> str:
    marks = "".join(c for c in piece if unicodedata.category(c)[0] in "PC" and c not in _KEPT)
    piece = piece.strip(marks)
    return piece if piece.strip(_KEPT) else ""


def untagged(word: str) -> str:
    """Remove markup that clings to a word. A tag that stands alone is a noise mark, and stays."""
    return "<" in word and _TAG.sub("", word) or word


@lru_cache(maxsize=1 << 17)
def word_tokens(word: str) -> tuple[str, ...]:
    """Return the tokens of one written word. There is usually one, and none for punctuation or noise."""
    if word.isascii() and word.isalnum():
        return (word.lower(),)
    word = unicodedata.normalize("NFKC", unicodedata.normalize("NFKC", word).casefold()).replace("\u2019", "'")
    if word in _UNKNOWN:
        return ("<unk>",)
    if _NOISE.fullmatch(word := untagged(word)):
        return ()
    trimmed = (_trimmed(piece) for part in word.split() for piece in _PIECE.findall(part))
    return tuple("<unk>" if piece in ("<s>", "</s>") else piece for piece in trimmed if piece)


def is_noise(word: str) -> bool:
    """Tell whether a word is a mark such as [laughter] or <sil>."""
    return _NOISE.fullmatch(untagged(word).lower()) is not None and word.lower() not in _UNKNOWN


def tokens(text: str) -> list[str]:
    return [piece for word in text.split() for piece in word_tokens(word)]


def count_words(text: str) -> int:
    return len(text.split()) if text.isascii() else len(text.split()) + len(re.findall(f"[{UNSPACED}]", text))


def is_anonymous(speaker: str | None) -> bool:
    """Tell whether a diariser made this label up, so that it names nobody outside its own meeting."""
    return not speaker or _ANONYMOUS.fullmatch(speaker) is not None


def is_anonymous_label(speaker: str | None) -> bool:
    """Do the work of `is_anonymous` for a label that may already have its meeting's name before it."""
    return is_anonymous(speaker and speaker.rpartition(":")[2])


def scoped_label(speaker: str | None, meeting: str) -> str | None:
    """Prefix an anonymous label with its meeting's name."""
    return f"{meeting}:{speaker}" if speaker and is_anonymous(speaker) else speaker


def is_name(speaker: str | None) -> bool:
    """Tell whether people might say this label aloud, unlike an identifier."""
    return speaker is not None and len(speaker) <= MAX_NAME_LETTERS and _NAME.fullmatch(speaker) is not None


def may_be_spoken(speaker: str | None) -> bool:
    return is_name(speaker) and len(speaker or "") >= MIN_NAME_LETTERS


def fold_word(word: str) -> str:
    """Fold a written word into one token, whatever its case and marks."""
    return "".join(word_tokens(word))
