"""A stream stores its open meetings as it goes, and keeps the days of a recurring meeting apart."""

import pytest
from msgspec.structs import replace

import rescorer
from rescorer import Stream
from rescorer.core import limits
from support import decoded, transcript

DAY = 24 * 3600.0


def day(words, offset=0.0, timed=True):
    """Make a meeting named standup, whose utterances have words of their own."""
    turns = [
        {"meeting": "standup", "speaker": "AB"[n % 2], "text": f"{words}{n} {words} is {words}{n}x"} for n in range(10)
    ]
    return [
        turn | {"start": offset + 3 * n, "end": offset + 3 * n + 2} if timed else turn for n, turn in enumerate(turns)
    ]


def stored(memory):
    return {entry.name.partition("~")[0] + "~" * ("~" in entry.name): entry.lines() for entry in memory.store.entries()}


def pushed(stream, events):
    return [result for event in events for result in stream.push(event)]


@pytest.fixture
def memory(tmp_path):
    return rescorer.Memory(tmp_path / "memory")


@pytest.fixture
def often(monkeypatch):
    monkeypatch.setattr(limits, "STORE_SECONDS", 0.0)


def test_a_crash_keeps_what_was_decided_and_a_restart_completes_it(memory, often):
    events = day("roof")
    results = pushed(Stream(memory=memory), events[:6])  # The stream is never closed.
    assert [line.text for line in stored(memory)["standup"]] == [result.text for result in results] != []
    with Stream(memory=memory, on_result=results.append) as restarted:
        pushed(restarted, events[len(results) :])
    assert [[line.text for line in lines] for lines in stored(memory).values()] == [[e["text"] for e in events]]


def test_storing_on_the_way_changes_nothing_in_the_end(trigram, tmp_path, monkeypatch):
    def run(folder):
        memory = rescorer.Memory(tmp_path / folder)
        for seed in (50, 51, 50):
            stream = Stream(trigram, memory=memory)
            pushed(stream, [replace(u, meeting="same name") for u in decoded(transcript(seed, 15))])
            stream.close()
        return [entry[:4] for entry in memory.store.entries()], memory.store.with_candidates()

    at_the_end = run("a")
    monkeypatch.setattr(limits, "STORE_SECONDS", 0.0)
    assert run("b") == at_the_end and at_the_end[1]


def test_what_is_forgotten_during_a_meeting_does_not_come_back(memory, often):
    stream, events = Stream(memory=memory), day("roof")
    pushed(stream, [*events[:4], {"event": "clock", "meeting": "standup", "time": 14.0}])
    memory.forget(speaker="B")
    pushed(stream, events[4::2])
    stream.close()
    assert [line.text for line in stored(memory)["standup"]] == [event["text"] for event in events[::2]]
    assert b"roof1" not in memory.store.file.read_bytes()


@pytest.mark.parametrize("tuesday", [day("budget"), day("budget", DAY), day("budget", timed=False)])
@pytest.mark.parametrize("seconds", [0.0, 120.0])
def test_a_recurring_name_keeps_its_days_apart(tuesday, seconds, memory, monkeypatch):
    monkeypatch.setattr(limits, "STORE_SECONDS", seconds)
    stream, monday = Stream(memory=memory), day("roof", timed="start" in tuesday[0])
    for events in (monday, tuesday):
        pushed(stream, [*events, {"event": "end", "meeting": "standup"}])
    texts = {name: [line.text for line in lines] for name, lines in stored(memory).items()}
    assert texts == {"standup": [e["text"] for e in monday], "standup~": [e["text"] for e in tuesday]}
