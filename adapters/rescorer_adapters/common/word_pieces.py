"""Give a text's written words the times of the pieces that a recogniser timed.

Pieces may be parts of words ("follow", "-up"), lack the punctuation, or be missing. The text says what was
written.
"""

from collections.abc import Iterator, Sequence
from itertools import groupby

from rapidfuzz.distance import Levenshtein

from rescorer.core.text.tokenise import count_words
from rescorer.io.encoding import REPLACEMENT
from rescorer_adapters.common.words import Word

LIKELY_EDITS = 64  # A hint that keeps the alignment of a long text in a narrow band.


def joined(pieces: Sequence[Word]) -> str:
    """Join pieces into a text. Where some pieces begin with a space, the others continue a word."""
    spaced = any(piece.text[:1].isspace() for piece in pieces)
    return ("" if spaced else " ").join(piece.text for piece in pieces)


def written_words(text: str, pieces: Sequence[Word]) -> list[Word]:
    words = [word for word in text.split() if word.strip(REPLACEMENT)]
    if words == [piece.text.strip() for piece in pieces]:
        return [piece._replace(text=word) for word, piece in zip(words, pieces, strict=True)]
    owners = iter(_owners("".join(words), pieces))
    return [part for word in words for part in _parts(word, [next(owners) for _ in word])]


def _owners(letters: str, pieces: Sequence[Word]) -> list[Word | None]:
    """Find the piece that each letter belongs to."""
    theirs = [(letter, piece) for piece in pieces for letter in piece.text if not letter.isspace()]
    sides = ("".join(letter.lower()[0] for letter in side) for side in (letters, (letter for letter, _ in theirs)))
    owners: list[Word | None] = [None] * len(letters)
    for block in Levenshtein.opcodes(*sides, score_hint=LIKELY_EDITS):
        if block.tag in ("equal", "replace"):
            for place, (_, piece) in enumerate(theirs[block.dest_start : block.dest_end], block.src_start):
                if block.tag == "equal" or letters[place].isalnum():  # A mark may be aligned with a neighbour's letter.
                    owners[place] = piece
    return owners


def _parts(word: str, owners: list[Word | None]) -> Iterator[Word]:
    """Return the word whole, or in a script without spaces, split into each speaker's part."""
    speakers, speaker = [], next((piece.speaker for piece in owners if piece and piece.speaker), None)
    for piece in owners:
        if piece and count_words(word) > 1:
            speaker = piece.speaker or speaker
        speakers.append(speaker)
    for speaker, group in groupby(range(len(word)), speakers.__getitem__):
        places = list(group)
        word_pieces = [piece for i in places if (piece := owners[i])]
        yield Word(
            word[places[0] : places[-1] + 1],
            min((piece.start for piece in word_pieces if piece.start is not None), default=None),
            max((piece.end for piece in word_pieces if piece.end is not None), default=None),
            speaker,
            min((piece.confidence for piece in word_pieces if piece.confidence is not None), default=None),
        )
