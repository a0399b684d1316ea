import bz2
import gzip
import io
import json
import lzma
import os
import random
import shutil
import tarfile
import unicodedata

import pytest

import rescorer
from documents import DOCUMENTS, WORDS, binary_lattice, lay_out
from rescorer import ReadOptions, RescorerError
from rescorer.core import limits
from rescorer_adapters.vosk import VoskChannel
from support import SHARED, needs_shared, texts

SAVED_AS = {
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 without a mark": lambda text: text.encode("utf-16-be"),
    "cp1252": lambda text: text.encode("cp1252"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "blank lines around": lambda text: f"\n\n{text}\n\n".encode(),
    "decomposed": lambda text: unicodedata.normalize("NFD", text).encode(),
    "gzip": lambda text: gzip.compress(text.encode()),
    "bzip2": lambda text: bz2.compress(text.encode()),
    "xz": lambda text: lzma.compress(text.encode()),
}
UNTIMED = ("kaldi with words", "kaldi-nbest", "srilm", "srilm 1.0", "espnet", "text", "text with speakers", "trn")
IN_FRAMES = ("kaldi", "kaldi plain", "kaldi-binary", "kaldi-binary plain")
SPEAKERS = {
    "ass": "Ann Lee",
    "kaldi-text": "ann",
    "azure batch": "a:spk_1",
    "google": "a:spk_2",
    "deepgram": "a:spk_0",
    "whisper": "a:SPEAKER_00",
    "seglst": "ann",
    "ctm": "m:A",
    "stm": "ann",
    "vtt teams": "Ann Lee",
    "vtt zoom": "Ann Lee",
    "text with speakers": "Ann Lee",
    "export": "Ann Lee",
    "csv": "Ann Lee",
    "trn": "ann",
    "assemblyai": "a:B",
    "speechmatics": "a:S2",
    "rev": "a:spk_1",
    "dadb": "me001",
    "nxt": "FEE005",
}


@pytest.mark.parametrize("name", DOCUMENTS)
def test_each_format_is_detected_however_it_is_saved(name, tmp_path):
    path = lay_out(name, folder := tmp_path / "in")
    clean = rescorer.read(path)
    (result,) = rescorer.rescore(path, first_pass=True)
    assert (result.text, result.speaker) == ("café hello", SPEAKERS.get(name))
    if name not in IN_FRAMES:
        assert (result.start, result.end) == ((None, None) if name in UNTIMED else (1, 3))
    assert rescorer.read(folder) == clean == rescorer.read(path, ReadOptions(format=name.split()[0]))
    assert rescorer.read(shutil.make_archive(str(tmp_path / "archive"), "xztar", tmp_path, "in")) == clean
    for way, encode in SAVED_AS.items():
        assert rescorer.read(lay_out(name, folder, encode)) == clean, way
    if path.suffix and name != "nxt":
        assert rescorer.read(path.rename(path.with_suffix(path.suffix.upper()))) == clean


@pytest.mark.parametrize("name", DOCUMENTS)
def test_fuzzed_files_give_results_or_clear_errors(name, tmp_path):
    rng = random.Random(name)
    snippets = [
        b"",
        b"\0",
        b"-1",
        b"1e999",
        b"nan",
        b"99999999999999999999",
        b"\n",
        b'"',
        b"[]",
        b"null",
        b"\xff",
        b"\\",
        b"=",
        b" ",
    ]
    for _ in range(60):
        path = lay_out(name, tmp_path)
        victim = tmp_path / rng.choice(list(DOCUMENTS[name]))
        data = bytearray(victim.read_bytes())
        for _ in range(rng.randint(1, 3)):
            at = rng.randrange(len(data) + 1)
            data[at : at + rng.choice([0, 1, 1, 4, 9999])] = rng.choice(snippets)
        victim.write_bytes(data)
        errors = []
        rescorer.rescore(path, on_error=errors.append)
        assert all(isinstance(error, RescorerError) and str(tmp_path) in str(error) for error in errors)


def test_json_in_other_shapes(tmp_path):
    records = [{"id": 7, "start": 1.5, "end": 2, "hypotheses": [{"text": "a", "score": -1}]}, {"text": "b"}]
    lines = "\n".join(map(json.dumps, records))
    (path := tmp_path / "a.jsonl").write_text(lines)
    clean = rescorer.read(path)
    pretty = [json.dumps(record, indent=2) for record in records]
    for text in (
        json.dumps(records),
        json.dumps(records, indent=1),
        "\n".join(pretty),
        lines.replace("\n", ""),
        lines.replace("1.5", '"1.5"'),
    ):
        path.write_text(text)
        assert rescorer.read(path) == clean


def test_a_guessed_encoding_is_warned_of_and_can_be_named(tmp_path, caplog):
    text = "привет всем начнём наше собрание с вопроса о бюджете"
    (path := tmp_path / "a.txt").write_bytes(text.encode("cp1251"))
    assert texts(rescorer.read(path, ReadOptions(encoding="cp1251"))) == [text] and not caplog.text
    assert texts(rescorer.read(path)) == [text] and "guessing cp1251" in caplog.text
    with pytest.raises(RescorerError, match="a.txt:1: not valid utf-8"):
        rescorer.read(path, ReadOptions(encoding="utf-8"))


def test_one_stray_byte_in_utf8_is_an_error_and_no_reason_to_guess(tmp_path):
    (path := tmp_path / "a.txt").write_bytes("naïve café\nbad ".encode() + b"\xff")
    with pytest.raises(RescorerError, match="a.txt:2: a byte is not UTF-8"):
        rescorer.read(path)
    assert texts(rescorer.read(path, ReadOptions(encoding="utf-8"))) == ["naïve café", "bad \ufffd"]


def test_kaldis_tables_put_lattices_on_the_meetings_clock(tmp_path, caplog):
    path = lay_out("kaldi", tmp_path / "exp")
    (segments := tmp_path / "s").write_text("u1 call 10 10.09\n")
    (speakers := tmp_path / "u").write_text("u1 ann\n")
    (result,) = rescorer.rescore(path, options=ReadOptions(segments=segments, utt2spk=speakers, frame_shift=0.03))
    assert (result.meeting, result.speaker, result.times) == ("call", "ann", [(10, 10.06), (10.06, 10.09)])
    assert "frame-shift" not in caplog.text
    rescorer.read(path, ReadOptions(segments=segments))
    assert "frame-shift" in caplog.text


def test_the_lm_weight_decides_the_first_pass(tmp_path):
    assert texts(rescorer.rescore(lay_out("slf", tmp_path), first_pass=True, options=ReadOptions(lm_weight=0.1))) == [
        "café yellow"
    ]


def test_a_file_a_speaker_becomes_one_meeting_on_request(tmp_path):
    paths = [lay_out("vosk", tmp_path / name) for name in ("monday", "tuesday")]
    assert len({u.meeting for u in rescorer.read(paths)}) == 2
    paths = [path.rename(path.with_name(name)) for path, name in zip(paths, ("ann.json", "bob.json"), strict=True)]
    assert [(u.meeting, u.speaker) for u in rescorer.read(paths, ReadOptions(meeting="m"))] == [
        ("m", "ann"),
        ("m", "bob"),
    ]


@pytest.mark.parametrize(
    ("name", "old", "new", "cause"),
    [
        ("kaldi", "2 0,0,\n", "", "no final state"),
        ("kaldi", "1 2 2 1", "1 0 2 1", "cycle"),
        ("kaldi", "1 2 2 1", "1 2 99 1", "word id 99"),
        ("kaldi", "1,2,7_7", "BadNumber,2,", "not a number"),
        ("slf", "L=3", "L=99999999999", "over the limit"),
        ("slf", "J=2 S=1 E=2 W=yellow a=-1 l=-20\n", "", "declares 3 links"),
        ("slf", "J=2 S=1 E=2", "J=2 S=1 E=1", "cycle"),
    ],
)
def test_one_bad_lattice_does_not_cost_the_rest(name, old, new, cause, tmp_path, cli):
    path = lay_out(name, tmp_path)
    good = path.read_text()
    path.write_text(good + good.replace(old, new).replace("u1", "u2") + "\n" + good.replace("u1", "u3"))
    done = cli("rescore", path, "--to", "text")
    (error,) = [line for line in done.err if "error" in line]
    assert done.code == 1 and done.out == "café hello\n" * 2 and cause in error and path.name in error


def test_a_binary_archive_goes_on_after_a_huge_count(tmp_path):
    bad = binary_lattice(b"u2").replace((3).to_bytes(8, "little"), (10**15).to_bytes(8, "little"), 1)
    (path := tmp_path / "lat.1").write_bytes(
        binary_lattice(b"u1") + bad + binary_lattice(b"u3") + binary_lattice(b"u4")[:-9]
    )
    with pytest.raises(RescorerError, match="no words.txt"):
        rescorer.read(path)
    (tmp_path / "words.txt").write_text(WORDS, encoding="utf-8")
    errors = []
    assert [u.id for u in rescorer.rescore(path, on_error=errors.append)] == ["u1", "u3"]
    assert "more than the file holds" in str(errors[0]) and "truncated" in str(errors[1])


def test_confusion_networks_go_on_after_a_damaged_one(tmp_path):
    path, errors = lay_out("kaldi-cnet", tmp_path), []
    good = path.read_bytes()
    path.write_bytes(good + good.replace(b"u1 \0B\x04\2\0", b"u2 \0B\x04\2\7") + b"\n" + good.replace(b"u1", b"u3"))
    assert [u.id for u in rescorer.rescore(path, on_error=errors.append)] == ["u1", "u3"] and "'u2'" in str(errors[0])


@pytest.mark.parametrize("compress", [gzip.compress, bz2.compress, lzma.compress])
def test_a_decompression_bomb_is_refused(compress, tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "FREE_BYTES", 1 << 20)
    (path := tmp_path / "bomb").write_bytes(bomb := compress(b"a" * (8 << 20)))
    with tarfile.open(archive := tmp_path / "bombs.tar.gz", "w:gz") as tar:
        (member := tarfile.TarInfo("../inner")).size = len(bomb)
        tar.addfile(member, io.BytesIO(bomb))
    for target in (path, archive):
        with pytest.raises(RescorerError, match="expands past the limit"):
            rescorer.read(target)
    assert sorted(tmp_path.iterdir()) == [path, archive] and not (tmp_path.parent / "inner").exists()


def test_xml_entities_are_not_expanded(tmp_path):
    path = lay_out("nxt", tmp_path, lambda text: text.replace("?>\n", '?>\n<!DOCTYPE a [<!ENTITY b "c">]>').encode())
    with pytest.raises(RescorerError, match="not valid XML"):
        rescorer.read(path)


def test_a_name_is_never_a_command_and_kaldi_io_leaves_no_marks(tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    before = dict(os.environ)
    path = lay_out("kaldi-cnet", tmp_path).rename(tmp_path / "touch made |")
    assert texts(rescorer.rescore(path.name)) == ["café hello"]
    assert not (tmp_path / "made").exists() and dict(os.environ) == before and "KALDI" not in capfd.readouterr().err


def test_vosk_partials_and_results_stream():
    channel, stream = VoskChannel("ann", "m", offset=10), rescorer.Stream()
    words = [{"word": "hello", "start": 1, "end": 2}]
    assert (
        channel.event('{"partial": ""}') is None
        and channel.event('{"alternatives": [{"confidence": 3, "text": ""}]}') is None
    )
    partial = channel.event(json.dumps({"partial": "hello", "partial_result": words}))
    final = channel.event(
        {"alternatives": [{"confidence": 200, "text": "hello", "result": words}, {"confidence": 190, "text": ""}]}
    )
    assert (partial.event, partial.id) == ("partial", final.id) and channel.event('{"text": "next"}').id != final.id
    (result,) = stream.push(partial) + stream.push(final) + stream.close()
    assert (result.speaker, result.text, result.times) == ("ann", "hello", [(11, 12)])
    with pytest.raises(RescorerError, match="not a Vosk result"):
        channel.event("{}")


@needs_shared
@pytest.mark.parametrize(
    ("name", "count"),
    [
        ("ami-nxt", 215), ("aws-json", 6), ("azure-json", 16), ("ctm", 475),
        ("deepgram-json", 31), ("espnet-nbest", 338), ("google-json", 79), ("htk-slf", 4),
        ("icsi-mrda", 247), ("kaldi-lattice-binary", 333), ("kaldi-lattice-text", 2), ("kaldi-nbest-linear", 83),
        ("kaldi-sausages", 20), ("pocketsphinx-slf", 1), ("seglst", 12), ("stm", 81),
        ("whisper-json", 93), ("whisperx-json", 30),
    ],
)  # fmt: skip
def test_every_sample_set_loads(name, count, tmp_path):
    (words := tmp_path / "words.txt").write_text("".join(f"w{i} {i}\n" for i in range(100_000)))
    results = rescorer.rescore(
        SHARED / "samples" / name, options=ReadOptions(words=words if "sausages" in name else None)
    )
    assert len(results) == count and sum(bool(u.text) for u in results) > count / 2
