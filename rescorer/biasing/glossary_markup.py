"""Remove what surrounds a glossary's terms in Markdown and in lists of attendees."""

import re
from collections.abc import Sequence

_EMPHASIS = re.compile(r"(?<![\w*])(\*{1,3}|_{1,3}|`+)(?=\S)(.+?)(?<=\S)\1(?![\w*])")
_LINK = re.compile(r"\[([^\[\]]+)\]\([^()\s]*\)")
_QUOTE_OR_CHECKBOX = re.compile(r"^\s*(?:>\s+|[-*+]\s+\[[ xX]\]\s+)")
_ADDRESS = re.compile(r"[<(\[]?(?:mailto:)?[\w.+'-]+@[\w-]+(?:\.[\w-]+)+[>)\]]?")
_RULE = re.compile(r"[\s|:]*([-=*_])(?:\1|[\s|:])*\1[\s|:]*")  # This is a line under a heading or a table's header.
_MARKS = re.compile(r"[*_`\[>@]")


def without_markup(lines: Sequence[str]) -> list[str]:
    """Leave the plain text of each line. The rows of a Markdown table get tabs between their cells."""
    has_table = any("|" in line and _RULE.fullmatch(line) for line in lines)
    found = []
    for line in lines:
        if _RULE.fullmatch(line):
            continue
        if _MARKS.search(line):
            line = _ADDRESS.sub("", _EMPHASIS.sub(r"\2", _LINK.sub(r"\1", _QUOTE_OR_CHECKBOX.sub("", line))))
        if has_table and "|" in line:
            line = "\t".join(cell.strip() for cell in line.strip().strip("|").split("|"))
        found.append(line)
    return found
