"""Read the AMI corpus's NXT annotations, `words/*.words.xml`, cut by `segments/*.segments.xml` if that is present."""

import re
from collections.abc import Iterator
from typing import Any

from rescorer.io.formats import Format, Item, Reading
from rescorer.io.source import Source
from rescorer_adapters.common import fields
from rescorer_adapters.common.words import Word, by_pause, transcript

_ID = "{http://nite.sourceforge.net/}id"


def _root(source: Source) -> Any:
    from defusedxml import DefusedXmlException, ElementTree

    try:  # The text is already decoded, so the declared encoding no longer holds.
        return ElementTree.fromstring(re.sub(r"^\s*<\?xml[^>]*>", "", source.utf8.decode()))
    except (ElementTree.ParseError, DefusedXmlException) as error:
        raise source.error(None, f"not valid XML: {error}") from None


def _is_nxt(source: Source) -> bool:
    return any("nite.sourceforge.net" in line for line in source.head[:8])


def _detect(source: Source) -> bool:
    return _is_nxt(source) and (".words." in source.filename.lower() or b"<w " in source.utf8)


def _companion(source: Source) -> bool:
    """Recognise the download's many other layers of annotation, which are not read alone."""
    return source.suffix == ".xml" and not _detect(source)


def _speakers(source: Source, reading: Reading) -> dict[tuple[str, str], str]:
    table = source.find("../corpusResources/meetings.xml")
    if table is None:
        return {}
    if table.name not in reading.shared:
        reading.shared[table.name] = {
            (meeting.get("observation"), speaker.get("nxt_agent")): speaker.get("global_name")
            for meeting in _root(table)
            for speaker in meeting
        }
    return reading.shared[table.name]


def _word(element: Any) -> Word | None:
    text = (element.text or "").strip()
    if element.tag != "w" or element.get("punc") == "true" or not text:
        return None
    text = text.replace("_", " ") + ("-" if element.get("trunc") == "true" else "")
    return Word(text, fields.optional(element.get("starttime")), fields.optional(element.get("endtime")))


def _read(source: Source, reading: Reading) -> Iterator[Item]:
    root = _root(source)
    meeting, agent = (root.get(_ID) or source.stem).split(".")[:2]
    who = {"meeting": meeting, "speaker": _speakers(source, reading).get((meeting, agent)) or f"{meeting}:{agent}"}
    if re.fullmatch(r"[A-Z]{2}\d{4}[a-z]", meeting):
        who["series"] = meeting[:-1]
    words = [_word(element) for element in root]
    name = re.sub(r"[^\w.-]", "", f"{meeting}.{agent}.segments.xml")
    table = source.find(f"../segments/{name}") or source.find(name)
    if table is None:
        yield from (transcript(run, **who) for run in by_pause(list(filter(None, words))))
        return
    places = {element.get(_ID): place for place, element in enumerate(root)}
    for segment in _root(table):
        ranges = [re.findall(r"id\(([^)]*)\)", child.get("href", "")) for child in segment]
        if unknown := [key for keys in ranges for key in keys if key not in places]:
            yield table.error(None, f"a segment names {unknown[0]!r}, which the words file lacks")
        elif run := [word for keys in ranges if keys for word in words[places[keys[0]] : places[keys[-1]] + 1] if word]:
            yield transcript(run, id=segment.get(_ID), **who)


FORMAT = Format("nxt", _detect, _read, priority=2, companion=_companion)
