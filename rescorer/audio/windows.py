"""Gather the speech of a recording into windows that Whisper can take, cut at pauses."""

from collections.abc import Callable, Iterable, Iterator, Sequence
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
    def start(self) -> Seconds:
        """Give the earliest time of the recording that it holds. `end` is the latest."""
        return float(self.numbers.min() * FRAME_SECONDS)

    @property
    def end(self) -> Seconds:
        return float((self.numbers.max() + 1) * FRAME_SECONDS)

    @property
    def speech_seconds(self) -> Seconds:
        return self.speech_between(0.0, self.seconds)

    @property
    def has_speech(self) -> bool:
        return bool(self.is_speech.sum() >= MIN_SPEECH_FRAMES)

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


def speech_in(read_tracks: Callable[[], Sequence[Iterable[np.ndarray]]]) -> Iterator[Frames]:
    """Yield the speech of one recording, or of a track for each speaker, as one conversation.

    Several tracks are read twice, because their leakage is measured first.
    """
    tracks = read_tracks()
    if len(tracks) == 1:
        return map(PauseShortener().kept, framed(tracks[0]))

    def batches(blocks_by_track: Sequence[Iterable[np.ndarray]]) -> Iterator[list[Frames]]:
        return side_by_side([framed(blocks, track) for track, blocks in enumerate(blocks_by_track)])

    leakage = LeakageModel(len(tracks))
    for batch in batches(tracks):
        leakage.observe(batch)
    return in_turn(map(leakage.without_leakage, batches(read_tracks())), len(tracks))


def windows_in(files: Sequence[PathLike]) -> Iterator[tuple[Window, np.ndarray]]:
    """Yield the windows of one recording, or of a track for each speaker, with their samples."""
    waiting = NO_FRAMES
    for frames in speech_in(lambda: list(map(read_blocks, files))):
        waiting = waiting.followed_by(frames)
        while waiting.size > MAX_FRAMES:
            size = window_size(waiting)
            yield from _with_samples(waiting.picked(slice(size)))
            waiting = waiting.picked(slice(size, None))
    yield from _with_samples(waiting)


def window_size(waiting: Frames) -> int:
    """Count the frames that go into the next window."""
    if waiting.size <= MAX_FRAMES:
        return waiting.size
    return best_pause(waiting.activity, MIN_FRAMES, MAX_FRAMES, PAUSE_FRAMES)


def window_of(frames: Frames) -> Window:
    return Window(frames.tracks.copy(), frames.numbers.copy(), frames.activity >= SPEECH)


def _with_samples(frames: Frames) -> Iterator[tuple[Window, np.ndarray]]:
    if (window := window_of(frames)).has_speech:
        yield window, frames.samples.ravel()
