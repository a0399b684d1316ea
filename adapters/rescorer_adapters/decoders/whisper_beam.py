"""Get word-timed N-best lists from a faster-whisper model. This needs the extra `whisper`."""

import os
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from msgspec.structs import replace

from rescorer.audio.hearing import DIGITS
from rescorer.audio.lists import lists_of
from rescorer.audio.reading import read_blocks
from rescorer.audio.sentences import sentences_in, utterance_of
from rescorer.audio.transcriber import Transcriber
from rescorer.audio.whisper import Whisper, require_extra
from rescorer.audio.windows import speech_in
from rescorer.core.errors import RescorerError
from rescorer.core.records import UNNAMED, Seconds, Utterance
from rescorer.core.telemetry import disable_onnx_telemetry

__all__ = ["utterances_from"]

disable_onnx_telemetry()  # The caller's faster-whisper finds speech with ONNX Runtime.


def utterances_from(
    model: Any,
    audio: "str | os.PathLike[str] | np.ndarray",
    *,
    speaker: str | None = None,
    meeting: str = UNNAMED,
    start: Seconds = 0.0,
    nbest: int = 8,
    language: str | None = None,
) -> Iterator[Utterance]:
    """Decode audio as `rescorer.transcribe` does, and give a list for each sentence as it is ready.

    Args:
        model: A `faster_whisper.WhisperModel`.
        audio: A file of any format, or mono samples at 16 kHz from -1 to 1.
        speaker: The speaker whose channel it is.
        meeting: The meeting's name.
        start: The time at which the audio begins on the meeting's clock.
        nbest: The most hypotheses in a list.
        language: The language code. None detects it.
    """
    require_extra()
    if nbest < 1:
        raise RescorerError(f"nbest must be at least 1, not {nbest}")
    speech = speech_in(lambda: [_blocks(audio)])
    for heard, _, alternatives in Transcriber(Whisper(model), language).settled_in(speech):
        words = [
            w._replace(start=round(start + w.start, DIGITS), end=round(start + w.end, DIGITS)) for w in heard.words
        ]
        sentences = [utterance_of(sentence, meeting, speaker) for sentence in sentences_in(words)]
        for listed in lists_of(sentences, words, alternatives, heard.transcription.language != "en", nbest):
            yield replace(listed, id=f"{speaker or meeting}-{listed.start:.2f}")


def _blocks(audio: "str | os.PathLike[str] | np.ndarray") -> Iterable[np.ndarray]:
    if not isinstance(audio, np.ndarray):
        return read_blocks(audio)
    if audio.ndim != 1 or audio.dtype.kind != "f":
        raise RescorerError("samples must be one channel of floats from -1 to 1, at 16 kHz")
    return [audio.astype(np.float32, copy=False)]
