"""Convert text in any encoding to composed UTF-8 with plain line ends."""

import codecs
import re
import unicodedata

from rescorer.core.errors import RescorerError, log

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
REPLACEMENT = "\ufffd"
_UTF8 = re.compile(r"utf[-_]?8(-sig)?", re.IGNORECASE)
_RECOGNISED = re.compile(rb'\A\s*\[?\s*\{\s*"|\d --> \d')  # JSON or subtitles.
# A broken character at the edge of a string or a line.
_AT_EDGE = re.compile(f'["\n] ?{REPLACEMENT}{{1,3}}|{REPLACEMENT}{{1,3}}(?=["\r\n]|$)')
_COLOUR = re.compile(rb"\x1b\[[\d;]*m")  # Text that was copied from a terminal may hold these colour codes.
_DECLARED = re.compile(rb"""<\?xml[^>]*encoding=["']([\w.-]+)""")
_WESTERN = re.compile("[À-ÿœŒ\u2018\u2019\u201c\u201d\u2013\u2014\u2026\u20ac\xa0¡¿«»°£§]+")
_LEGACY = ["cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "koi8_r", "mac_roman", "cp850"]
_LEGACY += ["cp932", "gb18030", "big5", "cp949"]


def marked_encoding(data: bytes) -> str | None:
    """Return the encoding that a byte-order mark, or UTF-16's pattern of zero bytes, shows."""
    for mark, name in _MARKS:
        if data.startswith(mark):
            return name
    head = data[:2000]
    for name, high, low in (("utf-16-le", head[1::2], head[::2]), ("utf-16-be", head[::2], head[1::2])):
        if high.count(0) > len(high) // 10 and low.count(0) <= len(low) // 100 and len(data) % 2 == 0:
            return name
    return None


def _guess(data: bytes) -> str | None:
    # Western text has isolated letters outside ASCII; statistical detection is unreliable on so few of them.
    try:
        runs = re.findall(r"[^\x00-\x7f]+", data[: 1 << 20].decode("cp1252"))
        plain = all(map(_WESTERN.fullmatch, runs))
        if plain and sum(map(len, runs)) <= 1.5 * len(runs) + 1:
            return "cp1252"
    except UnicodeError:
        pass
    from charset_normalizer import from_bytes

    lines = b"\n".join(line for line in data[: 1 << 20].splitlines() if not line.isascii())
    best = from_bytes(lines or data, cp_isolation=_LEGACY).best()
    return best.encoding if best else None


def _mostly_utf8(data: bytes) -> bool:
    text = data.decode(errors="replace")
    broken = text.count(REPLACEMENT)
    return len(text) - len(text.encode("ascii", "ignore")) - broken >= 2 * broken


def _has_cut_characters(data: bytes, named: bool) -> bool:
    """Tell whether a recogniser that works on bytes has cut characters in two.

    In other text a stray byte is a letter.
    """
    if not (named or _RECOGNISED.search(data, 0, 1 << 12)):
        return False
    text = data.decode(errors="replace")
    only_at_edges = REPLACEMENT not in _AT_EDGE.sub('"', text)
    has_whole = not text.replace(REPLACEMENT, "").isascii()
    return _mostly_utf8(data) or only_at_edges and (has_whole or named)


def _other_encoding(data: bytes, name: str, line: int) -> str:
    if declared := _DECLARED.match(data):
        return declared[1].decode()
    if _mostly_utf8(data):
        advice = "mend this line, or say --encoding utf-8 to read past it"
        raise RescorerError(f"{name}:{line}: a byte is not UTF-8, though the rest of the file is; {advice}")
    if not (encoding := _guess(data)):
        raise RescorerError(f"{name}:{line}: not UTF-8, and the encoding is unclear; name it with --encoding")
    log.warning("%s:%d: not UTF-8; guessing %s (--encoding overrides this)", name, line, encoding)
    return encoding


def _decoded(data: bytes, name: str, encoding: str | None) -> str:
    encoding = marked_encoding(data) or encoding
    if encoding is None or _UTF8.fullmatch(encoding):
        try:
            return data.decode()
        except UnicodeDecodeError as error:
            line = data.count(b"\n", 0, error.start) + 1
        if _has_cut_characters(data, named=encoding is not None):
            log.warning("%s:%d: a byte is not UTF-8, and is read as %s", name, line, REPLACEMENT)
            return data.decode(errors="replace")
        encoding = encoding or _other_encoding(data, name, line)
    try:
        return data.decode(encoding)
    except LookupError:
        raise RescorerError(f"{name}: unknown encoding {encoding!r}") from None
    except UnicodeError as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise RescorerError(f"{name}:{line}: not valid {encoding}; name the encoding with --encoding") from None


def exact_codec(data: bytes, name: str, encoding: str | None) -> str:
    """Name the codec that turns a file into text and back into the same bytes, its byte-order mark included."""
    exact = {codecs.BOM_UTF32_LE: "utf-32-le", codecs.BOM_UTF32_BE: "utf-32-be", codecs.BOM_UTF8: "utf-8"}
    exact |= {codecs.BOM_UTF16_LE: "utf-16-le", codecs.BOM_UTF16_BE: "utf-16-be"}
    named = next((codec for mark, codec in exact.items() if data.startswith(mark)), marked_encoding(data) or encoding)
    if named:
        return "utf-8" if _UTF8.fullmatch(named) else named
    is_utf8 = data.decode(errors="ignore").encode() == data or _has_cut_characters(data, named=False)
    return "utf-8" if is_utf8 else _other_encoding(data, name, 1)


def to_utf8(data: bytes, name: str, encoding: str | None = None) -> bytes:
    if encoding or not data.isascii() or b"\0" in data[:2000]:
        text = _decoded(data, name, encoding).replace("\ufeff", "").replace("\xa0", " ")
        data = unicodedata.normalize("NFC", text).encode(errors="replace")
    if b"\x1b" in data:
        data = _COLOUR.sub(b"", data)
    if b"\r" in data:
        data = re.sub(rb"\r+\n|\r", b"\n", data)
    return data.removesuffix(b"\x1a")
