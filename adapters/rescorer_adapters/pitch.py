"""Measure pitch slopes in audio with Praat's pitch tracker. This needs the extra `pitch`."""

import os
from collections.abc import Iterable

import numpy as np
from msgspec.structs import replace

from rescorer.core.errors import RescorerError
from rescorer.core.records import Seconds, Utterance

__all__ = ["with_pitch"]
MIN_FRAMES = 3


def with_pitch(
    utterances: Iterable[Utterance], audio: str | os.PathLike[str], offset: Seconds = 0.0
) -> list[Utterance]:
    """Return one speaker's word-timed records with `pitch` set from their audio, which starts at `offset`.

    F0 is normalised by the speaker's mean and deviation, and a word's slope is its regression line's.
    """
    try:
        import parselmouth
    except ImportError:
        raise RescorerError("computing pitch needs the extra `pitch`") from None
    try:
        track = parselmouth.Sound(os.fspath(audio)).to_pitch(time_step=0.01)
    except parselmouth.PraatError as error:
        raise RescorerError(f"{audio}: {' '.join(str(error).split())}") from None
    hertz = track.selected_array["frequency"]
    clock, values = track.xs()[hertz > 0] + offset, hertz[hertz > 0]
    if len(values):
        values = (values - values.mean()) / max(values.std(), 1.0)

    def slope(start: Seconds, end: Seconds) -> float | None:
        inside = slice(*np.searchsorted(clock, [start, end]))
        return (
            round(float(np.polyfit(clock[inside] - start, values[inside], 1)[0]), 3)
            if len(clock[inside]) >= MIN_FRAMES
            else None
        )

    pitched = []
    for utterance in utterances:
        times = utterance.hypotheses[0].times if utterance.hypotheses else utterance.times
        pitched.append(replace(utterance, pitch=[slope(*span) for span in times]) if times else utterance)
    return pitched
