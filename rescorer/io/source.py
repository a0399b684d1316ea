"""Load one input file, from disk or an archive. It is decompressed within limits and decoded once."""

import bz2
import gzip
import io
import json
import lzma
import re
import zlib
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cached_property
from itertools import islice
from pathlib import PurePath
from typing import Any

from rescorer.core import limits
from rescorer.core.errors import RescorerError
from rescorer.io import word_document
from rescorer.io.encoding import marked_encoding, to_utf8

_COMPRESSED: tuple[tuple[re.Pattern[bytes], Callable[..., Any]], ...] = (
    (re.compile(rb"\x1f\x8b"), gzip.open),
    (re.compile(rb"BZh[1-9](1AY|\x17rE)"), bz2.open),
    (re.compile(rb"\xfd7zXZ\x00"), lzma.open),
)
_WRAPPERS = re.compile(r"(\.(gz|bz2|xz|tgz|tar))+$", re.IGNORECASE)
_JSON_START = re.compile(rb'\s*(\[\s*)?(\{\s*("|\}|$)|\]\s*$)')
_GAP = re.compile(r"[\s,]*")
_BLANK = re.compile(rb"\s*")
# The text before the place where a decimal comma breaks JSON.
_DECIMAL_COMMA = re.compile(r'"\s*:\s*-?\d+,$')
HEAD_BYTES, HEAD_LINES, HEAD_VALUES = 1 << 16, 100, 20


def allowance(stored: int) -> int:
    """Return how many bytes a file of this size may expand to."""
    return min(limits.MAX_FILE_BYTES, max(limits.FREE_BYTES, stored * limits.MAX_COMPRESSION_RATIO))


class TooLarge(RescorerError):
    """The file is past the size limit, or is a decompression bomb."""


def too_large(name: str, limit: int) -> TooLarge:
    return TooLarge(f"{name}: expands past the limit of {limit >> 20} MiB for a file of its size")


def decompressed(data: bytes, name: str, limit: int | None = None) -> bytes:
    opener = next((opener for magic, opener in _COMPRESSED if magic.match(data)), None)
    if opener is None:
        return data
    limit = allowance(len(data)) if limit is None else limit
    result = io.BytesIO()
    try:
        if opener is gzip.open:  # A small file is decompressed in one call, which is quicker and releases the GIL.
            inflater = zlib.decompressobj(wbits=31)
            whole = inflater.decompress(data, min(limit, limits.FREE_BYTES // 2) + 1)
            if inflater.eof and not inflater.unused_data and len(whole) <= limit:
                return whole
        with opener(io.BytesIO(data)) as stream:
            while chunk := stream.read(1 << 22):
                result.write(chunk)
                if result.tell() > limit:
                    raise too_large(name, limit)
    except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
        raise RescorerError(f"{name}: the compressed data is damaged or truncated ({error})") from None
    return result.getvalue()


class Source:
    """Represents one input file. `load` gives its stored bytes, and `find` gives a file relative to its folder."""

    def __init__(
        self,
        name: str,
        load: Callable[[], bytes],
        find: Callable[[str], "Source | None"] = lambda _: None,
        encoding: str | None = None,
    ) -> None:
        self.name, self._load, self.find, self.encoding = name, load, find, encoding
        self.stored_size = 0
        self.path = PurePath(name)
        self.filename = _WRAPPERS.sub("", self.path.name)  # Suffixes such as .gz are dropped.
        self.suffix = PurePath(self.filename).suffix.lower()
        self.stem = PurePath(self.filename).stem
        self.label = self.stem  # For a meeting and utterances that have no names.

    @cached_property
    def unpacked(self) -> bytes:
        """Return the file's bytes after decompression."""
        stored = self._load()
        self.stored_size = len(stored)
        if stored.startswith(b"version https://git-lfs"):
            raise self.error(None, "this is a Git LFS pointer, not the file itself; fetch that with `git lfs pull`")
        return decompressed(stored, self.name)

    @cached_property
    def data(self) -> bytes:
        """Return the unpacked bytes, or the text of a Word document."""
        if word_document.is_word_document(self.unpacked):
            return word_document.text_of(self.unpacked, self.name, allowance(self.stored_size))
        return self.unpacked

    @cached_property
    def binary(self) -> bool:
        wide = (self.encoding or "").lower().replace("-", "").startswith(("utf16", "utf32"))
        return b"\0" in self.data[:2000] and marked_encoding(self.data) is None and not wide

    @cached_property
    def utf8(self) -> bytes:
        if self.binary:
            raise RescorerError(f"{self.name}: expected text, but the file is binary")
        return to_utf8(self.data, self.name, self.encoding)

    @cached_property
    def head(self) -> list[str]:
        """Return the first lines that are not blank, for detection."""
        return self.sample[:HEAD_LINES]

    @cached_property
    def sample(self) -> list[str]:
        """Return more lines than `head`, for formats that may begin with a long preamble."""
        if self.binary:
            return []
        start = _BLANK.match(self.utf8).end()  # type: ignore[union-attr]
        lines = self.utf8[start : start + HEAD_BYTES].decode(errors="ignore").split("\n")
        if len(self.utf8) > start + HEAD_BYTES and len(lines) > 1:
            lines.pop()
        return list(filter(None, map(str.strip, lines)))

    def release(self) -> None:
        """Drop the contents from memory; they load again on demand."""
        for name in ("unpacked", "data", "utf8", "head", "sample", "json_head"):
            self.__dict__.pop(name, None)

    def byte_lines(self) -> Iterator[bytes]:
        return io.BytesIO(self.utf8)

    def lines(self) -> Iterator[tuple[int, str]]:
        """Yield the lines, numbered and stripped, including blank ones."""
        for number, line in enumerate(self.byte_lines(), 1):
            if len(line) > limits.MAX_LINE_BYTES:
                raise self.error(number, f"the line is over the limit of {limits.MAX_LINE_BYTES >> 20} MiB")
            yield number, line.decode().strip()

    def text(self) -> str:
        """Return the whole text, within the same limit as `lines`."""
        if len(self.utf8) > limits.MAX_LINE_BYTES:
            deque(self.lines(), maxlen=0)
        return self.utf8.decode()

    @property
    def is_json(self) -> bool:
        return not self.binary and _JSON_START.match(self.utf8) is not None

    def json_values(self, limit: int | None = None, without_nulls: bool = False) -> Iterator[tuple[int, Any]]:
        """Yield the numbered values of JSON Lines, concatenated JSON or top-level arrays, within `limit` bytes."""
        text = self.utf8[:limit].decode(errors="ignore")
        decoder = json.JSONDecoder(object_hook=_without_nulls if without_nulls and "null" in text else None)
        position, counted, line, in_array = 0, 0, 1, False
        while (position := _GAP.match(text, position).end()) < len(text):  # type: ignore[union-attr]
            line, counted = line + text.count("\n", counted, position), position
            if text[position] == ("]" if in_array else "["):
                in_array, position = not in_array, position + 1
                continue
            try:
                value, position = decoder.raw_decode(text, position)
            except json.JSONDecodeError as error:
                raise self.error(error.lineno, f"not valid JSON: {_cause(error)}") from None
            except (RecursionError, ValueError):
                raise self.error(line, "not valid JSON: nested too deeply, or a number is too long") from None
            yield line, value
        if in_array:
            raise self.error(line, "not valid JSON: the array is never closed")

    @cached_property
    def json_head(self) -> list[dict[str, Any]]:
        """Return the first JSON objects, for detection. If they are all empty, the first that is not comes too."""
        values: list[Any] = []
        for limit in (1 << 14, None) if self.is_json else ():
            try:
                for _, value in islice(self.json_values(limit), HEAD_VALUES if limit else 1):
                    values.append(value)
            except RescorerError:
                pass
            if values:
                break
        head = [value for value in values if isinstance(value, dict)]
        if head and not any(map(_says_something, head)):
            with suppress(RescorerError):
                head += islice(filter(_says_something, (value for _, value in self.json_values())), 1)
        return head

    def error(self, line: int | None, cause: object) -> RescorerError:
        return RescorerError(f"{self.name}:{line}: {cause}" if line else f"{self.name}: {cause}")


def _without_nulls(fields: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in fields.items() if value is not None}


def _says_something(value: Any) -> bool:
    return isinstance(value, dict) and any(value.values())


def _cause(error: json.JSONDecodeError) -> str:
    if error.doc[error.pos : error.pos + 1].isdigit() and _DECIMAL_COMMA.search(error.doc, 0, error.pos):
        return "its numbers have decimal commas; run the recogniser in the C locale (LC_NUMERIC=C)"
    return f"{error.msg} at column {error.colno}"
