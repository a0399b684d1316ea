"""Summarise each meeting for a report or the demo, without the arrays behind it."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field

from msgspec.structs import replace

from rescorer.api.report.explain import Change, changes, influences
from rescorer.core.records import Seconds, Utterance
from rescorer.rescoring.pipeline import Decision


@dataclass
class ShownTurn:
    before: Utterance
    after: Utterance
    speaker: int
    start: Seconds
    end: Seconds
    changes: list[Change]


@dataclass
class Summary:
    name: str
    speakers: dict[int, str] = field(default_factory=dict)
    items: list[ShownTurn] = field(default_factory=list)
    bits: dict[tuple[int, int], float] = field(default_factory=dict)  # The key is (who spoke last, who speaks).
    words: Counter[tuple[int, int]] = field(default_factory=Counter)


def summarise(decisions: Iterable[Decision]) -> list[Summary]:
    meetings: dict[str, Summary] = {}
    borrowed: dict[str | None, int] = {}
    for decision in decisions:
        result, turn, top = decision.result, decision.turn, decision.first_choice
        meeting = meetings.setdefault(str(result.meeting), Summary(str(result.meeting)))
        # A result may have borrowed a speaker that its turn lacks, and then gets a number of its own.
        speaker = (
            turn.speaker
            if result.speaker == turn.utterance.speaker
            else borrowed.setdefault(result.speaker, -1 - len(borrowed))
        )
        meeting.speakers[speaker] = (result.speaker or "unknown").removeprefix(f"{result.meeting}:")
        before = replace(result, text=top.text, times=top.times, confidences=None, extra=turn.utterance.extra)
        meeting.items.append(ShownTurn(before, result, speaker, turn.start, turn.end, changes(decision)))
        for other, bits in influences(decision):
            pair = other, turn.speaker
            meeting.bits[pair] = meeting.bits.get(pair, 0.0) + bits
            meeting.words[pair] += 1
    for meeting in meetings.values():
        meeting.items.sort(key=lambda item: item.start)
    return list(meetings.values())
