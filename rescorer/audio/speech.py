"""Cut a track into short frames, judge which of them are speech, and shorten its long pauses."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from rescorer.audio.reading import SAMPLE_RATE
from rescorer.core.records import Seconds
from rescorer.core.telemetry import disable_onnx_telemetry

FRAME_SAMPLES = 512  # The voice activity detector (Silero) judges so many samples at a time.
FRAME_SECONDS = FRAME_SAMPLES / SAMPLE_RATE


def frames_in(seconds: Seconds) -> int:
    return round(seconds / FRAME_SECONDS)


BATCH_FRAMES = frames_in(20.0)
WARM_UP_FRAMES = frames_in(2.0)  # The detector keeps no state between calls, so each call starts this much earlier.
SPEECH = 0.5  # A frame with this probability is speech.
POSSIBLE_SPEECH = 0.2  # A frame with this probability is never left out.
MARGIN_FRAMES = frames_in(0.8)  # So much is kept on each side of speech. The rest of a longer pause is left out.


class Frames(NamedTuple):
    """Some frames of a recording, which need not lie next to each other. Each array has a row for each frame."""

    tracks: np.ndarray
    numbers: np.ndarray  # counted from the recording's start
    samples: np.ndarray
    activity: np.ndarray  # the probability of speech

    @property
    def size(self) -> int:
        return len(self.numbers)

    def picked(self, places: slice | np.ndarray) -> "Frames":
        return Frames(*(array[places] for array in self))

    def followed_by(self, later: "Frames") -> "Frames":
        return Frames(*map(np.concatenate, zip(self, later, strict=True)))


NO_FRAMES = Frames(
    np.zeros(0, np.int16), np.zeros(0, np.int32), np.zeros((0, FRAME_SAMPLES), np.float32), np.zeros(0, np.float32)
)


class SpeechDetector:
    """Numbers one track's frames as they come, and judges them."""

    def __init__(self, track: int) -> None:
        disable_onnx_telemetry()
        from faster_whisper.vad import get_vad_model

        self._model, self._track = get_vad_model(), track
        self._earlier, self._count = NO_FRAMES.samples, 0

    def judged(self, samples: np.ndarray) -> Frames:
        """Take samples with a row for each frame."""
        with_earlier = np.concatenate([self._earlier, samples])
        activity = self._model(with_earlier.ravel()).ravel()[len(self._earlier) :]
        numbers = np.arange(self._count, self._count + len(samples), dtype=np.int32)
        self._earlier, self._count = with_earlier[-WARM_UP_FRAMES:], self._count + len(samples)
        return Frames(np.full(len(samples), self._track, np.int16), numbers, samples, activity)


def framed(blocks: Iterable[np.ndarray], track: int = 0) -> Iterator[Frames]:
    """Yield a track's frames in batches, which are equally long but for the last."""
    return map(SpeechDetector(track).judged, _batches(blocks))


def _batches(blocks: Iterable[np.ndarray]) -> Iterator[np.ndarray]:
    waiting, count, size = [NO_FRAMES.samples.ravel()], 0, BATCH_FRAMES * FRAME_SAMPLES
    for block in blocks:
        waiting.append(block)
        if (count := count + len(block)) >= size:
            samples, whole = np.concatenate(waiting), count - count % size
            yield from samples[:whole].reshape(-1, BATCH_FRAMES, FRAME_SAMPLES)
            waiting, count = [samples[whole:]], count - whole
    if count:
        yield np.pad(np.concatenate(waiting), (0, -count % FRAME_SAMPLES)).reshape(-1, FRAME_SAMPLES)


class PauseShortener:
    """Takes one track's frames in order, and passes on those that are near speech."""

    def __init__(self, margin: int = MARGIN_FRAMES) -> None:
        self._margin = margin
        self._undecided = NO_FRAMES  # They are kept only if speech follows soon.
        self._latest_speech = -margin - 1  # a frame's number

    def kept(self, frames: Frames) -> Frames:
        frames, margin = self._undecided.followed_by(frames), self._margin
        speech = np.append(self._latest_speech, frames.numbers[frames.activity >= POSSIBLE_SPEECH])
        first, last = (np.searchsorted(speech, frames.numbers + step) for step in (-margin, margin + 1))
        self._latest_speech = int(speech[-1])
        self._undecided = frames.picked(frames.numbers > self._latest_speech + margin).picked(slice(-margin, None))
        return frames.picked(first < last)


def best_pause(activity: np.ndarray, earliest: int, latest: int, length: int) -> int:
    """Return the middle of the clearest pause of some length between two frames. Of equal pauses, the last one wins."""
    shape = np.hanning(length)
    nearby_speech = np.convolve(activity >= POSSIBLE_SPEECH, shape, "same") + np.convolve(activity, shape, "same")
    ends = np.arange(earliest, min(latest, len(activity) - length // 2))
    return int(ends[np.argmin(nearby_speech[ends] - ends / latest)])
