"""Newer services, and the rarer shapes of older ones."""

import pytest

import rescorer
from support import saved

TURNS = [(0, 12.0, 13.0, ["Shall", " we", " sta", "rt", "?"]), (1, 15.5, 16.0, [" Yes", "."])]


def pieces(start, end, texts):
    step = (end - start) / len(texts)
    return [(text, round(start + step * n, 2), round(start + step * (n + 1), 2)) for n, text in enumerate(texts)]


def each(make):
    return [make(who, start, end, "".join(texts), pieces(start, end, texts)) for who, start, end, texts in TURNS]


def ms(seconds):
    return round(1000 * seconds)


def gladia(who, start, end, text, parts):
    words = [{"word": word, "start": a, "end": b, "confidence": 0.9} for word, a, b in parts]
    return {"text": text, "start": start, "end": end, "speaker": who, "channel": 0, "words": words}


def soniox(who, start, end, text, parts):
    return [{"text": word, "start_ms": ms(a), "end_ms": ms(b), "speaker": str(who)} for word, a, b in parts]


def recall(who, start, end, text, parts):
    word = {"text": text, "start_timestamp": {"relative": start}, "end_timestamp": {"relative": end}}
    return {"participant": {"id": 100 + who, "name": ["Asha", None][who]}, "words": [word]}


def parakeet(who, start, end, text, parts):
    return {
        "text": text,
        "start": start,
        "end": end,
        "tokens": [{"text": t, "start": a, "end": b} for t, a, b in parts],
    }


def youtube(who, start, end, text, parts):
    words = [{"utf8": word, "tOffsetMs": ms(a - start)} for word, a, _ in parts]
    return {"tStartMs": ms(start), "dDurationMs": ms(end - start), "segs": [{"utf8": ">> "}] * who + words}


def aws(who, start, end, text, parts):
    words = [{"Content": word, "StartTime": start, "EndTime": end, "Speaker": str(who)} for word in text.split()]
    return [{"Type": "speaker-change", "StartTime": start, "EndTime": start}] * who + words


def flux(who, start, end, text, parts):
    turn = {"type": "TurnInfo", "request_id": "r", "audio_window_start": start, "audio_window_end": end}
    return [
        turn | {"event": event, "transcript": own, "words": [{"word": word} for word in own.split()]}
        for event, own in (("Update", "Sh"), ("EagerEndOfTurn", text), ("EndOfTurn", text))
    ]


def vibe(unit):
    return each(lambda who, a, b, text, _: {"start": a * unit, "stop": b * unit, "text": text, "speaker": who})


def flat(groups):
    return [item for group in groups for item in group]


WHOLE = "Shall we start? Yes."
TRANSLATED = [{"text": " Ja", "translation_status": "translation"}]
AWS_RESULT = {"StartTime": 12.0, "EndTime": 16.0, "Alternatives": [{"Items": flat(each(aws))}]}
FILES = {  # Each has its number of speakers.
    "gladia": (2, {"result": {"transcription": {"full_transcript": WHOLE, "utterances": each(gladia)}}}),
    "soniox": (2, {"text": WHOLE, "tokens": flat(each(soniox)) + TRANSLATED}),
    "soniox, live": (
        2,
        tuple(
            {
                "tokens": [
                    *own,
                    {"text": "<end>", "is_final": True},
                    *[{"text": " so", "is_final": False}] * (1 - number),
                ]
            }
            for number, own in enumerate(each(soniox))
        ),
    ),
    "recall": (2, each(recall)),
    "parakeet": (0, {"text": WHOLE, "sentences": each(parakeet)}),
    "youtube": (0, {"wireMagic": "pb3", "events": [{"tStartMs": 0, "dDurationMs": 99_000}, *each(youtube)]}),
    "crisp": (
        2,
        {
            "backend": "b",
            "segments": each(lambda n, a, b, t, _: {"t0": ms(a), "t1": ms(b), "text": t, "speaker": f"(speaker {n}) "}),
        },
    ),
    "vibe, in hundredths": (2, vibe(100)),
    "vibe, in seconds": (2, vibe(1)),
    "openai's events": (
        2,
        (
            *each(
                lambda n, a, b, t, _: {
                    "type": "transcript.text.segment",
                    "start": a,
                    "end": b,
                    "text": t,
                    "speaker": "AB"[n],
                }
            ),
            {"type": "transcript.text.done", "text": WHOLE},
        ),
    ),
    "aws, wrapped": (2, {"TranscriptEvent": {"Transcript": {"Results": [AWS_RESULT]}}}),
    "deepgram's flux": (0, ({"type": "Connected", "request_id": "r"}, *flat(each(flux)))),
    "azure, fast": (
        2,
        {
            "combinedPhrases": [],
            "phrases": each(lambda n, a, b, t, _: {"speaker": n, "offset": ms(a), "duration": ms(b - a), "text": t}),
        },
    ),
    "azure, translated": (
        0,
        tuple(
            each(
                lambda n, a, b, t, _: {
                    "RecognitionStatus": "Success",
                    "Offset": a * 1e7,
                    "Duration": (b - a) * 1e7,
                    "Text": t,
                }
            )
        ),
    ),
    "sherpa-onnx's segments": (
        0,
        {"text": WHOLE, "tokens": ["x"], "timestamps": [], "segment_texts": [" Shall we start?", " Yes."]}
        | {"segment_timestamps": [12.0, 15.5], "segment_durations": [1.0, 0.5]},
    ),
}


@pytest.mark.parametrize("name", FILES)
def test_words_marks_times_and_speakers_survive(name, tmp_path, caplog):
    speakers, content = FILES[name]
    found = rescorer.read(saved(tmp_path, "talk.json", content))
    assert [(u.text, u.start, u.end) for u in found] == [("Shall we start?", 12.0, 13.0), ("Yes.", 15.5, 16.0)]
    assert len({u.speaker for u in found} - {None}) == speakers and not caplog.records
    assert all(u.start <= start <= end <= u.end for u in found for start, end in u.times or ())


@pytest.mark.parametrize(
    "content",
    [
        {"text": WHOLE, "logprobs": [{"token": "Shall", "logprob": -0.1}]},
        ({"type": "transcript.text.delta", "delta": "Shall"}, {"type": "transcript.text.done", "text": WHOLE}),
        {"text": WHOLE, "segments": [{"id": 0, "text": WHOLE, "tokens": [1], "avg_logprob": -0.2, "words": []}]},
    ],
)
def test_responses_without_times(content, tmp_path):
    assert [u.text for u in rescorer.read(saved(tmp_path, "talk.json", content))] == [WHOLE]


def test_automatic_captions_end_where_the_next_line_starts(tmp_path):
    events = [
        {"tStartMs": at, "dDurationMs": 5000, "segs": [{"utf8": text}]} for at, text in ((0, "one"), (2000, "two"))
    ]
    found = rescorer.read(saved(tmp_path, "a.json3", {"wireMagic": "pb3", "events": events}))
    assert [(u.start, u.end) for u in found] == [(0, 2), (2, 7)]


def test_tokens_on_a_clock_without_silences_move_into_their_segment(tmp_path):
    tokens = [{"text": text, "offsets": {"from": at, "to": at + 500}} for text, at in ((" Yes", 4200), (" now", 6900))]
    segment = {"offsets": {"from": 7000, "to": 19_000}, "text": " Yes now", "tokens": tokens}
    (found,) = rescorer.read(saved(tmp_path, "a.json", {"transcription": [segment]}))
    assert found.times == [(7.0, 7.5), (9.7, 10.2)]


def test_recordings_with_one_file_name_are_two_meetings(tmp_path):
    lines = tuple({"audio_filepath": f"{day}/audio.wav", "offset": 0, "duration": 1, "pred_text": day} for day in "ab")
    assert [u.meeting for u in rescorer.read(saved(tmp_path, "manifest.jsonl", lines))] == ["a/audio", "b/audio"]


@pytest.mark.parametrize("line", ["call-1 A {0}.50 0.30 word", "call-1 A ann {0}.0 {0}.8 word"])
def test_a_format_that_fits_every_line_beats_a_weak_sign(line, tmp_path):
    found = rescorer.read(saved(tmp_path, "hyp", "".join(line.format(2 * n) + "\n" for n in range(3))))
    assert [(u.meeting, u.text) for u in found] == [("call-1", "word")] * 3


def test_an_end_under_another_name_is_not_dropped_in_silence(tmp_path, caplog):
    rescorer.read(saved(tmp_path, "a.jsonl", {"meeting": "m", "start": 1, "stop": 2, "text": "yes"}))
    assert "'stop' is not read" in caplog.text
