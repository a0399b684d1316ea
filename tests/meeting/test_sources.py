"""Which sources of a stream get results, and what one failing utterance costs."""

import pytest
from msgspec.structs import replace

import rescorer
from rescorer import Stream
from rescorer.rescoring import scoring
from support import decoded, transcript


def live(events, **choices):
    stream = Stream(**choices)
    return [result for event in events for result in stream.push(event)] + stream.close()


def said(source, speaker, start, text):
    return {"meeting": "m", "source": source, "speaker": speaker, "start": start, "end": start + 2, "text": text}


@pytest.mark.parametrize("timed", [True, False])
def test_microphones_get_the_results_that_they_would_without_a_source(timed, model):
    lists = decoded(transcript(50, 40))
    if not timed:  # Untimed speech can be told apart only by its words.
        texts = ("shall we start", "yes the budget is ready", "good then go on", "it is a tenth lower")
        lists = [rescorer.Utterance(speaker=name, text=text) for name, text in zip("ABAB", texts, strict=True)]
    named = [replace(u, extra={"source": f"microphone of {u.speaker}"}) for u in lists]
    assert [replace(u, extra=None) for u in live(named, model=model)] == live(lists, model=model)


@pytest.mark.parametrize("order", [(0, 1, 2, 3), (0, 1, 3, 2), (0, 3, 2, 1)])
def test_a_source_that_repeats_the_speech_only_votes_whether_it_is_early_or_late(order):
    events = [
        said("one", "Asha", 0, "shall we start with the roof"),
        said("two", None, 0, "shall we start with the roof"),
        said("one", "Ben", 2.5, "it came on Monday"),
        said("two", None, 2.5, "it came on Sunday"),
    ]
    assert [u.speaker for u in live([events[place] for place in order])] == ["Asha", "Ben"]


def test_a_microphone_that_opens_with_a_leak_keeps_its_own_speech():
    events = [said("one", "Asha", 0, "shall we start"), said("two", "Ben", 0, "shall we start")]
    own = [f"the budget for week {n} is ready" for n in range(4)]
    events += [said("two", "Ben", 5 + 3 * n, text) for n, text in enumerate(own)]
    assert [u.text for u in live(events)] == ["shall we start", *own]


def test_with_a_named_main_source_the_others_never_get_results_or_end_the_meeting():
    stream = Stream(main="one")
    assert stream.push(said("one", "Asha", 0, "hello there")) == []
    assert stream.push({"event": "end", "meeting": "m", "source": "two"}) == []
    assert stream.push(said("two", "Ben", 50, "quite other words")) == []
    assert [u.text for u in stream.push({"event": "end", "meeting": "m", "source": "one"})] == ["hello there"]


LISTS = [{"id": f"u{n}", "start": 5.0 * n, "end": 5.0 * n + 3, "hypotheses": ["a b", "a c"]} for n in range(4)]


@pytest.mark.parametrize("failing", ["u1", "u3"])
def test_a_failure_costs_only_its_own_utterance(failing):
    class Failing:
        name, weight = "failing", 1.0

        def score(self, utterance, history):
            return [float("nan") if utterance.id == failing else 0.0] * 2

    errors = []
    results = rescorer.rescore(LISTS, scorers=[Failing()], on_error=errors.append)
    assert [u.id for u in results] == [u["id"] for u in LISTS if u["id"] != failing]
    assert len(errors) == 1 and f"utterance '{failing}'" in str(errors[0])


def test_a_stream_gives_the_recognisers_words_where_rescoring_fails(monkeypatch, caplog):
    stream, decide = Stream(glossary=["Kowalsky"]), scoring.StageDecider.decide

    def failing(decider, stage):
        assert stage.batch.context.turn.utterance.id != "u1", "a fault"
        decide(decider, stage)

    monkeypatch.setattr(scoring.StageDecider, "decide", failing)
    results = [result for event in LISTS for result in stream.push(event)] + stream.close()
    assert [(u.id, u.text) for u in results] == [(u["id"], "a b") for u in LISTS]
    assert "utterance 'u1': a fault" in caplog.text
