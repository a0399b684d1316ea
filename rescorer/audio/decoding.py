"""Decode a recording's windows in turn, each in its own language and prompted with what was said before it."""

from collections import Counter
from typing import NamedTuple

import numpy as np

from rescorer.audio.whisper import Decoded, Whisper
from rescorer.audio.windows import Window
from rescorer.core.text.loops import all_loops, longest_loop
from rescorer.core.text.sentences import ends_sentence
from rescorer.core.text.tokenise import fold_word
from rescorer.core.text.unspaced import joined_pieces, words_and_characters

BEAM = 5
PROMPT_LETTERS = 600
# A window keeps the recording's main language unless another has this probability. Whisper would otherwise translate.
OTHER_LANGUAGE_PROB = 0.8
MIN_WORDS_PER_SECOND = 1.5  # of speech. With fewer, Whisper has probably skipped some.


class Transcription(NamedTuple):
    language: str
    prompt: str
    hypotheses: list[Decoded]  # from the best, and without loops


class ConversationDecoder:
    def __init__(self, whisper: Whisper, language: str | None = None, beam: int = BEAM) -> None:
        self._whisper, self._given_language, self._beam = whisper, language, beam
        self._language_seconds: Counter[str] = Counter()
        self._earlier: dict[str, str] = {}  # the end of the conversation, by language

    def decode(self, window: Window, encoding: np.ndarray) -> Transcription:
        language = self._given_language or self._language_of(window, encoding)
        prompt = self._earlier.get(language, "")
        hypotheses = self._whisper.decode(encoding, window.seconds, language, prompt, self._beam)
        if prompt and _has_failed(hypotheses[0], window):
            unprompted = self._whisper.decode(encoding, window.seconds, language, "", self._beam)
            hypotheses = max(hypotheses, unprompted, key=_usable_words)
        hypotheses = [hypothesis for hypothesis in hypotheses if not _loops(hypothesis.text)] or [
            hypotheses[0]._replace(text=_without_loops(hypotheses[0].text))
        ]
        self._remember(language, hypotheses[0].text)
        return Transcription(language, prompt, hypotheses)

    def _language_of(self, window: Window, encoding: np.ndarray) -> str:
        probs = self._whisper.language_probs(encoding)
        for language, prob in probs.items():
            self._language_seconds[language] += prob * window.speech_seconds  # type: ignore[assignment]
        likeliest = max(probs, key=probs.__getitem__)
        return likeliest if probs[likeliest] >= OTHER_LANGUAGE_PROB else self._language_seconds.most_common(1)[0][0]

    def _remember(self, language: str, text: str) -> None:
        """Whisper copies its prompt's style, so text that has lost its punctuation is left out."""
        if any(map(ends_sentence, words_and_characters(text))):
            whole = f"{self._earlier.get(language, '')} {text}".strip()
            latest = whole[-PROMPT_LETTERS:]
            self._earlier[language] = latest if latest == whole else latest.partition(" ")[2] or latest


def _loops(text: str) -> bool:
    return longest_loop(list(map(fold_word, words_and_characters(text)))).is_unnatural


def _has_failed(best: Decoded, window: Window) -> bool:
    return _loops(best.text) or len(words_and_characters(best.text)) < MIN_WORDS_PER_SECOND * window.speech_seconds


def _usable_words(hypotheses: list[Decoded]) -> int:
    return len(words_and_characters(_without_loops(hypotheses[0].text)))


def _without_loops(text: str) -> str:
    """Keep only the first copy of each loop."""
    words = words_and_characters(text)
    loops = all_loops(list(map(fold_word, words)))
    repeats = {place for loop in loops for place in range(loop.first + loop.period, loop.last)}
    return joined_pieces([word for place, word in enumerate(words) if place not in repeats]) if repeats else text
