"""Read a live recogniser's saved messages."""

import json
import re
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from rescorer.core.errors import log, quoted
from rescorer.core.records import Utterance, best_text
from rescorer.io.formats import Item, LiveReader
from rescorer.io.source import Source
from rescorer_adapters.common.fields import guarded, values_of

_TIME_KEY = re.compile(r'"\w*(start|offset|time)\w*":', re.IGNORECASE)


def live_values_of(source: Source) -> Iterator[tuple[int, Any]]:
    """Also leave out a message that was sent again. One without times may be the same words said again."""
    seen: set[str] = set()
    for line, value in values_of(source):
        if (text := json.dumps(value)) not in seen:
            yield line, value
        if _TIME_KEY.search(text):
            seen.add(text)


def each_message(source: Source, read: Callable[[Any], Iterable[Utterance]]) -> Iterator[Item]:
    for line, value in live_values_of(source):
        yield from guarded(source, line, read, value)


def warn_of_interim(source: Source, text: str) -> None:
    if text:
        log.warning("%s: it ends with an interim result, which is left out: %s", source.name, quoted(text))


def finished(source: Source, items: Iterable[Item]) -> Iterator[Item]:
    """Drop interim results, which the final ones repeat."""
    pending = ""
    for item in items:
        if isinstance(item, Utterance) and item.event:
            pending = best_text(item)
        else:
            pending = ""
            yield item
    warn_of_interim(source, pending)


def saved_messages(source: Source, reader: LiveReader) -> Iterator[Item]:
    """Read a file of a live recogniser's messages."""

    def items() -> Iterator[Item]:
        yield from each_message(source, reader.events)
        yield from reader.rest()

    return finished(source, items())
