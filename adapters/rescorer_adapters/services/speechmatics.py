"""Read Speechmatics' `json-v2` transcript, and saved real-time messages."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from rescorer.core.records import Utterance
from rescorer.io.formats import Format, Item, Reading
from rescorer.io.source import Source
from rescorer_adapters.common import fields, messages
from rescorer_adapters.common.word_pieces import written_words
from rescorer_adapters.common.words import Word, by_pause, transcript

UNKNOWN_SPEAKER = "UU"
PARTIAL, FINAL = "AddPartialTranscript", "AddTranscript"
_MESSAGES = ("RecognitionStarted", PARTIAL, FINAL)


def _is_theirs(value: dict[str, Any]) -> bool:
    timed = fields.has_objects(value.get("results"), "type", "start_time")
    return timed or value.keys() >= {"format", "job", "results"} or value.get("message") in _MESSAGES


def _word(item: dict[str, Any]) -> Word:
    best = item["alternatives"][0]
    speaker = None if best.get("speaker") == UNKNOWN_SPEAKER else best.get("speaker")
    start, end = fields.moment(item.get("start_time")), fields.moment(item.get("end_time"))
    return Word(best["content"], start, end, speaker, fields.optional(best.get("confidence")))


def _words(items: list[dict[str, Any]]) -> list[Word]:
    """Build the words. Punctuation is an item of its own, which says which word it belongs to."""
    words: list[Word] = []
    opening, joins = "", False
    for item in items:
        word = _word(item)
        side = item.get("attaches_to", "previous") if item.get("type") == "punctuation" else "none"
        if side == "next" or side != "none" and not words:
            opening += word.text
        elif side != "none":
            words[-1] = words[-1]._replace(text=words[-1].text + word.text)
        elif joins:
            words[-1] = words[-1]._replace(text=words[-1].text + word.text, end=word.end)
        else:
            words.append(word._replace(text=opening + word.text))
            opening = ""
        joins = side == "both" and bool(words)
    return words


def _utterances(values: list[dict[str, Any]]) -> Iterator[Utterance]:
    channels, delimiter = defaultdict(list), " "
    for value in values:
        language = (value.get("metadata") or value).get("language_pack_info") or {}
        delimiter = language.get("word_delimiter", delimiter)
        for item in value["results"] if value.get("message", FINAL) == FINAL else ():
            if item.get("alternatives"):  # A change of speaker has no alternatives.
                channels[item.get("channel") or value.get("channel")].append(item)
    for channel, items in channels.items():
        for run in by_pause(_words(items)):
            speaker = fields.on_channel(run[0].speaker, channel if len(channels) > 1 else None)
            yield transcript(written_words(delimiter.join(word.text for word in run), run), speaker=speaker)


def _read(source: Source, _: Reading) -> Iterator[Item]:
    values = [value for _line, value in messages.live_values_of(source)]
    transcripts = [value for value in values if value.get("message") in (PARTIAL, FINAL)]
    if transcripts and transcripts[-1]["message"] == PARTIAL:
        messages.warn_of_interim(source, transcripts[-1].get("metadata", {}).get("transcript", ""))
    return fields.scoped(source, fields.guarded(source, None, _utterances, values))


FORMAT = Format(
    "speechmatics", lambda source: any(map(_is_theirs, source.json_head)), _read, holds="hypotheses", priority=6
)
