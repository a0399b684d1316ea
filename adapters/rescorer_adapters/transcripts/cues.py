"""Cut results into subtitle cues that are fit to show."""

from bisect import bisect_right
from collections.abc import Iterator
from itertools import accumulate
from typing import NamedTuple
from unicodedata import east_asian_width

from rescorer.core.records import Seconds, TimeSpan, even_times, times_by_letters
from rescorer.core.text.sentences import ends_sentence, split_punctuation
from rescorer.core.text.unspaced import pieces_of

LINE_WIDTH, MAX_SECONDS = 42, 7.0  # A cue has two lines at most.
MIN_SECONDS = 0.3  # A cue without length is shown for this long.
LONG_PAUSE = 1.5  # A cue is not kept on show through a pause of more seconds.
# A cut costs more within a clause than after one, and every cue costs a little, as does an unevenly short one.
CUE_COST, CLAUSE_COST, WORD_COST, SHORTNESS_COST, PAUSE_COST = 1.0, 0.5, 1.5, 1.5, 3.0
LINE_BREAK_SHARE = 0.25  # A line break costs this share of a cut at its place.
OVERFLOW_COST = 10.0  # for each character by which a line is too long


class Cue(NamedTuple):
    start: Seconds
    end: Seconds
    lines: list[str]


class _Piece(NamedTuple):
    text: str  # With a leading space if the piece begins a word.
    start: Seconds
    end: Seconds


def width(text: str) -> int:
    return len(text) if text.isascii() else sum(1 + (east_asian_width(letter) in "WF") for letter in text)


def cues_of(text: str, span: TimeSpan, times: list[TimeSpan] | None, indent: int = 0) -> Iterator[Cue]:
    """Cut one utterance. The first line of each cue leaves `indent` characters free for a speaker's name.

    That line is too long if the name takes more than half of it, or leaves no room for the first word.
    """
    pieces, indent = _pieces(text.split(), span, times), min(indent, LINE_WIDTH // 2)
    cuts = _best_cuts(pieces, indent)
    for first, last in zip(cuts, cuts[1:], strict=False):
        start, end = pieces[first].start, max(piece.end for piece in pieces[first:last])
        # The utterance's own edges stay, unless that would keep the words on show for too long.
        if first == 0 and end - min(span) <= MAX_SECONDS:
            start = min(span)
        if last == len(pieces) and max(span) - start <= MAX_SECONDS:
            end = max(span)
        start = max(start, 0.0)
        end = min(end, start + MAX_SECONDS) if round(end, 3) > round(start, 3) else start + MIN_SECONDS
        yield Cue(start, end, _lines(pieces[first:last], indent))


def _pieces(words: list[str], span: TimeSpan, times: list[TimeSpan] | None) -> list[_Piece]:
    """Split words into the pieces that a line may end after. A word that no line could hold is split too."""
    if not times or len(times) != len(words):
        times = times_by_letters(words, min(span), max(span))
    cue_pieces = []
    for word, (start, end) in zip(words, times, strict=True):
        word_pieces = [
            piece[at : at + LINE_WIDTH] for piece in pieces_of(word) for at in range(0, len(piece), LINE_WIDTH)
        ]
        spans = even_times(len(word_pieces), start, max(start, end))
        cue_pieces += [
            _Piece((" " if not place else "") + text, *spans[place]) for place, text in enumerate(word_pieces)
        ]
    return cue_pieces


def _lines(pieces: list[_Piece], indent: int) -> list[str]:
    """Lay pieces out on one line, or on the two that overflow least and are the most even."""
    texts = [piece.text for piece in pieces]
    if indent + width("".join(texts).strip()) <= LINE_WIDTH or len(texts) == 1:
        return ["".join(texts).strip()]

    def halves(cut: int) -> list[str]:
        return ["".join(texts[:cut]).strip(), "".join(texts[cut:]).strip()]

    def cost(cut: int) -> float:
        top, bottom = map(width, halves(cut))
        overflow = max(indent + top - LINE_WIDTH, bottom - LINE_WIDTH, 0)
        imbalance = abs(indent + top - bottom) / LINE_WIDTH
        return OVERFLOW_COST * overflow + imbalance + LINE_BREAK_SHARE * _cut_cost(texts[cut - 1])

    return halves(min(range(1, len(texts)), key=cost))


def _cut_cost(previous: str) -> float:
    word = previous.strip()
    return 0.0 if ends_sentence(word) else CLAUSE_COST if split_punctuation(word).closing else WORD_COST


def _best_cuts(pieces: list[_Piece], indent: int) -> list[int]:
    """Find the cheapest way to cut the pieces into cues that fit, by dynamic programming."""
    widths = list(accumulate((width(piece.text) for piece in pieces), initial=0))
    # A cue from piece i on can hold the pieces before reach[i], if its first line is filled as far as possible.
    reach = [
        _line_end(widths, _line_end(widths, first, LINE_WIDTH - indent), LINE_WIDTH) for first in range(len(pieces))
    ]
    best = [(0.0, len(pieces))] * (len(pieces) + 1)
    for first in reversed(range(len(pieces))):
        options, pauses = [], 0.0
        for last in range(first + 1, reach[first] + 1):
            if last > first + 1:
                if pieces[last - 1].end - pieces[first].start > MAX_SECONDS:
                    break
                pauses += PAUSE_COST * (pieces[last - 1].start - pieces[last - 2].end > LONG_PAUSE)
            shortness = (1 - (widths[last] - widths[first]) / (2 * LINE_WIDTH)) ** 2
            cut = _cut_cost(pieces[last - 1].text) if last < len(pieces) else 0.0
            options.append((CUE_COST + cut + pauses + SHORTNESS_COST * shortness + best[last][0], last))
        best[first] = min(options)
    cuts = [0]
    while cuts[-1] < len(pieces):
        cuts.append(best[cuts[-1]][1])
    return cuts


def _line_end(widths: list[int], first: int, room: int) -> int:
    """Return the end of the longest line from this piece on. It holds at least one piece, if any is left."""
    return min(max(bisect_right(widths, widths[first] + room) - 1, first + 1), len(widths) - 1)
