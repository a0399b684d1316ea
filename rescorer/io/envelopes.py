"""Take a service's JSON out of what it came in: a stream of server-sent events, a callback or a job's response."""

import json
import re
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

from rescorer.io.source import Source

CONTENT_KEYS = ("payload", "data", "result", "output", "response", "body", "transcript")
_EVENT_FIELD = re.compile(r"(data|event|id|retry)?:")
_DATA_LINE = re.compile(r"data: ?[{\[]")
END_OF_EVENTS = "[DONE]"


class Content(Source):
    """Holds the JSON that was inside a file. It cannot be written back."""

    def __init__(self, envelope: Source, texts: Iterable[str]) -> None:
        data = "\n".join(texts).encode("utf-8", "replace")
        super().__init__(envelope.name, lambda: data, envelope.find)


def without_event_syntax(source: Source) -> Source:
    """Keep the data of server-sent events, each on its line so that errors name the right one."""
    if source.binary or not (any(map(_DATA_LINE.match, source.head)) and all(map(_EVENT_FIELD.match, source.head))):
        return source
    data = (line.removeprefix("data:").strip() if line.startswith("data:") else "" for _, line in source.lines())
    return Content(source, ("" if text == END_OF_EVENTS else text for text in data))


def contents_of(source: Source) -> Source | None:
    """Open each JSON value by one level. A value that is no envelope stays, as it may report an error."""
    if not any(_content(value) is not value for value in source.json_head):
        return None
    return Content(source, (json.dumps(_content(value)) for _, value in source.json_values()))


def _content(value: Any) -> Any:
    for key in CONTENT_KEYS if isinstance(value, dict) else ():
        content = value.get(key)
        if isinstance(content, str) and content.lstrip().startswith(("{", "[")):
            with suppress(ValueError, RecursionError):
                content = json.loads(content)
        if isinstance(content, dict | list) and content:
            return content
    return value
