"""Gathering candidates for runs of words, which may overlap, into stretches that do not."""

from collections.abc import Iterable
from typing import NamedTuple

from rescorer.proposers.protocol import Draft, Proposal, Stretch
from rescorer.records import Span, spread
from rescorer.text.sentences import fitted

MOST_OFFERS = 4  # in one stretch


class Offer(NamedTuple):
    first: int  # the proposal is for words[first:last], which is not empty
    last: int
    proposal: Proposal
    promise: float  # a rough log odds


def stretches_of(draft: Draft, offers: Iterable[Offer], width: int) -> list[Stretch]:
    """The most promising offers found the stretches. A later one joins the one that it overlaps, if that is just one.

    The draft's own words get `width` zeros for their evidence.
    """
    groups: list[list[Offer]] = []
    group_at: dict[int, int] = {}
    for offer in sorted(offers, key=lambda offer: -offer.promise):
        places = range(offer.first, offer.last)
        number, *others = {group_at[place] for place in places if place in group_at} or {len(groups)}
        if number == len(groups):
            groups.append([])
        if not others and len(groups[number]) < MOST_OFFERS:
            groups[number].append(offer)
            group_at |= dict.fromkeys(places, number)
    return sorted((_stretch(draft, group, width) for group in groups), key=lambda stretch: stretch.first)


def _stretch(draft: Draft, offers: list[Offer], width: int) -> Stretch:
    first, last = min(offer.first for offer in offers), max(offer.last for offer in offers)
    own = draft.words[first:last]
    proposals = {tuple(own): Proposal(own, "", [0.0] * width)}
    for offer in offers:
        words = [*draft.words[first : offer.first], *_with_marks(draft, offer), *draft.words[offer.last : last]]
        proposals.setdefault(
            tuple(words), offer.proposal._replace(words=words, times=_times(draft, offer, first, last))
        )
    return Stretch(first, last, list(proposals.values()))


def _times(draft: Draft, offer: Offer, first: int, last: int) -> list[Span] | None:
    """The stretch's other words keep theirs."""
    if not (times := draft.times):
        return None
    (start, _), (_, end) = times[offer.first], times[offer.last - 1]
    return [*times[first : offer.first], *spread(len(offer.proposal.words), start, end), *times[offer.last : last]]


def _with_marks(draft: Draft, offer: Offer) -> list[str]:
    """Splicing keeps the marks and capitals at a stretch's ends, but an offer may end inside it."""
    words, first, last = draft.words, offer.first, offer.last
    before, after = words[first - 1] if first else "", "".join(words[last : last + 1])
    return fitted(before, words[first:last], offer.proposal.words, after, ()).words
