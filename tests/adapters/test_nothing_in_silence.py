"""A null field, a service's error, a repeated message or an envelope never costs words without a word of warning."""

import copy
import json
import logging

import pytest

import rescorer
from documents import DOCUMENTS
from rescorer import RescorerError
from rescorer.core.records import best_text
from rescorer.io.source import Source


def token(text, second, **more):
    return {"text": text, "start_ms": 1000 * second, "end_ms": 1000 * second + 900, "is_final": True, **more}


def stamped(text, second):
    return {"text": text, "start_timestamp": {"relative": second}, "end_timestamp": {"relative": second + 1}}


TIMED = [{"word": "café", "start": 1, "end": 2}, {"word": " hello", "start": 2, "end": 3}]
TURN = {"text": "café hello", "start": 1, "end": 3}
RECALLED = {"participant": {"id": 1, "name": "Ann"}, "words": [stamped("café", 1), stamped("hello", 2)]}
AWS_ITEMS = [{"Content": w["word"].strip(), "StartTime": w["start"], "EndTime": w["end"]} for w in TIMED]
LIVE = {
    "soniox live": [{"tokens": [token("café", 1), token(" hello", 2)], "final_audio_proc_ms": 3000}],
    "deepgram live": [{"type": "Results", "is_final": True, "channel": {"alternatives": [{"transcript": "café hello", "words": TIMED}]}}],
    "gladia live": [{"type": "transcript", "data": {"is_final": True, "utterance": TURN | {"channel": 0, "words": TIMED}}}],
    "recall live": [{"event": "transcript.data", "data": {"data": RECALLED}}],
    "aws live": [{"Transcript": {"Results": [{"StartTime": 1, "EndTime": 3, "IsPartial": False, "Alternatives": [{"Items": AWS_ITEMS}]}]}}],
    "azure live": [{"RecognitionStatus": "Success", "Offset": 10**7, "Duration": 2 * 10**7, "DisplayText": "café hello"}],
    "speechmatics live": [{"message": "AddTranscript"} | json.loads(DOCUMENTS["speechmatics"]["a.json"])],
    "whisper-live": [{"uid": "u", "segments": [TURN | {"completed": True}]}],
}  # fmt: skip
SAVED = {
    "gladia": [{"result": {"transcription": {"full_transcript": "café hello", "utterances": [TURN | {"words": TIMED}]}}}],
    "recall": [RECALLED],
    "openai": [TURN | {"type": "transcript.text.segment", "speaker": "A"}, {"type": "transcript.text.done", "text": "café hello"}],
    "crisp": [{"backend": "b", "text": "café hello", "segments": [{"t0": 1000, "t1": 3000, "text": "café hello", "speaker": "(speaker 0)"}]}],
    "vibe": [{"direction": "ltr", "transcript": [{"text": "café hello", "start": 1, "stop": 3, "speaker": 1}]}],
    "parakeet": [{"text": "café hello", "sentences": [TURN | {"tokens": [{"text": "café", "start": 1, "end": 2}]}]}],
    "youtube": [{"events": [{"tStartMs": 1000, "dDurationMs": 2000, "segs": [{"utf8": "café hello"}]}]}],
} | {
    name: [value for _, value in Source(name, files["a.json"].encode).json_values()]
    for name, files in DOCUMENTS.items()
    if "a.json" in files
}  # fmt: skip
EVERY = SAVED | LIVE
FAILURES = [
    {"error": {"message": "Out of credit.", "code": 429}},
    {"type": "Error", "description": "Out of credit."},
    {"message": "Error", "type": "quota_exceeded", "reason": "Out of credit."},
    {"tokens": [], "error_code": 402, "error_message": "Out of credit."},
    {"uid": "u", "status": "ERROR", "message": "Out of credit."},
    {"err_code": "PAYMENT", "err_msg": "Out of credit."},
    {"LimitExceededException": {"Message": "Out of credit."}},
    {"id": "job", "event": "transcription.error", "error": {"code": 402, "message": "Out of credit."}},
]


def written(folder, values, line="{}\n"):
    (path := folder / "a.json").write_text("".join(line.format(json.dumps(value)) for value in values))
    return path


def said(path):
    return " ".join(filter(None, map(best_text, rescorer.read(path))))


def paths_in(value, path=()):
    for key, item in value.items() if isinstance(value, dict) else enumerate(value) if isinstance(value, list) else ():
        if isinstance(key, str):
            yield (*path, key)
        yield from paths_in(item, (*path, key))


def without(values, path, is_null):
    holder = values = copy.deepcopy(values)
    for key in path[:-1]:
        holder = holder[key]
    holder[path[-1]] = None
    if not is_null:
        del holder[path[-1]]
    return values


@pytest.mark.parametrize("name", EVERY)
@pytest.mark.parametrize("is_null", [True, False])
def test_a_null_or_missing_field_loses_no_word_that_the_file_still_has(name, is_null, tmp_path, caplog):
    assert said(written(tmp_path, EVERY[name])) == "café hello"
    silent = []
    for path in paths_in(EVERY[name]):
        caplog.clear()
        values = without(EVERY[name], path, is_null)
        try:
            words = said(written(tmp_path, values)).split()
        except RescorerError:
            continue
        is_lost = any(word not in words and json.dumps(word)[1:-1] in json.dumps(values) for word in ("café", "hello"))
        if words and is_lost and not any(record.levelno >= logging.WARNING for record in caplog.records):
            silent.append((path, words))
    assert not silent


@pytest.mark.parametrize("name", LIVE)
def test_a_message_that_was_sent_again_counts_once(name, tmp_path):
    assert said(written(tmp_path, LIVE[name] * 2)) == "café hello"


@pytest.mark.parametrize("failure", FAILURES)
def test_a_services_error_is_passed_on(failure, tmp_path, caplog):
    with pytest.raises(RescorerError, match="the service reported an error: 'Out of credit.'"):
        rescorer.read(written(tmp_path, [failure]))
    for values in LIVE.values():
        caplog.clear()
        assert said(written(tmp_path, [*values, failure])) == "café hello"
        assert "'Out of credit.'; the transcript may be cut short" in caplog.text


@pytest.mark.parametrize("name", ["gladia", "whisper", "deepgram", "assemblyai", "openai"])
def test_an_envelope_or_a_stream_of_events_gives_what_it_holds(name, tmp_path):
    for wrapped in (
        lambda value: {"id": "job", "event": "done", "payload": value},
        lambda value: {"status": "COMPLETED", "output": {"result": value}},
        lambda value: {"statusCode": 200, "body": json.dumps(value)},
    ):
        assert said(written(tmp_path, map(wrapped, SAVED[name]))) == "café hello"
    path = written(tmp_path, SAVED[name], "event: message\r\ndata: {}\r\n\r\n")
    path.write_text(path.read_text() + "data: [DONE]\n")
    assert said(path) == "café hello"


def test_an_envelope_with_json_of_an_unknown_shape_is_refused(tmp_path):
    path = written(tmp_path, [{"data": [{"text": "café hello", "who": "Ann", "from_ms": 1000}]}])
    with pytest.raises(RescorerError, match="a format that we do not know"):
        rescorer.read(path)


def test_an_envelope_is_never_given_back_without_its_cover(tmp_path, cli):
    result = cli("rescore", written(tmp_path, [{"output": SAVED["whisper"][0]}]), "--to", "same")
    assert result.code == 1 and "envelope" in result.err[-1]


@pytest.mark.parametrize("content", ["", '{"text": "", "segments": []}', '{"partial": "so we"}'])
@pytest.mark.parametrize("to", ["text", "same"])
def test_input_without_utterances_is_an_error(content, to, tmp_path, cli):
    (path := tmp_path / "a.json").write_text(content)
    result = cli("rescore", path, "--to", to)
    assert result.code == 1 and result.err[-1].endswith("the input holds no utterances")


def test_a_word_without_an_end_lasts_until_the_next_at_most(tmp_path):
    turns = [
        {"participant": {"name": name}, "words": [stamped(text, second) | {"end_timestamp": None}]}
        for name, text, second in (("Ann", "one two three four five six seven", 1), ("Ben", "all right", 2))
    ]
    assert [(u.start, u.end) for u in rescorer.read(written(tmp_path, turns))] == [(1, 2), (2, 2.6)]
