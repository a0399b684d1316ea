"""Azure Speech's detailed results, from the SDK and from batch transcription."""

from collections.abc import Iterator
from typing import Any

from rescorer.files.formats import Format
from rescorer.files.source import Source
from rescorer.records import Span, Utterance
from rescorer_adapters import fields
from rescorer_adapters.fields import Word, lowered

TICKS = 1e7  # a second


def _detect(source: Source) -> bool:
    return any(
        lowered(value).keys() & {"nbest", "recognizedphrases", "recognitionstatus"} for value in source.json_head
    )


def _span(item: dict[str, Any]) -> Span | tuple[None, None]:
    offset, duration = (item.get(name + "inticks", item.get(name)) for name in ("offset", "duration"))
    if offset is None or duration is None:
        return None, None
    return fields.number(offset) / TICKS, (fields.number(offset) + fields.number(duration)) / TICKS


def _utterances(value: dict[str, Any]) -> Iterator[Utterance]:
    for phrase in map(lowered, lowered(value).get("recognizedphrases", [value])):
        hypotheses = []
        for option in map(lowered, phrase.get("nbest") or []):
            words = [Word(word["word"], *_span(word)) for word in map(lowered, option.get("words") or [])]
            score = fields.log_confidence(fields.optional(option.get("confidence")))
            hypotheses.append(fields.hypothesis(words or [Word(option["lexical"])], score))
        if not hypotheses and phrase.get("displaytext"):
            hypotheses.append(fields.hypothesis([Word(phrase["displaytext"])]))
        speaker = fields.made_up(phrase.get("speaker", phrase.get("speakerid")))
        if speaker in (None, "Unknown"):
            speaker = None if phrase.get("channel") is None else f"channel_{phrase['channel']}"
        start, end = _span(phrase)
        if hypotheses:  # silence and the end of dictation have none
            yield fields.listed(hypotheses, id=phrase.get("id"), speaker=speaker, start=start, end=end)


FORMAT = Format(
    "azure", _detect, lambda source, _: fields.each_json(source, _utterances), holds="hypotheses", priority=5
)
