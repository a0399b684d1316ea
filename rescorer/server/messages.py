"""Parse a sender's messages, which are our own events or a recogniser's live JSON."""

from collections.abc import Iterable, Mapping
from itertools import count

from msgspec.structs import replace

from rescorer.core import limits, validation
from rescorer.core.errors import RescorerError
from rescorer.core.marks import on_track
from rescorer.core.records import UNNAMED, Seconds, Utterance, moved, source_of
from rescorer.core.text.tokenise import scoped_label
from rescorer.io import jsonl
from rescorer.io.encoding import to_utf8
from rescorer.io.formats import LiveReader, formats
from rescorer.io.inputs import MALFORMED
from rescorer.io.source import Source

_connection_numbers = count(1)


class MessageParser:
    """Parses one connection's messages. The connection's query gives what they lack."""

    def __init__(self, query: Mapping[str, str], encoding: str | None) -> None:
        self._query, self._encoding = query, encoding
        self.names_source = bool(query.get("source"))  # Such a connection only votes, unless it is the main one.
        self._readers: dict[str, LiveReader] = {}
        self._track = f"connection {next(_connection_numbers)}"
        try:
            self._offset = float(query.get("offset", 0))
        except ValueError:
            self._offset = float("nan")
        if not validation.usable(self._offset):
            raise RescorerError("offset must be the seconds on the meeting's clock at which the audio begins")

    def events(self, message: str | bytes) -> list[Utterance]:
        data, encoding = (message.encode(), None) if isinstance(message, str) else (message, self._encoding)
        data = to_utf8(data, "the message", encoding)
        if not data.lstrip().startswith(b"{"):
            raise RescorerError("a message must be one JSON object")
        source = Source("the message", data.__bytes__)
        head = source.json_head
        if head == [{"text": ""}]:  # Vosk's silence, which withdraws its partial results.
            return self._recognised("vosk", head[0]) if "vosk" in self._readers else []
        if len(head) == 1 and not jsonl.is_plainly_ours(source):
            if name := next((item.name for item in formats().values() if item.live and item.detect(source)), None):
                return self._recognised(name, head[0])
            if not jsonl.may_be_ours(source):
                live = ", ".join(item.name for item in formats().values() if item.live)
                raise RescorerError(f"the message is neither one of our events nor from {live}")
        return [self._completed(validation.decode(data))]

    def rest(self) -> list[Utterance]:
        """Return the events that are still held when the connection ends."""
        return self._adopted(event for reader in self._readers.values() for event in reader.rest())

    def _recognised(self, name: str, message: dict) -> list[Utterance]:
        if name not in self._readers and (live := formats()[name].live):
            self._readers[name] = live()
        try:
            return self._adopted(self._readers[name].events(message))
        except RescorerError:
            raise
        except MALFORMED as error:
            raise RescorerError(f"not a valid message of {name}: {error!r}") from None

    def _adopted(self, events: Iterable[Utterance]) -> list[Utterance]:
        """Adapt a reader's events to the meeting. A reader counts from 1 on each connection, so its ids would clash."""
        adopted = []
        for event in events:
            meeting = self._query.get("meeting") or UNNAMED
            label = scoped_label(event.speaker, meeting)
            adopted.append(
                self._completed(replace(event, id=None, meeting=meeting, speaker=self._query.get("speaker") or label))
            )
        return adopted

    def _completed(self, event: Utterance) -> Utterance:
        for field in ("meeting", "speaker", "series"):
            setattr(event, field, getattr(event, field) or self._query.get(field) or None)
        event.meeting = event.meeting or UNNAMED
        if len(event.meeting) > limits.MAX_NAME_LETTERS:
            raise RescorerError(f"a meeting's name is over the limit of {limits.MAX_NAME_LETTERS} characters")
        if self._query.get("source") and source_of(event) is None:
            event.extra = {**(event.extra or {}), "source": self._query["source"]}
        if self._offset:
            _shift(event, self._offset)
        return validation.checked(on_track(event, self._track))


def _shift(event: Utterance, offset: Seconds) -> None:
    for field in ("start", "end", "time"):
        if (time := getattr(event, field)) is not None:
            setattr(event, field, round(time + offset, 4))
    event.times = moved(event.times, offset)
    for hypothesis in event.hypotheses or ():
        hypothesis.times = moved(hypothesis.times, offset)
    if event.lattice and event.lattice.times:
        event.lattice.times = [time + offset for time in event.lattice.times]
