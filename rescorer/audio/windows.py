"""Gather the speech of a recording into windows that Whisper can take, cut at pauses."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from rescorer.audio.reading import read_blocks
from rescorer.audio.speech import (
    FRAME_SECONDS,
    NO_FRAMES,
    SPEECH,
    Frames,
    PauseShortener,
    best_pause,
    framed,
    frames_in,
)
from rescorer.audio.tracks import LeakageModel, in_turn, side_by_side
from rescorer.core.records import Seconds
from rescorer.io.folders import PathLike

MAX_FRAMES = frames_in(29.5)  # Whisper takes 30 s.
MIN_FRAMES = frames_in(20.0)  # A full window is cut at its best pause after this.
PAUSE_FRAMES = frames_in(0.8)  # Pauses are compared over this length.
MIN_SPEECH_FRAMES = frames_in(0.2)  # A window with less speech is dropped.
QUIET_WORD_FRAMES = frames_in(0.4)  # the length of a word in which no speech was detected
MAX_STOP_FRAMES = frames_in(0.25)  # A longer silence is no part of a word.


class Place(NamedTuple):
    """Says where in a recording a word was said."""

    track: int
    start: Seconds
    end: Seconds


class Window(NamedTuple):
    """Says where each frame of a window lies in the recording, and whether it is speech."""

    tracks: np.ndarray
    numbers: np.ndarray
    is_speech: np.ndarray

    @property
    def seconds(self) -> Seconds:
        return len(self.numbers) * FRAME_SECONDS

    @property
    def speech_seconds(self) -> Seconds:
        return self.speech_between(0.0, self.seconds)

    def speech_between(self, start: Seconds, end: Seconds) -> Seconds:
        return float(self.is_speech[frames_in(start) : frames_in(end)].sum() * FRAME_SECONDS)

    def place_of(self, start: Seconds, end: Seconds) -> Place:
        """Move a word's times from the window's clock to the recording's, and take off the pauses at its edges.

        Whisper's alignment leaves no gaps, so a pause always goes to one of the words around it.
        """
        first = min(frames_in(start), len(self.numbers) - 1)
        frames = np.arange(first, min(max(frames_in(end), first + 1), len(self.numbers)))
        spoken = frames[self.is_speech[frames]]
        frames = spoken if len(spoken) else frames[-QUIET_WORD_FRAMES:]
        steps = np.diff(self.numbers[frames])
        is_break = (steps < 0) | (steps > MAX_STOP_FRAMES) | (np.diff(self.tracks[frames]) != 0)
        run = max(reversed(np.split(frames, np.flatnonzero(is_break) + 1)), key=len)
        first_number, last_number = self.numbers[run[[0, -1]]].tolist()
        return Place(int(self.tracks[run[0]]), first_number * FRAME_SECONDS, (last_number + 1) * FRAME_SECONDS)


def windows_in(files: Sequence[PathLike]) -> Iterator[tuple[Window, np.ndarray]]:
    """Yield the windows of one recording, or of a track for each speaker, with their samples."""
    if len(files) == 1:
        return windows_of(map(PauseShortener().kept, framed(read_blocks(files[0]))))

    def batches() -> Iterator[list[Frames]]:
        return side_by_side([framed(read_blocks(file), track) for track, file in enumerate(files)])

    leakage = LeakageModel(len(files))
    for batch in batches():
        leakage.observe(batch)
    return windows_of(in_turn(map(leakage.without_leakage, batches()), len(files)))


def windows_of(speech: Iterable[Frames]) -> Iterator[tuple[Window, np.ndarray]]:
    waiting = NO_FRAMES
    for frames in speech:
        waiting = waiting.followed_by(frames)
        while waiting.size > MAX_FRAMES:
            end = best_pause(waiting.activity, MIN_FRAMES, MAX_FRAMES, PAUSE_FRAMES)
            yield from _window_of(waiting.picked(slice(end)))
            waiting = waiting.picked(slice(end, None))
    yield from _window_of(waiting)


def _window_of(frames: Frames) -> Iterator[tuple[Window, np.ndarray]]:
    is_speech = frames.activity >= SPEECH
    if is_speech.sum() >= MIN_SPEECH_FRAMES:
        yield Window(frames.tracks.copy(), frames.numbers.copy(), is_speech), frames.samples.ravel()
