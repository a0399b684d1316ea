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
MIN_JUDGED_SECONDS = 2.0  # Less speech shows neither its language nor a skip.
# Whisper tidies speech up, and drops real words with the stumbles. It keeps them if its prompt opens with some.
STUMBLES = {"en": "Okay, so, um, I, I think that, uh, like, yeah. And, and it's, you know, kind of... Mm-hmm. Alright."}


class Transcription(NamedTuple):
    language: str
    prompt: str
    hypotheses: list[Decoded]  # from the best, and without loops


class ConversationDecoder:
    def __init__(self, whisper: Whisper, language: str | None = None, verbatim: bool = False) -> None:
        self._whisper, self._given_language = whisper, language
        self._openings = STUMBLES if verbatim else {}
        self._language_seconds: Counter[str] = Counter()
        self._earlier: dict[str, str] = {}  # the end of the conversation, by language

    def decode(self, window: Window, encoding: np.ndarray) -> Transcription:
        language = self._given_language or self._language_of(window, encoding)
        prompt = " ".join(filter(None, [self._openings.get(language), self._earlier.get(language)]))
        hypotheses = self._whisper.decode(encoding, window.seconds, language, prompt, BEAM)
        if prompt and _has_failed(hypotheses[0], window):
            unprompted = self._whisper.decode(encoding, window.seconds, language, "", BEAM)
            hypotheses = max(hypotheses, unprompted, key=_usable_words)
        return Transcription(language, prompt, _loop_free(hypotheses))

    def decode_unprompted(self, window: Window, encoding: np.ndarray, language: str) -> Transcription:
        return Transcription(
            language, "", _loop_free(self._whisper.decode(encoding, window.seconds, language, "", BEAM))
        )

    def _language_of(self, window: Window, encoding: np.ndarray) -> str:
        if self._language_seconds and window.speech_seconds < MIN_JUDGED_SECONDS:
            return self._main_language()
        probs = self._whisper.language_probs(encoding)
        for language, prob in probs.items():
            self._language_seconds[language] += prob * window.speech_seconds  # type: ignore[assignment]
        likeliest = max(probs, key=probs.__getitem__)
        return likeliest if probs[likeliest] >= OTHER_LANGUAGE_PROB else self._main_language()

    def _main_language(self) -> str:
        return self._language_seconds.most_common(1)[0][0]

    def remember(self, language: str, text: str) -> None:
        """Add text to the prompt. Whisper copies its style, so text that has lost its punctuation is left out."""
        if any(map(ends_sentence, words_and_characters(text))):
            whole = f"{self._earlier.get(language, '')} {text}".strip()
            latest = whole[len(self._openings.get(language, "")) - PROMPT_LETTERS :]
            self._earlier[language] = latest if latest == whole else latest.partition(" ")[2] or latest

    def revise(self, heard: str, mended: str) -> None:
        """Put a mended sentence into the prompt, so that Whisper goes on with its spelling."""
        for language, prompt in self._earlier.items():
            before, is_there, after = prompt.rpartition(heard)
            if is_there:
                self._earlier[language] = before + mended + after


def _loops(text: str) -> bool:
    return longest_loop(list(map(fold_word, words_and_characters(text)))).is_unnatural


def _loop_free(hypotheses: list[Decoded]) -> list[Decoded]:
    """Leave out the hypotheses that loop. If all do, keep the best without its loops."""
    best = hypotheses[0]
    return [each for each in hypotheses if not _loops(each.text)] or [best._replace(text=_without_loops(best.text))]


def _has_failed(best: Decoded, window: Window) -> bool:
    words, seconds = len(words_and_characters(best.text)), window.speech_seconds
    return _loops(best.text) or not words or seconds >= MIN_JUDGED_SECONDS and words < MIN_WORDS_PER_SECOND * seconds


def _usable_words(hypotheses: list[Decoded]) -> int:
    return len(words_and_characters(_without_loops(hypotheses[0].text)))


def _without_loops(text: str) -> str:
    """Keep only the first copy of each loop."""
    words = words_and_characters(text)
    loops = all_loops(list(map(fold_word, words)))
    repeats = {place for loop in loops for place in range(loop.first + loop.period, loop.last)}
    return joined_pieces([word for place, word in enumerate(words) if place not in repeats]) if repeats else text
