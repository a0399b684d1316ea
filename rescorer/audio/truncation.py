"""Tell whether a recording's file was cut off, as by a failed download or a full disk."""

import os
import struct
from typing import Any

from rescorer.core.records import Seconds
from rescorer.io.folders import PathLike

MAX_MISSING = 1.0  # A whole file may hold so many seconds fewer than its header says.
SAME_SIZE = 0.05  # Two sizes that differ by a smaller share are the same.
MAX_UNKNOWN_SIZE = 0x7FFF_0000  # A WAV file that was written to a pipe declares a larger size, which means none.
MAX_OGG_PAGE_BYTES, OGG_HEADER_BYTES = 65_307, 27


def is_cut_off(path: PathLike, container: Any, seconds: Seconds) -> bool:
    """`seconds` is how much could be decoded. For WAV and Ogg, FFmpeg gives only the length of what is there."""
    size = os.path.getsize(path)
    if container.format.name == "wav":
        return _wave_lacks_bytes(path, size)
    if container.format.name == "ogg":
        return _ogg_lacks_end(path, size)
    return seconds < _declared_seconds(container, size) - MAX_MISSING


def _wave_lacks_bytes(path: PathLike, size: int) -> bool:
    with open(path, "rb") as file:
        kind, declared = struct.unpack("<4sI", file.read(8))
    return kind == b"RIFF" and size < declared < MAX_UNKNOWN_SIZE


def _ogg_lacks_end(path: PathLike, size: int) -> bool:
    """Tell whether the file ends within a page. Some recorders never mark their last page, so that is not asked for."""
    with open(path, "rb") as file:
        file.seek(max(size - MAX_OGG_PAGE_BYTES, 0))
        page = b"OggS" + file.read().rpartition(b"OggS")[2]
    if len(page) < OGG_HEADER_BYTES:
        return True
    body_start = OGG_HEADER_BYTES + page[OGG_HEADER_BYTES - 1]
    return len(page) < body_start + sum(page[OGG_HEADER_BYTES:body_start])


def _declared_seconds(container: Any, size: int) -> Seconds:
    """Give the sound's length by the header, or 0 if that has none."""
    import av

    sound = container.streams.best("audio")
    if sound.duration:
        seconds = float(sound.duration * sound.time_base)
    elif container.duration and len(container.streams) == 1:  # A video may go on after its sound.
        seconds = container.duration / av.time_base
    else:
        return 0.0
    # Where the header has no length, FFmpeg guesses it from the file's size and the first packets' bit rate.
    is_guess = abs(seconds * (sound.bit_rate or 0) / 8 - size) < SAME_SIZE * size
    return 0.0 if is_guess else seconds
