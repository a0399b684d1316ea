"""Read Vosk's `Result()`, `PartialResult()` and `FinalResult()` JSON, live or saved."""

import json
from collections.abc import Iterator, Mapping
from typing import Any

from rescorer.core.errors import RescorerError
from rescorer.core.records import Seconds, Utterance
from rescorer.io.formats import Format, Item, Reading
from rescorer.io.inputs import MALFORMED
from rescorer.io.source import Source
from rescorer_adapters.common import fields, messages
from rescorer_adapters.common.words import Word, hypothesis, listed, transcript

__all__ = ["VoskChannel"]


class VoskChannel:
    """Converts the results of one speaker's recogniser. `offset` is the meeting time at which its audio starts.

    Call `SetMaxAlternatives(10)`, `SetWords(True)` and `SetPartialWords(True)` on the recogniser.
    """

    def __init__(self, speaker: str | None, meeting: str = "meeting", offset: Seconds = 0.0) -> None:
        self._speaker, self._meeting, self._offset = speaker, meeting, offset
        self._count, self._spoke = 1, False

    def event(self, result: str | bytes | Mapping[str, Any]) -> Utterance | None:
        """Return the event to push, or None for silence. A final result takes the id of the partials before it."""
        try:
            return self._event(result if isinstance(result, Mapping) else json.loads(result))
        except MALFORMED as error:
            raise RescorerError(f"not a Vosk result: {error}") from None

    def _words(self, text: str, timed: list[dict[str, Any]] | None) -> list[Word]:
        return [
            Word(
                word["word"],
                self._offset + fields.number(word["start"]),
                self._offset + fields.number(word["end"]),
                confidence=fields.optional(word.get("conf")),
            )
            for word in timed or []
        ] or [Word(text)]

    def _event(self, value: Mapping[str, Any]) -> Utterance | None:
        name = f"{self._speaker or self._meeting}-{self._count:04d}"
        who = {"id": name, "meeting": self._meeting, "speaker": self._speaker}
        if "partial" in value:
            record = transcript(self._words(value["partial"], value.get("partial_result")), event="partial", **who)
            self._spoke |= bool(record.text)
            return record if record.text else None
        if "alternatives" in value:  # Here `confidence` is minus a total cost.
            hypotheses = [
                hypothesis(
                    self._words(item.get("text", ""), item.get("result")), fields.optional(item.get("confidence"))
                )
                for item in value["alternatives"]
            ]
            record = listed(hypotheses, **who)
            if times := [time for h in hypotheses for span in h.times or () for time in span]:
                record.start, record.end = min(times), max(times)
            empty = not any(h.text for h in hypotheses)
        else:
            record = transcript(
                self._words(value.get("text", "") if value.get("result") else value["text"], value.get("result")), **who
            )
            empty = not record.text
        if empty and not self._spoke:  # An empty final result must still withdraw its partials.
            return None
        self._count, self._spoke = self._count + 1, False
        return record


class Messages:
    def __init__(self, meeting: str = "meeting") -> None:
        self._channel = VoskChannel(None, meeting)

    def events(self, message: Mapping[str, Any]) -> list[Utterance]:
        return list(filter(None, [self._channel.event(message)]))

    def rest(self) -> list[Utterance]:
        return []


def _is_theirs(value: dict[str, Any]) -> bool:
    timed = fields.has_objects(value.get("result"), "word", "start", "end")
    return timed or fields.has_objects(value.get("alternatives"), "text") or isinstance(value.get("partial"), str)


def _read(source: Source, _: Reading) -> Iterator[Item]:
    return messages.saved_messages(source, Messages(source.label))


def _detect(source: Source) -> bool:
    return any(map(_is_theirs, source.json_head))


FORMAT = Format("vosk", _detect, _read, holds="hypotheses", priority=3, live=Messages)
