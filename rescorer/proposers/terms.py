"""Terms that sound like what was recognised: from glossaries, the memory and the speakers' names."""

import math
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rescorer.proposers.protocol import Draft, Knowledge, Proposal, Proposer, Stretch
from rescorer.proposers.spans import Offer, stretches_of
from rescorer.proposers.term_defaults import BLEND, DEFAULTS
from rescorer.proposers.term_evidence import Closeness, Doubt, closeness, doubt, saturated
from rescorer.proposers.term_watch import Watch
from rescorer.terms.english import COMMON, RARE, RAREST
from rescorer.terms.glossary import SHORTEST_PART, Glossary, Target, Term
from rescorer.terms.sound_index import Match
from rescorer.terms.spelling import commonness, key, parted
from rescorer.terms.taught import Taught
from rescorer.terms.words import Described, described, has_case
from rescorer.text.alignment import shared_ends
from rescorer.text.normalise import is_name
from rescorer.text.wording import keys_in

MOST_SPEAKERS = 100
UNSURE = 0.7  # a word with less confidence is doubtful
HOPELESS = -7.0  # log odds by the default weights, below which a term is not offered
LEAST_ENGLISH, PRIOR_WORDS = 0.7, 5  # the share of words that are no rare ones in English; a meeting starts with a few
SURE_ANCHOR = 7.0  # a word this common says nothing for the rest of its term
PRIOR_HITS, WORDS_A_HIT = 1, 500
SHORT_LIST = 50  # terms; whoever lists fewer expects each of them
LONGEST_EXACT = 4  # words
FOR = " | for | "  # in a habit


class Support(NamedTuple):
    """What speaks for the term, beside its sound."""

    term_commonness: float
    common_term: float  # how far that is past RARE
    part: float  # of a term, by itself
    anchored: float  # the term's other words were recognised beside it
    anchors: float  # by their rarity
    changed_words: float  # past the first
    log_terms: float  # of its glossary, unless the term has come up or is anchored
    short_list: float  # the log of how much shorter than SHORT_LIST a written glossary is, if a word is doubtful
    relevance: float  # the log of how often that glossary's rare words come up
    listed_spelling: float  # the glossary gives just these words as its sound
    ordinary: float  # no word is doubtful, the letters differ, and nothing has led us to expect the term
    cut_into_words: float  # no word is doubtful, and there are more than the term has
    replaces_term: float  # the recognised words are listed too
    times_come_up: float
    companion_has: float  # another rare word of the term
    put_before: float  # for these same words
    kept_before: float  # these words, in this meeting
    corrected_to: float  # these words, to this term
    confirmed: float  # these words are in corrected text
    in_corrections: float  # so is the term
    others_agree: float  # with the recognised words


class _Swap(NamedTuple):
    """A run of recognised words that sounds like a target, and the part in which the two differ."""

    target: Target
    run: list[Described]
    first: int  # of `old`, in the draft
    old: list[Described]
    new: tuple[str, ...]
    anchors: list[Described]  # the rest of the run

    @property
    def pair(self) -> tuple[str, str]:
        """The keys of the old words and of the new ones, each joined."""
        return "".join(word.key for word in self.old), "".join(map(key, self.new))

    @property
    def as_spelled(self) -> bool:
        return "".join(word.key for word in self.run) == "".join(map(key, self.target.heard_as))


class Terms(Proposer):
    name, cause = "terms", "sounds like a term ({})"
    evidence = (*Closeness._fields, *Doubt._fields, *Support._fields)
    defaults, blend = DEFAULTS, BLEND
    futile = 0.5
    fixed = ("listed_spelling", "corrected_to", "ordinary", "short_list")

    def __init__(self, knowledge: Knowledge) -> None:
        self._watches = [Watch(glossary) for glossary in knowledge.glossaries]
        self._speakers: dict[str | None, bool] = {}  # whether each is a name
        self._attending: Watch | None = None
        self._counts: Counter[str] = Counter()  # of the meeting's decided words, by key
        self._put: Counter[tuple[str, str]] = Counter()  # by `_Swap.pair`
        self._cased, self._words, self._english = False, PRIOR_WORDS, PRIOR_WORDS

    def propose(self, draft: Draft) -> list[Stretch]:
        self._meet([turn.utterance.speaker for turn in (draft.context.turn, *draft.context.nearby)])
        if not self._watches:
            return []
        self._cased |= has_case(" ".join(draft.words))
        heard = described(draft.words, self._cased)
        self._words += len(heard)
        self._english += sum(word.commonness >= RARE or not word.key.isalpha() for word in heard)
        doubtful = [word.doubtful or sure < UNSURE for word, sure in zip(heard, draft.confidences, strict=True)]
        settled = self._settled(heard)
        offers: list[Offer] = []
        for watch in self._watches:
            for match in watch.matches(heard, doubtful):
                offers += filter(None, [self._offer(draft, heard, settled, watch, match)])
        return stretches_of(draft, offers, len(self.evidence))

    def conclude(self, draft: Draft, chosen: Sequence[tuple[Stretch, Proposal]]) -> None:
        if not self._watches:
            return
        heard = described(draft.words, self._cased)
        self._counts.update(word.key for word in heard)
        for watch in self._watches:
            watch.note(heard)
        for stretch, winner in chosen:
            if winner is not stretch.proposals[0]:
                written, _, term = winner.habits[0].partition(FOR)
                self._put[written, term] += 1

    def _meet(self, speakers: list[str | None]) -> None:
        unmet = [name for name in speakers if name not in self._speakers]
        new = {name: is_name(name) and len(name or "") >= SHORTEST_PART for name in unmet}
        if len(self._speakers) < MOST_SPEAKERS:
            self._speakers |= new
            if any(new.values()):
                names = [Term(name) for name, is_one in self._speakers.items() if name and is_one]
                self._watches = [watch for watch in self._watches if watch is not self._attending]
                self._attending = Watch(Glossary(names, "speaker"))
                self._watches.append(self._attending)

    def _settled(self, heard: Sequence[Described]) -> list[bool]:
        """The words of terms that were recognised with two words or more."""
        keys, settled = tuple(word.key for word in heard), [False] * len(heard)
        for size in range(2, LONGEST_EXACT + 1):
            for first in range(len(keys) - size + 1):
                if self._is_listed(keys[first : first + size]):
                    settled[first : first + size] = [True] * size
        return settled

    def _is_listed(self, keys: tuple[str, ...]) -> bool:
        return any(keys in watch.glossary.entries for watch in self._watches)

    def _offer(
        self, draft: Draft, heard: list[Described], settled: list[bool], watch: Watch, match: Match
    ) -> Offer | None:
        """It covers only the words that change."""
        if (swap := _swap(heard, watch.glossary.targets[match.entry], match)) is None:
            return None
        own = slice(swap.first, swap.first + len(swap.old))
        listed, close = swap.as_spelled and not isinstance(watch.glossary, Taught), _closeness(swap, watch.glossary)
        is_english = self._english >= LEAST_ENGLISH * self._words
        if any(settled[own]) or not (is_english or listed or close.respaced):
            return None
        support = self._support(draft, watch, swap)._replace(listed_spelling=listed)
        evidence = (*close, *doubt(swap.old, draft.confidences[own]), *support)
        promise = float(np.dot(evidence, DEFAULTS.vector(self.evidence))) - DEFAULTS.dense["first"]
        stem, ending = parted(swap.new[-1])
        words = [*swap.new[:-1], stem + (parted(draft.words[own][-1])[1] or ending)]
        if promise < HOPELESS or keys_in(words) == keys_in(draft.words[own]):
            return None
        proposal = Proposal(words, watch.glossary.source, evidence, [FOR.join(swap.pair)])
        return Offer(own.start, own.stop, proposal, promise)

    def _support(self, draft: Draft, watch: Watch, swap: _Swap) -> Support:
        glossary, rarest = watch.glossary, min(swap.new, key=commonness)
        term_key, old_key = key(rarest), min(swap.old, key=lambda word: word.commonness).key
        old_keys, versions = tuple(word.key for word in swap.old), _other_versions(draft, swap.first)
        has_come_up = term_key in self._counts and commonness(rarest) < COMMON
        plain = not any(word.doubtful for word in swap.old)
        expected = has_come_up or swap.anchors or term_key in glossary.written
        written, term = swap.pair
        return Support(
            term_commonness=commonness(rarest) - RAREST,
            common_term=max(commonness(rarest) - RARE, 0),
            part=not swap.target.whole and not swap.anchors,
            anchored=bool(swap.anchors),
            anchors=min(sum(max(SURE_ANCHOR - word.commonness, 0) for word in swap.anchors), SURE_ANCHOR - RAREST),
            changed_words=len(swap.new) - 1,
            log_terms=math.log(len(glossary)) * (not has_come_up and not swap.anchors),
            short_list=max(math.log(SHORT_LIST / len(glossary)), 0) * (not plain and not glossary.written),
            relevance=math.log((watch.hits(term_key) + PRIOR_HITS) / (self._words / WORDS_A_HIT + PRIOR_HITS)),
            listed_spelling=0.0,
            ordinary=plain and not expected and written != term,
            cut_into_words=plain * max(len(swap.old) - len(swap.new), 0),
            replaces_term=self._is_listed(old_keys),
            times_come_up=saturated(self._counts, term_key) * has_come_up,
            companion_has=any(other in self._counts for other in glossary.companions.get(term_key, ())),
            put_before=saturated(self._put, swap.pair),
            kept_before=saturated(self._counts, old_key),
            corrected_to=saturated(glossary.mended, swap.pair),
            confirmed=saturated(glossary.written, old_key),
            in_corrections=saturated(glossary.written, term_key),
            others_agree=sum(keys.issuperset(old_keys) for keys in versions) / max(len(versions), 1),
        )


def _swap(heard: list[Described], target: Target, match: Match) -> _Swap | None:
    """None if no word would be replaced."""
    run = heard[match.first : match.last]
    before, after = shared_ends([word.key for word in run], target.keys)
    old, new = run[before : len(run) - after], target.words[before : len(target.words) - after]
    anchors = [*run[:before], *run[len(run) - after :]]
    return _Swap(target, run, match.first + before, old, new, anchors) if old and new else None


def _closeness(swap: _Swap, glossary: Glossary) -> Closeness:
    """To the spelling by which it was found, if the user listed that, or these very doubtful words were corrected."""
    repeated = swap.as_spelled and any(word.doubtful for word in swap.old)
    if swap.target.heard_as and (repeated or not isinstance(glossary, Taught)):
        return closeness(swap.run, swap.target.heard_as)._replace(respaced=False)
    return closeness(swap.old, swap.new)


def _other_versions(draft: Draft, place: int) -> list[set[str]]:
    """Each other recogniser's words for the passage around a place."""
    passages = [passage for passage in draft.passages if passage.tokens and passage.tokens[0].first <= place]
    return [{word.key for word in found.words} for passage in passages[-1:] for found in passage.versions.values()]
