"""Read JSON of `monologues`, which Rev AI writes with `elements` and Vosk's transcriber with `terms`."""

from collections.abc import Iterator
from typing import Any

from rescorer.core.records import Utterance
from rescorer.core.text.sentences import split_punctuation
from rescorer.io.formats import Format
from rescorer.io.source import Source
from rescorer_adapters.common import fields
from rescorer_adapters.common.word_pieces import written_words
from rescorer_adapters.common.words import Word, by_pause, transcript


def _detect(source: Source) -> bool:
    monologue_lists = (value.get("monologues") for value in source.json_head)
    return any(
        monologues == [] or fields.has_objects(monologues, "elements") or fields.has_objects(monologues, "terms")
        for monologues in monologue_lists
    )


def _speaker(monologue: dict[str, Any]) -> str | None:
    given = monologue.get("speaker")
    if isinstance(given, dict):
        given = given.get("name") or given.get("id")
    name = monologue.get("speaker_name") or (monologue.get("speaker_info") or {}).get("display_name")
    return name or fields.made_up(None if given == "unknown" else given)


def _word(item: dict[str, Any]) -> Word:
    start, end = item.get("ts", item.get("start")), item.get("end_ts", item.get("end"))
    text = item["value"] if "value" in item else item["text"]
    return Word(text, fields.moment(start), fields.moment(end), confidence=fields.optional(item.get("confidence")))


def _text_of(pieces: list[Word]) -> str:
    """Rev's spaces are elements too. Where there are none, each word gets one, but no closing mark."""
    if any(piece.text[-1:].isspace() for piece in pieces):
        return "".join(piece.text for piece in pieces)
    return "".join(f" {piece.text}" if split_punctuation(piece.text).bare else piece.text for piece in pieces)


def _utterances(value: dict[str, Any]) -> Iterator[Utterance]:
    for monologue in value["monologues"]:
        pieces = list(map(_word, monologue["elements"] if "elements" in monologue else monologue["terms"]))
        words = written_words(_text_of(pieces), pieces)
        yield from (transcript(run, speaker=_speaker(monologue)) for run in by_pause(words))


FORMAT = Format("rev", _detect, lambda source, _: fields.each_json(source, _utterances), holds="hypotheses", priority=5)
