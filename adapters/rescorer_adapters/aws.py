"""Amazon Transcribe's batch JSON."""

import math
from collections.abc import Iterator
from typing import Any

from rescorer.files.formats import Format
from rescorer.files.source import Source
from rescorer.records import Utterance
from rescorer_adapters.fields import Word, by_pause, each_json, hypothesis, listed, number, optional, transcript


def _detect(source: Source) -> bool:
    return any(isinstance(v.get("results"), dict) and "transcripts" in v["results"] for v in source.json_head)


def _words(items: list[dict[str, Any]], speakers: dict[float, str]) -> list[Word]:
    """Punctuation is an item of its own, without times; it joins the word before it."""
    words: list[Word] = []
    for item in items:
        best = item["alternatives"][0] if "alternatives" in item else item
        if item.get("type") == "punctuation":
            if words:
                words[-1] = words[-1]._replace(text=words[-1].text + best["content"])
            continue
        start, end = number(item["start_time"]), number(item["end_time"])
        speaker = item.get("speaker_label") or speakers.get(start) or item.get("channel_label")
        words.append(Word(best["content"], start, end, speaker, optional(best.get("confidence"))))
    return words


def _utterances(job: dict[str, Any]) -> Iterator[Utterance]:
    results, meeting = job["results"], job.get("jobName")
    turns = (results.get("speaker_labels") or {}).get("segments") or []
    speakers = {number(item["start_time"]): item["speaker_label"] for turn in turns for item in turn.get("items", [])}
    if not results.get("segments"):
        channels = (results.get("channel_labels") or {}).get("channels") or [results]
        for channel in channels:
            words = [
                w._replace(speaker=w.speaker or channel.get("channel_label"))
                for w in _words(channel["items"], speakers)
            ]
            yield from (transcript(run, meeting=meeting) for run in by_pause(words))
        return
    for segment in results["segments"]:
        start, end = number(segment["start_time"]), number(segment["end_time"])
        options = [_words(option["items"], speakers) for option in segment["alternatives"]]
        scores = [sum(math.log(max(word.confidence or 0, 1e-3)) for word in words) for words in options]
        heard = [word.speaker for word in options[0] if word.speaker] if options else []
        speaker = max(heard, key=heard.count, default=segment.get("channel_label"))
        yield listed(list(map(hypothesis, options, scores)), meeting=meeting, speaker=speaker, start=start, end=end)


FORMAT = Format("aws", _detect, lambda source, _: each_json(source, _utterances), holds="hypotheses", priority=5)
