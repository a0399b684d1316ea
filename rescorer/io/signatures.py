"""Recognise files that cannot be input by their first bytes."""

import re
from pathlib import PurePath

from rescorer.io.source import HEAD_BYTES, Source

MODEL_MAGIC = b"meeting-rescorer model\n\0"
MEDIA_MAGIC = rb"RIFF....(WAVE|AVI )|fLaC|OggS\0|ID3[\2-\4]|....ftyp|\x1a\x45\xdf\xa3"
MEDIA_SUFFIXES = frozenset(
    ".3gp .aac .ac3 .aif .aiff .amr .asf .au .avi .caf .flac .flv .m4a .m4b .m4v .mka .mkv .mov .mp2 .mp3 .mp4 .mpeg "
    ".mpg .oga .ogg .ogv .opus .sph .ts .w64 .wav .webm .wma .wmv".split()
)
_MEDIA = "audio or video; `rescorer transcribe` makes its transcript, and --listen checks one against it"
_SAVE_AS = "save it as plain text or .docx"
_NO_INPUT = (
    (re.escape(MODEL_MAGIC), "a model; name it with --model"),
    (rb"SQLite format 3", "a database; name a memory's folder with --memory"),
    (rb"\s*\{\\rtf", f"an RTF document; {_SAVE_AS}"),
    (rb"%PDF-", f"a PDF document; {_SAVE_AS}"),
    (rb"\xd0\xcf\x11\xe0", f"an old or encrypted Office document; {_SAVE_AS}, or a table as CSV"),
    (rb"PK\x03\x04", "a zip archive or a spreadsheet; unpack it, or save it as CSV"),
    (MEDIA_MAGIC, _MEDIA),
)
_ARPA_DATA = re.compile(rb"^[ \t]*\\data\\[ \t]*\n\s*ngram\s", re.MULTILINE)


def is_arpa(source: Source) -> bool:
    return not source.binary and _ARPA_DATA.search(source.utf8, 0, HEAD_BYTES) is not None


def no_input(source: Source) -> str | None:
    """Say what the file is and what to do, or return None if it may be input."""
    if kind := next((kind for start, kind in _NO_INPUT if re.match(start, source.data, re.DOTALL)), None):
        return kind
    # An MP3 file without tags has no such first bytes, and neither have some rarer kinds.
    return _MEDIA if PurePath(source.name).suffix.lower() in MEDIA_SUFFIXES and source.binary else None
