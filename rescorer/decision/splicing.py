"""Putting the chosen proposals into a draft, with their times and confidences."""

from dataclasses import replace
from typing import NamedTuple

from rescorer.meeting.turn import END, START
from rescorer.proposers.protocol import Draft, Proposal
from rescorer.records import Span, spread

DIGITS = 3  # of times and confidences


class Replacement(NamedTuple):
    first: int
    last: int
    proposal: Proposal
    posteriors: list[float]  # an entry a word of the proposal


def spliced(draft: Draft, replacements: list[Replacement]) -> Draft:
    words: list[str] = []
    times: list[Span] = []
    confidences: list[float] = []
    done = 0
    for first, last, proposal, posteriors in replacements:
        stays = list(proposal.words) == draft.words[first:last]
        words += [*draft.words[done:first], *proposal.words]
        confidences += [*draft.confidences[done:first], *(round(value, DIGITS) for value in posteriors)]
        if draft.times:
            times += draft.times[done:first]
            times += draft.times[first:last] if stays else _new_times(draft, first, last, proposal, times)
        done = last
    return replace(
        draft,
        words=words + draft.words[done:],
        times=(times + draft.times[done:] or None) if draft.times else None,
        confidences=confidences + draft.confidences[done:],
    )


def _new_times(draft: Draft, first: int, last: int, proposal: Proposal, placed: list[Span]) -> list[Span]:
    """The source's times or an even spread, kept between the neighbours so that the words stay in order."""
    times, turn = draft.times or [], draft.context.turn
    starts, ends = zip(*times[first:last], strict=True) if first < last else ((), ())
    earliest = placed[-1][END] if placed else min(turn.start, times[0][START])
    latest = times[last][START] if last < len(times) else max(turn.end, times[-1][END])
    earliest = min(earliest, latest)
    spans = proposal.times or spread(len(proposal.words), min(starts, default=earliest), max(ends, default=latest))

    def between(time: float) -> float:
        return min(max(round(time, DIGITS), earliest), latest)

    return [(between(start), between(end)) for start, end in spans]
