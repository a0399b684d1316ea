import asyncio
import json
import math
import queue
import signal
import sys
import threading

import pytest
from hypothesis import given
from hypothesis import strategies as st
from msgspec.structs import replace

import rescorer
from rescorer import RescorerError, Stream
from rescorer.core import limits
from rescorer.core.validation import encode
from rescorer.meeting import history
from support import decoded, process, texts, transcript

LISTS = decoded(transcript(60, 20))


def run(events, model=None, **options):
    stream = Stream(model, **options)
    return [result for event in events for result in stream.push(event)] + stream.close()


def said(name, start, end, text="hello", **more):
    return {"id": name, "speaker": name, "start": start, "end": end, "text": text, **more}


def doubtful(start, score=-10.5):
    hypotheses = [{"text": "call coal ski", "score": -10.0}, {"text": "call kowalski", "score": score}]
    return {"id": "b", "speaker": "b", "start": start, "end": start + 1, "hypotheses": hypotheses}


@given(order=st.permutations(LISTS), cut=st.integers(0, len(LISTS)), latency=st.sampled_from([0.0, 0.5, 2.0]))
def test_results_do_not_depend_on_what_comes_after_them(tuned, order, cut, latency):
    stream = Stream(tuned, latency=latency)
    early = [result for event in order[:cut] for result in stream.push(event)]
    whole = run(order, tuned, latency=latency)
    assert whole[: len(early)] == early
    assert sorted(result.id for result in whole) == sorted(u.id for u in LISTS)


@given(order=st.permutations(LISTS), latency=st.sampled_from([0.0, 2.0]), partial=st.booleans())
def test_a_file_in_any_order_agrees_with_the_stream(tuned, order, latency, partial):
    long = max(LISTS, key=lambda u: u.end - u.start)
    extra = [replace(long, event="partial", end=long.end - 1.01, text="budget budget", hypotheses=None)] * partial
    events = sorted([*LISTS, *extra], key=lambda u: u.end)
    assert rescorer.rescore([*order, *extra], tuned, latency=latency) == run(events, tuned, latency=latency)


def test_interleaved_meetings_do_not_touch(tuned):
    other = decoded(transcript(61, 20))
    mixed = run([u for pair in zip(LISTS, other, strict=True) for u in pair], tuned)
    assert [u for u in mixed if u.meeting == "m60"] == run(LISTS, tuned)


def test_a_result_waits_no_longer_than_the_latency():
    stream = Stream(latency=2.0)
    assert stream.push(said("a", 0, 1)) == [] and stream.push({"event": "clock", "time": 2.9}) == []
    assert [u.id for u in stream.push({"event": "clock", "time": 3.0})] == ["a"]
    assert stream.push(said("b", 3, 4)) == []
    assert [u.id for u in stream.push(said("late", 0, 0.5))] == ["late"]
    assert [u.id for u in stream.push({"event": "end"})] == ["b"]
    assert texts(stream.push({"text": "no times, no wait"})) == ["no times, no wait"]


def test_overlapping_speech_counts_only_if_it_arrives_in_time():
    model = rescorer.train(transcript(0), components=["mslm"])
    long = said("a", 0, 5, "ask kowalski now", times=[[0, 0.5], [0.5, 1], [4, 5]])
    partial = {**long, "event": "partial", "end": 1, "text": "ask kowalski", "times": long["times"][:2]}
    warm = {**doubtful(-9), "id": "w", "hypotheses": [{"text": "yes", "score": 0}, {"text": "guess", "score": -2}]}

    def heard(*events, latency):
        results = run([warm, *events], model, latency=latency)
        assert len(results) == 3  # a partial has no result of its own
        return next(u.text for u in results if u.id == "b")

    assert heard(doubtful(1), long, latency=4) == "call kowalski"
    assert heard(doubtful(1), long, latency=1) == "call coal ski"
    assert heard(partial, doubtful(1), long, latency=1) == "call kowalski"
    assert heard(partial, doubtful(1), {**long, "text": "ask anybody now"}, latency=4) == "call coal ski"


def test_a_second_pass_hears_the_future_but_not_the_utterance_itself():
    warm = {**doubtful(-9), "id": "w", "hypotheses": [{"text": "yes", "score": 0}, {"text": "guess", "score": -9}]}
    events = [warm, doubtful(0, -14.5), said("a", 60, 61, "call kowalski")]
    assert rescorer.rescore(events)[1].text == "call coal ski"
    assert rescorer.rescore(events, passes=2)[1].text == "call kowalski"
    assert rescorer.rescore([doubtful(0)], passes=2) == rescorer.rescore([doubtful(0)])


@pytest.mark.parametrize(
    ("event", "span", "warning"),
    [
        (said("a", 5, 3), (3, 5), "ends before it starts"),
        (said("a", math.nan, math.inf), (None, None), "not finite"),
        (said("a", 1, 2, times=[[math.nan, 2]]), (1, 2), "word times"),
        (said("a", 1, 2, "two words", times=[[1.5, 2], [1, 1.5]]), (1, 2), "word times"),
        (said("first", 1, 2), (1, 2), "is repeated"),
        (said("newcomer", 1, 2), (1, 2), ""),
    ],
)
def test_impossible_input_has_a_stated_outcome(event, span, warning, model, caplog):
    results = run([said("first", 0, 0.5), json.dumps(event)], model)
    assert len(results) == 2 and (results[1].start, results[1].end, results[1].times) == (*span, None)
    assert warning in caplog.text


def test_limits_are_refused_and_the_stream_goes_on(monkeypatch):
    monkeypatch.setattr(limits, "MAX_OPEN_MEETINGS", 2)
    stream = Stream()
    for event, cause in [
        ({"hypotheses": ["a"] * 5001}, "5001 hypotheses"),
        ({"hypotheses": ["a " * 2001, "b"]}, "2001 words"),
        ({"hypotheses": ["a " * 1000] * 501}, "in one list"),
        ({"text": "字" * 100_001}, "over the limit"),
        ({"speaker": "a"}, "needs"),
        ('{"text": "\\ud800"}', "bad record"),
    ]:
        with pytest.raises(RescorerError, match=cause):
            stream.push(event)
    assert len([stream.push({"meeting": name, "text": "hi"})[0] for name in "ab"]) == 2
    with pytest.raises(RescorerError, match="open meetings"):
        stream.push({"meeting": "c", "text": "hi"})
    stream.push({"meeting": "a", "event": "end"})
    assert texts(stream.push({"meeting": "c", "text": "hi"})) == ["hi"]


def test_a_long_meeting_keeps_bounded_state():
    stream = Stream()
    for i in range(500):
        stream.push(said(str(i), 30 * i, 30 * i + 20, "word " * 100))
    meeting = stream._sessions["meeting"].meeting
    assert (
        len(meeting._timeline._words) <= 2 * history.MAX_WORDS
        and meeting._history.length < 3 * history.MAX_CONTEXT_TOKENS
    )


def test_a_thread_a_decoder_loses_nothing_and_silence_flushes(tuned):
    results = queue.Queue()
    with Stream(tuned, latency=0.2, on_result=results.put) as stream:
        channels = [[u for u in LISTS if u.speaker == name] for name in ("ann", "bob", "cy")]
        for channel in channels:
            threading.Thread(target=lambda lists=channel: [stream.push(u) for u in lists]).start()
        assert {results.get(timeout=60).id for _ in LISTS} == {u.id for u in LISTS}
    assert results.empty()


def test_asyncio_gets_results_while_the_source_is_silent(caplog):
    async def main():
        heard = asyncio.Event()

        async def source():
            yield said("a", 0, 1)
            await asyncio.wait_for(heard.wait(), 60)
            yield "not json"
            yield said("b", 2, 3)

        return [heard.set() or result.id async for result in Stream(latency=0.1).results(source())]

    assert asyncio.run(main()) == ["a", "b"] and "not valid JSON" in caplog.text


def test_the_command_reports_bad_lines_and_goes_on(tuned_file):
    lines = [encode(u) for u in LISTS]
    data = b"\xef\xbb\xbf" + b"\r\n".join([*lines[:2], b"{oops", b"", b"x" * (limits.MAX_LINE_BYTES + 9), *lines[2:]])
    child = process("stream", "--model", tuned_file)
    out, err = child.communicate(data, timeout=300)
    assert out.splitlines() == [encode(u) for u in rescorer.rescore(LISTS, tuned_file)]
    assert child.returncode == 1 and b"stdin:3: not valid JSON" in err and b"stdin:5: the line is over" in err


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGTERM, "silence"])
def test_pending_results_are_flushed(ending, tmp_path):
    with process("stream", "--latency", 0.3 if ending == "silence" else 1000, "--memory", tmp_path / "memory") as child:
        events = [said("pending", 0, 1, meeting="m"), {"id": "ready", "meeting": "other", "text": "hi"}]
        child.stdin.write("".join(json.dumps(event) + "\n" for event in events).encode())
        child.stdin.flush()
        first = json.loads(child.stdout.readline())["id"]
        if ending != "silence":
            child.send_signal(ending)
        assert {first, json.loads(child.stdout.readline())["id"]} == {"ready", "pending"}
        assert child.communicate(timeout=120)[0] == b"" and child.returncode == 0
    assert len(rescorer.Memory(tmp_path / "memory").describe()["meetings"]) == 2


@pytest.mark.parametrize("absurd", [said("odd", 1.7e9, 1.7e9 + 1), {"event": "clock", "time": 1.7e9}])
@pytest.mark.parametrize("place", [0, 2])
def test_one_absurd_time_does_not_stop_the_waiting(absurd, place):
    stream, events = Stream(), [said(f"u{n}", n, n + 1) for n in range(6)]
    events.insert(place, absurd)
    early = [result.id for event in events for result in stream.push(event)]
    assert [name for name in early if name != "odd"] == ["u0", "u1", "u2", "u3"]
    assert [result.id for result in stream.close()] == ["u4", "u5"] and ("odd" in early) == ("id" in absurd)


def test_the_clock_follows_a_real_jump():
    stream = Stream()
    found = [[result.id for result in stream.push(said(str(time), time, time + 1))] for time in (0, 9000, 9001, 9010)]
    assert found == [[], [], ["0"], ["9000", "9001"]]


def test_a_stream_soon_lets_go_of_a_list_that_it_has_decided():
    alternative = " ".join(["the", "ferry", "lives"])
    holders = sys.getrefcount(alternative)
    stream = Stream()
    for second in range(60):
        hypotheses = ["the ferry leaves", "the fairy leaves" if second else alternative]
        stream.push({"speaker": "Asha", "start": second, "end": second + 1, "hypotheses": hypotheses})
        if not second:
            assert sys.getrefcount(alternative) > holders + 1
    assert sys.getrefcount(alternative) == holders
