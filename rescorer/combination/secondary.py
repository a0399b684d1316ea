"""Track the other recognisers of one meeting, and find what each heard where the main input has an utterance."""

import math
from collections import deque
from collections.abc import Iterator
from itertools import groupby

from rapidfuzz.distance import LCSseq

from rescorer.combination.aligner import MOSTLY, TOGETHER, AlignedWords, Query, SystemAligner, is_mostly_in
from rescorer.combination.borrowing import Borrower
from rescorer.combination.doubles import ANCHOR_REACH, MAX_PERIOD, DoubleFinder
from rescorer.combination.made_up import Surroundings, SurroundingsTracker, suspect_ranges
from rescorer.combination.passage import Passage
from rescorer.combination.system_output import Heard, SystemOutput, Word
from rescorer.core.errors import log, quoted
from rescorer.core.marks import whole_id
from rescorer.core.records import TimeSpan, Utterance, best_text, span_of, split_timed
from rescorer.core.text.frequency import EnglishDetector
from rescorer.core.text.loops import MIN_REPETITIONS, all_loops, loop_length
from rescorer.core.text.normalise import NormalisedToken, normalised_tokens, normalised_words
from rescorer.core.text.sentences import ends_sentence, has_case
from rescorer.core.text.tokenise import tokens as plain_tokens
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
NEIGHBOUR_TOKENS = 12  # The aligner sees this many of the tokens that follow a passage.
HISTORY_TOKENS = MAX_PERIOD + ANCHOR_REACH  # The first copy of a doubled stretch is sought this far back.
IN_TURN_REACH = 30  # Utterances are taken to follow one another when this many have passed since two last overlapped.


class _SecondarySystem:
    def __init__(self) -> None:
        self.aligner = SystemAligner()
        self.tracker = SurroundingsTracker()
        self.warned = False
        self._shared, self._tokens = FIRST_SHARED, FIRST_TOKENS  # Both counts decay, so they describe the recent past.
        self._ever_shared = self._ever_tokens = 0
        self._recent: deque[list[str]] = deque(maxlen=MIN_REPETITIONS)

    @property
    def seldom_agrees(self) -> bool:
        return self._ever_tokens > WARNING_TOKENS and self._ever_shared < MIN_AGREEMENT * self._ever_tokens

    def version(self, query: Query) -> AlignedWords | None:
        version = self.aligner.find(query)
        version = version and _without_made_up(version, query.tokens)
        if self.aligner.silent:
            self._ever_tokens += len(query.tokens)
            return None
        ours = query.tokens[version.first : version.last] if version else []
        theirs = [word.normalised for word in version.words] if version else []
        if query.is_repeat and version and not is_mostly_in(query.tokens, version.words):
            return None if loop_length(theirs) else version  # The main input's loop is no fault of this recogniser's.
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
        return version if plainly_alike or self._shared >= MIN_AGREEMENT * self._tokens else None

    def _count(self, shared: int, tokens: int) -> None:
        fading = math.exp(-tokens / AGREEMENT_REACH)
        self._shared, self._tokens = fading * self._shared + shared, fading * self._tokens + tokens
        self._ever_shared, self._ever_tokens = self._ever_shared + shared, self._ever_tokens + tokens


class SecondarySystems:
    def __init__(self) -> None:
        self.borrower = Borrower()
        self._recognisers: dict[str, _SecondarySystem] = {}
        self._latest_end = -math.inf
        self._since_overlap = IN_TURN_REACH
        self.language = EnglishDetector()
        self._is_cased = False
        self._latest_tokens: list[str] = []
        self._doubles = DoubleFinder()
        self._tracker = SurroundingsTracker()

    @property
    def names(self) -> list[str]:
        return list(self._recognisers)

    @property
    def aligners(self) -> list[SystemAligner]:
        return [recogniser.aligner for recogniser in self._recognisers.values()]

    @property
    def outputs(self) -> list[SystemOutput]:
        return [aligner.output for aligner in self.aligners]

    def add(self, source: str, utterance: Utterance, text: str, times: list[TimeSpan] | None) -> None:
        """Add another recogniser's utterance, whose best words are `text`."""
        if source not in self._recognisers:
            self._recognisers[source] = _SecondarySystem()
        words, times = split_timed(text.split(), times)
        self.language.add(plain_tokens(text))
        surroundings = self._recognisers[source].tracker.add(utterance, words, None)
        suspect = [surroundings.copies > 1] * len(words)
        for places in suspect_ranges(utterance, words, surroundings):
            suspect[places.start : places.stop] = [True] * len(places)
        heard = Heard(utterance.id, utterance.speaker, span_of(utterance), words, times, suspect)
        self._recognisers[source].aligner.output.add(heard, self.language.is_english)

    def note_arrival(self, utterance: Utterance) -> None:
        """Note an utterance of the main input.

        Where its speakers overlap, words between utterances may be somebody else's.
        """
        if span := span_of(utterance):
            self._since_overlap = 0 if span[START] < self._latest_end - TOGETHER else self._since_overlap + 1
            self._latest_end = max(self._latest_end, span[END])

    def passages(
        self, utterance: Utterance, words: list[str], times: list[TimeSpan] | None, following: Utterance | None
    ) -> list[Passage]:
        """Split an utterance of the main input into passages. Call this in the order in which utterances are decided.

        `following` is the main input's next utterance, or None if that is not known yet.
        """
        text = " ".join(words)
        self.language.add(plain_tokens(text))
        self._is_cased |= has_case(text)
        english, in_turn = self.language.is_english, self._since_overlap >= IN_TURN_REACH
        tokens = normalised_tokens(words, english)
        earlier = self._latest_tokens if in_turn else []
        later = _opening_tokens(following, english) if in_turn and following else []
        surroundings = self._with_silences(self._tracker.add(utterance, words, following), utterance)
        if not in_turn:  # Overlapping tracks may well have the same words.
            surroundings = surroundings._replace(copies=0)
        # What nobody said is set aside, so that the rest aligns well.
        tokens, looped = _without(tokens, _long_loops(tokens))
        is_one_track = in_turn or utterance.speaker is None  # Chunks may overlap in time, as speakers do.
        is_judged = is_one_track and tokens and not surroundings.copies
        doubles = self._doubles_in(tokens, later, span_of(utterance), following is not None) if is_judged else []
        tokens, doubled = _without(tokens, doubles)
        texts = [token.normalised for token in tokens]
        passages = []
        for first, last in _cuts(tokens, words):
            is_whole = last - first == len(tokens)
            before = [*earlier, *texts[max(first - MAX_PERIOD, 0) : first]][-MAX_PERIOD:]
            after = [*texts[last : last + MAX_PERIOD], *later][:MAX_PERIOD]
            closes = first < last and ends_sentence(words[tokens[last - 1].last - 1])
            query = Query(
                tokens=texts[first:last],
                id=utterance.id if is_whole and whole_id(utterance) is None else None,
                span=span_of(utterance) if is_whole else _span_of_tokens(tokens[first:last], times),
                in_turn=in_turn,
                following=after[:NEIGHBOUR_TOKENS],
                may_go_on=in_turn and following is None and last == len(tokens) and not closes,
                ends_sentence=closes,
                new_speaker=surroundings.new_speaker and first == 0,
                is_repeat=is_whole and surroundings.copies > 0,
            )
            versions = self._versions(query, utterance)
            passage = Passage(
                tokens[first:last], versions, words, before, after, english, self._is_cased, surroundings, utterance
            )
            passages.append(passage)
        passages[0].doubled, passages[0].looped = doubled, looped
        self._latest_tokens = [*self._latest_tokens, *texts[-HISTORY_TOKENS:]][-HISTORY_TOKENS:]
        return passages

    def _doubles_in(
        self, tokens: list[NormalisedToken], later: list[str], span: TimeSpan | None, is_complete: bool
    ) -> list[range]:
        earlier = self._latest_tokens
        text, offset = [*earlier, *(token.normalised for token in tokens), *later], len(earlier)
        cuts = [*(place for place, token in enumerate(tokens, offset) if token.opens), offset + len(tokens)]

        def heard() -> list[list[str]]:
            return [aligner.tokens_around(span, offset, len(text) - offset) for aligner in self.aligners]

        stretches = self._doubles.stretches(text, cuts, heard, is_complete)
        return [range(stretch.start - offset, stretch.stop - offset) for stretch in stretches]

    def _with_silences(self, surroundings: Surroundings, utterance: Utterance) -> Surroundings:
        """Count the recognisers that have times and no words during an utterance, and those that go on after it."""
        span = span_of(utterance)
        if span is None:
            return surroundings
        listening = [output for output in self.outputs if output.timed and output.speaks_before(span[START])]
        silent = [output for output in listening if not output.during(*span)]
        in_gap = sum(output.speaks_after(span[END]) for output in silent)
        return surroundings._replace(silent=len(silent), silent_in_gap=in_gap)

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


def _without_made_up(version: AlignedWords, main_tokens: list[str]) -> AlignedWords | None:
    """Leave out the words that a recogniser may have made up, unless the main input has them too."""
    if not any(word.is_suspect for word in version.words):
        return version
    words: list[Word] = []
    for is_suspect, group in groupby(version.words, lambda word: word.is_suspect):
        run = list(group)
        if not is_suspect or LCSseq.similarity([word.normalised for word in run], main_tokens) >= MOSTLY * len(run):
            words += run
    if not words:
        return None
    beyond = sum(word in words for word in version.words[len(version.words) - version.beyond :])
    return version._replace(words=words, beyond=beyond)


def _span_of_tokens(tokens: list[NormalisedToken], times: list[TimeSpan] | None) -> TimeSpan | None:
    return (times[tokens[0].first][START], times[tokens[-1].last - 1][END]) if times else None


def _opening_tokens(utterance: Utterance, english: bool) -> list[str]:
    words, _ = split_timed(best_text(utterance).split(maxsplit=NEIGHBOUR_TOKENS)[:NEIGHBOUR_TOKENS], None)
    return normalised_words(words[:NEIGHBOUR_TOKENS], english)


def _without(tokens: list[NormalisedToken], stretches: list[range]) -> tuple[list[NormalisedToken], list[range]]:
    """Return the tokens outside some stretches, and the written words of each stretch."""
    gone = {place for stretch in stretches for place in stretch}
    written = [range(tokens[stretch[0]].first, tokens[stretch[-1]].last) for stretch in stretches]
    return [token for place, token in enumerate(tokens) if place not in gone], written


def _is_one_passage(tokens: list[NormalisedToken]) -> bool:
    """A loop can be voted out only if it stays in one piece, so it does not count towards the length."""
    if len(tokens) <= MAX_PASSAGE_TOKENS or len(tokens) > MAX_LOOP_TOKENS:
        return len(tokens) <= MAX_PASSAGE_TOKENS
    return len(tokens) - loop_length([token.normalised for token in tokens]) <= MAX_PASSAGE_TOKENS


def _long_loops(tokens: list[NormalisedToken]) -> list[range]:
    """Find the extra copies of the loops that nobody could have said, in an utterance that will be cut.

    Each passage of such a loop would otherwise take the others' words for later speech.
    """
    loops = () if _is_one_passage(tokens) else all_loops([token.normalised for token in tokens])
    copies = (range(loop.first + loop.period, loop.end_of_last_copy) for loop in loops if loop.is_endless)
    return [places for places in copies if tokens[places.start].opens]


def _cuts(tokens: list[NormalisedToken], words: list[str]) -> Iterator[tuple[int, int]]:
    first = 0
    if _is_one_passage(tokens):
        yield first, len(tokens)
        return
    while len(tokens) - first > MAX_PASSAGE_TOKENS:
        places = [i for i in range(first + MIN_CUT_TOKENS, first + MAX_PASSAGE_TOKENS) if tokens[i].opens]
        fallback = places[0] if places else first + MIN_CUT_TOKENS
        last = next((i for i in places if ends_sentence(words[tokens[i].first - 1])), fallback)
        yield first, last
        first = last
    yield first, len(tokens)
