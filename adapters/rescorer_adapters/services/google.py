"""Read Google Cloud Speech-to-Text's JSON, versions 1 and 2: responses, operations, and saved streaming responses."""

from collections.abc import Iterator
from pathlib import PurePosixPath
from typing import Any

from rescorer.core.errors import RescorerError, quoted
from rescorer.core.records import Seconds, Utterance
from rescorer.io.formats import Format, Item, Reading
from rescorer.io.service_errors import failure_in
from rescorer.io.source import Source
from rescorer_adapters.common import fields, messages
from rescorer_adapters.common.fields import lowered
from rescorer_adapters.common.words import Word, by_speaker, lists_of, transcript

Result = dict[str, Any]
_OWN_KEYS = {"totalbilledtime", "totalbilledduration", "speecheventtype"}  # Silence has these keys and no results.


def _response(value: dict[str, Any]) -> dict[str, Any]:
    return lowered(value["response"] if isinstance(value.get("response"), dict) else value)


def _is_theirs(value: dict[str, Any]) -> bool:
    response = _response(value)
    results = response.get("results")
    if isinstance(results, dict):  # A batch is keyed by audio file.
        return any(key.startswith("gs://") for key in results)
    if not isinstance(results, list):
        return not _OWN_KEYS.isdisjoint(response)
    options = [r["alternatives"] for r in results if isinstance(r, dict) and fields.has_objects(r.get("alternatives"))]
    if not options:
        return all(isinstance(r, dict) and "languagecode" in lowered(r) for r in results)
    return "resultindex" not in response and any(option[0].keys() & {"transcript", "words"} for option in options)


def _recordings(value: dict[str, Any]) -> Iterator[tuple[str | None, list[Result]]]:
    """Return the results of each audio file, with its name if there are several."""
    results = _response(value).get("results") or []
    if isinstance(results, list):
        yield None, results
        return
    for address, entry in results.items():
        if failure := failure_in(entry):
            raise RescorerError(f"for {quoted(address)}, {failure}")
        held = lowered(lowered(entry).get("inlineresult") or entry)
        if "transcript" not in held:
            raise RescorerError(f"the result for {quoted(address)} is not inline; give the file that it was written to")
        yield PurePosixPath(address).stem if len(results) > 1 else None, held["transcript"].get("results") or []


def _seconds(value: Any) -> Seconds | None:
    if isinstance(value, dict):
        return fields.number(value.get("seconds", 0)) + fields.number(value.get("nanos", 0)) / 1e9
    return fields.optional(value.removesuffix("s") if isinstance(value, str) else value)


def _words(option: dict[str, Any]) -> list[Word]:
    words = []
    for word in map(lowered, option.get("words") or []):
        start, end = (_seconds(word.get(side + "time", word.get(side + "offset"))) for side in ("start", "end"))
        tag = word.get("speakerlabel") or int(word.get("speakertag") or 0) or None
        start = 0.0 if start is None and end is not None else start  # The JSON leaves out a zero.
        confidence = fields.optional(word.get("confidence")) or None
        words.append(Word(word["word"], start, end, fields.made_up(tag), confidence))
    return words


class Channel:
    """Collects one channel.

    With diarisation, a later result repeats all the words from the start, with their speakers.
    """

    def __init__(self, results: list[Result], name: str | None, among_others: bool) -> None:
        heard = (word for result in results for word in _words(result["alternatives"][0]) if word.speaker)
        self._speakers = {
            (w.start, w.text): fields.on_channel(w.speaker, name if among_others else None) for w in heard
        }
        self._name, self._clock = name, 0.0
        self._seen: set[tuple] = set()

    def _new_words(self, option: dict[str, Any]) -> list[Word]:
        words = _words(option)
        if self._speakers:
            words = [word for word in words if word.start is None or (word.start, word.text) not in self._seen]
            self._seen.update((word.start, word.text) for word in words)
        default = None if self._speakers else self._name
        return [word._replace(speaker=self._speakers.get((word.start, word.text), default)) for word in words]

    def utterances(self, result: Result) -> Iterator[Utterance]:
        best, *rivals = result["alternatives"]
        words, text = self._new_words(best), (best.get("transcript") or "").strip()
        end = _seconds(result.get("resultendtime", result.get("resultendoffset")))
        span = {} if words or end is None else {"start": min(self._clock, end), "end": end}
        self._clock = end or words and words[-1].end or self._clock
        if not words and (best.get("words") or not text):  # The result only repeats earlier words, or is silence.
            return
        runs = by_speaker(words or [Word(text, speaker=self._name)])
        if not rivals:
            yield from (transcript(run, **span) for run in runs)
            return
        scores = [fields.log_confidence(fields.optional(option.get("confidence"))) for option in (best, *rivals)]
        others = [list(map(Word, rival.get("transcript", "").split())) for rival in rivals]
        # A score of 0 means that it is unset.
        yield from lists_of(runs, others, lambda rank, _: scores[rank] if all(scores) else None, **span)


def _utterances(results: list[Result], meeting: str | None) -> Iterator[Utterance]:
    results = [result for result in map(lowered, results) if result.get("alternatives")]
    streaming = any(result.get("isfinal") or "stability" in result for result in results)
    final = [result for result in results if result.get("isfinal") or not streaming]
    tags = dict.fromkeys(result.get("channeltag") for result in final)
    for tag in tags:
        of_channel = [result for result in final if result.get("channeltag") == tag]
        channel = Channel(of_channel, f"channel_{tag}" if tag else None, len(tags) > 1)
        for result in of_channel:
            for record in channel.utterances(result):
                record.meeting = meeting
                yield record
    if streaming and not results[-1].get("isfinal"):
        yield Utterance(event="partial", text=results[-1]["alternatives"][0].get("transcript", ""))


def _read(source: Source, _: Reading) -> Iterator[Item]:
    """Read a stream's responses together, because they share one clock."""
    recordings: dict[str | None, list[Result]] = {}
    for line, value in messages.live_values_of(source):
        try:
            for meeting, results in _recordings(value):
                recordings.setdefault(meeting, []).extend(results)
        except RescorerError as error:
            yield source.error(line, error)
    for meeting, results in recordings.items():
        yield from messages.finished(source, fields.guarded(source, None, _utterances, results, meeting))


FORMAT = Format("google", lambda source: any(map(_is_theirs, source.json_head)), _read, holds="hypotheses", priority=5)
