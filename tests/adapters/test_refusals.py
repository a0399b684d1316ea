"""What we cannot read rightly is refused, with what it looks like."""

import struct

import pytest

import rescorer
from rescorer import ReadOptions, RescorerError
from rescorer.core import limits
from support import saved, texts

TIMED = [{"token": "hi", "from": 0, "to": 1}]


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("a.json", {"data": {"sentences": ["hi"]}}, "do not know, with the keys 'data'.*our record"),
        ("a.json", {"id": "job", "text": "hi", "items": TIMED}, "do not know"),
        ("a.json", {"segments": [{"startMillis": 0, "text": "hi"}]}, "do not know"),
        ("a.json", {"results": [{"speech": "hi"}]}, "do not know"),
        ("a.json", {"result": {"transcript": "hi"}}, "do not know"),
        ("a.json", {"result_index": 0, "results": [{"alternatives": [{"transcript": "hi"}]}]}, "do not know"),
        ("a.json", {"text": "one two three four five", "segments": [{"start": 0, "text": "one"}]}, "parts only 1"),
        ("a.json", {"status": "error", "audio_url": "x", "error": "no audio"}, "no audio"),
        ("a.json", '{"result": [{"start": 0,5}]}', "decimal commas"),
        ("a.txt", "version https://git-lfs.github.com/spec/v1\noid sha256:0\nsize 1\n", "Git LFS pointer"),
        ("a.txt", "{\\rtf1 Amy: hi}", "RTF"),
        ("a.txt", b"RIFF\0\0\0\0WAVEfmt ", "audio"),
        ("a.txt", "<tt><body>\n<p begin='1s'>hi</p>\n<p begin='2s'>all</p>\n</body></tt>", "markup"),
        ("a.txt", 'File type = "ooTextFile"\nxmin = 0\ntext = "hi"\n', "markup"),
        ("a.txt", "hello there @ 00:00:01\ngood day @ 00:00:05\n", "hold times"),
        ("a.txt", "0.00 1.50 hello there\n1.50 2.75 good day\n", "hold times"),
        ("a.txt", "Amy van Oh\t0.0\t1.5\thello there\nRaj de Rao\t1.5\t2.7\tgood day\n", "columns"),
        ("a.txt", "Amy,1,2,hello there\nRaj,2,3,good day\n", "columns"),
        ("a.txt", "see you\t-1.5\nsea you\t-2.5\n", "have a score"),
        ("a.csv", "Amy,hello there\n", "no header"),
        ("a.csv", 'speaker,text\nAmy,"open\nRaj,lost\n', "quote left open"),
        ("a.txt", "SPEAKER m 1 0.5 1.0 <NA> <NA> amy <NA> <NA>\n", "RTTM"),
        ("a.txt", "u1 exp/lat.ark:14\nu2 exp/lat.ark:99\n", "script file"),
        ("token_int", "u1 134 2000 7\nu2 32 9\n", "ids of words or tokens"),
        ("a.txt", "u1 7 7 7 9 9 9 9 4 4\n", "alignments"),
        ("a.ark", b"u1 \0B" + struct.pack("<bibibi", 4, 2, 4, 7, 4, 9), "alignments"),
        ("a.lat", "Frames 9\nNodes 1 (NODEID WORD STARTFRAME)\n0 <s> 0 1 1 ; 0\n", "write_htk"),
        ("a.lat", "just some words\n", "not a Kaldi lattice"),
        ("a.vtt", "Amy: no cues here\n", "no cues"),
    ],
)
def test_what_is_refused(name, content, cause, tmp_path):
    with pytest.raises(RescorerError, match=f"{name}.*{cause}"):
        rescorer.read(saved(tmp_path, name, content))


def test_naming_the_format_gets_past_a_refusal(tmp_path):
    path = saved(tmp_path, "a.txt", "0.00 1.50 hello\n1.50 2.75 there\n")
    assert texts(rescorer.read(path, ReadOptions(format="text")))[0] == "0.00 1.50 hello"
    assert rescorer.adapt(path, tmp_path / "memory", documents=True) == ["a"]


def test_times_and_speakers_under_other_names_are_warned_of(tmp_path, caplog):
    assert texts(rescorer.read(saved(tmp_path, "a.json", [{"text": "hi", "startTime": 4, "speaker_id": 1}]))) == ["hi"]
    assert "'startTime' is not read" in caplog.text and "'speaker_id' is not read" in caplog.text
    rescorer.read([{"text": "two words", "start": 250, "end": 1100}])
    assert "in milliseconds?" in caplog.text


def test_a_folder_with_nothing_to_read_is_an_error_and_a_name_skips_no_speech(tmp_path):
    saved(tmp_path, "in/a.json", {"unknown": 1})
    with pytest.raises(RescorerError, match="no files to read"):
        rescorer.read(tmp_path / "in")
    for name in ("manifesto.txt", "words.txt", "README.txt"):
        saved(tmp_path, f"in/{name}", f"said in {name}")
    assert texts(rescorer.read(tmp_path / "in")) == ["said in manifesto.txt", "said in words.txt"]


@pytest.mark.parametrize("line", ["word", '{"text": "word"}', "m 1 amy 0.0 1.0 word"])
def test_too_many_utterances_are_refused_before_any_is_read(line, tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_UTTERANCES", 50)
    assert len(rescorer.read(saved(tmp_path, "a", f"{line}\n\n" * 50))) == 50
    errors = []
    assert rescorer.rescore(saved(tmp_path, "a", f"{line}\n" * 51), on_error=errors.append) == []
    assert "limit of 50 utterances" in str(errors[0])
