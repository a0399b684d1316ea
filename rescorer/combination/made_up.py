"""Weigh the signs that a recogniser made an utterance up: its words, Whisper's scores, and its neighbours.

They raise a suspicion, and prove nothing.
"""

import math
import re
from collections import deque
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from rescorer.core.records import Seconds, Utterance, best_text, whisper_score
from rescorer.core.text.sentences import sentence_ranges
from rescorer.core.text.tokenise import tokens

MAX_LOOP_UTTERANCES = 3  # A loop may cycle through this many utterances.
MIN_REPEAT_TOKENS = 4  # People repeat shorter utterances all the time, so those count only from their third copy.
MIN_WINDOW_SENTENCES = 3  # Whisper seldom makes up as many different sentences in one silence.

NO_SPEECH_PROB, LOW_LOG_PROB = 0.6, -1.0  # Whisper itself takes a segment for silence past these values.
HIGH_LOG_PROB = -0.5  # Words that Whisper is surer of were heard, whatever it says of their window.
LONG_PAUSE = 3.0  # seconds
MAX_INVENTED_WORDS = 20

CREDIT_POINTS, STOCK_POINTS, COURTESY_POINTS = 3.0, 2.0, 1.0
NO_SPEECH_POINTS, LOW_LOG_PROB_POINTS, PAUSE_POINTS = 2.0, 1.0, 1.0
SUSPECT_POINTS = 2.0

# Whisper learned these from the subtitles of videos. The patterns match whole sentences in lower case.
_CREDIT = re.compile(
    r".*amara\.org.*|(sub ?titles?|captions?|captioning|transcri(bed|ption)|translat(ed|ion))( \w+)? by .*"
    r"|untertitel(ung)? (des|der|im auftrag|von) .*|sous-titr(es|age) .*|субтитры .*|редактор субтитров .*"
)
_STOCK = re.compile(
    r"(thanks|thank you)( \w+){0,2} for watching.*|.*\b(please|like and|forget to) subscribe.*"
    r"|see you in the next video|продолжение следует|ご ?視 ?聴 .*|gracias por ver.*|merci d'avoir regardé.*"
)
_COURTESY = re.compile(r"you|bye|bye-bye|thank you( very much)?|thanks|the end")
_POINTS_BY_PHRASE = (_CREDIT, CREDIT_POINTS), (_STOCK, STOCK_POINTS), (_COURTESY, COURTESY_POINTS)


class Surroundings(NamedTuple):
    copies: int  # So many utterances in a row, up to this one or the next, only repeat what came before.
    pause: Seconds  # The shorter of the pauses around it that are known. Without times it is 0.
    new_speaker: bool
    window_has_speech: bool  # Whisper decoded other, varied sentences in the same window.
    silent: int = 0  # The other recognisers that have times, and no words during the utterance.
    silent_in_gap: int = 0  # Those of them that go on afterwards, and so have not just stopped.


class SurroundingsTracker:
    """Follows the main input's utterances in the order in which they are decided."""

    def __init__(self) -> None:
        self._recent: deque[list[str]] = deque(maxlen=MAX_LOOP_UTTERANCES)  # The same speaker's.
        self._copies = 0
        self._speaker: str | None = None
        self._latest_end = -math.inf
        self._no_speech_prob: float | None = None
        self._window_texts: set[str] = set()

    def add(self, utterance: Utterance, words: Sequence[str], following: Utterance | None) -> Surroundings:
        new_speaker = self._speaker not in (None, utterance.speaker)
        self._speaker = utterance.speaker
        if new_speaker:
            self._recent.clear()
        said = tokens(" ".join(words))
        self._copies = self._copies + 1 if self._only_repeats(said) else 0
        self._recent.append(said)
        copies = self._copies
        if copies and following and following.speaker == utterance.speaker:
            copies += self._only_repeats(tokens(best_text(following)))
        if len(said) < MIN_REPEAT_TOKENS and copies < 2:
            copies = 0
        return Surroundings(
            copies, self._pause(utterance, following), new_speaker, self._has_speech(utterance, following)
        )

    def _has_speech(self, utterance: Utterance, following: Utterance | None) -> bool:
        """Judge an utterance's window, whose segments are those in a row with the same `no_speech_prob`."""
        no_speech_prob = whisper_score(utterance, "no_speech_prob")
        if no_speech_prob is None or no_speech_prob != self._no_speech_prob:
            self._no_speech_prob, self._window_texts = no_speech_prob, set()
        if len(self._window_texts) < MIN_WINDOW_SENTENCES:
            near = [utterance, following] if following else [utterance]
            self._window_texts |= {best_text(u) for u in near if whisper_score(u, "no_speech_prob") == no_speech_prob}
        return len(self._window_texts) >= MIN_WINDOW_SENTENCES

    def _only_repeats(self, said: list[str]) -> bool:
        """Tell whether an utterance equals a recent one, or carries on a phrase that the previous one ends with."""
        if not said or not self._recent or said in self._recent:
            return bool(said) and said in self._recent
        text, start = [*self._recent[-1], *said], len(self._recent[-1])
        periods = (start - place for place, token in enumerate(self._recent[-1]) if token == said[0])
        return len(said) >= MIN_REPEAT_TOKENS and any(
            period <= 2 * len(said) and text[start:] == text[start - period : -period] for period in periods
        )

    def _pause(self, utterance: Utterance, following: Utterance | None) -> Seconds:
        if utterance.start is None or utterance.end is None:
            return 0.0
        before = utterance.start - self._latest_end
        self._latest_end = max(self._latest_end, utterance.end)
        after = following.start - utterance.end if following and following.start is not None else math.inf
        pause = min(before, after)
        return pause if math.isfinite(pause) else 0.0


def _phrase_points(words: Sequence[str]) -> float:
    if len(words) > MAX_INVENTED_WORDS:
        return 0.0
    text = " ".join(tokens(" ".join(words)))
    return next((points for pattern, points in _POINTS_BY_PHRASE if pattern.fullmatch(text)), 0.0)


def is_typical_invention(words: Sequence[str]) -> bool:
    """Tell whether a sentence is a credit, a stock phrase or a courtesy of the kind that Whisper writes in silence."""
    return _phrase_points(words) > 0


def stock_sentences(words: Sequence[str]) -> Iterator[range]:
    """Find the sentences that are stock phrases of videos or of their subtitles."""
    for sentence in sentence_ranges(words):
        if _phrase_points(words[sentence.start : sentence.stop]) >= STOCK_POINTS:
            yield sentence


def seems_silent(utterance: Utterance, surroundings: Surroundings) -> bool:
    """Tell whether Whisper's scores speak of silence. Its `no_speech_prob` is that of a whole 30-second window."""
    no_speech_prob, log_prob = whisper_score(utterance, "no_speech_prob"), whisper_score(utterance, "avg_logprob")
    if no_speech_prob is None or no_speech_prob <= NO_SPEECH_PROB or surroundings.window_has_speech:
        return False
    return log_prob is None or log_prob < HIGH_LOG_PROB


def suspicion_points(utterance: Utterance, words: Sequence[str], surroundings: Surroundings) -> float:
    """Add up the signs that one recogniser's output gives by itself."""
    if len(words) > MAX_INVENTED_WORDS:
        return 0.0
    log_prob = whisper_score(utterance, "avg_logprob")
    return (
        _phrase_points(words)
        + NO_SPEECH_POINTS * seems_silent(utterance, surroundings)
        + LOW_LOG_PROB_POINTS * (log_prob is not None and log_prob < LOW_LOG_PROB)
        + PAUSE_POINTS * (surroundings.pause >= LONG_PAUSE)
    )


def suspect_ranges(utterance: Utterance, words: Sequence[str], surroundings: Surroundings) -> list[range]:
    """Find the words that may be made up: the whole utterance, or else its stock phrases."""
    if suspicion_points(utterance, words, surroundings) >= SUSPECT_POINTS:
        return [range(len(words))]
    return list(stock_sentences(words))
