"""Read the text exports of meeting tools (Zoom, Teams, Meet, Otter, Rev), and timed console output."""

import re
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import NamedTuple

from rescorer.core.errors import log, quoted
from rescorer.core.records import Utterance
from rescorer.io.formats import Format, Item, Reading
from rescorer.io.source import Source
from rescorer_adapters.common import clock
from rescorer_adapters.common.clock import STAMP
from rescorer_adapters.transcripts import plain
from rescorer_adapters.transcripts.headings import Heading, headings_in
from rescorer_adapters.transcripts.labels import Said, labels_in, names_among, turns_in
from rescorer_adapters.transcripts.plain import rewrite
from rescorer_adapters.transcripts.prose import is_appointment

LONG_HEADER = 60  # In words.
MAX_TITLE_LINES = 3  # The transcript's own title stands at most so far below the heading of its part.
MAX_TURN = 1500  # An export has at most this many words per time stamp, on average.
_ANY_TIME = re.compile(r"\d:\d|\ds ?-|^\[\d+\.\d| - Transcript")
_MARKDOWN = re.compile(
    r"^#+ |\*\*|!\[[^\[\]]*\]\([^()]*\)|\{#[^{}]*\}|(?<!\S)\*(?=\S)|(?<=\S)\*(?=[\s:]|$)|\\(?=[-.!\[\]()])"
)
_INLINE_STAMP = re.compile(rf"[\[(]{STAMP}[\])]")
_TRANSCRIPT_HEADING = re.compile(r"📖 ?\w+|[^:]{1,200} - Transcript")
_BOILERPLATE = re.compile(
    rf"Transcribed by https://otter\.ai|(Meeting|Transcription) ended after {STAMP}.{{0,4}}"
    r"|This editable transcript was computer generated.*|[^:]{1,100} (started|stopped) transcription"
    r"|.{1,200} - Transcript|📖 ?\w+"
)


class Block(NamedTuple):
    heading: Heading | None
    lines: list[str]


class Layout(NamedTuple):
    header: list[str]  # Such things as a title, a date or who attended.
    turns: list[tuple[Heading | None, Said]]  # A turn that opens a block comes with its heading.
    notes: list[str]  # They stand above the header.


def _layout(raw: Sequence[str]) -> Layout | None:
    """Work out an export's layout, or return None for text that is no export."""
    cleaned = [line for line in (_MARKDOWN.sub("", line).strip() for line in raw) if line]
    notes, cleaned = _split_off_notes(cleaned)
    lines = [line for line in cleaned if not _BOILERPLATE.fullmatch(line)]
    headings = _without_title(headings_in(lines))
    labels = labels_in([line for i, line in enumerate(lines) if i not in headings])
    labels |= labels_in(lines)
    labelled = sum(line in labels for i, line in enumerate(lines) if i not in headings)
    if labelled > sum(heading.name is not None for heading in headings.values()):
        headings = headings_in(lines, with_names=False)  # In `Ben: 10:30 is fine`, the time is speech.
    branded = bool(notes) or len(lines) < len(cleaned) or sum(len(_INLINE_STAMP.findall(line)) for line in lines) > 1
    if not (_are_convincing(list(headings.values()), lines) or branded and (labels or headings)):
        return None
    named = any(heading.name for heading in headings.values())
    spoken = (i for i, line in enumerate(lines) if line in labels and (labels[line].text or not headings))
    first = min([*headings, *islice(spoken, 0 if named else 1)], default=0)
    blocks = _blocks(lines, headings, first)
    above = [] if named else [lines[i - 1] if i else "" for i, heading in headings.items() if heading.is_bare]
    if above and (names := names_among(above)):
        return Layout(lines[: max(first - 1, 0)], _named_from_above(blocks, above, names), notes)
    return Layout(lines[:first], _named_in_headings(blocks) if named else _named_in_text(blocks), notes)


def _split_off_notes(lines: list[str]) -> tuple[list[str], list[str]]:
    """Meet puts its notes first, and then the transcript under a heading of its own."""
    headings = [place for place, line in enumerate(lines) if _TRANSCRIPT_HEADING.fullmatch(line)] or [0]
    first = max(place for place in headings if place <= headings[0] + MAX_TITLE_LINES)
    return lines[:first], lines[first:]


def _without_title(headings: dict[int, Heading]) -> dict[int, Heading]:
    """Drop a title such as `Weekly standup 10:00`, whose name never recurs and whose time is after the first turn's."""
    if len(headings) > 2:
        (place, first), (_, second), *_ = headings.items()
        alone = first.name and sum(heading.name == first.name for heading in headings.values()) == 1
        if alone and clock.seconds(first.start) > clock.seconds(second.start):
            return {i: heading for i, heading in headings.items() if i != place}
    return headings


def _are_convincing(headings: list[Heading], lines: list[str]) -> bool:
    if not headings or sum(line.count(" ") + 1 for line in lines) > MAX_TURN * len(headings):
        return False
    if all(is_appointment(heading.start) and not (heading.name and heading.marked) for heading in headings):
        names = [heading.name for heading in headings if heading.name]
        from_zero = any(heading.start.startswith(("0:", "00:")) for heading in headings)
        return from_zero or len(set(names)) < len(names) and len(headings) < len(lines)  # Otherwise it is an agenda.
    if any(heading.marked for heading in headings):
        return True
    return len(headings) > 1 and (len(headings) < len(lines) or all(heading.rest for heading in headings))


def _blocks(lines: list[str], headings: dict[int, Heading], first: int) -> list[Block]:
    blocks = [] if first in headings else [Block(None, [])]
    for i in range(first, len(lines)):
        if i in headings:
            blocks.append(Block(headings[i], []))
        text = headings[i].rest if i in headings else lines[i]
        if text := _INLINE_STAMP.sub("", text).strip():
            blocks[-1].lines.append(text)
    return blocks


def _named_in_headings(blocks: list[Block]) -> list[tuple[Heading | None, Said]]:
    """Take the speakers from the headings. A time alone continues the speaker."""
    turns, speaker = [], None
    for heading, lines in blocks:
        speaker = heading and heading.name or speaker
        turns.append((heading, Said(speaker, " ".join(lines))))
    return turns


def _named_from_above(blocks: list[Block], above: list[str], names: set[str]) -> list[tuple[Heading | None, Said]]:
    """Take each speaker from the line above the time, which is the last line of the block before."""
    named = []
    for (heading, lines), name in zip([block for block in blocks if block.heading], above, strict=False):
        said_lines = lines[:-1] if lines and lines[-1] in names else lines
        named.append(Block(heading and heading._replace(name=name if name in names else None), said_lines))
    return _named_in_headings(named)


def _named_in_text(blocks: list[Block]) -> list[tuple[Heading | None, Said]]:
    turns, speaker = [], None
    for block, said in zip(blocks, turns_in([block.lines for block in blocks]), strict=True):
        for place, line in enumerate(said):
            speaker = line.speaker or speaker
            turns.append((None if place else block.heading, Said(speaker, line.text)))
    return turns


def _detect(source: Source) -> bool:
    return plain.is_text(source) and any(map(_ANY_TIME.search, source.sample)) and _layout(source.sample) is not None


def _check_header(source: Source, header: list[str], utterances: list[Utterance]) -> None:
    left_out = sum(len(line.split()) for line in header)
    if left_out > max(LONG_HEADER, sum(len((u.text or "").split()) for u in utterances)):
        raise source.error(None, "most of its words come before the first turn; cut those, or say --from text")
    if header:
        say = log.warning if left_out > LONG_HEADER else log.info
        say("%s: left out the %d lines above the first turn, from %s", source.name, len(header), quoted(header[0], 40))


def _read(source: Source, reading: Reading) -> Iterator[Item]:
    if reading.wanted == "documents":
        return plain.read(source, reading)
    lines = [line for _, line in source.lines()]
    if (layout := _layout(lines)) is None:
        raise source.error(None, "it has too few turns with times to be an exported transcript; try --from text")
    turns = [(heading, said) for heading, said in layout.turns if said.text]
    utterances = [Utterance(speaker=said.speaker, text=" ".join(said.text.split())) for _, said in turns]
    if not utterances:
        raise source.error(None, "it has names and times, but no words that we can find; try --from text")
    if layout.notes:
        log.info("%s: left out the %d lines of notes above the transcript", source.name, len(layout.notes))
    _check_header(source, layout.header, utterances)
    # A time every few minutes does not place any turn.
    if 2 * sum(heading is not None for heading, _ in turns) <= len(turns):
        return iter(utterances)
    unpadded = clock.counts_milliseconds(source.sample)
    for utterance, (heading, _) in zip(utterances, turns, strict=True):
        if heading:
            utterance.start = clock.seconds(heading.start, unpadded)
            utterance.end = clock.seconds(heading.end, unpadded) if heading.end else None
    clock.in_file_order(source, utterances)
    clock.set_ends(utterances)
    return iter(utterances)


FORMAT = Format("export", _detect, _read, priority=-2, rewrite=rewrite, is_sure=lambda _: False)
