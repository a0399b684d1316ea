"""Hear a whole recording once, and keep its encodings, so that any text can be scored against it afterwards."""

import tempfile
import weakref
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rescorer.audio.decoding import ConversationDecoder, Transcription
from rescorer.audio.reading import duration_of
from rescorer.audio.speech import FRAME_SECONDS
from rescorer.audio.whisper import Whisper
from rescorer.audio.windows import Window, windows_in
from rescorer.core.errors import RescorerError
from rescorer.core.progress import track_amount
from rescorer.core.records import Seconds
from rescorer.core.text.unspaced import words_and_characters
from rescorer.io.folders import PathLike

DIGITS = 3


class HeardWord(NamedTuple):
    text: str
    track: int
    start: Seconds
    end: Seconds
    log_prob: float


class HeardWindow(NamedTuple):
    window: Window
    transcription: Transcription
    words: list[HeardWord]
    edges: np.ndarray  # between the words, on the window's clock


def timed_words(whisper: Whisper, window: Window, encoding: np.ndarray, transcription: Transcription) -> HeardWindow:
    texts = words_and_characters(transcription.hypotheses[0].text)
    log_probs, _, edges = whisper.align(encoding, texts, transcription.language, window.seconds)
    words: list[HeardWord] = []
    for text, log_prob, start, end in zip(texts, log_probs.tolist(), edges, edges[1:], strict=False):
        track, start, end = window.place_of(start, end)
        if words and words[-1].track == track and words[-1].end - FRAME_SECONDS <= start < words[-1].end:
            start, end = words[-1].end, max(end, words[-1].end)  # Two words have been given the same frame.
        words.append(HeardWord(text, track, round(start, DIGITS), round(end, DIGITS), log_prob))
    return HeardWindow(window, transcription, words, edges)


class Hearing:
    """Holds Whisper's own words for a recording. The encodings wait in a temporary file, so that memory stays flat."""

    def __init__(self, whisper: Whisper) -> None:
        self.whisper = whisper
        self.windows: list[HeardWindow] = []
        self._encodings = tempfile.TemporaryFile()  # noqa: SIM115
        weakref.finalize(self, self._encodings.close)
        self._shape: tuple[int, ...] = ()
        self._offsets: dict[int, int] = {}  # in that file, by a window's number
        self._free_offsets: list[int] = []

    def add(self, heard: HeardWindow, encoding: np.ndarray) -> None:
        offset = self._free_offsets.pop() if self._free_offsets else len(self._offsets) * encoding.nbytes
        try:
            self._encodings.seek(offset)
            self._encodings.write(encoding.tobytes())
            self._encodings.flush()
        except OSError as error:
            message = f"cannot keep the encoded audio in {tempfile.gettempdir()}: {error.strerror}"
            raise RescorerError(f"{message}; set TMPDIR to another folder") from None
        self._shape, self._offsets[len(self.windows)] = encoding.shape, offset
        self.windows.append(heard)

    def encoding(self, number: int) -> np.ndarray:
        encoding = np.empty(self._shape, np.float16)
        self._encodings.seek(self._offsets[number])
        self._encodings.readinto(encoding.data)
        return encoding

    def drop_encodings(self, before: int) -> None:
        self._free_offsets += [self._offsets.pop(number) for number in list(self._offsets) if number < before]


def hear(whisper: Whisper, files: Sequence[PathLike], language: str | None = None) -> Hearing:
    hearing, decoder = Hearing(whisper), ConversationDecoder(whisper, language)
    seconds = max(duration_of(file) or 0.0 for file in files)
    for window, samples in track_amount(windows_in(files), "Listening", seconds or None, lambda item: item[0].end):
        encoding = whisper.encode(samples)
        transcription = decoder.decode(window, encoding)
        decoder.remember(transcription.language, transcription.hypotheses[0].text)
        hearing.add(timed_words(whisper, window, encoding, transcription), encoding)
    return hearing
