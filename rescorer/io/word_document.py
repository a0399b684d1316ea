"""Extract the text of a Word document, with a line for each paragraph or table row and tabs between cells."""

import io
import zlib
from collections.abc import Iterator
from typing import IO

from rescorer.core.errors import RescorerError

BODY = "word/document.xml"
# A drawing's second form, text that was moved away, and tab stops.
_SAID_TWICE = ("Fallback", "moveFrom", "pPr")
_CHARACTERS = {"tab": "\t", "br": "\n", "cr": "\n", "noBreakHyphen": "-"}


def is_word_document(data: bytes) -> bool:
    return data.startswith(b"PK\x03\x04") and BODY.encode() in data


def text_of(data: bytes, name: str, limit: int) -> bytes:
    """Return the text as UTF-8 with a byte-order mark, which overrides --encoding. `limit` bounds the XML's bytes."""
    import zipfile

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if archive.getinfo(BODY).file_size > limit:  # zipfile never gives more than this size.
                raise RescorerError(f"{name}: expands past the limit of {limit >> 20} MiB for a file of its size")
            with archive.open(BODY) as body:
                return "".join(_pieces(body)).encode("utf-8-sig")
    except RescorerError:
        raise
    except (
        zipfile.BadZipFile,
        zlib.error,
        SyntaxError,
        ValueError,
        LookupError,
        RuntimeError,
        EOFError,
        OSError,
    ) as error:
        raise RescorerError(f"{name}: the Word document is damaged or encrypted ({error})") from None


def _pieces(body: IO[bytes]) -> Iterator[str]:
    from defusedxml import ElementTree

    parser = ElementTree.XMLParser(target=(text := _Text()))
    while chunk := body.read(1 << 16):
        parser.feed(chunk)
        yield "".join(text.pieces)
        text.pieces.clear()
    parser.close()
    yield "".join(text.pieces)


class _Text:
    """Collects text from the XML parser. It builds no tree, so memory follows the text and not the markup."""

    def __init__(self) -> None:
        self.pieces: list[str] = []
        self._in_text = False
        self._hidden = self._cells = 0  # How deeply the parser is nested.

    def start(self, tag: str, _: object) -> None:
        name = tag.rpartition("}")[2]
        self._in_text = name == "t"
        self._hidden += name in _SAID_TWICE
        self._cells += name == "tc"
        if name in _CHARACTERS and not self._hidden:
            self.pieces.append(" " if self._cells and name != "noBreakHyphen" else _CHARACTERS[name])

    def data(self, text: str) -> None:
        if self._in_text and not self._hidden:
            self.pieces.append(text)

    def end(self, tag: str) -> None:
        name = tag.rpartition("}")[2]
        self._in_text = False
        self._hidden -= name in _SAID_TWICE
        self._cells -= name == "tc"
        if not self._hidden:
            self.pieces.append({"p": " " if self._cells else "\n", "tc": "\t", "tr": "\n"}.get(name, ""))
