"""Read and write CSV and TSV, whose header names the columns."""

import csv
import io
import re
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime
from functools import partial
from itertools import groupby
from statistics import median
from typing import NamedTuple

from rescorer.core.errors import RescorerError, quoted
from rescorer.core.records import Seconds, Utterance
from rescorer.io.formats import Format, Item, Reading
from rescorer.io.same_format.revision import Revision
from rescorer.io.source import Source
from rescorer_adapters.common import clock, fields
from rescorer_adapters.common.words import Word, by_pause, transcript
from rescorer_adapters.transcripts import plain
from rescorer_adapters.transcripts.prose import check_is_prose
from rescorer_adapters.transcripts.table_rewriting import FORMULA, Layout, rewritten_table

# The headers for each field, best first: in lower case, without spaces, marks or units.
_HEADERS = {
    "text": "text transcript transcription sentence dialogue speech content message caption words utterance word quote",
    "recognised": "predtext hypothesis hyp prediction",
    "written": "reference ref groundtruth",
    "term": "term terms phrase keyword",
    "speaker": "speaker speakername speakerlabel speakerid spk participant name person who author talker",
    "start": "start starttime begin begintime starttimestamp starttimecode from onset timestamp timecode time offset",
    "end": "end endtime endtimestamp endtimecode stop stoptime to",
    "duration": "duration dur",
    "id": "id utteranceid uttid segmentid",
    "meeting": "meeting meetingid sessionid recording recordingid conversationid callid",
}
_WORDS = ("text", "recognised", "written", "term")
_NAMES_WORDS = re.compile("|".join(name for field in _WORDS for name in _HEADERS[field].split()))
_MARKS = re.compile(r"[\W_]")
_UNIT = re.compile(r"[\s_(\[]+(?:in[ _])?(ms|msec|millis|milliseconds|s|sec|secs|seconds)[)\]]?$|(?<=[a-z])(Ms)$")
DELIMITERS = "\t,;|"
TITLE_LINES = 10
SLOWEST_WORD = 20  # Whole numbers that give more seconds per word than this are milliseconds.


class Header(NamedTuple):
    line: str
    delimiter: str
    width: int
    columns: dict[str, int]
    units: dict[str, int]  # For the columns that name a unit, this says how many make a second.


def _cells(line: str, delimiter: str) -> list[str]:
    try:
        return [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])]
    except csv.Error:
        return []


def _as_header(line: str, delimiter: str) -> Header:
    cells = _cells(line, delimiter)
    names = [_MARKS.sub("", _UNIT.sub("", cell).lower()) for cell in cells]
    columns, units = {}, {}
    for field, spellings in _HEADERS.items():
        if name := next((name for name in spellings.split() if name in names), None):
            columns[field] = names.index(name)
            if unit := _UNIT.search(cells[columns[field]]):
                units[field] = fields.MILLISECONDS if (unit[1] or unit[2]).lower().startswith("m") else 1
    return Header(line, delimiter, len(cells), columns, units)


def _header(source: Source, least_columns: int) -> Header | None:
    """Find the first line that names a column of words, with another known column or with rows of its width below."""
    for place, line in enumerate(source.head[:TITLE_LINES]):
        # A quick check comes first, because every file is tried.
        if not _NAMES_WORDS.search(_MARKS.sub("", line).lower()):
            continue
        for delimiter in sorted(DELIMITERS, key=line.count, reverse=True):
            header = _as_header(line, delimiter)
            if header.width >= least_columns and any(field in header.columns for field in _WORDS):
                below = source.head[place + 1 : place + 4]
                regular = below and all(len(_cells(row, delimiter)) == header.width for row in below)
                if len(header.columns) > 1 or regular and (", " not in line or least_columns == 1):
                    return header
    return None


def _rows(source: Source, header: Header) -> tuple[list[tuple[int, list[str]]], bool]:
    """Return the numbered rows below the header, and whether quotation marks enclose cells."""
    lines = source.utf8.decode().split("\n")
    first = next(i for i, line in enumerate(lines) if line.strip() == header.line)
    edged = lines[first].startswith(header.delimiter) and not header.line.startswith(header.delimiter)

    def parsed(quoting: int) -> list[tuple[int, list[str]]]:
        text = (line + "\n" for line in lines[first + 1 :])
        reader = csv.reader(text, delimiter=header.delimiter, skipinitialspace=True, strict=True, quoting=quoting)  # type: ignore[arg-type]
        try:
            return [(first + 1 + reader.line_num, row[edged:]) for row in reader]
        except csv.Error as error:
            raise source.error(
                first + 1 + reader.line_num, f"not a valid table: {error}; is a quote left open?"
            ) from None

    if header.delimiter not in "\t|":
        return parsed(csv.QUOTE_MINIMAL), True
    try:
        rows = parsed(csv.QUOTE_MINIMAL)
        if not any("\n" in cell and header.delimiter in cell for _, row in rows for cell in row):
            return rows, True
    except RescorerError:
        pass
    return parsed(csv.QUOTE_NONE), False


def _time(cell: str, header: Header, field: str) -> Seconds | None:
    if re.match(r"\d{4}-\d\d-\d\d", cell):
        parsed = datetime.fromisoformat(cell)
        return parsed.replace(tzinfo=parsed.tzinfo or UTC).timestamp()
    if ":" in cell:
        return clock.seconds(cell.strip("[]()"))
    if header.delimiter != ",":
        cell = cell.replace(",", ".")
    return fields.moment(None if cell.lower() in ("nan", "na") else cell.removesuffix("s"), header.units.get(field, 1))


def _utterances(row: list[str], header: Header, words: str) -> Iterator[Utterance]:
    place = header.columns[words]
    if any(cell.strip() for cell in row[header.width :]):
        if place != header.width - 1:
            raise RescorerError(f"the row has {len(row)} cells, and the header {header.width}")
        row = [*row[:place], (header.delimiter + " ").join(row[place:]).strip(header.delimiter + " ")]
    if len(row) < place + (place < header.width - 1):
        raise RescorerError(f"the row {quoted(header.delimiter.join(row))} lacks its column of words")
    cells = {field: " ".join(row[i].split()) for field, i in header.columns.items() if i < len(row)}
    cells = {field: cell[1:] if cell[:1] == "'" and FORMULA.match(cell) else cell for field, cell in cells.items()}
    if words == "term":
        yield Utterance(text=cells.get(words, ""))
        return
    start, end, duration = (_time(cells.get(field, ""), header, field) for field in ("start", "end", "duration"))
    if end is None and start is not None and duration is not None:
        end = start + duration
    named = {field: cells.get(field) or None for field in ("id", "meeting", "speaker")}
    yield Utterance(text=cells.get(words, ""), start=start, end=end, **named)  # type: ignore[arg-type]


def _in_milliseconds(utterances: list[Utterance]) -> bool:
    timed = [(u.start, u.end, len(u.text.split())) for u in utterances if u.start is not None and u.text]
    if not all(float(time or 0).is_integer() for start, end, _ in timed for time in (start, end)):
        return False
    next_starts = [start for start, _, _ in timed[1:] + timed[-1:]]
    paces = [
        ((end or following) - start) / words for (start, end, words), following in zip(timed, next_starts, strict=True)
    ]
    return any(paces) and median(filter(None, paces)) > SLOWEST_WORD


def _field_of_words(header: Header, reading: Reading) -> str:
    order = ("recognised", "text", "written") if reading.recognised else ("written", "text", "recognised")
    return next(field for field in (*order, "term") if field in header.columns)


def _read(source: Source, reading: Reading) -> Iterator[Item]:
    if (header := _header(source, 2) or _header(source, 1)) is None:
        yield from _without_header(source, reading)
        return
    words = _field_of_words(header, reading)
    utterances, names = [], _cells(header.line, header.delimiter)
    rows, _ = _rows(source, header)
    for number, row in rows:
        # Markdown rules a line below the header.
        if "".join(row).strip(" -:`") and [cell.strip() for cell in row] != names:
            for item in fields.guarded(source, number, _utterances, row, header, words):
                if isinstance(item, Utterance):
                    utterances.append(item)
                else:
                    yield item
    if utterances and not any(u.text or u.id for u in utterances):
        raise source.error(None, f"the column {quoted(names[header.columns[words]])} has no words")
    # A row with neither is no utterance, but something such as a total.
    utterances = [u for u in utterances if u.text or u.id]
    place = header.columns.get("start", header.width)
    stamped = any(":" in cell for _, row in rows for cell in row[place : place + 1])
    if not header.units and not stamped and _in_milliseconds(utterances):
        for u in utterances:
            u.start, u.end = (fields.moment(time, fields.MILLISECONDS) for time in (u.start, u.end))
    for meeting, group in groupby(utterances, lambda u: u.meeting):
        yield from _of_meeting(list(group), meeting, one_word_per_row=names[header.columns[words]].lower() == "word")


def _of_meeting(rows: list[Utterance], meeting: str | None, one_word_per_row: bool) -> list[Utterance]:
    if one_word_per_row and all(u.start is not None for u in rows):
        words = [Word(u.text or "", u.start, u.end, u.speaker) for u in rows]
        return [transcript(run, meeting=meeting) for run in by_pause(words)]
    if all(u.end is None for u in rows):
        clock.set_ends(rows)
    return rows


def _without_header(source: Source, reading: Reading) -> Iterator[Item]:
    """Read a file that only its suffix calls a table. One column is plain text."""
    if any(len(_cells(line, delimiter)) > 1 for line in source.head for delimiter in DELIMITERS):
        if "\t" in source.head[0]:
            check_is_prose(source)  # Its error has advice for candidates with scores.
        wanted = "speaker, start, end and text, or term"
        raise source.error(None, f"no header names a column of words in {quoted(source.head[0])}; we know {wanted}")
    return plain.read(source, reading)


def _write(delimiter: str, results: Sequence[Utterance], _: Reading) -> Iterator[str]:
    writer = csv.writer(text := io.StringIO(), delimiter=delimiter, lineterminator="\n")
    writer.writerow(["id", "meeting", "speaker", "start_seconds", "end_seconds", "text"])
    for result in results:
        cells = (
            " ".join((cell_value or "").split())
            for cell_value in (result.id, result.meeting, fields.speaker_label(result), result.text)
        )
        *names, words = ("'" + cell if FORMULA.match(cell) else cell for cell in cells)
        writer.writerow([*names, result.start, result.end, words])
    yield text.getvalue()


def _rewrite(text: str, revisions: Sequence[Revision], source: Source, reading: Reading) -> str:
    if (header := _header(source, 2) or _header(source, 1)) is None:
        return plain.rewrite(text, revisions, source, reading)
    rows, has_quotes = _rows(source, header)
    columns = {**header.columns, "text": header.columns[_field_of_words(header, reading)]}
    starts = [
        cell for _, row in rows for cell in row[columns.get("start", header.width) :][:1] if cell.strip().isdigit()
    ]
    latest = max((revision.original.start or 0.0 for revision in revisions), default=0.0)
    in_milliseconds = bool(starts) and max(map(int, starts)) > latest + 1
    per_second = fields.MILLISECONDS if in_milliseconds else 1
    return rewritten_table(
        text, revisions, Layout(header.line, header.delimiter, header.width, columns, has_quotes, per_second)
    )


def _is_tsv(source: Source) -> bool:
    return (header := _header(source, 2)) is not None and header.delimiter == "\t"


def _is_csv(source: Source) -> bool:
    return not source.is_json and (header := _header(source, 2)) is not None and header.delimiter != "\t"


CSV = Format(
    "csv", _is_csv, _read, partial(_write, ","), suffixes=(".csv",), priority=4, by_line=True, rewrite=_rewrite
)
TSV = Format(
    "tsv", _is_tsv, _read, partial(_write, "\t"), suffixes=(".tsv",), priority=4, by_line=True, rewrite=_rewrite
)
