"""Read a stream of audio as it arrives, and keep what has not yet been taken in a temporary file."""

import re
import tempfile
import threading
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from rescorer.audio.reading import NO_OTHER_SOURCES, SAMPLE_RATE, blocks_of
from rescorer.audio.speech import FRAME_SAMPLES
from rescorer.core import limits
from rescorer.core.errors import RescorerError, clock, quoted
from rescorer.io.signatures import MEDIA_MAGIC

NAME = "stdin"
RAW_FORMATS = ("s16le", "s16be", "s24le", "s24be", "s32le", "s32be", "f32le", "f32be", "u8", "mulaw", "alaw")
MIN_RATE, MAX_RATE = 4_000, 384_000
MAGIC_BYTES = 12
# FFmpeg would otherwise wait for several seconds of sound. A recorder cannot know the length that its header gives.
AT_ONCE = {"probesize": "8192", "analyzeduration": "1", "ignore_length": "1"}
# FFmpeg guesses a format even for raw samples, so a stream must begin as one of these does.
_STREAM_MAGIC = re.compile(
    MEDIA_MAGIC + rb"|RF64|riff|FORM|caff|\.snd|FLV|nut/|#!AMR|\x30\x26\xb2\x75|\x0b\x77|\x47[\x00-\x5f].[\x10-\x3f]"
    rb"|\0\0\1\xba|\xff[\xe2\xe3\xf0-\xf3\xf8-\xfb][\0-\xef]",
    re.DOTALL,
)
_RAW = re.compile(r"(?P<rate>\d{1,9})(,(?P<channels>\d{1,9}))?(,(?P<format>\w+))?")
_NAME_RAW = "if it is raw samples, name their rate and channels, as in --raw 16000,1"


class RawFormat(NamedTuple):
    rate: int
    channels: int
    name: str


def raw_format(text: str) -> RawFormat:
    if not (parts := _RAW.fullmatch(text.replace(" ", ""))):
        raise RescorerError(f"raw audio is named as RATE,CHANNELS,FORMAT, such as 16000,1,s16le, not {quoted(text)}")
    name = (parts["format"] or RAW_FORMATS[0]).lower().replace("_", "")
    raw = RawFormat(int(parts["rate"]), int(parts["channels"] or 1), name)
    if not MIN_RATE <= raw.rate <= MAX_RATE:
        raise RescorerError(f"the rate of raw audio must be from {MIN_RATE} to {MAX_RATE}, not {raw.rate}")
    if not 1 <= raw.channels <= limits.MAX_TRACKS:
        raise RescorerError(f"raw audio must have from 1 to {limits.MAX_TRACKS} channels, not {raw.channels}")
    if raw.name not in RAW_FORMATS:
        raise RescorerError(f"the format of raw audio must be one of {', '.join(RAW_FORMATS)}, not {quoted(name)}")
    return raw


class _Pipe:
    """Gives FFmpeg whatever has arrived, instead of waiting for as many bytes as it asks for."""

    def __init__(self, file: BinaryIO) -> None:
        self._read = getattr(file, "read1", file.read)
        self.start = b""

    def wait_for_start(self) -> None:
        while len(self.start) < MAGIC_BYTES and (data := self._read(MAGIC_BYTES)):
            self.start += data

    def read(self, size: int) -> bytes:
        data, self.start = self.start[:size], self.start[size:]
        return data or self._read(size)


class AudioStream:
    """Reads in a thread of its own, so that the sender never waits, however far the decoding falls behind."""

    def __init__(self, file: BinaryIO, raw: RawFormat | None, by_channel: bool) -> None:
        self._tracks = 0  # known once the first samples have arrived
        self.error: RescorerError | None = None  # why it ended early
        self._by_channel, self._samples = by_channel, 0
        self._spool = tempfile.TemporaryFile()  # noqa: SIM115
        self._written = self._taken = 0  # bytes of the spool
        self._has_ended, self._changed = False, threading.Condition()
        threading.Thread(target=self._read, args=(_Pipe(file), raw), name="rescorer-audio", daemon=True).start()

    def count_tracks(self) -> int:
        """Wait for the first samples. If none come, the count is 0."""
        with self._changed:
            self._changed.wait_for(lambda: self._has_ended or self._tracks)
            return self._tracks

    def take(self, least: int, most: int) -> np.ndarray | None:
        """Wait for `least` frames, and give up to `most` of them as (track, frame, sample). The end gives None."""
        with self._changed:
            self._changed.wait_for(lambda: self._has_ended or self._waiting_samples() >= least * FRAME_SAMPLES)
            if not (samples := min(self._waiting_samples(), most * FRAME_SAMPLES)):
                return None
            samples -= 0 if self._has_ended else samples % FRAME_SAMPLES
            block = np.empty((samples, self._tracks), np.float32)
            self._spool.seek(self._taken)
            self._taken += self._spool.readinto(block.data)
        return np.pad(block.T, ((0, 0), (0, -samples % FRAME_SAMPLES))).reshape(self._tracks, -1, FRAME_SAMPLES)

    def close(self) -> None:
        with self._changed:
            self._has_ended = True
            self._written = self._taken
            self._spool.close()
            self._changed.notify_all()

    def _waiting_samples(self) -> int:
        return (self._written - self._taken) // (np.float32().nbytes * max(self._tracks, 1))

    def _read(self, pipe: _Pipe, raw: RawFormat | None) -> None:
        import av

        try:
            with _opened(pipe, raw) as container:
                for block in blocks_of(container, NAME):
                    if not self._put(block):
                        return
            if not self._samples:
                raise RescorerError(f"{NAME}: no sound could be read; an MP4 file must be given by its name")
        except RescorerError as error:
            self.error = error
        except (av.FFmpegError, OSError) as error:
            where = f"the audio broke off after {clock(self._samples / SAMPLE_RATE)}"
            self.error = RescorerError(f"{NAME}: {where if self._samples else 'cannot read it'} ({error.strerror})")
        finally:
            with self._changed:
                self._has_ended = True
                self._changed.notify_all()

    def _put(self, block: np.ndarray) -> bool:
        """Add samples with a row for each channel, and tell whether more are wanted."""
        tracks = self._tracks or (len(block) if self._by_channel else 1)
        if tracks > limits.MAX_TRACKS:
            raise RescorerError(f"{NAME}: {tracks} channels are over the limit of {limits.MAX_TRACKS}")
        rows = block[np.arange(tracks).clip(max=len(block) - 1)] if tracks > 1 else block.mean(axis=0)[None]
        with self._changed:
            if self._has_ended:
                return False
            if self._taken == self._written:
                self._taken = self._written = 0
            self._spool.seek(self._written)
            self._written += self._spool.write(rows.T.tobytes())
            self._tracks, self._samples = tracks, self._samples + rows.shape[1]
            self._changed.notify_all()
        return True


def _opened(pipe: _Pipe, raw: RawFormat | None) -> Any:
    import av

    pipe.wait_for_start()
    if not pipe.start:
        raise RescorerError(f"{NAME}: it ended before any audio came")
    if raw and re.match(MEDIA_MAGIC, pipe.start, re.DOTALL):
        raise RescorerError(f"{NAME}: the audio has a header, so it is not raw; leave out --raw")
    if not raw and not _STREAM_MAGIC.match(pipe.start):
        raise RescorerError(f"{NAME}: this is no audio in a known container; {_NAME_RAW}")
    layout = {"sample_rate": str(raw.rate), "ch_layout": f"{raw.channels}C"} if raw else {}
    options = NO_OTHER_SOURCES | AT_ONCE | layout
    container = av.open(pipe, "r", raw and raw.name, options=options, metadata_errors="ignore")
    if not container.streams.audio:
        container.close()
        raise RescorerError(f"{NAME}: it holds no sound; {_NAME_RAW}")
    return container
