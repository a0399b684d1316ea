"""Find the words that two speakers have at the same time, and tell whose they are."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from enum import Enum, auto
from functools import cached_property
from itertools import pairwise
from statistics import fmean, median
from typing import NamedTuple

from rapidfuzz.distance import Indel, MatchingBlock

from rescorer.core.records import Seconds, TimeSpan, Utterance, even_times, whisper_score
from rescorer.core.text.critical import figures_in, is_capitalised_name, negations_in
from rescorer.core.text.formulas import FUNCTION_WORD, has_formula, is_formulaic
from rescorer.core.text.frequency import EnglishDetector, is_likely_name, zipf
from rescorer.core.text.normalise import normalised_tokens
from rescorer.core.text.sentences import ends_sentence
from rescorer.core.text.stumbles import unrepeated_places
from rescorer.core.text.tokenise import tokens as plain_tokens
from rescorer.core.text.unspaced import spoken_length
from rescorer.meeting.turn import END, START

MIN_SHARED_TOKENS = 4  # People do say a few words together.
MIN_FOREIGN_WORDS = 7  # We know no formulas of other languages, so a copy must be longer than those.
MAX_GAP_TOKENS = 4  # A recogniser may mishear this many tokens in a row of a faint voice.
EDGE_TOKENS = 4  # A difference this near a copy, within its sentence, may turn its sense.
SURE_TOKENS = 10  # Two people hardly say this many words alike, so an unlike word among them is misheard.
MIN_LIKENESS = 0.5  # of the letters of a word and its mishearing
NEGATING_PREFIXES = ("un", "in", "im", "il", "ir", "dis", "non")

MAX_DELAY = 0.5  # seconds; a leak through a call's echo comes this late at most, and a person's repeat later
ESTIMATED_SLACK = 1.5  # seconds by which a time may be off that is only estimated from the utterance's
SAME_EDGE = 0.15  # seconds
CONFIDENCE_MARGIN = 0.1


class Token(NamedTuple):
    text: str  # normalised
    written: range  # its positions among the utterance's written words
    time: Seconds
    closes_sentence: bool
    is_capitalised_name: bool


@dataclass(eq=False)
class Speech:
    """A timed utterance of a known speaker."""

    record: Utterance
    track: tuple
    span: TimeSpan
    words: list[str]
    times: list[TimeSpan] | None
    removed: set[int] = field(default_factory=set)  # positions of the words that have gone as a leak

    @cached_property
    def vocabulary(self) -> set[str]:
        return set(plain_tokens(" ".join(self.words)))

    @cached_property
    def is_english(self) -> bool:
        return EnglishDetector(self.vocabulary).is_english

    @cached_property
    def tokens(self) -> list[Token]:
        """List the tokens. Recognisers differ on repeats, so the last copy of a phrase stands for all of them."""
        words, times = self.words, self.times or even_times(len(self.words), *self.span)
        normalised = normalised_tokens(words, self.is_english)
        kept = unrepeated_places([token.normalised for token in normalised])
        tokens = []
        for earlier, place in pairwise([-1, *kept]):
            text, first, last, _ = normalised[place]
            is_name = is_capitalised_name(words[first], not first or ends_sentence(words[first - 1]))
            written = range(normalised[earlier + 1].first, last)
            tokens.append(Token(text, written, times[first][START], ends_sentence(words[last - 1]), is_name))
        return tokens

    @property
    def confidence(self) -> float | None:
        if self.record.confidences:
            return fmean(self.record.confidences)
        log_prob = whisper_score(self.record, "avg_logprob")
        return None if log_prob is None else math.exp(min(log_prob, 0.0))


class Owner(Enum):
    OWN = auto()
    OTHER = auto()
    UNCLEAR = auto()


class Copy(NamedTuple):
    """A stretch of an utterance that another speaker has at the same time."""

    places: set[int]  # of the written words that are copied; the speaker's own words may stand between them
    owner: Owner


class _Stretch(NamedTuple):
    """The matching blocks of a stretch that two utterances share, where `a` counts our tokens and `b` theirs."""

    ours: list[Token]
    theirs: list[Token]
    blocks: list[MatchingBlock]

    @property
    def pairs(self) -> list[tuple[Token, Token]]:
        return [(self.ours[a + step], self.theirs[b + step]) for a, b, size in self.blocks for step in range(size)]

    def gaps(self) -> Iterator[tuple[list[Token], list[Token]]]:
        for left, right in pairwise(self.blocks):
            yield self.ours[left.a + left.size : right.a], self.theirs[left.b + left.size : right.b]

    def edges(self) -> Iterator[tuple[list[Token], list[Token]]]:
        """Yield the tokens of both that precede the stretch in its sentence, and then those that follow it."""
        first, last = self.blocks[0], self.blocks[-1]
        yield _lead(self.ours, first.a), _lead(self.theirs, first.b)
        yield _tail(self.ours, last.a + last.size), _tail(self.theirs, last.b + last.size)


def copies_in(own: Speech, other: Speech) -> Iterator[Copy]:
    """Find the stretches of `own` that are the same speech as a stretch of `other`."""
    if len(own.vocabulary & other.vocabulary) < MIN_SHARED_TOKENS - 1:  # A contraction gives two tokens.
        return
    ours, theirs = _tokens_during(own, other), _tokens_during(other, own)
    for stretch in _shared_stretches(ours, theirs):
        is_same = _is_same_english(stretch) if own.is_english and other.is_english else _is_same_exactly(stretch)
        delay = _delay(stretch, own, other) if is_same else None
        if is_same and _is_simultaneous(stretch, delay):
            yield Copy(_copied_places(stretch, own, other), _owner(own, other, delay))


def _tokens_during(speech: Speech, other: Speech) -> list[Token]:
    earliest, latest = other.span[START] - 2 * ESTIMATED_SLACK, other.span[END] + 2 * ESTIMATED_SLACK
    near = (token for token in speech.tokens if earliest <= token.time <= latest)
    return [token for token in near if token.written.start not in speech.removed]


def _texts(tokens: Sequence[Token]) -> list[str]:
    return [token.text for token in tokens]


def _shared_stretches(ours: list[Token], theirs: list[Token]) -> Iterator[_Stretch]:
    chains: list[list[MatchingBlock]] = []
    for block in Indel.editops(_texts(ours), _texts(theirs)).as_matching_blocks()[:-1]:
        if chains and _goes_on(chains[-1][-1], block, ours):
            chains[-1].append(block)
        else:
            chains.append([block])
    stretches = (_Stretch(ours, theirs, chain) for chain in chains)
    return (stretch for stretch in stretches if len({token.text for token, _ in stretch.pairs}) >= MIN_SHARED_TOKENS)


def _goes_on(left: MatchingBlock, right: MatchingBlock, ours: list[Token]) -> bool:
    """Tell whether two blocks belong to one stretch. A single word in another sentence matches by chance."""
    if max(right.a - left.a, right.b - left.b) - left.size > MAX_GAP_TOKENS:
        return False
    crosses_sentences = any(token.closes_sentence for token in ours[left.a + left.size - 1 : right.a])
    return not crosses_sentences or min(left.size, right.size) > 1


def _lead(tokens: list[Token], place: int) -> list[Token]:
    first = place
    while first > max(place - EDGE_TOKENS, 0) and not tokens[first - 1].closes_sentence:
        first -= 1
    return tokens[first:place]


def _tail(tokens: list[Token], place: int) -> list[Token]:
    last = place
    while last < min(place + EDGE_TOKENS, len(tokens)) and not tokens[last - 1].closes_sentence:
        last += 1
    return tokens[place:last]


def _is_same_exactly(stretch: _Stretch) -> bool:
    """Judge a language whose negations, figures and names we cannot tell, in which any difference may be one."""
    is_long = spoken_length([token.text for token, _ in stretch.pairs]) >= MIN_FOREIGN_WORDS
    return is_long and not any(ours or theirs for ours, theirs in (*stretch.gaps(), *stretch.edges()))


def _is_same_english(stretch: _Stretch) -> bool:
    shared = [token.text for token, _ in stretch.pairs]
    differences = [*stretch.gaps(), *stretch.edges()]
    is_commonplace = len(shared) <= MIN_SHARED_TOKENS and all(zipf(token) >= FUNCTION_WORD for token in shared)
    if is_commonplace or is_formulaic(shared):
        return False
    if any(_differ_critically(*difference, shared) for difference in differences):
        return False
    return len(shared) >= SURE_TOKENS or not any(_are_other_words(*difference) for difference in differences)


def _differ_critically(ours: list[Token], theirs: list[Token], shared: list[str]) -> bool:
    """Tell whether two wordings differ in a negation, a figure or a name."""
    one, other = _texts(ours), _texts(theirs)
    if "".join(one) == "".join(other):
        return False
    if len(negations_in(one)) != len(negations_in(other)) or figures_in(one) != figures_in(other):
        return True
    if any(prefix + a == b or prefix + b == a for a in one for b in other for prefix in NEGATING_PREFIXES):
        return True
    unlike = [token for token in (*ours, *theirs) if (token.text in one) != (token.text in other)]
    return any(token.is_capitalised_name or is_likely_name(token.text) for token in unlike if token.text not in shared)


def _sound_alike(ours: list[Token], theirs: list[Token]) -> bool:
    return Indel.normalized_similarity("".join(_texts(ours)), "".join(_texts(theirs))) >= MIN_LIKENESS


def _are_other_words(ours: list[Token], theirs: list[Token]) -> bool:
    """Tell whether each has a content word that is no mishearing of the other's, as "buy" and "sell" are."""
    have_content = all(any(zipf(token.text) < FUNCTION_WORD for token in side) for side in (ours, theirs))
    return have_content and not _sound_alike(ours, theirs)


def _copied_places(stretch: _Stretch, own: Speech, other: Speech) -> set[int]:
    """List the shared words, and the few that are misheard among them. Other words may be the speaker's own."""
    copied = [token for token, _ in stretch.pairs]
    for ours, theirs in stretch.gaps():
        if _sound_alike(ours, theirs) or not has_formula(_texts(ours)):
            copied += ours
    for edge, (ours, theirs) in zip((START, END), stretch.edges(), strict=True):
        # Where both utterances begin or end together, the speaker has had no time for words of their own.
        reaches_edge = bool(ours) and (ours[0] is own.tokens[0] if edge == START else ours[-1] is own.tokens[-1])
        is_same_edge = reaches_edge and abs(own.span[edge] - other.span[edge]) <= SAME_EDGE
        is_misheard = len(ours) < EDGE_TOKENS and _sound_alike(ours, theirs)
        if is_misheard or is_same_edge and not has_formula(_texts(ours)):
            copied += ours
    return {place for token in copied for place in token.written}


def _delay(stretch: _Stretch, own: Speech, other: Speech) -> Seconds | None:
    """Measure how much later we have the stretch. Without word times, that takes two utterances of the same extent."""
    if own.times and other.times:
        return _median_gap(stretch)
    at_start, at_end = (own.span[edge] - other.span[edge] for edge in (START, END))
    if max(abs(at_start), abs(at_end)) > MAX_DELAY or other.record.event is not None:  # A partial has no end yet.
        return None
    # A faint voice may also start late and end early, but further words at an edge explain that as well.
    is_shifted = at_start * at_end >= 0
    return at_start if is_shifted or not any(ours or theirs for ours, theirs in stretch.edges()) else None


def _median_gap(stretch: _Stretch) -> Seconds:
    return median(ours.time - theirs.time for ours, theirs in stretch.pairs)


def _is_simultaneous(stretch: _Stretch, delay: Seconds | None) -> bool:
    return abs(_median_gap(stretch)) <= ESTIMATED_SLACK if delay is None else abs(delay) <= MAX_DELAY


def _owner(own: Speech, other: Speech, delay: Seconds | None) -> Owner:
    """A leak is faint, so its recogniser is less sure of it, and it comes late. Both sides get the same answer."""
    ours, theirs = own.confidence, other.confidence
    if ours is not None and theirs is not None and abs(ours - theirs) > CONFIDENCE_MARGIN:
        return Owner.OWN if ours > theirs else Owner.OTHER
    if not delay:
        return Owner.UNCLEAR
    return Owner.OTHER if delay > 0 else Owner.OWN
