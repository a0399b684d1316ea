"""Google Cloud Speech-to-Text's JSON, versions 1 and 2."""

from collections.abc import Iterator
from typing import Any

from rescorer.files.formats import Format
from rescorer.files.source import Source
from rescorer.records import Seconds, Utterance
from rescorer_adapters import fields
from rescorer_adapters.fields import Word, lowered


def _results(value: dict[str, Any]) -> Any:
    return value["response"].get("results") if isinstance(value.get("response"), dict) else value.get("results")


def _detect(source: Source) -> bool:
    return any(isinstance(_results(value), list) for value in source.json_head)


def _seconds(value: Any) -> Seconds | None:
    if isinstance(value, dict):
        return fields.number(value.get("seconds", 0)) + fields.number(value.get("nanos", 0)) / 1e9
    return fields.optional(value.removesuffix("s") if isinstance(value, str) else value)


def _words(option: dict[str, Any]) -> list[Word]:
    words = []
    for word in map(lowered, option.get("words") or []):
        start, end = (_seconds(word.get(side + "time", word.get(side + "offset"))) for side in ("start", "end"))
        tag = word.get("speakerlabel") or int(word.get("speakertag") or 0) or None
        start = 0.0 if start is None and end is not None else start  # JSON leaves out a zero
        words.append(
            Word(word["word"], start, end, fields.made_up(tag), fields.optional(word.get("confidence")) or None)
        )
    return words


def _utterances(value: dict[str, Any]) -> Iterator[Utterance]:
    results = [result for result in map(lowered, _results(value)) if result.get("alternatives")]
    # With diarisation, a later result repeats all the words from the start, with their speakers.
    speakers = {(w.start, w.text): w.speaker for r in results for w in _words(r["alternatives"][0]) if w.speaker}
    clocks: dict[Any, Seconds] = {}
    seen: set[tuple] = set()
    for result in results:
        options, channel = result["alternatives"], result.get("channeltag")
        text = (options[0].get("transcript") or "").strip()
        words = _words(options[0])
        if not text and clocks:
            continue
        if speakers:
            words = [word for word in words if (channel, word.start, word.text) not in seen]
            seen.update((channel, word.start, word.text) for word in words)
        words = [w._replace(speaker=speakers.get((w.start, w.text), channel and f"channel_{channel}")) for w in words]
        end = _seconds(result.get("resultendtime", result.get("resultendoffset")))
        start, clocks[channel] = clocks.get(channel, 0.0), end or words and words[-1].end or 0.0  # type: ignore[assignment]
        span = {} if words or end is None else {"start": min(start, end), "end": end}
        words = words or [Word(text, speaker=f"channel_{channel}" if channel else None)]
        if len(options) == 1:
            yield from (fields.transcript(run, **span) for run in fields.by_speaker(words))
            continue
        scores = [fields.log_confidence(fields.optional(option.get("confidence"))) for option in options]  # 0 is unset
        texts = [words, *([Word(option.get("transcript", ""))] for option in options[1:])]
        hypotheses = [
            fields.hypothesis(t, score if all(scores) else None) for t, score in zip(texts, scores, strict=True)
        ]
        heard = [word.speaker for word in words]
        yield fields.listed(hypotheses, speaker=max(heard, key=heard.count) or None, **span)


FORMAT = Format(
    "google", _detect, lambda source, _: fields.each_json(source, _utterances), holds="hypotheses", priority=5
)
