"""Read and write SegLST, which is MeetEval's JSON list of segments."""

import json
from collections.abc import Iterator, Sequence
from typing import Any

from rescorer.core.records import Utterance
from rescorer.io.formats import Format, Reading
from rescorer_adapters.common import fields


def _utterances(segment: dict[str, Any]) -> Iterator[Utterance]:
    name, speaker, meeting = map(segment.get, ("id", "speaker", "session_id"))
    yield Utterance(
        id=None if name is None else str(name),
        meeting=None if meeting is None else str(meeting),
        speaker=None if speaker is None else str(speaker),
        start=fields.moment(segment.get("start_time")),
        end=fields.moment(segment.get("end_time")),
        text=" ".join(segment["words"].split()),
    )


def _write(results: Sequence[Utterance], _: Reading) -> Iterator[str]:
    segments = [
        {
            "session_id": result.meeting,
            "speaker": fields.speaker_label(result) or "unknown",
            "start_time": round(start, 4),
            "end_time": round(end, 4),
            "words": result.text,
            "id": result.id,
        }
        for result, start, end in fields.written_spans(results)
    ]
    yield "[\n" + ",\n".join(json.dumps(segment, ensure_ascii=False) for segment in segments) + "\n]\n"


FORMAT = Format(
    "seglst",
    lambda source: any("session_id" in value and isinstance(value.get("words"), str) for value in source.json_head),
    lambda source, _: fields.each_json(source, _utterances),
    _write,
    suffixes=(".seglst",),
    priority=6,
)
