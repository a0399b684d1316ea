"""Read the file that the proofreading page saves."""

import re
from collections.abc import Iterator
from typing import Any

from rescorer.core import validation
from rescorer.core.errors import RescorerError
from rescorer.core.marks import CHECKED, SHOWN, with_marks
from rescorer.core.records import Utterance
from rescorer.io.formats import Format, Item, Reading
from rescorer.io.proofread import OWN_FIELDS, RECORD_MARKS, VERSION_KEY, content_of
from rescorer.io.source import Source
from rescorer_adapters.common import fields

_OPENING = re.compile(rf'\s*\{{\s*"{VERSION_KEY}"\s*:\s*\d')


def _detect(source: Source) -> bool:
    is_as_saved = _OPENING.match(" ".join(line[:100] for line in source.head[:2])) is not None
    return is_as_saved or any(value.keys() >= {VERSION_KEY, "utterances"} for value in source.json_head)


def _record(value: dict[str, Any], own_fields: dict[str, Any]) -> Iterator[Utterance]:
    words = len(value["text"].split())
    if not isinstance(value[SHOWN], str) or not all(0 <= first < last <= words for first, last in value[CHECKED]):
        raise RescorerError("a record's checked words do not fit its text; edit it in the page, and not by hand")
    marks = {name: value[name] for name in RECORD_MARKS if name in value}
    unmarked = {name: item for name, item in value.items() if name not in marks}
    yield with_marks(validation.convert(unmarked | own_fields), marks)


def _read(source: Source, _: Reading) -> Iterator[Item]:
    content = content_of(source)
    for place, value in enumerate(content["utterances"]):
        yield from fields.guarded(source, None, _record, value, content.get(OWN_FIELDS, {}).get(str(place), {}))


FORMAT = Format(VERSION_KEY, _detect, _read, priority=8)
