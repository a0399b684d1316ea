"""Read the file that the proofreading page saves."""

import re
from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import msgspec

from rescorer.core import validation
from rescorer.core.errors import RescorerError
from rescorer.core.marks import CHECKED, CONTINUES, SHOWN, with_hidden_marks, with_marks
from rescorer.core.records import Utterance
from rescorer.io.formats import Format, Item, Reading
from rescorer.io.proofread import CUTS, JOINS, OWN_FIELDS, RECORD_MARKS, VERSION_KEY, content_of
from rescorer.io.proofread_lines import LineStart, cut, numbered
from rescorer.io.source import Source
from rescorer_adapters.common import fields

_OPENING = re.compile(rf'\s*\{{\s*"{VERSION_KEY}"\s*:\s*\d')
_EDIT_IN_PAGE = "edit it in the page, and not by hand"


def _detect(source: Source) -> bool:
    is_as_saved = _OPENING.match(" ".join(line[:100] for line in source.head[:2])) is not None
    return is_as_saved or any(value.keys() >= {VERSION_KEY, "utterances"} for value in source.json_head)


def _lines(content: dict[str, Any], place: int) -> list[Utterance]:
    """Read one record, or its parts if it was cut."""
    value = content["utterances"][place]
    words = len(value["text"].split())
    if not isinstance(value[SHOWN], str) or not all(0 <= first < last <= words for first, last in value[CHECKED]):
        raise RescorerError(f"a record's checked words do not fit its text; {_EDIT_IN_PAGE}")
    marks = {name: value[name] for name in RECORD_MARKS if name in value}
    unmarked = {name: item for name, item in value.items() if name not in marks}
    record = with_marks(validation.convert(unmarked | content.get(OWN_FIELDS, {}).get(str(place), {})), marks)
    if not (lines := msgspec.convert(content.get(CUTS, {}).get(str(place), []), list[LineStart])):
        return [record]
    edges = [*(line.first for line in lines), words]
    if edges[0] or any(first >= last for first, last in pairwise(edges)):
        raise RescorerError(f"a record's lines do not fit its text; {_EDIT_IN_PAGE}")
    return cut(record, lines)


def _read(source: Source, _: Reading) -> Iterator[Item]:
    content = content_of(source)
    records: list[Utterance] = []
    places: dict[int, range] = {}  # of each saved record's lines among `records`
    for place in range(len(content["utterances"])):
        items = fields.guarded(source, None, _lines, content, place)
        if isinstance(items[0], RescorerError):
            yield items[0]
        else:
            places[place] = range(len(records), len(records) + len(items))
            records += [item for item in items if isinstance(item, Utterance)]
    records = numbered(records)
    try:
        joins = msgspec.convert(content.get(JOINS, {}), dict[int, int], str_keys=True)
    except msgspec.ValidationError:
        raise source.error(None, f"its joined lines are damaged; {_EDIT_IN_PAGE}") from None
    for later, earlier in joins.items():
        if earlier < later and earlier in places and later in places:
            first = places[later][0]
            records[first] = with_hidden_marks(records[first], {CONTINUES: records[places[earlier][-1]].id})
    yield from records


FORMAT = Format(VERSION_KEY, _detect, _read, priority=8)
