"""Weigh the signs that a recogniser made an utterance up in a silence. They raise a suspicion, and prove nothing."""

import re
from collections.abc import Iterator, Sequence

from rescorer.combination.surroundings import Surroundings
from rescorer.core.records import Utterance, whisper_score
from rescorer.core.text.sentences import sentence_ranges
from rescorer.core.text.tokenise import tokens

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


def _phrase_points(words: Sequence[str]) -> float:
    if len(words) > MAX_INVENTED_WORDS:
        return 0.0
    text = " ".join(tokens(" ".join(words)))
    return next((points for pattern, points in _POINTS_BY_PHRASE if pattern.fullmatch(text)), 0.0)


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
