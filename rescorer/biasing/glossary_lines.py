"""Read a glossary that is a list: plain lines, hotwords, Markdown, or simple YAML."""

import re
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from itertools import takewhile
from typing import NamedTuple

from rescorer.biasing.glossary import Term
from rescorer.biasing.glossary_rows import (
    NUMBER,
    SEVERAL,
    GlossaryEntry,
    are_alike,
    entries_of,
    is_heading_of,
    terms_of,
)

_BULLET = re.compile(r"^(?:[-*+\u2022]|\d+[.)])\s+")
_SOUNDS_LIKE = re.compile(r"[\s(\[,;:|=-]*\bsounds[ _-]?like\b[\s:=]*(.*?)[)\]]?$", re.IGNORECASE)
_MISHEARING_LABEL = re.compile(r"\(\s*sounds[ _-]?like\b|\bsounds[ _-]?like\s*[:=]|->|=>|\u2192", re.IGNORECASE)
_TERM_LABEL = re.compile(r"^(?:term|phrase|content):\s+")
_ARROW = re.compile(r"\s*(?:->|=>|\u2192)\s*")
_FIELDS = re.compile(rf"\s*(?:[\t|=]|:(?=\s|{NUMBER}$)|\s[-\u2013\u2014]\s)\s*")
_INLINE_LIST = re.compile(r"([^:]+):\s+\[([^\[\]]*)\]")

_EMPHASIS = re.compile(r"(?<![\w*])(\*{1,3}|_{1,3}|`+)(?=\S)(.+?)(?<=\S)\1(?![\w*])")
_LINK = re.compile(r"\[([^\[\]]+)\]\([^()\s]*\)")
_QUOTE_OR_CHECKBOX = re.compile(r"^\s*(?:>\s+|[-*+]\s+\[[ xX]\]\s+)")
_ADDRESS = re.compile(r"[<(\[]?(?:mailto:)?[\w.+'-]+@[\w-]+(?:\.[\w-]+)+[>)\]]?")
_RULE = re.compile(r"[\s|:]*([-=*_])(?:\1|[\s|:])*\1[\s|:]*")  # A line under a heading or a table's header.
_MARKS = re.compile(r"[*_`\[>@]")


class _Line(NamedTuple):
    text: str
    is_item: bool  # It is indented or has a bullet.


def entries_in(lines: Sequence[str]) -> Iterator[GlossaryEntry]:
    """Read a list. Terms between commas count too, and a last number is a weight if every line has one."""
    sectioned = list(_with_sections(lines))
    has_several = len(sectioned) > 1
    is_weighted = has_several and all(re.search(rf"[^\s:|=,;] +{NUMBER}$", line) for line, _ in sectioned)
    for line, section in sectioned:
        # A shortcut for the usual case.
        if line.replace(" ", "").isalpha() and "sounds" not in line.lower():
            yield Term(" ".join(line.split()))
        elif labelled := _SOUNDS_LIKE.search(line):
            yield from terms_of(line[: labelled.start()], SEVERAL.split(labelled[1]))
        elif len(sides := _ARROW.split(line)) == 2:
            yield from terms_of(sides[1], SEVERAL.split(sides[0]))
        elif (
            len(fields := line.rsplit(None, 1) if is_weighted else _FIELDS.split(line)) > 1
            or is_row(fields := SEVERAL.split(line))
            and has_several
        ):
            yield from entries_of(fields, section)
        else:
            yield from (term for field in fields for term in terms_of(field))


def is_row(fields: list[str]) -> bool:
    term, *others = fields
    return bool(others) and all(re.fullmatch(NUMBER, other) or are_alike(term, other) for other in others)


def has_weight(line: str) -> bool:
    return re.search(rf"[^\d\s]\s*[\t:|=,]\s*{NUMBER}$", line) is not None and len(_FIELDS.split(line)) <= 2


def has_mishearing_label(line: str) -> bool:
    """Tell whether a line marks a mishearing as only a glossary does. In a sentence, "sounds like" has no colon."""
    return _MISHEARING_LABEL.search(line) is not None


def _with_sections(lines: Sequence[str]) -> Iterator[tuple[str, int]]:
    """Give each entry as one line, with the number of headings before it.

    A line that ends in a colon is a heading, unless it is a term with its mishearings listed under it.
    """
    texts, section = _with_labels_joined(_unfolded(lines)), 0
    while texts:
        text, _ = texts.popleft()
        if not text.startswith("#") and not text.endswith(":"):
            yield text, section
            continue
        items = [item for item, _ in takewhile(lambda line: line.is_item and _is_plain(line.text), texts)]
        term = _SOUNDS_LIKE.sub("", text).removesuffix(":")
        has_mishearings = any(are_alike(term, item) for item in items) and not is_heading_of(term, items)
        if not text.startswith("#") and (_SOUNDS_LIKE.search(text) or has_mishearings):
            yield f"{term} sounds like: {', '.join(texts.popleft().text for _ in items)}", section
        else:
            section += 1


def _is_plain(text: str) -> bool:
    return not (_FIELDS.search(text) or _ARROW.search(text) or text.endswith(":") or text.startswith("#"))


def _unfolded(lines: Sequence[str]) -> Iterator[_Line]:
    """Take off bullets, and give a list in square brackets a line for each item."""
    for line in filter(str.strip, lines):
        text = _BULLET.sub("", line.strip())
        if ":" in text and (inline := _INLINE_LIST.fullmatch(text)):
            yield _Line(inline[1] + ":", False)
            yield from (_Line(item.strip("\"' "), True) for item in SEVERAL.split(inline[2]))
        else:
            yield _Line(_TERM_LABEL.sub("", text), text != line.rstrip() and not _TERM_LABEL.match(text))


def _with_labels_joined(lines: Iterable[_Line]) -> deque[_Line]:
    """Join a line that begins with "sounds like" to the term above it."""
    joined: deque[_Line] = deque()
    for line in lines:
        if joined and line.text.lower().startswith("sounds") and _SOUNDS_LIKE.match(line.text):
            line = _Line(f"{joined.pop().text.removesuffix(':')} {line.text}", False)
        joined.append(line)
    return joined


def without_markup(lines: Sequence[str]) -> list[str]:
    """Leave the plain text of each line. The rows of a Markdown table get tabs between their cells."""
    has_table = any("|" in line and _RULE.fullmatch(line) for line in lines)
    cleaned = []
    for line in lines:
        if _RULE.fullmatch(line):
            continue
        if _MARKS.search(line):
            line = _ADDRESS.sub("", _EMPHASIS.sub(r"\2", _LINK.sub(r"\1", _QUOTE_OR_CHECKBOX.sub("", line))))
        if has_table and "|" in line:
            line = "\t".join(cell.strip() for cell in line.strip().strip("|").split("|"))
        cleaned.append(line)
    return cleaned
