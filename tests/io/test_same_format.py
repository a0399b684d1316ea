"""`--to same` gives the input back with only its words and speakers changed."""

import io
import json
import zipfile

import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from msgspec.structs import replace

import rescorer
from rescorer import RescorerError
from support import SHARED, texts

VTT = """WEBVTT - the harbour
Language: en

NOTE We need the new ankor by June.

first
00:01.000 --> 00:04.000 line:10% align:start
<v Ada>We need the <i>new ankor</i>,
and R&amp;D agrees.</v>

00:04.500 --> 00:06.000
<v Bo>- Is it paid? - Not yet.</v>
"""
SRT = """1
00:00:01,000 --> 00:00:04,000
{\\an8}We need the <b>new ankor</b>,
and R&D agrees.

2
00:00:04,500 --> 00:00:06,000
Is it paid? Not yet.
"""
CSV = """Start,Who,Text,Notes
0:01,Ada,"We need the new ankor, and R&D agrees.",ankor
0:05,Bo,Is it paid? Not yet.,"a, b"
"""
TSV = "start\tend\ttext\n1000\t4000\tWe need the new ankor, and R&D agrees.\n4500\t6000\tIs it paid? Not yet.\n"
EXPORT = "Ada Quist  0:01\nWe need the new ankor,\nand R&D agrees.\n\nBo Lund  0:05\nIs it paid? Not yet.\n"
PLAIN = "Ada: We need the new ankor, and R&D agrees.\nBo: Is it paid? Not yet.\n"
FILES = {"a.vtt": VTT, "a.srt": SRT, "a.csv": CSV, "a.tsv": TSV, "export.txt": EXPORT, "plain.txt": PLAIN}
TURNS = [
    {"speaker": "Cy", "start": 1, "end": 5.2, "text": "we need the new anchor and R&D agrees is it paid"},
    {"speaker": "Di", "start": 5.3, "end": 6, "text": "not yet"},
]


def mended(path, old="ankor", new="anchor"):
    return [replace(u, text=u.text.replace(old, new), times=None) for u in rescorer.read(path)]


def same(results, path):
    rescorer.write(results, output := path.parent / "out" / path.name, "same", original=path)
    return output


@pytest.mark.parametrize(("encoding", "line_end"), [("utf-8", "\n"), ("utf-8-sig", "\r\n"), ("utf-16", "\r\n")])
@pytest.mark.parametrize("name", FILES)
def test_only_the_changed_word_differs(name, encoding, line_end, tmp_path):
    def encoded(text):
        return text.replace("\n", line_end).encode(encoding)

    (path := tmp_path / name).write_bytes(encoded(FILES[name]))
    assert same(rescorer.rescore(path), path).read_bytes() == path.read_bytes()
    expected = FILES[name].replace("new ankor", "new anchor").replace("anchor by", "ankor by")
    assert same(mended(path), path).read_bytes() == encoded(expected)


WORDS = st.lists(
    st.sampled_from(["We", "new", "ankor,", "x<b>y", "A&amp;", '"q"', "=1", "ja,nee", "paid?"]), min_size=1, max_size=9
)


@given(st.sampled_from(sorted(FILES)), WORDS, WORDS)
@example(name="plain.txt", first=["ja,nee"], second=["ja,nee"])
def test_any_words_read_back_as_they_were_put(tmp_path_factory, name, first, second):
    (path := tmp_path_factory.mktemp("same") / name).write_text(FILES[name])
    results = [replace(u, text=" ".join(words)) for u, words in zip(rescorer.read(path), (first, second), strict=True)]
    back = rescorer.read(same(results, path), rescorer.ReadOptions(format="text" if name == "plain.txt" else None))
    assert texts(back) == texts(results)


@pytest.mark.parametrize("name", FILES)
def test_speakers_are_added_or_renamed_and_a_cut_shows(name, tmp_path):
    (path := tmp_path / name).write_text(FILES[name])
    output = same(rescorer.rescore(path, speakers=TURNS), path)
    assert "Ada" not in output.read_text() and "Di" in output.read_text()
    if name != "export.txt":
        assert [u.speaker for u in rescorer.read(output)] == ["Cy", "Cy", "Di"]


def whisper(tmp_path):
    def segment(number, start, text):
        words = [
            {"word": " " + word, "start": start + i / 4, "end": start + (i + 1) / 4, "probability": 0.9}
            for i, word in enumerate(text.split())
        ]
        return {"id": number, "start": start, "end": words[-1]["end"], "text": " " + text, "words": words, "seek": 0}

    segments = [segment(0, 1, "We need the new ankor, and R&D agrees."), segment(1, 4.5, "Is it paid? Not yet.")]
    content = {"text": "".join(own["text"] for own in segments), "segments": segments, "language": "en"}
    (path := tmp_path / "a.json").write_text(json.dumps(content, indent=2))
    return path


def test_whispers_json_keeps_its_shape(tmp_path):
    path = whisper(tmp_path)
    assert same(mended(path), path).read_text() == path.read_text().replace("ankor", "anchor")
    shorter = json.loads(same(mended(path, "the new ankor", "anchors"), path).read_text())
    assert shorter["text"].startswith(" We need anchors, and") and len(shorter["segments"][0]["words"]) == 6
    cut = json.loads(same(rescorer.rescore(path, speakers=TURNS), path).read_text())["segments"]
    assert [(own["speaker"], own["text"], len(own["words"])) for own in cut[1:]] == [
        ("Cy", " Is it paid?", 3),
        ("Di", " Not yet.", 2),
    ]


def test_a_word_document_keeps_its_runs_and_its_other_parts(tmp_path):
    body = (
        "<w:document xmlns:w='urn:w'><w:body><w:p><w:r><w:rPr><w:b/></w:rPr><w:t>Ada:</w:t></w:r>"
        "<w:r><w:t xml:space='preserve'> the new an</w:t></w:r><w:r><w:t>kor is here</w:t></w:r></w:p>"
        "<w:p><w:r><w:t>Bo: good</w:t></w:r></w:p></w:body></w:document>"
    )
    with zipfile.ZipFile(path := tmp_path / "a.docx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("word/document.xml", body)
        archive.writestr("word/styles.xml", "<styles/>")
    with zipfile.ZipFile(io.BytesIO(same(mended(path, new="<anchor>"), path).read_bytes())) as archive:
        assert archive.read("word/styles.xml") == b"<styles/>"
        expected = body.replace("new an<", "new &lt;anchor&gt;<").replace(
            "<w:t>kor is", '<w:t xml:space="preserve"> is'
        )
        assert archive.read("word/document.xml").decode() == expected


def test_rolling_captions_change_in_every_cue_that_shows_the_word(tmp_path):
    lines = ["we need the", "new ankor by", "the end of", "this month"]
    cues = (f"00:0{i}.000 --> 00:0{i + 1}.000\n" + "\n".join(lines[max(i - 1, 0) : i + 1]) for i in range(4))
    (path := tmp_path / "a.vtt").write_text("WEBVTT\n\n" + "\n\n".join(cues) + "\n")
    assert same(mended(path), path).read_text() == path.read_text().replace("ankor", "anchor")


def test_a_turn_that_only_the_others_heard_gets_a_cue(tmp_path):
    (path := tmp_path / "a.srt").write_text(SRT)
    heard = [*TURNS, {"speaker": "Cy", "start": 12, "end": 14, "text": "Then please pay it today."}]
    last = rescorer.read(same(rescorer.rescore(path, also=[heard, heard], speakers=heard), path))[-1]
    assert (last.speaker, last.start, last.text) == ("Cy", 12, "Then please pay it today.")


def test_a_folder_gives_a_folder_and_no_input_is_replaced(tmp_path, cli):
    (folder := tmp_path / "in" / "june").mkdir(parents=True)
    (folder / "a.vtt").write_text(VTT)
    (folder / "b.srt").write_text(SRT)
    (names := tmp_path / "names.txt").write_text("ankor -> anchor\n")
    assert cli("rescore", tmp_path / "in", "--glossary", names, "--to", "same", "-o", tmp_path / "out").code == 0
    assert (tmp_path / "out/june/b.srt").read_text() == SRT.replace("ankor", "anchor")
    for output in (tmp_path / "in", folder / "a.vtt", "-"):
        assert cli("rescore", tmp_path / "in", "--glossary", names, "--to", "same", "-o", output).code == 1
    assert cli("rescore", folder / "a.vtt", "--glossary", names, "--to", "same", "-o", folder).code == 1
    assert (folder / "a.vtt").read_text() == VTT


def test_what_cannot_be_given_back_is_refused_with_advice(tmp_path, cli):
    (path := tmp_path / "a.ctm").write_text("call A 0.0 0.5 hello\ncall A 0.5 0.5 there\n")
    assert "use --to ctm" in cli("rescore", path, "--to", "same").err[-1]
    assert "--to same" in cli("rescore", path, "-o", tmp_path / "out.json").err[0]
    (path := tmp_path / "a.srt").write_bytes(SRT.replace("paid", "payé").encode("cp1252"))
    with pytest.raises(RescorerError, match="cp1252, has no"):
        same(mended(path, new="якорь"), path)
    with pytest.raises(RescorerError, match="none of the original"):
        same([{"id": "x", "text": "hello"}], path)


@pytest.mark.skipif(not (SHARED / "samples").exists(), reason="needs the samples")
@pytest.mark.parametrize("name", ["whisper-json", "whisperx-json"])
def test_real_json_comes_back(name, tmp_path):
    for path in sorted((SHARED / "samples" / name).glob("*.json")):
        results = [replace(u, text=u.text.replace(" the ", " this very "), times=None) for u in rescorer.read(path)]
        rescorer.write(results, tmp_path / path.name, "same", original=path)
        assert texts(rescorer.read(tmp_path / path.name)) == texts(results)
        assert json.loads(path.read_text()).keys() == json.loads((tmp_path / path.name).read_text()).keys()
