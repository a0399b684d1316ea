"""Remove what a recogniser has made up: a sentence that loops, and phrases in a silence."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence

from rapidfuzz.distance import Indel, Levenshtein

from rescorer.combination.aligner import is_mostly_in
from rescorer.combination.loops import Loop, longest_loop, loop_length
from rescorer.combination.secondary import Passage
from rescorer.combination.style import Style
from rescorer.combination.surroundings import Surroundings, SurroundingsTracker
from rescorer.combination.system_output import Word
from rescorer.core.errors import counted, log, quoted
from rescorer.core.records import Utterance
from rescorer.core.text.alignment import aligned_positions
from rescorer.core.text.normalise import normalised_tokens
from rescorer.core.text.tokenise import tokens
from rescorer.rescoring.candidates.protocol import Candidate, CurrentHypothesis, PriorKnowledge, RuleGenerator, Span

# Whisper itself takes a segment for silence, or for a loop, past these values.
NO_SPEECH_PROB, LOW_LOG_PROB, HIGH_COMPRESSION = 0.6, -1.0, 2.4
LONG_PAUSE = 3.0  # An utterance with this many seconds of silence around it stands alone.
MAX_WORDS_PER_SECOND = 10.0  # Nobody speaks faster.
MAX_INVENTED_TOKENS = 20  # A longer utterance is never taken for a phrase in a silence.
MIN_LOOP_TOKENS, MIN_LOOP_COPIES = 12, 4  # People do say a short phrase three times.
MANY_COPIES = 8  # So many copies make a loop of even a single word.
MAX_SIMILARITY = 0.6  # Another recogniser whose letters are more like the main input's has heard the same speech.
# An utterance is made up if its signs have this many points. No single sign is enough.
CERTAIN = 4.0
CREDIT_POINTS, STOCK_POINTS, COURTESY_POINTS = 3.0, 2.0, 1.0
NO_SPEECH_POINTS, LOW_LOG_PROB_POINTS, PAUSE_POINTS = 2.0, 1.0, 1.0
SILENCE_POINTS, STOPPED_POINTS, MAX_SILENCE_POINTS = 1.5, 1.0, 3.0
SHOWN = 3

# Whisper learned these from the subtitles of videos. The patterns match whole utterances in lower case.
_CREDIT = re.compile(
    r".*amara\.org.*|(sub ?titles?|captions?|captioning|transcri(bed|ption)|translat(ed|ion))( \w+)? by .*"
    r"|untertitel(ung)? (des|der|im auftrag|von) .*|sous-titr(es|age) .*|субтитры .*|редактор субтитров .*"
)
_STOCK = re.compile(
    r"(thanks|thank you)( \w+){0,2} for watching.*|.*\b(please|like and|forget to) subscribe.*"
    r"|see you in the next video|продолжение следует|ご ?視 ?聴 .*|gracias por ver.*|merci d'avoir regardé.*"
)
_COURTESY = re.compile(r"you|bye|bye-bye|thank you( very much)?|thanks|the end")


class Hallucinations(RuleGenerator):
    name, cause = "hallucinations", "made up ({})"

    def __init__(self, knowledge: PriorKnowledge) -> None:
        self._tracker, self._style = SurroundingsTracker(), Style()
        self._mended: list[Utterance] = []
        self._suspected: list[Utterance] = []  # These seem to loop, but nothing confirms that.

    def generate(self, current: CurrentHypothesis) -> list[Span]:
        utterance = current.context.turn.utterance
        if utterance.hypotheses is not None or utterance.lattice is not None:
            return []
        if current.passages:
            surroundings = current.passages[0].surroundings
        else:
            following = next((turn.utterance for turn in current.context.nearby), None)
            surroundings = self._tracker.add(utterance, current.words, following)
        spans = list(self._spans(current, utterance, surroundings)) if current.words else []
        if spans:
            self._mended.append(utterance)
        elif surroundings.copies >= MIN_LOOP_COPIES and not any(passage.versions for passage in current.passages):
            self._suspected.append(utterance)
        return spans

    def _spans(self, current: CurrentHypothesis, utterance: Utterance, surroundings: Surroundings) -> Iterator[Span]:
        whole = 0, len(current.words)
        heard = _heard_by_each(current.passages)
        is_confirmed = any(map(_is_confirmed, current.passages))
        if not is_confirmed and surroundings.copies and heard and surroundings.copies + len(heard) > 2:
            yield self._replacing(current, *whole, _most_typical(heard), "a loop")
        elif not is_confirmed and _is_impossible_repeat(utterance, current.words, surroundings):
            yield self._replacing(current, *whole, [], "a loop")
        elif not is_confirmed and _points(utterance, current.words, surroundings) >= CERTAIN:
            yield self._replacing(current, *whole, [], "a phrase in a silence")
        elif heard:
            yield from (span for passage in current.passages for span in self._outvoted_loop(current, passage))
        elif _is_beyond(utterance, "compression_ratio", HIGH_COMPRESSION):
            yield from self._collapsed_loop(current)

    def _outvoted_loop(self, current: CurrentHypothesis, passage: Passage) -> Iterator[Span]:
        """Replace a loop inside a passage by what the recognisers that do not loop have heard there."""
        own = [token.normalised for token in passage.tokens]
        if not (loop := longest_loop(own)).period or not passage.versions:
            return
        heard = []
        for version in passage.versions.values():
            theirs = [word.normalised for word in version.words]
            if loop_length(theirs):
                return
            # Only what lies around the loop is aligned, so that its copies cannot match by chance.
            before, after = own[version.first : loop.first], own[loop.last : version.last]
            first = aligned_positions([*before, *own[loop.first : loop.first + loop.period], *after], theirs)
            heard.append(version.words[first[len(before)] : first[len(before) + loop.period]])
        first_word, last_word = passage.tokens[loop.first].first, passage.tokens[loop.last - 1].last
        phrase = own[loop.first : loop.first + loop.period]
        is_unheard = len(heard) > 1 and not any(_is_same_speech(phrase, words) for words in heard)
        if _is_unnatural(loop) or is_unheard:
            yield self._replacing(current, first_word, last_word, _most_typical(heard), "a loop")

    def _collapsed_loop(self, current: CurrentHypothesis) -> Iterator[Span]:
        """Keep the first copy of a loop inside the utterance."""
        found = normalised_tokens(current.words)
        if _is_unnatural(loop := longest_loop([token.normalised for token in found])):
            yield self._replacing(
                current, found[loop.first + loop.period].first, found[loop.last - 1].last, [], "a loop"
            )

    def _replacing(self, current: CurrentHypothesis, first: int, last: int, heard: list[Word], kind: str) -> Span:
        for passage in current.passages:
            self._style.learn(current.words, passage.tokens, passage.english)
        words, times = self._style.written(heard)
        return self.certain_span(current, first, last, Candidate(words, kind, (), times=times))

    def finish(self) -> None:
        if self._mended:
            message = "meeting %s: the main input made up words in %s, and they were removed or replaced: %s"
            count = counted(len(self._mended), "utterance")
            log.warning(message, quoted(self._mended[0].meeting), count, _listed(self._mended))
        if self._suspected:
            message = "meeting %s: the main input seems to loop in %s, but nothing was removed: %s"
            count = counted(len(self._suspected), "utterance")
            log.warning(message, quoted(self._suspected[0].meeting), count, _listed(self._suspected))


def _listed(utterances: Sequence[Utterance]) -> str:
    shown = [quoted(u.text) + (f" at {u.start:.0f} s" if u.start is not None else "") for u in utterances[:SHOWN]]
    return ", ".join(shown) + ", ..." * (len(utterances) > SHOWN)


def _heard_by_each(passages: Sequence[Passage]) -> list[list[Word]]:
    """Join each other recogniser's words for the passages of one utterance."""
    heard: dict[str, list[Word]] = defaultdict(list)
    for passage in passages:
        for source, version in passage.versions.items():
            heard[source] += version.words
    return list(heard.values())


def _is_confirmed(passage: Passage) -> bool:
    own = [token.normalised for token in passage.tokens]
    return any(_is_same_speech(own, version.words) for version in passage.versions.values())


def _is_same_speech(own: list[str], heard: list[Word]) -> bool:
    letters = "".join(word.normalised for word in heard)
    return is_mostly_in(own, heard) or Indel.normalized_similarity("".join(own), letters) > MAX_SIMILARITY


def _most_typical(heard: list[list[Word]]) -> list[Word]:
    """Choose the recogniser's words that are nearest to all the others'."""
    texts = [[word.normalised for word in words] for words in heard]
    distances = [sum(Levenshtein.distance(text, other) for other in texts) for text in texts]
    return heard[distances.index(min(distances))]


def _is_unnatural(loop: Loop) -> bool:
    length = loop.last - loop.first
    return length >= max(MIN_LOOP_TOKENS, MIN_LOOP_COPIES * loop.period) or length >= MANY_COPIES * loop.period > 0


def _is_beyond(utterance: Utterance, field: str, limit: float) -> bool:
    """Tell whether one of Whisper's scores is further from zero than the limit."""
    value = (utterance.extra or {}).get(field)
    return isinstance(value, int | float) and value / limit > 1


def _is_impossible_repeat(utterance: Utterance, words: list[str], surroundings: Surroundings) -> bool:
    """Tell whether a repeat is a loop by Whisper's own scores, by its times, or by the other recognisers' silence."""
    if not surroundings.copies:
        return False
    seconds = None if utterance.start is None or utterance.end is None else utterance.end - utterance.start
    too_fast = seconds is not None and len(words) > MAX_WORDS_PER_SECOND * seconds + 1
    is_silence = surroundings.silent_in_gap > 0 or _is_beyond(utterance, "no_speech_prob", NO_SPEECH_PROB)
    is_compressible = _is_beyond(utterance, "compression_ratio", HIGH_COMPRESSION)
    return too_fast or is_compressible or is_silence and surroundings.copies > 1


def _points(utterance: Utterance, words: list[str], surroundings: Surroundings) -> float:
    """Add up the signs that an utterance was made up in a silence."""
    if len(words) > MAX_INVENTED_TOKENS:
        return 0.0
    text = " ".join(tokens(" ".join(words)))
    phrases = (_CREDIT, CREDIT_POINTS), (_STOCK, STOCK_POINTS), (_COURTESY, COURTESY_POINTS)
    stopped = surroundings.silent - surroundings.silent_in_gap
    return (
        next((points for pattern, points in phrases if pattern.fullmatch(text)), 0.0)
        + NO_SPEECH_POINTS * _is_beyond(utterance, "no_speech_prob", NO_SPEECH_PROB)
        + LOW_LOG_PROB_POINTS * _is_beyond(utterance, "avg_logprob", LOW_LOG_PROB)
        + PAUSE_POINTS * (surroundings.pause >= LONG_PAUSE)
        + min(SILENCE_POINTS * surroundings.silent_in_gap + STOPPED_POINTS * stopped, MAX_SILENCE_POINTS)
    )
