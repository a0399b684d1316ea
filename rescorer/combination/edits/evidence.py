"""Gather what a meeting shows without references: the words that the recognisers agree on, and how each one errs.

Live, the evidence covers the meeting so far. For a recording, an earlier sweep gathers it on the whole meeting.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from itertools import combinations, pairwise
from typing import NamedTuple

from rescorer.combination.background_lm import phrase_score
from rescorer.combination.confusion_network import MAIN, Disagreement
from rescorer.combination.edits.rules import echoes_neighbourhood
from rescorer.combination.passage import Passage
from rescorer.core.text.frequency import OBSCURE, zipf

MAX_COUNTS = 400_000  # When a table has more entries than this, those that were counted once are forgotten.
PRIOR_TOKENS, PRIOR_EDITS = 100, 10  # Rates and means are drawn towards neutral values by this much evidence.
USUAL_RATE = 0.02  # The neutral rate per token of each kind of difference.
USUAL_CORRELATION = 0.35  # When two other recognisers both differ from the main input, they agree about this often.
USUAL_INDEPENDENCE, MIN_INDEPENDENCE = 0.75, 0.1
ECHO_TOKENS = 1000  # Echoes are counted per so many tokens.
MAX_LM_GAIN = 6.0  # One edit counts at most this much, in natural logs, towards a mean.
MAX_COUNTED_TOKENS = 4  # One edit counts as at most this many tokens, so that a lost sentence does not swamp a rate.


class SystemProfile(NamedTuple):
    """Compares another recogniser with the main input. Rates are logs, relative to the usual rate."""

    substitution_rate: float
    insertion_rate: float  # It has words where the main input has none.
    deletion_rate: float
    substitution_lm_gain: float  # The background LM prefers its words by this much on average.
    insertion_lm_fit: float  # Its extra words fit their context this much better than the main input's extra words.
    familiarity_gain: float  # Its word pairs are agreed on elsewhere this much more often than the main input's.
    obscure_words: float  # The log ratio of its obscure words to the main input's, where they differ.
    stumble_rate: float
    echo_rate: float  # It repeats a nearby phrase that the main input has once.
    lone_rate: float  # It stands alone against the main input and another recogniser. With no third one, this is 0.
    main_lone_rate: float  # The main input stands alone against it and another recogniser.


@dataclass(slots=True)
class _Tally:
    """Counts how another recogniser has differed from the main input."""

    tokens: int = 0
    tokens_among_three: int = 0
    substitutions: int = 0
    inserted: int = 0
    deleted: int = 0
    gaps: int = 0  # The insertions and the deletions, whatever their length.
    substitution_lm_gain: float = 0.0
    insertion_lm_fit: float = 0.0
    familiarity_gain: float = 0.0
    own_obscure: int = 0
    main_obscure: int = 0
    stumbles: int = 0
    echoes: int = 0
    lone: int = 0
    main_lone: int = 0


def _log_rate(count: float, tokens: int) -> float:
    return math.log((count / USUAL_RATE + PRIOR_TOKENS) / (tokens + PRIOR_TOKENS))


def _clipped(gain: float) -> float:
    return max(-MAX_LM_GAIN, min(gain, MAX_LM_GAIN))


class MeetingEvidence:
    def __init__(self) -> None:
        self.agreed: Counter[Hashable] = Counter()  # Words, pairs and triples that nobody disputed.
        self.disputed: Counter[Hashable] = Counter()  # The key is a recogniser, and a word that it has in a dispute.
        self.confusions: Counter[Hashable] = Counter()  # The key is the main input's tokens, and another's for them.
        self.tokens = 0
        self._stumbles = self._doubles = 0
        self._tallies: dict[str, _Tally] = defaultdict(_Tally)
        self._both_differ: Counter[frozenset[str]] = Counter()
        self._differ_alike: Counter[frozenset[str]] = Counter()
        self._differ_apart: Counter[frozenset[str]] = Counter()

    def add(self, passage: Passage, disagreements: Sequence[Disagreement]) -> None:
        self.tokens += len(passage.texts)
        self._stumbles += len(passage.stumble_gaps)
        self._doubles += len(passage.doubled)
        versions = passage.versions
        for name, version in versions.items():
            tally = self._tallies[name]
            tally.tokens += version.last - version.first
            tally.tokens_among_three += (version.last - version.first) * (len(versions) > 1)
            tally.stumbles += passage.stumble_counts[name]
        if versions:
            self._count_agreed(passage.texts, disagreements)
        for disagreement in disagreements:
            self._count_disagreement(disagreement)
        for table in (self.agreed, self.disputed, self.confusions):
            for key in [key for key, count in table.items() if count == 1] if len(table) > MAX_COUNTS else ():
                del table[key]

    def _count_agreed(self, texts: list[str], disagreements: Sequence[Disagreement]) -> None:
        starts = [0, *(disagreement.last for disagreement in disagreements)]
        ends = [*(disagreement.first for disagreement in disagreements), len(texts)]
        for start, end in zip(starts, ends, strict=True):
            run = texts[start:end]
            self.agreed.update([*run, *pairwise(run), *zip(run, run[1:], run[2:], strict=False)])

    def _count_disagreement(self, disagreement: Disagreement) -> None:
        main_tokens, heard = disagreement.tokens, disagreement.heard
        self.disputed.update((MAIN, token) for token in main_tokens)
        self.confusions.update((main_tokens, tokens) for tokens in set(heard.values()) - {main_tokens})
        votes = Counter(heard.values())
        for name, tokens in heard.items():
            self.disputed.update((name, token) for token in tokens)
            if tokens != main_tokens:
                tally = self._tallies[name]
                tally.lone += votes[tokens] == 1 and votes[main_tokens] > 0
                tally.main_lone += votes[tokens] > 1 and votes[main_tokens] == 0
                tally.echoes += echoes_neighbourhood(disagreement, tokens)
                self._count_difference(tally, disagreement, tokens, disagreement.passage.english)
        for one, other in combinations(heard, 2):
            pair = frozenset((one, other))
            self._differ_apart[pair] += heard[one] != heard[other]
            if main_tokens not in (heard[one], heard[other]):
                self._both_differ[pair] += 1
                self._differ_alike[pair] += heard[one] == heard[other]

    def _count_difference(
        self, tally: _Tally, disagreement: Disagreement, tokens: tuple[str, ...], english: bool
    ) -> None:
        main_tokens = disagreement.tokens
        is_substitution = bool(main_tokens and tokens)
        tally.substitutions += is_substitution
        tally.gaps += not is_substitution
        tally.inserted += min(max(len(tokens) - len(main_tokens), 0), MAX_COUNTED_TOKENS)
        tally.deleted += min(max(len(main_tokens) - len(tokens), 0), MAX_COUNTED_TOKENS)
        if not english:
            return
        old, new = (
            phrase_score(disagreement.before, main_tokens, disagreement.after),
            phrase_score(disagreement.before, tokens, disagreement.after),
        )
        if is_substitution:
            tally.substitution_lm_gain += _clipped(new.total - old.total)
            tally.familiarity_gain += self.familiar_share(disagreement, tokens) - self.familiar_share(
                disagreement, main_tokens
            )
            tally.own_obscure += any(token.isalpha() and zipf(token) < OBSCURE for token in tokens)
            tally.main_obscure += any(token.isalpha() and zipf(token) < OBSCURE for token in main_tokens)
        else:
            tally.insertion_lm_fit += _clipped(new.total - new.unigrams - old.total + old.unigrams)

    def pair_counts(self, disagreement: Disagreement, tokens: Sequence[str]) -> list[int]:
        """Count how often each word pair that these tokens would form has been agreed on."""
        return [self.agreed[pair] for pair in pairwise([*disagreement.before[-1:], *tokens, *disagreement.after[:1]])]

    def familiar_share(self, disagreement: Disagreement, tokens: Sequence[str]) -> float:
        counts = self.pair_counts(disagreement, tokens)
        return sum(map(bool, counts)) / max(len(counts), 1)

    @property
    def main_stumble_rate(self) -> float:
        return _log_rate(self._stumbles, self.tokens)

    @property
    def main_double_rate(self) -> float:
        return math.log1p(ECHO_TOKENS * self._doubles / (self.tokens + PRIOR_TOKENS))

    def profile(self, name: str) -> SystemProfile:
        tally = self._tallies[name]
        return SystemProfile(
            substitution_rate=_log_rate(tally.substitutions, tally.tokens),
            insertion_rate=_log_rate(tally.inserted, tally.tokens),
            deletion_rate=_log_rate(tally.deleted, tally.tokens),
            substitution_lm_gain=tally.substitution_lm_gain / (tally.substitutions + PRIOR_EDITS),
            insertion_lm_fit=tally.insertion_lm_fit / (tally.gaps + PRIOR_EDITS),
            familiarity_gain=tally.familiarity_gain / (tally.substitutions + PRIOR_EDITS),
            obscure_words=math.log((tally.own_obscure + 2) / (tally.main_obscure + 2)),
            stumble_rate=_log_rate(tally.stumbles, tally.tokens),
            echo_rate=math.log1p(ECHO_TOKENS * tally.echoes / (tally.tokens + PRIOR_TOKENS)),
            lone_rate=_log_rate(tally.lone, tally.tokens_among_three),
            main_lone_rate=_log_rate(tally.main_lone, tally.tokens_among_three),
        )

    def correlation(self, one: str, other: str) -> float:
        """Return how often two recognisers have the same words when both differ from the main input."""
        pair = frozenset((one, other))
        return (self._differ_alike[pair] + USUAL_CORRELATION * PRIOR_EDITS) / (self._both_differ[pair] + PRIOR_EDITS)

    def independence(self, one: str, other: str) -> float:
        """Return how often two recognisers differ from each other when either differs from the main input."""
        apart, alike = (table[frozenset((one, other))] for table in (self._differ_apart, self._differ_alike))
        return (apart + USUAL_INDEPENDENCE * PRIOR_EDITS) / (apart + alike + PRIOR_EDITS)

    def distinct_votes(self, names: Sequence[str]) -> int:
        """Count some recognisers, taking those that hardly ever differ from each other as one."""
        return sum(
            all(self.independence(name, earlier) >= MIN_INDEPENDENCE for earlier in names[:place])
            for place, name in enumerate(names)
        )
