"""Put the chosen candidates into the current hypothesis, with their times and confidences."""

from dataclasses import replace

from rescorer.core.records import TimeSpan, even_times
from rescorer.core.text.sentences import fit_replacement, with_closing
from rescorer.meeting.turn import END, START
from rescorer.rescoring.candidates.protocol import Candidate, CurrentHypothesis, Replacement, Span

DIGITS = 3  # Times and confidences are rounded to this many digits.


def spliced(current: CurrentHypothesis, replacements: list[Replacement]) -> CurrentHypothesis:
    """Splice from right to left, so that earlier indices stay valid."""
    words, confidences = list(current.words), list(current.confidences)
    new = replace(current, words=words, times=current.times and list(current.times), confidences=confidences)
    for (first, last, _), candidate, own_confidences in reversed(replacements):
        confidences[first:last] = own_confidences
        if list(candidate.words) != current.words[first:last]:
            if new.times is not None:
                new.times[first:last] = _new_times(new, first, last, candidate)
            _put(words, first, last, candidate, current)
    return new if new.times else replace(new, times=None)


def excerpt(current: CurrentHypothesis, span: Span, candidate: Candidate, before: int, after: int) -> CurrentHypothesis:
    """Return the current hypothesis with one candidate in it, and at most the given number of words on each side."""
    start = max(span.first - before, 0)
    part = slice(start, span.last + after)
    times = current.times and current.times[part]
    around = CurrentHypothesis(current.words[part], times, current.confidences[part], current.context)
    moved = Span(span.first - start, span.last - start, span.candidates)
    return spliced(around, [Replacement(moved, candidate, [1.0] * len(candidate.words))])


def _put(words: list[str], first: int, last: int, candidate: Candidate, current: CurrentHypothesis) -> None:
    if candidate.is_fitted:
        words[first:last] = candidate.words
        return
    before, after = words[first - 1] if first else "", words[last] if last < len(words) else ""
    fitted = fit_replacement(before, words[first:last], candidate.words, after, current.context.lexicon)
    if candidate.closing is not None:
        fitted.words[-1] = with_closing(fitted.words[-1], candidate.closing)
    words[first - bool(before) : last + bool(after)] = filter(None, [fitted.before, *fitted.words, fitted.after])


def _room_for(current: CurrentHypothesis, first: int, last: int) -> TimeSpan:
    """Return the time between the neighbours of some words."""
    times, turn = current.times or [], current.context.turn
    earliest = times[first - 1][END] if first else min([turn.start, *(start for start, _ in times[:1])])
    latest = times[last][START] if last < len(times) else max([turn.end, *(end for _, end in times[-1:])])
    return min(earliest, latest), latest  # Words may overlap.


def times_of_span(current: CurrentHypothesis, first: int, last: int) -> TimeSpan:
    """Return the time of some words, or that of the gap if there are none."""
    if first == last or not current.times:
        return _room_for(current, first, last)
    starts, ends = zip(*current.times[first:last], strict=True)
    return min(starts), max(ends)


def _new_times(current: CurrentHypothesis, first: int, last: int, candidate: Candidate) -> list[TimeSpan]:
    """Take the source's times or an even spread, kept between the neighbours so that the words stay in order."""
    earliest, latest = _room_for(current, first, last)
    if candidate.reach:
        earliest = earliest if first else min(earliest, candidate.reach[START])
        latest = latest if last < len(current.times or ()) else max(latest, candidate.reach[END])
    spans = candidate.times or even_times(len(candidate.words), *times_of_span(current, first, last))

    def between(time: float) -> float:
        return min(max(round(time, DIGITS), earliest), latest)

    return sorted((between(start), between(end)) for start, end in spans)
