"""Track the other recognisers of one meeting, and find what each heard where the main input has an utterance."""

import math
from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

from rapidfuzz.distance import LCSseq

from rescorer.combination.aligner import TOGETHER, AlignedWords, Query, SystemAligner
from rescorer.combination.loops import MIN_REPETITIONS, loop_length
from rescorer.core.errors import log, quoted
from rescorer.core.records import TimeSpan, Utterance
from rescorer.core.text.normalise import NormalisedToken, normalised_tokens
from rescorer.core.text.sentences import ends_sentence
from rescorer.meeting.turn import END, START

MAX_PASSAGE_TOKENS = 150  # A longer utterance is cut, at a sentence's end if there is one.
MIN_CUT_TOKENS = 60
MAX_LOOP_TOKENS = 1000
# A recogniser votes while it shares enough of the main input's recent tokens. It starts with a little credit.
MIN_AGREEMENT = 0.35
FIRST_SHARED, FIRST_TOKENS = 3.0, 5.0
AGREEMENT_REACH = 100  # Agreement is measured over about this many recent tokens.
WARNING_TOKENS = 100  # The user is warned after this many tokens without agreement.
# A passage of some length is judged by itself, if it shares almost none or most of its tokens.
JUDGED_TOKENS, MIN_SHARE, PLAIN_SHARE = 8, 0.25, 0.6
IN_TURN_REACH = 30  # Utterances are taken to follow one another when this many have passed since two last overlapped.


class Passage(NamedTuple):
    """Holds an utterance of the main input, or a part of a long one, with the other recognisers' versions of it."""

    tokens: list[NormalisedToken]
    versions: dict[str, AlignedWords]  # The key is the source. Recognisers that abstain are left out.


class _SecondarySystem:
    def __init__(self) -> None:
        self.aligner = SystemAligner()
        self.warned = False
        self._shared, self._tokens = FIRST_SHARED, FIRST_TOKENS  # Both counts decay, so they describe the recent past.
        self._ever_shared = self._ever_tokens = 0
        self._recent: deque[list[str]] = deque(maxlen=MIN_REPETITIONS)

    @property
    def seldom_agrees(self) -> bool:
        return self._ever_tokens > WARNING_TOKENS and self._ever_shared < MIN_AGREEMENT * self._ever_tokens

    def version(self, query: Query) -> AlignedWords | None:
        found = self.aligner.find(query)
        if self.aligner.silent:
            self._ever_tokens += len(query.tokens)
            return None
        ours = query.tokens[found.first : found.last] if found else []
        theirs = [word.normalised for word in found.words] if found else []
        shared = LCSseq.similarity(ours, theirs)
        self._recent.append(theirs)
        stuck = len(theirs) > 1 and self._recent.count(theirs) == MIN_REPETITIONS and theirs != ours
        if stuck or loop_length(theirs) > loop_length(ours):
            return None
        if not loop_length(query.tokens):
            self._count(shared, len(query.tokens))
            if max(len(ours), len(theirs)) >= JUDGED_TOKENS and shared <= MIN_SHARE * len(ours):
                return None
        plainly_alike = shared >= max(JUDGED_TOKENS, PLAIN_SHARE * len(query.tokens))
        return found if plainly_alike or self._shared >= MIN_AGREEMENT * self._tokens else None

    def _count(self, shared: int, tokens: int) -> None:
        fading = math.exp(-tokens / AGREEMENT_REACH)
        self._shared, self._tokens = fading * self._shared + shared, fading * self._tokens + tokens
        self._ever_shared, self._ever_tokens = self._ever_shared + shared, self._ever_tokens + tokens


class SecondarySystems:
    def __init__(self) -> None:
        self.main = ""  # This is the name of the main input's recogniser, if it has one.
        self._recognisers: dict[str, _SecondarySystem] = {}
        self._latest_end = -math.inf
        self._since_overlap = IN_TURN_REACH

    @property
    def names(self) -> list[str]:
        return list(self._recognisers)

    def add(self, source: str, utterance: Utterance, text: str, times: list[TimeSpan] | None) -> None:
        """Add another recogniser's utterance, whose best words are `text`."""
        if source not in self._recognisers:
            self._recognisers[source] = _SecondarySystem()
        self._recognisers[source].aligner.output.add(utterance.id, _span(utterance), text.split(), times)

    def note_arrival(self, utterance: Utterance) -> None:
        """Note an utterance of the main input.

        Where its speakers overlap, words between utterances may be somebody else's.
        """
        if span := _span(utterance):
            self._since_overlap = 0 if span[START] < self._latest_end - TOGETHER else self._since_overlap + 1
            self._latest_end = max(self._latest_end, span[END])

    def passages(self, utterance: Utterance, words: list[str], times: list[TimeSpan] | None) -> list[Passage]:
        """Split an utterance of the main input into passages.

        Call this in the order in which utterances are decided.
        """
        tokens, found = normalised_tokens(words), []
        for first, last in _cuts(tokens, words):
            part, whole = tokens[first:last], last - first == len(tokens)
            span = (
                _span(utterance)
                if whole
                else (times[part[0].first][START], times[part[-1].last - 1][END])
                if times
                else None
            )
            in_turn = self._since_overlap >= IN_TURN_REACH
            query = Query([token.normalised for token in part], utterance.id if whole else None, span, in_turn)
            found.append(Passage(part, self._versions(query, utterance)))
        return found

    def _versions(self, query: Query, utterance: Utterance) -> dict[str, AlignedWords]:
        versions = {}
        for name, recogniser in sorted(self._recognisers.items(), key=lambda item: not item[1].aligner.output.timed):
            if (version := recogniser.version(query)) is not None:
                versions[name] = version
                if version.beyond > len(query.onward):
                    query = query._replace(onward=[word.normalised for word in version.words[-version.beyond :]])
            if recogniser.seldom_agrees and not recogniser.warned:
                recogniser.warned = True
                log.warning(
                    "meeting %s: %s is left out while few words agree; is it late, shifted or for other audio?",
                    quoted(utterance.meeting),
                    quoted(name),
                )
        return versions


def _span(utterance: Utterance) -> TimeSpan | None:
    return None if utterance.start is None or utterance.end is None else (utterance.start, utterance.end)


def _cuts(tokens: list[NormalisedToken], words: list[str]) -> Iterator[tuple[int, int]]:
    first = 0
    if (
        len(tokens) <= MAX_LOOP_TOKENS
        and len(tokens) - loop_length([token.normalised for token in tokens]) <= MAX_PASSAGE_TOKENS
    ):
        yield first, len(tokens)  # A loop can be voted out only if it stays in one piece.
        return
    while len(tokens) - first > MAX_PASSAGE_TOKENS:
        places = [i for i in range(first + MIN_CUT_TOKENS, first + MAX_PASSAGE_TOKENS) if tokens[i].opens]
        fallback = places[0] if places else first + MIN_CUT_TOKENS
        last = next((i for i in places if ends_sentence(words[tokens[i].first - 1])), fallback)
        yield first, last
        first = last
    yield first, len(tokens)
