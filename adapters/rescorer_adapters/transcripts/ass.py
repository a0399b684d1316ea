"""Read ASS and SSA subtitles, and write new words and speakers back into them."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from rescorer.core.errors import RescorerError
from rescorer.core.records import Seconds, Utterance
from rescorer.io.formats import Format, Item, Reading
from rescorer.io.same_format import running_text
from rescorer.io.same_format.revision import Revision, label_of
from rescorer.io.same_format.visible_text import Markup
from rescorer.io.source import Source
from rescorer_adapters.common import clock, fields
from rescorer_adapters.common.fields_rewriting import RevisedField, revised_fields
from rescorer_adapters.transcripts.labels import Said, turns_in, written_label
from rescorer_adapters.transcripts.subtitle_syntax import WORD_JOINER

USUAL_COLUMNS = ["layer", "start", "end", "style", "name", "marginl", "marginr", "marginv", "effect", "text"]
_DIALOGUE = re.compile(r"\s*Dialogue:", re.IGNORECASE)
_LINE = re.compile(r"([^\r\n]*)(\r\n|\r|\n|$)")
# Braces hold tags and comments. After the tag \p1, the text draws a shape until \p0.
_HIDDEN = r"\{[^}]*\\p[1-9][^}]*\}.*?(?:\{[^}]*\\p0[^}]*\}|$)|\{[^}]*\}"
_BREAK = r"\\[Nnh]"
_ESCAPED_BRACE = r"\\[{}]"
_VISIBLE = re.compile(f"({_ESCAPED_BRACE})|{_HIDDEN}")
CENTISECONDS = 100


def _escaped(text: str) -> str:
    return re.sub(r"[{}]", r"\\\g<0>", re.sub(r"\\(?=[Nnh{}])", rf"\\{WORD_JOINER}", text))


_MARKUP = Markup(f"{_HIDDEN}|{WORD_JOINER}", _BREAK, _ESCAPED_BRACE, lambda raw: raw.removeprefix("\\"), _escaped)


class _Event(NamedTuple):
    line: int  # from 1
    cells: dict[str, str]  # by column, as they are written. The first also holds "Dialogue:".

    @property
    def lines(self) -> list[str]:
        shown = _VISIBLE.sub(lambda match: (match[1] or "")[1:], self.cells["text"])
        return [" ".join(line.split()) for line in re.split(r"\\[Nn]", shown.replace("\\h", " ")) if line.strip()]

    @property
    def name(self) -> str:
        return self.cells.get("name", "").strip()


def _detect(source: Source) -> bool:
    sections = {line.lower() for line in source.sample if line.startswith("[")}
    return "[script info]" in sections or "[events]" in sections and any(map(_DIALOGUE.match, source.sample))


def _events(lines: Sequence[str], source: Source) -> Iterator[_Event | RescorerError]:
    columns, section = USUAL_COLUMNS, ""
    for number, line in enumerate(lines, 1):
        if line.strip().startswith("["):
            section = line.strip().lower()
        elif section == "[events]" and line.strip().lower().startswith("format:"):
            columns = [name.strip().lower().replace("actor", "name") for name in line.partition(":")[2].split(",")]
        elif _DIALOGUE.match(line):
            cells = line.split(",", len(columns) - 1)
            if len(cells) == len(columns) and columns[-1] == "text":
                yield _Event(number, dict(zip(columns, cells, strict=True)))
            else:
                yield source.error(number, f"a line of dialogue needs {len(columns)} fields, the last with its text")


def _said(events: Sequence[_Event]) -> list[list[Said]]:
    """The speakers are in the column of names, or else before the words as in other subtitles."""
    if any(event.name for event in events):
        return [[Said(event.name or None, " ".join(event.lines))] for event in events]
    return list(turns_in([event.lines for event in events]))


def _utterances(event: _Event, turns: list[Said]) -> list[Utterance]:
    start, end = (clock.seconds(_DIALOGUE.sub("", event.cells[edge]).strip()) for edge in ("start", "end"))
    records = [
        Utterance(speaker=speaker, start=start, end=end, text=text.replace(WORD_JOINER, ""))
        for speaker, text in turns
        if text
    ]
    if len(records) > 1 and start < end:
        clock.share(records, start, end)
    return records


def _read(source: Source, _: Reading) -> Iterator[Item]:
    items = list(_events([line for _, line in source.lines()], source))
    events = [item for item in items if isinstance(item, _Event)]
    yield from (item for item in items if isinstance(item, RescorerError))
    for event, turns in zip(events, _said(events), strict=True):
        yield from fields.guarded(source, event.line, _utterances, event, turns)


def _rewrite(text: str, revisions: Sequence[Revision], source: Source, _: Reading) -> str:
    lines, ends = map(list, zip(*_LINE.findall(text), strict=True))
    events = [item for item in _events(lines, source) if isinstance(item, _Event)]
    texts, line_break = [event.cells["text"] for event in events], running_text.line_break_of(text)
    has_labels = not any(event.name for event in events) and any(r.original.speaker for r in revisions)
    if has_labels or not all("name" in event.cells for event in events):
        new_texts = running_text.rewritten(texts, revisions, _MARKUP, _label, "\\N")
        revised = [RevisedField(new_text, [], False, False, []) for new_text in new_texts]
    else:
        revised = revised_fields(texts, revisions, _MARKUP)
    for event, field in zip(events, revised, strict=True):
        new_lines = [",".join(cells.values()) for cells in _revised_events(event, field)]
        lines[event.line - 1] = line_break.join(new_lines)
        ends[event.line - 1] = ends[event.line - 1] if new_lines else ""
    return "".join(line + end for line, end in zip(lines, ends, strict=True))


def _label(name: str) -> str:
    return f"{_escaped(written_label(name))}: " if name else ""


def _revised_events(event: _Event, field: RevisedField) -> Iterator[dict[str, str]]:
    """An event that has lost all its words is left out."""
    if field.is_split:
        yield from (_event_of(part, event) for part in field.parts if part.text)
    elif _Event(event.line, {"text": field.text}).lines or not event.lines:
        name = {"name": _name_of(field.parts[0])} if field.has_new_speaker else {}
        yield event.cells | {"text": field.text} | name
    yield from (_event_of(turn, event) for turn in field.added)


def _event_of(part: Utterance, like: _Event) -> dict[str, str]:
    times = {edge: _stamp(time) for edge, time in (("start", part.start), ("end", part.end)) if time is not None}
    return like.cells | times | {"name": _name_of(part), "text": _escaped(part.text or "")}


def _name_of(part: Utterance) -> str:
    return " ".join(label_of(part).replace(",", ";").split())  # A comma would end the field.


def _stamp(time: Seconds) -> str:
    """Write a time as in 0:01:02.50."""
    return clock.stamp_of(round(time * CENTISECONDS) / CENTISECONDS)[:-1].removeprefix("0")


FORMAT = Format("ass", _detect, _read, suffixes=(".ass", ".ssa"), priority=8, rewrite=_rewrite)
