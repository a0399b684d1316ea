"""Read Deepgram's prerecorded JSON, and its live messages."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from rescorer.core.errors import RescorerError
from rescorer.core.records import Utterance
from rescorer.io.formats import Format, Item, Reading
from rescorer.io.service_errors import failure_in
from rescorer.io.source import Source
from rescorer_adapters.common import fields, messages
from rescorer_adapters.common.fields import optional
from rescorer_adapters.common.word_pieces import written_words
from rescorer_adapters.common.words import Word, by_pause, by_speaker, lists_of, transcript

_MESSAGES = ("Results", "Metadata", "SpeechStarted", "UtteranceEnd", "Connected", "TurnInfo")


def _is_theirs(value: dict[str, Any]) -> bool:
    if isinstance(value.get("channel"), dict) and "alternatives" in value["channel"]:
        return True
    if value.get("type") in _MESSAGES:
        return not value.keys().isdisjoint({"channel", "request_id"})
    return isinstance(value.get("results"), dict) and "channels" in value["results"]


def _words(holder: Mapping[str, Any], channel: str | None) -> list[Word]:
    words = [
        Word(
            word.get("punctuated_word") or word["word"],
            fields.moment(word.get("start")),
            fields.moment(word.get("end")),
            fields.on_channel(fields.made_up(word.get("speaker")), channel),
            optional(word.get("confidence")),
        )
        for word in holder.get("words") or []
    ]
    return words or [Word(text, speaker=channel) for text in holder["transcript"].split()]


def _of_channel(options: Sequence[Mapping[str, Any]], name: str | None, live: bool) -> list[Utterance]:
    """Read one channel's alternatives. Each covers the whole recording, or one live message."""
    words = [_words(option, name) for option in options]
    if not any(words):
        return []
    runs = by_speaker(words[0]) if live else list(by_pause(words[0]))
    if len(options) == 1:
        return fields.complete(map(transcript, runs), options[0].get("transcript"))
    scores = [fields.log_confidence(optional(option.get("confidence"))) for option in options]
    return list(lists_of(runs, words[1:], lambda rank, _: scores[rank]))


def _prerecorded(results: Mapping[str, Any]) -> Iterator[Utterance]:
    channels = results["channels"]
    names = [f"channel_{n}" if len(channels) > 1 else None for n in range(len(channels))]
    if results.get("utterances") and all(len(channel["alternatives"]) < 2 for channel in channels):
        for item in results["utterances"]:
            yield from map(transcript, by_speaker(_words(item, names[int(item.get("channel", 0))])))
    else:
        for name, channel in zip(names, channels, strict=True):
            yield from _of_channel(channel["alternatives"], name, live=False)


def _of_turn(message: Mapping[str, Any]) -> Iterator[Utterance]:
    """Read a message of the Flux model, which repeats the turn so far until its end."""
    if words := _words(message, None):
        start, end = (fields.moment(message.get(f"audio_window_{edge}")) for edge in ("start", "end"))
        record = transcript(written_words(message["transcript"], words), start=start, end=end)
        record.event = None if message["event"] == "EndOfTurn" else "partial"
        yield record


class Messages:
    def events(self, message: Mapping[str, Any]) -> Iterator[Utterance]:
        if failure := failure_in(message):
            raise RescorerError(failure)
        if "results" in message:
            yield from _prerecorded(message["results"])
        elif message.get("type") == "TurnInfo":
            yield from _of_turn(message)
        elif message.get("type", "Results") == "Results":
            channel, channels = message.get("channel_index") or (0, 1)
            name, options = f"channel_{channel}" if channels > 1 else None, message["channel"]["alternatives"]
            for record in _of_channel(options, name, live=True):
                record.event = "partial" if message.get("is_final") is False else None
                yield record

    def rest(self) -> list[Utterance]:
        return []


def _read(source: Source, _: Reading) -> Iterator[Item]:
    return messages.saved_messages(source, Messages())


def _detect(source: Source) -> bool:
    return any(map(_is_theirs, source.json_head))


FORMAT = Format("deepgram", _detect, _read, holds="hypotheses", priority=5, live=Messages)
