"""Read the OpenAI API's saved streaming events, and its plain response with log probabilities.

Its other responses have the shape of Whisper's, and that reader takes them.
"""

from collections.abc import Iterator
from typing import Any

from rescorer.core.errors import log, quoted
from rescorer.core.records import Utterance
from rescorer.io.formats import Format, Item, Reading
from rescorer.io.source import Source
from rescorer_adapters.common import fields

SEGMENT, DELTA, DONE = (f"transcript.text.{kind}" for kind in ("segment", "delta", "done"))


def _is_theirs(value: dict[str, Any]) -> bool:
    is_plain = "text" in value and "start" not in value and fields.has_objects(value.get("logprobs"), "token")
    return is_plain or value.get("type") in (SEGMENT, DELTA, DONE)


class _Events:
    """Reads events in order. The closing one repeats the whole text, so it counts only if no segment came."""

    def __init__(self) -> None:
        self.deltas: list[str] = []
        self._has_segments = False

    def utterances(self, event: dict[str, Any]) -> Iterator[Utterance]:
        kind = event.get("type", DONE)
        if kind == DELTA:
            self.deltas.append(event["delta"])
        elif kind == SEGMENT:
            self.deltas, self._has_segments = [], True
            start, end = fields.moment(event.get("start")), fields.moment(event.get("end"))
            yield Utterance(text=" ".join(event["text"].split()), speaker=event.get("speaker"), start=start, end=end)
        elif kind == DONE:
            is_repeat, self.deltas, self._has_segments = self._has_segments, [], False
            if not is_repeat:
                yield Utterance(text=" ".join(event["text"].split()))


def _read(source: Source, _: Reading) -> Iterator[Item]:
    events = _Events()
    yield from fields.scoped(source, fields.each_json(source, events.utterances))
    if text := " ".join("".join(events.deltas).split()):
        log.warning("%s: it lacks its closing event, so the text may be cut short: %s", source.name, quoted(text))
        yield Utterance(text=text)


FORMAT = Format("openai", lambda source: any(map(_is_theirs, source.json_head)), _read, holds="hypotheses", priority=5)
