"""Read any recording that FFmpeg can, as blocks of samples at Whisper's rate, in constant memory."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from rescorer.audio.truncation import is_cut_off
from rescorer.core.errors import RescorerError, clock, log
from rescorer.io.folders import PathLike

SAMPLE_RATE = 16_000
# A playlist or a concat file could otherwise make FFmpeg open other files and URLs.
NO_OTHER_SOURCES = {"protocol_whitelist": "none"}
MIN_GAP = 0.1  # A shorter gap between time stamps is their rounding, in seconds.
MAX_GAP = 3600.0  # A longer one is a jump of the clock, and no silence.
MAX_DAMAGED_SHARE = 0.5  # of a file's packets
FULL_SCALE = 1.0
_URL = re.compile(r"[a-z][a-z0-9+.-]+://", re.IGNORECASE)
_ADVICE = "check that it plays, or convert it to WAV with ffmpeg"


def check_local(path: PathLike) -> None:
    if _URL.match(str(path)) and not os.path.exists(path):
        raise RescorerError(f"{path}: a URL is never fetched; download the recording and give its path")


def duration_of(path: PathLike) -> float | None:
    """Check that a file holds sound, and return the length in seconds that its header gives."""
    import av

    with _opened(path) as container:
        return container.duration / av.time_base if container.duration else None


def channels_in(path: PathLike) -> int:
    with _opened(path) as container:
        return container.streams.best("audio").channels


def read_blocks(path: PathLike, channel: int | None = None, whole: bool = False) -> Iterator[np.ndarray]:
    """Yield one channel of a file, or the mean of them all. With `whole`, a file that is cut off ends in an error."""
    with _opened(path) as container:
        samples = 0
        for block in blocks_of(container, path):
            samples += block.shape[1]
            yield block.mean(axis=0) if channel is None else block[min(channel, len(block) - 1)]
        if whole and is_cut_off(path, container, samples / SAMPLE_RATE):
            raise RescorerError(f"{path}: the recording is cut off after {clock(samples / SAMPLE_RATE)}")


def blocks_of(container: Any, name: PathLike) -> Iterator[np.ndarray]:
    """Yield the sound with a row for each channel. Gaps and damaged packets become silence, so that times stay true."""
    import av

    origin = (container.start_time or 0) / av.time_base
    resampler, layout, first_rate, position = None, None, 0, 0.0
    for frame in _frames(container, name):
        # A raw stream's time stamps are only counted, at its first rate.
        first_rate = first_rate or frame.sample_rate
        has_time = frame.time is not None and frame.sample_rate == first_rate
        if has_time and MIN_GAP < (gap := frame.time - origin - position) < MAX_GAP:
            yield from _silence(gap, frame.layout.nb_channels)
            position += gap
        position += frame.samples / frame.sample_rate
        if (frame_layout := (frame.format.name, frame.layout.name, frame.sample_rate)) != layout:
            yield from _resampled(resampler, None)  # Joined recordings may change their rate or their channels.
            resampler, layout = av.AudioResampler("flt", rate=SAMPLE_RATE), frame_layout
        frame.pts = None
        yield from _resampled(resampler, frame)
    yield from _resampled(resampler, None)


@contextmanager
def _opened(path: PathLike) -> Iterator[Any]:
    import av

    check_local(path)
    try:
        with (
            open(path, "rb") as file,
            av.open(file, "r", options=NO_OTHER_SOURCES, metadata_errors="ignore") as container,
        ):
            if not container.streams.audio:
                raise RescorerError(f"{path}: the file holds no sound; give a recording")
            yield container
    except av.FFmpegError as error:
        raise RescorerError(f"{path}: cannot read it as a recording ({error.strerror}); {_ADVICE}") from None
    except OSError as error:
        raise RescorerError(f"{path}: cannot read the recording: {error.strerror}") from None


def _frames(container: Any, path: PathLike) -> Iterator[Any]:
    import av

    packets = damaged = 0
    for packet in container.demux(container.streams.best("audio")):
        packets += 1
        try:
            yield from packet.decode()
        except av.InvalidDataError:
            damaged += 1
    if damaged > MAX_DAMAGED_SHARE * packets:
        raise RescorerError(f"{path}: most of the recording is damaged; {_ADVICE}")
    if damaged > 1:  # Many a good MP3 file ends in a tag that is taken for a packet.
        log.warning("%s: %d of %d packets are damaged, and count as silence", path, damaged, packets)


def _resampled(resampler: Any, frame: Any) -> Iterator[np.ndarray]:
    """Resample a frame, or with None what the resampler still holds."""
    for block in resampler.resample(frame) if resampler else ():
        interleaved = np.frombuffer(block.planes[0], np.float32, block.samples * block.layout.nb_channels)
        channels = interleaved.reshape(block.samples, -1).T
        yield np.nan_to_num(channels, posinf=FULL_SCALE, neginf=-FULL_SCALE)


def _silence(seconds: float, channels: int) -> Iterator[np.ndarray]:
    samples = round(seconds * SAMPLE_RATE)
    for start in range(0, samples, SAMPLE_RATE):
        yield np.zeros((channels, min(SAMPLE_RATE, samples - start)), np.float32)
