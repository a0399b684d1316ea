"""Name recognisers after the paths of their output."""

import os
import re
from collections.abc import Sequence

from rescorer.io.source import Source

_SEPARATOR = re.compile(r"[/\\._ -]+")


def names_of(paths: Sequence[str]) -> list[str]:
    """Name each path by what sets it apart: "whisper" in `dev/whisper`, `whisper/m1.json` and `m1.whisper.json`.

    The names then stay the same for other meetings, and a tuned model knows its recognisers again.
    """
    parts = [_parts(path) for path in paths]
    for end in (0, -1):
        while min(map(len, parts), default=0) > 1 and len({path_parts[end] for path_parts in parts}) == 1:
            for path_parts in parts:
                path_parts.pop(end)
    return ["-".join(path_parts) for path_parts in parts]


def _parts(path: str) -> list[str]:
    whole = os.path.abspath(path)
    if not os.path.isdir(path):
        whole = os.path.join(os.path.dirname(whole), Source(whole, bytes).stem)
    return [part for part in _SEPARATOR.split(whole) if part] or [path]
