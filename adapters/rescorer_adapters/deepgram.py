"""Deepgram's prerecorded JSON."""

from collections.abc import Iterator
from typing import Any

from rescorer.files.formats import Format
from rescorer.files.source import Source
from rescorer.records import Utterance
from rescorer_adapters import fields
from rescorer_adapters.fields import Word, optional


def _detect(source: Source) -> bool:
    return any(isinstance(v.get("results"), dict) and "channels" in v["results"] for v in source.json_head)


def _words(holder: dict[str, Any], channel: str | None) -> list[Word]:
    words = [
        Word(
            word.get("punctuated_word") or word["word"],
            optional(word.get("start")),
            optional(word.get("end")),
            fields.made_up(word.get("speaker")) or channel,
            optional(word.get("confidence")),
        )
        for word in holder.get("words") or []
    ]
    return words or [Word(holder["transcript"], speaker=channel)]


def _utterances(value: dict[str, Any]) -> Iterator[Utterance]:
    results = value["results"]
    names = [f"channel_{n}" if len(results["channels"]) > 1 else None for n in range(len(results["channels"]))]
    several = any(len(channel["alternatives"]) > 1 for channel in results["channels"])
    if results.get("utterances") and not several:
        for item in results["utterances"]:
            yield from map(fields.transcript, fields.by_speaker(_words(item, names[int(item.get("channel", 0))])))
        return
    for name, channel in zip(names, results["channels"], strict=True):
        options = channel["alternatives"]
        if len(options) == 1:
            yield from map(fields.transcript, fields.by_pause(_words(options[0], name)))
        elif options:
            scores = [fields.log_confidence(optional(option.get("confidence"))) for option in options]
            hypotheses = list(map(fields.hypothesis, [_words(option, name) for option in options], scores))
            yield fields.listed(hypotheses, speaker=name)


FORMAT = Format("deepgram", _detect, lambda s, _: fields.each_json(s, _utterances), holds="hypotheses", priority=5)
