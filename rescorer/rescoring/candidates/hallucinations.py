"""Remove what a recogniser has made up: a sentence that loops, and phrases in a silence.

Words go only if another recogniser speaks against them, or if nobody could have said them. The rest are suspected.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from msgspec.structs import replace
from rapidfuzz.distance import Indel, Levenshtein

from rescorer.combination import made_up
from rescorer.combination.aligner import is_mostly_in
from rescorer.combination.made_up import Surroundings, SurroundingsTracker
from rescorer.combination.passage import Passage
from rescorer.combination.style import Style
from rescorer.combination.system_output import Word
from rescorer.core.errors import counted, log, quoted
from rescorer.core.records import TimeSpan, Utterance, is_transcript, span_of, whisper_score
from rescorer.core.text.alignment import aligned_positions
from rescorer.core.text.formulas import is_formulaic
from rescorer.core.text.loops import LongLoopFinder, all_loops, is_too_fast, longest_loop, loop_length
from rescorer.core.text.tokenise import tokens, word_tokens
from rescorer.core.text.unspaced import joined_pieces
from rescorer.meeting.turn import END, START
from rescorer.rescoring.candidates.protocol import (
    Candidate,
    CurrentHypothesis,
    PriorKnowledge,
    RemovalGenerator,
    Span,
)

HIGH_COMPRESSION = 2.4  # Whisper itself takes a segment for a loop past this ratio.
MANY_ANSWERS = 8  # A vote or an answer is suspected only after this many repeats in a row.
MAX_SIMILARITY = 0.6  # Another recogniser whose letters are more like the main input's has heard the same speech.
# The others' silence adds to the points of `made_up`. No single sign reaches the number at which words go.
SILENCE_POINTS, STOPPED_POINTS, MAX_SILENCE_POINTS = 1.5, 1.0, 3.0
CERTAIN_POINTS = 4.0
LOOP, PHRASE, DOUBLE = "a loop", "a phrase in a silence", "a doubled stretch"
LISTED_UTTERANCES = 3


class Hallucinations(RemovalGenerator):
    def __init__(self, knowledge: PriorKnowledge) -> None:
        super().__init__(knowledge)
        self._tracker, self._style = SurroundingsTracker(), Style()
        self._long_loops: LongLoopFinder | None = LongLoopFinder()
        self._in_long_loop: set[tuple] = set()
        self._has_true_times = False  # The latest utterance that was no repeat had a possible pace.
        self._mended: list[Utterance] = []

    def survey(self, transcripts: Sequence[Utterance], passages: Sequence[Passage]) -> None:
        """Find the long loops from their second copy on. Live, a loop is known only once it has grown long."""
        finder = LongLoopFinder()
        self._long_loops = None if transcripts else self._long_loops
        for place, utterance in enumerate(transcripts):
            repeats = finder.add(utterance.speaker, tokens(utterance.text or ""))
            self._in_long_loop.update(map(_key, transcripts[place + 1 - repeats : place + 1]))

    def generate(self, current: CurrentHypothesis) -> list[Span]:
        utterance = current.context.turn.utterance
        if not is_transcript(utterance):
            return []
        if current.passages:
            surroundings = current.passages[0].surroundings
        else:
            following = next((turn.utterance for turn in current.context.nearby), None)
            surroundings = self._tracker.add(utterance, current.words, following)
        is_impossible = self._is_impossible_repeat(utterance, current.words, surroundings)
        if not current.words:
            return []
        spans = self._with_set_aside(current, self._spans(current, utterance, surroundings, is_impossible))
        if removed := next(filter(self.removes, spans), None):
            self._mended.append(replace(utterance, text=joined_pieces(removed.candidates[0].words)))
        return spans

    def _with_set_aside(self, current: CurrentHypothesis, spans: list[Span]) -> list[Span]:
        """Add the removal of what the aligner has set aside, where no other span touches it."""
        for passage in current.passages:
            for kind, stretches in (DOUBLE, passage.doubled), (LOOP, passage.looped):
                for places in stretches:
                    if all(span.last <= places.start or places.stop <= span.first for span in spans):
                        spans = [*spans, self.removal(current, places, kind)]
        return sorted(spans, key=lambda span: span.first)

    def _is_impossible_repeat(self, utterance: Utterance, words: list[str], surroundings: Surroundings) -> bool:
        """Tell whether nobody could have said this repeat of earlier utterances, by its pace or the loop's length."""
        span = span_of(utterance)
        is_fast = span is not None and is_too_fast(words, span)
        if not surroundings.copies:
            self._has_true_times = not is_fast
        elif is_fast and self._has_true_times and (utterance.end != utterance.start or surroundings.copies > 1):
            return True  # One repeat of no length is too little, since some formats have only start times.
        if self._long_loops:
            return self._long_loops.add(utterance.speaker, tokens(" ".join(words))) > 0
        return _key(utterance) in self._in_long_loop

    def _spans(
        self, current: CurrentHypothesis, utterance: Utterance, surroundings: Surroundings, is_impossible: bool
    ) -> list[Span]:
        words, heard = current.words, _heard_by_each(current.passages)
        is_confirmed = any(map(_is_confirmed, current.passages))
        has_witness = bool(heard or surroundings.silent)
        if not is_confirmed:
            if surroundings.copies and heard and surroundings.copies + len(heard) > 2:
                return [self._replacing(current, range(len(words)), _most_typical(heard), LOOP)]
            if is_impossible or has_witness and _is_loop_in_silence(utterance, surroundings):
                return [self.removal(current, range(len(words)), LOOP)]
            if has_witness and _points(utterance, words, surroundings) >= CERTAIN_POINTS:
                return [self.removal(current, range(len(words)), PHRASE)]
        if heard:
            spans = [span for passage in current.passages for span in self._outvoted_loop(current, passage)]
        else:
            spans = list(self._inner_loops(current, utterance))
        if spans or is_confirmed:
            return spans
        if surroundings.copies >= (MANY_ANSWERS if is_formulaic(tokens(" ".join(words))) else 1):
            return [self.suspicion(current, range(len(words)), LOOP)]
        suspects = made_up.suspect_ranges(utterance, words, surroundings)
        return [self.suspicion(current, places, PHRASE) for places in suspects]

    def _outvoted_loop(self, current: CurrentHypothesis, passage: Passage) -> Iterator[Span]:
        """Replace a loop inside a passage by what the recognisers that do not loop have heard there."""
        main_tokens = passage.texts
        if not (loop := longest_loop(main_tokens)).period or not passage.versions:
            return
        heard = []
        for version in passage.versions.values():
            theirs = [word.normalised for word in version.words]
            if loop_length(theirs):
                return
            # Only what lies around the loop is aligned, so that its copies cannot match by chance.
            before, after = main_tokens[version.first : loop.first], main_tokens[loop.last : version.last]
            first = aligned_positions([*before, *main_tokens[loop.first : loop.first + loop.period], *after], theirs)
            heard.append(version.words[first[len(before)] : first[len(before) + loop.period]])
        places = range(passage.tokens[loop.first].first, passage.tokens[loop.last - 1].last)
        phrase = main_tokens[loop.first : loop.first + loop.period]
        is_unheard = len(heard) > 1 and not any(_is_same_speech(phrase, words) for words in heard)
        if loop.is_unnatural or is_unheard:
            yield self._replacing(current, places, _most_typical(heard), LOOP)

    def _inner_loops(self, current: CurrentHypothesis, utterance: Utterance) -> Iterator[Span]:
        """Keep only the first copy of each loop that nobody could have said, and suspect the other loops."""
        owners = [place for place, word in enumerate(current.words) for _ in word_tokens(word)]
        for loop in all_loops(tokens(" ".join(current.words))):
            repeats = range(owners[loop.first + loop.period], owners[loop.end_of_last_copy - 1] + 1)
            is_impossible = loop.is_endless or _is_spoken_too_fast(current, repeats, span_of(utterance))
            yield (self.removal if is_impossible else self.suspicion)(current, repeats, LOOP)

    def _replacing(self, current: CurrentHypothesis, places: range, heard: list[Word], kind: str) -> Span:
        for passage in current.passages:
            self._style.learn(current.words, passage.tokens, passage.english)
        words, times = self._style.written(heard)
        return self.replacement(current, places, Candidate(words, kind, (), times=times))

    def finish(self) -> None:
        if self._mended:
            message = "meeting %s: the main input made up words in %s, and they were removed or replaced: %s"
            count = counted(len(self._mended), "utterance")
            log.warning(message, quoted(self._mended[0].meeting), count, _listed(self._mended))


def _key(utterance: Utterance) -> tuple:
    return utterance.id, utterance.start, utterance.end, utterance.text


def _listed(utterances: Sequence[Utterance]) -> str:
    listed = [
        quoted(u.text) + (f" at {u.start:.0f} s" if u.start is not None else "") for u in utterances[:LISTED_UTTERANCES]
    ]
    if len(utterances) > LISTED_UTTERANCES:
        listed.append("...")
    return ", ".join(listed)


def _is_spoken_too_fast(current: CurrentHypothesis, repeats: range, span: TimeSpan | None) -> bool:
    """Judge the pace by the words' own times, or else by the utterance's if it has a length."""
    if span is None or span[END] <= span[START]:
        return False
    if current.times:
        own_span = current.times[repeats.start][START], current.times[repeats.stop - 1][END]
        return is_too_fast(current.words[repeats.start : repeats.stop], own_span)
    others = [*current.words[: repeats.start], *current.words[repeats.stop :]]
    return is_too_fast(current.words, span) and not is_too_fast(others, span)


def _heard_by_each(passages: Sequence[Passage]) -> list[list[Word]]:
    """Join each other recogniser's words for the passages of one utterance."""
    heard: dict[str, list[Word]] = defaultdict(list)
    for passage in passages:
        for source, version in passage.versions.items():
            heard[source] += version.words
    return list(heard.values())


def _is_confirmed(passage: Passage) -> bool:
    main_tokens = passage.texts
    return any(_is_same_speech(main_tokens, version.words) for version in passage.versions.values())


def _is_same_speech(main_tokens: list[str], heard: list[Word]) -> bool:
    letters = "".join(word.normalised for word in heard)
    return (
        is_mostly_in(main_tokens, heard) or Indel.normalized_similarity("".join(main_tokens), letters) > MAX_SIMILARITY
    )


def _most_typical(heard: list[list[Word]]) -> list[Word]:
    """Choose the recogniser's words that are nearest to all the others'."""
    texts = [[word.normalised for word in words] for words in heard]
    distances = [sum(Levenshtein.distance(text, other) for other in texts) for text in texts]
    return heard[distances.index(min(distances))]


def _is_loop_in_silence(utterance: Utterance, surroundings: Surroundings) -> bool:
    """Tell whether a repeat that no other recogniser confirms is a loop, by Whisper's scores or by their silence."""
    is_compressible = (whisper_score(utterance, "compression_ratio") or 0.0) > HIGH_COMPRESSION
    is_silence = surroundings.silent_in_gap > 0 or made_up.seems_silent(utterance, surroundings)
    return surroundings.copies > 0 and is_compressible or surroundings.copies > 1 and is_silence


def _points(utterance: Utterance, words: list[str], surroundings: Surroundings) -> float:
    """Add the other recognisers' silence to the signs that an utterance was made up."""
    if len(words) > made_up.MAX_INVENTED_WORDS:
        return 0.0
    stopped = surroundings.silent - surroundings.silent_in_gap
    silence_points = min(SILENCE_POINTS * surroundings.silent_in_gap + STOPPED_POINTS * stopped, MAX_SILENCE_POINTS)
    return made_up.suspicion_points(utterance, words, surroundings) + silence_points
