"""Define the file that the proofreading page saves. It holds the records, and the input files that they came from."""

import base64
import binascii
import zlib
from pathlib import PurePosixPath
from typing import Any, NamedTuple

from rescorer.core.marks import CHECKED, DOUBTS, PART_OF, PARTS, REMOVED, SHOWN
from rescorer.io.source import Source, allowance

VERSION_KEY, VERSION = "proofread", 2
READ_VERSIONS = (1, 2)  # The first has no cuts and no joins.
RECORD_MARKS = (CHECKED, SHOWN, DOUBTS, REMOVED, PART_OF, PARTS)  # In a saved record, these fields are ours.
OWN_FIELDS = "own_fields"  # the user's fields of those names, by the record's position
CUTS = "cuts"  # the lines that a record was cut into, by its position
JOINS = "joins"  # the position of the record whose last line a record continues, by its own position


class Embedded(NamedTuple):
    """Holds one input file, with what is needed to read it as it was read before."""

    source: Source
    format: str
    name: str  # Its path inside an output folder.
    meeting: str | None  # The name that the user gave to all the input.


def saved_header(files: list[Embedded], own_fields: list[dict[str, Any]]) -> dict[str, Any]:
    """Return all that a saved file holds apart from its records. `own_fields` has an entry for each record."""
    header = {VERSION_KEY: VERSION, "originals": list(map(_packed, files))}
    if any(own_fields):
        header[OWN_FIELDS] = {str(place): fields for place, fields in enumerate(own_fields) if fields}
    return header


def _packed(file: Embedded) -> dict[str, Any]:
    data = base64.b64encode(zlib.compress(file.source.unpacked)).decode()
    reading = {
        "format": file.format,
        "label": file.source.label,
        "encoding": file.source.encoding,
        "meeting": file.meeting,
    }
    return {"name": file.name, **reading, "data": data}


def content_of(source: Source) -> dict[str, Any]:
    (_, content), *_ = source.json_values()
    if content.get(VERSION_KEY) not in READ_VERSIONS:
        raise source.error(None, "this proofread file is of a later version; upgrade meeting-rescorer to read it")
    return content


def embedded_files(source: Source) -> list[Embedded]:
    try:
        return [_unpacked(entry, source) for entry in content_of(source).get("originals") or ()]
    except (KeyError, TypeError, binascii.Error, zlib.error) as error:
        raise source.error(None, f"the original file inside it is damaged ({error})") from None


def _unpacked(entry: dict[str, Any], holder: Source) -> Embedded:
    name = PurePosixPath(entry["name"].replace("\\", "/"))
    if name.is_absolute() or ".." in name.parts:
        raise holder.error(None, "the original file inside it has a name that leads out of the output folder")
    packed, inflater = base64.b64decode(entry["data"]), zlib.decompressobj()
    data = inflater.decompress(packed, allowance(len(packed)))
    if not inflater.eof:
        raise holder.error(None, "the original file inside it is cut short, or expands past the limit")
    source = Source(str(name), lambda: data, encoding=entry["encoding"])
    source.label = entry["label"]
    return Embedded(source, entry["format"], str(name), entry["meeting"])
