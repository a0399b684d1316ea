"""Read the saved messages of a WhisperLive server. Each repeats the latest segments, of which the last may go on."""

from collections.abc import Iterator
from typing import Any

from rescorer.core.errors import log, quoted
from rescorer.core.records import Seconds, Utterance
from rescorer.io.formats import Format, Item, Reading
from rescorer.io.source import Source
from rescorer_adapters.common import fields
from rescorer_adapters.decoders.whisper import Segment, segment_of, utterances_of


def _detect(source: Source) -> bool:
    return any(
        "uid" in value and ("segments" in value or value.get("message") == "SERVER_READY") for value in source.json_head
    )


class _Client:
    """Collects the segments of one connection."""

    def __init__(self) -> None:
        self.completed: dict[Seconds | None, Segment] = {}  # by their starts
        self.unfinished: list[Segment] = []

    def take(self, items: list[dict[str, Any]]) -> None:
        self.unfinished = []
        for item in items:
            segment = segment_of(item)
            if item.get("completed", item is not items[-1]):  # Older servers do not say.
                self.completed[segment.whole.start] = segment
            elif segment.whole.start not in self.completed:
                self.unfinished.append(segment)


def _read(source: Source, _: Reading) -> Iterator[Item]:
    clients: dict[str | None, _Client] = {}

    def take(message: dict[str, Any]) -> list[Utterance]:
        if message.get("segments"):
            clients.setdefault(message.get("uid"), _Client()).take(message["segments"])
        return []

    yield from fields.each_json(source, take)  # Only for its errors.
    for client in clients.values():
        for segment in client.unfinished:
            log.warning(
                "%s: its last words were never marked as completed: %s", source.name, quoted(segment.whole.text)
            )
        yield from fields.scoped(source, utterances_of([*client.completed.values(), *client.unfinished]))


FORMAT = Format("whisper-live", _detect, _read, holds="hypotheses", priority=5)
