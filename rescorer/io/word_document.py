"""Extract the text of a Word document, with a line for each paragraph or table row and tabs between cells."""

import io
import re
import zlib
from collections.abc import Iterator
from typing import IO, TYPE_CHECKING

from rescorer.core.errors import RescorerError

if TYPE_CHECKING:
    import zipfile

BODY, RELATIONSHIPS = "word/document.xml", "_rels/.rels"
MAX_RELATIONSHIP_BYTES = 1 << 20
# A drawing's second form, text that was moved away or deleted, a reading aid, and a paragraph's settings.
UNSEEN = ("Fallback", "moveFrom", "del", "rt", "pPr", "rPrChange")
_CHARACTERS = {"tab": "\t", "ptab": "\t", "br": "\n", "cr": "\n", "noBreakHyphen": "-"}
_SWITCHED_OFF = ("0", "false", "off")
_WORD_PART = re.compile(rb"word/[^/\0]{1,100}\.xml")


def is_word_document(data: bytes) -> bool:
    return data.startswith(b"PK\x03\x04") and _WORD_PART.search(data) is not None


def body_name(archive: "zipfile.ZipFile") -> str:
    """Find the main part by the package's relationships. Word on the web gives it other names than the usual."""
    from defusedxml import ElementTree

    if RELATIONSHIPS not in archive.namelist():
        return BODY
    with archive.open(RELATIONSHIPS) as stream:
        relationships = ElementTree.fromstring(stream.read(MAX_RELATIONSHIP_BYTES))
    targets = (item.get("Target", "") for item in relationships if item.get("Type", "").endswith("/officeDocument"))
    return next(targets, BODY).removeprefix("./").lstrip("/")


def text_of(data: bytes, name: str, limit: int) -> bytes:
    """Return the text as UTF-8 with a byte-order mark, which overrides --encoding. `limit` bounds the XML's bytes."""
    import zipfile

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if (
                archive.getinfo(part := body_name(archive)).file_size > limit
            ):  # zipfile never gives more than this size.
                raise RescorerError(f"{name}: expands past the limit of {limit >> 20} MiB for a file of its size")
            with archive.open(part) as body:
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
        self._unseen = self._cells = 0  # How deeply the parser is nested.
        self._in_hidden_run = self._in_paragraph_settings = self._is_paragraph_end_deleted = False

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        name = tag.rpartition("}")[2]
        self._in_text = name == "t"
        self._in_paragraph_settings |= name == "pPr"
        self._is_paragraph_end_deleted |= self._in_paragraph_settings and name in ("del", "moveFrom")
        self._unseen += name in UNSEEN
        self._cells += name == "tc"
        if name == "vanish" and not self._unseen:
            self._in_hidden_run = not any(value in _SWITCHED_OFF for value in attributes.values())
        if name in _CHARACTERS:
            self._add(" " if self._cells and name != "noBreakHyphen" else _CHARACTERS[name])

    def data(self, text: str) -> None:
        if self._in_text:
            self._add(text)

    def end(self, tag: str) -> None:
        name = tag.rpartition("}")[2]
        self._in_text = False
        self._in_hidden_run &= name != "r"
        self._in_paragraph_settings &= name != "pPr"
        self._unseen -= name in UNSEEN
        self._cells -= name == "tc"
        if name == "p" and self._is_paragraph_end_deleted:
            self._is_paragraph_end_deleted = False
        else:
            self._add({"p": " " if self._cells else "\n", "tc": "\t", "tr": "\n"}.get(name, ""))

    def _add(self, text: str) -> None:
        if not (self._unseen or self._in_hidden_run):
            self.pieces.append(text)
