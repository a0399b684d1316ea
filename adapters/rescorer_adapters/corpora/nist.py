"""Parse what NIST's CTM, STM and trn share: comments, tags, and the marks of scoring."""

import re
from collections.abc import Callable, Iterator
from typing import Any

from rescorer.core.marks import with_hidden_marks
from rescorer.core.records import Utterance
from rescorer.core.text import alternations
from rescorer.io.formats import Reading
from rescorer.io.source import Source
from rescorer_adapters.common import fields

COMMENT = ";;"
SUFFIXES, CHANNELS = (".stm", ".ctm"), ("A", "B", "0", "1", "2")
_TAGS = re.compile(r"(?<!\\);.*")


def lines(source: Source) -> Iterator[tuple[int, str]]:
    return ((number, line) for number, line in source.lines() if line and not line.startswith(COMMENT))


def has_lines_like(source: Source, match: Callable[[str], re.Match[str] | None]) -> bool:
    """Tell whether most lines match, and by more than chance. A match has the group `times`."""
    head = [line for line in source.sample if not line.startswith(COMMENT)]
    line_matches = [line_match for line_match in map(match, head) if line_match and not _is_table_row(line_match)]
    recordings = {line_match.string.split()[0] for line_match in line_matches}
    by_design = len(recordings) < len(line_matches) or _has_clear_signs(source, line_matches)
    return 2 * len(line_matches) > len(head) and by_design


def fits_every_line(source: Source, match: Callable[[str], re.Match[str] | None]) -> bool:
    """Tell whether all lines match, with signs that lines of words seldom have."""
    line_matches = [match(line) for line in source.sample if not line.startswith(COMMENT)]
    return all(line_matches) and _has_clear_signs(source, list(filter(None, line_matches)))


def _has_clear_signs(source: Source, line_matches: list[re.Match[str]]) -> bool:
    """These are times with decimals, the suffix, or a usual channel on each line beside words that are no ids."""
    rows = [line_match.string.split() for line_match in line_matches]
    has_channels = len(rows) > 1 and all(row[1] in CHANNELS and not "".join(row[2:]).isdigit() for row in rows)
    return any("." in line_match["times"] for line_match in line_matches) or source.suffix in SUFFIXES or has_channels


def _is_table_row(match: re.Match[str]) -> bool:
    """Tell whether a line has a name of several words in a cell before the times."""
    before = match.string[: match.start("times")]
    return before.endswith("\t") and " " in before.strip() and match.string.count("\t") > 2


def untagged(word: str) -> str:
    """Remove a word's tags. SCTK puts them after a semicolon, and escapes a real semicolon."""
    return _TAGS.sub("", word).replace("\\;", ";") if ";" in word else word


def escaped(word: str) -> str:
    return word.replace(";", "\\;")


def written(result: Utterance) -> list[str]:
    return [escaped(alternations.escaped(word)) for word in (result.text or "").split()]


def channel_of(result: Utterance) -> str:
    return fields.one_field(str((result.extra or {}).get("channel") or fields.speaker_label(result) or 1))


def marked_utterance(words: list[str], reading: Reading, extra: dict[str, Any], **who: Any) -> Utterance:
    """Make an utterance whose text has the first of each `{ um / uh }`. For scoring, the marks come too."""
    marked = " ".join(map(untagged, words))
    text = " ".join(alternations.first_choice(alternations.parsed(marked)))
    utterance = Utterance(text=text, extra=extra or None, **who)
    return with_hidden_marks(utterance, {alternations.MARKED: marked}) if reading.scoring else utterance
