"""Score English words with the general trigram that PocketSphinx ships. It needs no training and no compiler."""

import math
import re
from collections.abc import Sequence
from functools import cache, lru_cache
from typing import Any, NamedTuple

from rescorer.core.text.frequency import TOP_OF_SCALE, zipf
from rescorer.core.text.package_data import package_path

HISTORY = 2
LOG_UNIT = math.log(1.0001)  # PocketSphinx gives logs to this base.
UNKNOWN = -500_000_000  # The LM gives less than this for a word that it lacks.
UNKNOWN_PENALTY = 1.0  # Such a word gets its log frequency, less this.
ANY_NUMBER = "twenty"  # The model has no digits, so this word stands for every number.
SENTENCE_START, SENTENCE_END = "<s>", "</s>"
_DIGIT = re.compile(r"\d")


class PhraseScore(NamedTuple):
    """Holds natural logs for some tokens in their context."""

    total: float  # Of the tokens and the words after them, whose history they are.
    unigrams: float  # Of the tokens alone, without any context.
    left_fit: float  # The first token gains this much from the words before it.
    right_fit: float  # The word after the tokens gains this much from its history.
    fit: float  # All the tokens and the words after them gain this much from their histories.


@cache
def _model() -> Any:
    from pocketsphinx import NGramModel

    return NGramModel.readfile(str(package_path("pocketsphinx", "model/en-us/en-us.lm.bin")))


@lru_cache(maxsize=1 << 16)
def _log_prob(*latest_first: str) -> float:
    decoder_log = _model().prob(list(latest_first))
    if decoder_log > UNKNOWN:
        return decoder_log * LOG_UNIT
    return (zipf(latest_first[0]) - TOP_OF_SCALE) * math.log(10) - UNKNOWN_PENALTY


def phrase_score(before: Sequence[str], tokens: Sequence[str], after: Sequence[str]) -> PhraseScore:
    history = before[-HISTORY:]
    text = [ANY_NUMBER if _DIGIT.search(token) else token for token in (*history, *tokens, *after[:HISTORY])]
    places = range(len(history), len(text))
    log_probs = [_log_prob(*reversed(text[max(place - HISTORY, 0) : place + 1])) for place in places]
    unigrams = [_log_prob(text[place]) for place in places]
    gains = [*(log_prob - unigram for log_prob, unigram in zip(log_probs, unigrams, strict=True)), 0.0]
    return PhraseScore(sum(log_probs), sum(unigrams[: len(tokens)]), gains[0], gains[len(tokens)], sum(gains))
