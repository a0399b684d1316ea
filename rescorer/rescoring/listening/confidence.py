"""Describe each word of a result by how surely Whisper heard it, for the word's confidence."""

import numpy as np

from rescorer.core.records import Utterance
from rescorer.rescoring.listening.listener import Listener

WEIGHTS = "word confidence with audio"


def audio_features(listener: Listener, utterance: Utterance, words: list[str]) -> dict[str, np.ndarray]:
    """A word's doubt is log(1 - log p). The feature `covered` is 0 for words that the recording does not hold."""
    places, is_covered = listener.placement.heard_places(utterance, words)
    is_heard = places >= 0
    doubts = np.array([np.log1p(-listener.acoustics.words[place].log_prob) for place in places]) * is_heard
    padded = np.pad(doubts, 1)
    return {
        "covered": is_covered.astype(float),
        "heard": is_heard.astype(float),
        "doubt": doubts,
        "root of doubt": np.sqrt(doubts),
        "doubt nearby": np.maximum(padded[:-2], padded[2:]),
        "meeting_doubt": np.full(len(words), listener.doubt),
        "meeting_doubt if heard": is_heard * listener.doubt,
    }
