"""Group candidates for runs of words, which may overlap, into disjoint spans."""

from collections.abc import Iterable
from typing import NamedTuple

from rescorer.core.records import TimeSpan, even_times
from rescorer.core.text.sentences import fit_replacement
from rescorer.rescoring.candidates.protocol import Candidate, CurrentHypothesis, Span

MAX_CANDIDATES = 4


class SpanCandidate(NamedTuple):
    first: int  # The candidate replaces words[first:last], which is not empty.
    last: int
    candidate: Candidate
    score: float  # A rough log odds.


def group_into_spans(current: CurrentHypothesis, offers: Iterable[SpanCandidate], width: int) -> list[Span]:
    """Group overlapping candidates into disjoint spans, highest score first.

    A later candidate joins the span that it overlaps, if there is just one. The current words get `width` zeros
    as their evidence.
    """
    groups: list[list[SpanCandidate]] = []
    group_at: dict[int, int] = {}
    for item in sorted(offers, key=lambda item: -item.score):
        places = range(item.first, item.last)
        number, *others = {group_at[place] for place in places if place in group_at} or {len(groups)}
        if number == len(groups):
            groups.append([])
        if not others and len(groups[number]) < MAX_CANDIDATES:
            groups[number].append(item)
            group_at |= dict.fromkeys(places, number)
    return sorted((_span_of(current, group, width) for group in groups), key=lambda span: span.first)


def _span_of(current: CurrentHypothesis, offers: list[SpanCandidate], width: int) -> Span:
    first, last = min(item.first for item in offers), max(item.last for item in offers)
    present = current.words[first:last]
    candidates = {tuple(present): Candidate(present, "", [0.0] * width)}
    for item in offers:
        words = [*current.words[first : item.first], *_with_marks(current, item), *current.words[item.last : last]]
        candidates.setdefault(
            tuple(words), item.candidate._replace(words=words, times=_times(current, item, first, last))
        )
    return Span(first, last, list(candidates.values()))


def _times(current: CurrentHypothesis, item: SpanCandidate, first: int, last: int) -> list[TimeSpan] | None:
    """Time a candidate's words. The span's other words keep their times."""
    if not (times := current.times):
        return None
    (start, _), (_, end) = times[item.first], times[item.last - 1]
    return [*times[first : item.first], *even_times(len(item.candidate.words), start, end), *times[item.last : last]]


def _with_marks(current: CurrentHypothesis, item: SpanCandidate) -> list[str]:
    """Give a candidate the marks and capitals of the words that it replaces, since it may end inside its span."""
    words, first, last = current.words, item.first, item.last
    before, after = words[first - 1] if first else "", "".join(words[last : last + 1])
    return fit_replacement(before, words[first:last], item.candidate.words, after, ()).words
