"""Putting the chosen proposals into a draft, with their times and confidences."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from rescorer.meeting.turn import END, START
from rescorer.proposers.protocol import Draft, Proposal, Stretch
from rescorer.records import Span, spread
from rescorer.text.sentences import fitted

DIGITS = 3  # of times and confidences


class Replacement(NamedTuple):
    first: int
    last: int
    proposal: Proposal
    posteriors: list[float]  # an entry a word of the proposal


def spliced(draft: Draft, replacements: list[Replacement]) -> Draft:
    """From the last to the first, so that the places of those still to come stay as they are."""
    words, confidences = list(draft.words), list(draft.confidences)
    new = replace(draft, words=words, times=draft.times and list(draft.times), confidences=confidences)
    for first, last, proposal, posteriors in reversed(replacements):
        confidences[first:last] = [round(value, DIGITS) for value in posteriors]
        if list(proposal.words) != draft.words[first:last]:
            if new.times is not None:
                new.times[first:last] = _new_times(new, first, last, proposal)
            _put(words, first, last, proposal.words, draft)
    return new if new.times else replace(new, times=None)


def excerpt(draft: Draft, stretch: Stretch, proposal: Proposal, before: int, after: int) -> list[str]:
    """The draft with one proposal in it, and at most so many words on each side of that."""
    start = max(stretch.first - before, 0)
    words = draft.words[start : stretch.last + after]
    if proposal is not stretch.proposals[0]:
        _put(words, stretch.first - start, stretch.last - start, proposal.words, draft)
    return words


def _put(words: list[str], first: int, last: int, new: Sequence[str], draft: Draft) -> None:
    before, after = words[first - 1] if first else "", words[last] if last < len(words) else ""
    found = fitted(before, words[first:last], new, after, draft.context.lexicon)
    words[first - bool(before) : last + bool(after)] = filter(None, [found.before, *found.words, found.after])


def _new_times(draft: Draft, first: int, last: int, proposal: Proposal) -> list[Span]:
    """The source's times or an even spread, kept between the neighbours so that the words stay in order."""
    times, turn = draft.times or [], draft.context.turn
    starts, ends = zip(*times[first:last], strict=True) if first < last else ((), ())
    earliest = times[first - 1][END] if first else min([turn.start, *(start for start, _ in times[:1])])
    latest = times[last][START] if last < len(times) else max([turn.end, *(end for _, end in times[-1:])])
    earliest = min(earliest, latest)  # words may overlap
    spans = proposal.times or spread(len(proposal.words), min(starts, default=earliest), max(ends, default=latest))

    def between(time: float) -> float:
        return min(max(round(time, DIGITS), earliest), latest)

    return sorted((between(start), between(end)) for start, end in spans)
