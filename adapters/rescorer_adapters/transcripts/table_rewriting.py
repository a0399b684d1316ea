"""Write new words and speakers into a table, whose other cells, quotes and line ends stay as they are."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from rescorer.core.records import Seconds, Utterance
from rescorer.io.same_format.revision import Revision, label_of
from rescorer.io.same_format.running_text import line_break_of
from rescorer_adapters.common import clock
from rescorer_adapters.common.fields_rewriting import RevisedField, revised_fields

FORMULA = re.compile(r"'*[=+\-@]")  # A spreadsheet would run a cell that begins in this way.
_QUOTED = re.compile(r'(\s*)"(.*)"(\s*)', re.DOTALL)
SPEAKER_HEADER = "speaker"


class Layout(NamedTuple):
    """Describes a table as the reader has understood it."""

    header: str
    delimiter: str
    width: int
    columns: dict[str, int]  # The column of the words that were read is called "text".
    has_quotes: bool
    per_second: float  # Times that are written as numbers have so many units in a second.


class _Row(NamedTuple):
    cells: list[str]  # As they are written, with their quotes.
    end: str


def _rows(text: str, layout: Layout) -> Iterator[_Row]:
    plain = f"[^{re.escape(layout.delimiter)}\r\n]*"
    cell = re.compile(f' *"(?:[^"]|"")*"{plain}|{plain}' if layout.has_quotes else plain)
    at = 0
    cells: list[str] = []
    while at < len(text) or cells:
        cell_match = cell.match(text, at)
        assert cell_match is not None  # A cell may be empty.
        cells.append(cell_match[0])
        end = "\r\n" if text.startswith("\r\n", cell_match.end()) else text[cell_match.end() : cell_match.end() + 1]
        at = cell_match.end() + len(end)
        if end != layout.delimiter:
            yield _Row(cells, end)
            cells = []


def _value(cell: str, layout: Layout) -> str:
    quoted = _QUOTED.fullmatch(cell) if layout.has_quotes else None
    value = quoted[2].replace('""', '"') if quoted else cell
    return value[1:] if value.startswith("'") and FORMULA.match(value) else value


def _written(value: str, like: str, layout: Layout) -> str:
    """Write a cell in the manner of the one that it replaces, quoted if it must be, and never as a formula."""
    if value == _value(like, layout):
        return like
    if FORMULA.match(value.lstrip()):
        value = "'" + value.lstrip()
    quoted = _QUOTED.fullmatch(like) if layout.has_quotes else None
    if not layout.has_quotes:
        return value.replace(layout.delimiter, " ")
    if (
        quoted
        or layout.delimiter in value
        or value.lstrip().startswith('"')
        or '"' in value
        and layout.delimiter != "\t"
    ):
        before, after = (quoted[1], quoted[3]) if quoted else ("", "")
        return before + '"' + value.replace('"', '""') + '"' + after
    return value


def _time(seconds: Seconds, like: str, layout: Layout) -> str:
    if ":" not in like:
        return (
            str(round(seconds * layout.per_second))
            if layout.per_second > 1
            else f"{seconds:.3f}".rstrip("0").rstrip(".")
        )
    stamp = clock.stamp_of(seconds, "," if "," in like else ".")
    stamp = stamp if re.search(r"[.,]\d", like) else stamp[: -len(".000")]
    return stamp.removeprefix("00:") if like.count(":") == 1 else stamp


def rewritten_table(text: str, revisions: Sequence[Revision], layout: Layout) -> str:
    lines = text.splitlines(keepends=True)
    top = next(place for place, line in enumerate(lines) if line.lstrip("\ufeff").strip() == layout.header)
    is_edged = lines[top].startswith(layout.delimiter) and not layout.header.startswith(layout.delimiter)
    layout = layout._replace(
        width=layout.width + is_edged, columns={k: at + is_edged for k, at in layout.columns.items()}
    )
    header, *rows = (_whole_last_cell(row, layout) for row in _rows("".join(lines[top:]), layout))
    if "speaker" not in layout.columns and any(revision.has_new_speakers or revision.added for revision in revisions):
        layout = layout._replace(columns={**layout.columns, "speaker": layout.width})
        header.cells.append(SPEAKER_HEADER)
    at = layout.columns["text"]
    fields = revised_fields([_value("".join(row.cells[at : at + 1]), layout) for row in rows], revisions)
    written = [*lines[:top], layout.delimiter.join(header.cells) + header.end]
    for row, field in zip(rows, fields, strict=True):
        new_rows = [layout.delimiter.join(cells) for cells in _revised_rows(row.cells, field, layout)]
        written.append(line_break_of(text).join(new_rows) + row.end)
    return "".join(written)


def _whole_last_cell(row: _Row, layout: Layout) -> _Row:
    """Join the pieces of a last cell whose delimiters were not quoted, as the reader does."""
    last = layout.width - 1
    if len(row.cells) <= layout.width or layout.columns["text"] != last:
        return row
    return row._replace(cells=[*row.cells[:last], layout.delimiter.join(row.cells[last:])])


def _revised_rows(cells: list[str], field: RevisedField, layout: Layout) -> Iterator[list[str]]:
    if not field.parts:
        yield cells
        return
    if field.is_split:
        yield from (_row_of(part, cells, layout) for part in field.parts)
    else:
        speaker = {"speaker": label_of(field.parts[0])} if field.has_new_speaker else {}
        yield _with_values(cells, {"text": field.text, **speaker}, layout)
    kept = {layout.columns.get(name) for name in ("meeting", "start", "end", "text")}
    blank = [cell if place in kept else "" for place, cell in enumerate(cells)]
    yield from (_row_of(turn, blank, layout) for turn in field.added)


def _row_of(part: Utterance, like: list[str], layout: Layout) -> list[str]:
    values = {"text": part.text or "", "speaker": label_of(part), "id": part.id or ""}
    duration = None if part.start is None or part.end is None else part.end - part.start
    for name, seconds in (("start", part.start), ("end", part.end), ("duration", duration)):
        if name in layout.columns and seconds is not None:
            values[name] = _time(seconds, "".join(like[layout.columns[name] :][:1]), layout)
    return _with_values(like, values, layout)


def _with_values(cells: list[str], values: dict[str, str], layout: Layout) -> list[str]:
    cells = list(cells)
    for name, value in values.items():
        if (at := layout.columns.get(name)) is not None:
            cells += [""] * (at + 1 - len(cells))
            cells[at] = _written(value, cells[at], layout)
    return cells
