import re
import shutil
import subprocess

import pytest
from hypothesis import given
from hypothesis import strategies as st
from msgspec.structs import replace

import rescorer
from documents import lay_out
from rescorer import ReadOptions, Utterance
from rescorer.core.records import timed_words
from support import corpus, decoded, texts

AWKWARD = [
    "plain",
    "it's",
    "'cause",
    '"q"',
    "a;b",
    ";;",
    "<unk>",
    "<b>",
    "&amp;",
    "-->",
    "a:",
    "{",
    "/",
    "}",
    "a=b",
    "a\\b",
    "é",
    "字",
    "#",
    "5",
    "@",
    "<ALT>",
    "<sil>",
    "(uh)",
    "the(2)",
    "\\@",
    "=1+1",
    "a,b",
]


@st.composite
def results(draw):
    found, clock = [], 0
    for number in range(draw(st.integers(1, 4))):
        words = draw(st.lists(st.sampled_from(AWKWARD), min_size=1, max_size=4))
        times = [((clock + i) / 4, (clock + i + 1) / 4) for i in range(len(words))]
        clock += len(words) + 8
        speaker = draw(st.sampled_from(["ann", "O'Neil", "R&D", "李明"]))
        found.append(
            Utterance(
                id=f"utt-{number}",
                meeting="out",
                speaker=speaker,
                start=times[0][0],
                end=times[-1][1],
                text=" ".join(words),
                times=times,
                confidences=[0.5] * len(words),
            )
        )
    return found


HELD = {
    "jsonl": "id meeting speaker start end text times confidences",
    "seglst": "id meeting speaker start end text",
    "stm": "meeting speaker start end text",
    "ctm": "meeting speaker start end text times confidences",
    "vtt": "speaker start end text",
    "srt": "speaker start end text",
    "csv": "id meeting speaker start end text",
    "tsv": "id meeting speaker start end text",
    "trn": "id text",
    "text": "speaker text",
    "kaldi-text": "id text",
}


@pytest.mark.parametrize("name", HELD)
@given(written=results())
def test_output_reads_back_the_same_in_the_fields_that_it_holds(name, written, tmp_path):
    rescorer.write(written, path := tmp_path / "out", name)
    back = rescorer.read(path, ReadOptions(format=name))
    assert [[getattr(u, key) for key in HELD[name].split()] for u in back] == [
        [getattr(u, key) for key in HELD[name].split()] for u in written
    ]


@pytest.mark.parametrize("name", HELD)
def test_a_list_that_was_read_is_written_as_its_first_hypothesis(name, tmp_path):
    lists = [{"id": "u-1", "speaker": "Ann", "start": 0, "end": 1, "hypotheses": ["first choice", "second voice"]}]
    for given_as in (lists, rescorer.read(lists)):
        rescorer.write(given_as, path := tmp_path / "out", name)
        assert texts(rescorer.rescore(path, first_pass=True, options=ReadOptions(format=name))) == ["first choice"]


def test_a_table_holds_no_formula(tmp_path):
    rescorer.write([{"speaker": "@ann", "text": "=SUM(A1)"}], path := tmp_path / "out.csv")
    assert path.read_text().endswith(",'@ann,,,'=SUM(A1)\n")


def test_a_suffix_never_gets_another_format(tmp_path):
    rescorer.write([{"start": 1, "end": 2.5, "text": "hello"}], path := tmp_path / "out.srt")
    assert path.read_text() == "1\n00:00:01,000 --> 00:00:02,500\nhello\n\n"
    with pytest.raises(rescorer.RescorerError, match="we write no .pdf"):
        rescorer.write([{"text": "hello"}], tmp_path / "out.pdf")


@pytest.mark.parametrize("name", ["slf", "kaldi"])
@given(written=results())
def test_lattices_read_back_the_same(name, written, tmp_path):
    written = [replace(u, text=u.text.replace("<sil>", "word")) for u in written]  # in a lattice, that is silence
    rescorer.write(rescorer.rescore(written, keep="lattice"), path := tmp_path / "out", name)
    (tmp_path / "segments").write_text("".join(f"{u.id} out {u.start} {u.end}\n" for u in written))
    back = rescorer.rescore(path, first_pass=True, options=ReadOptions(format=name))
    assert [(u.id, u.meeting, u.text, u.times) for u in back] == [(u.id, u.meeting, u.text, u.times) for u in written]


@pytest.mark.parametrize("name", ["slf", "kaldi", "nbest"])
def test_a_rescored_lattice_or_list_has_our_choice_as_its_first_pass(name, tmp_path, cli):
    path = lay_out("kaldi", tmp_path)
    rescorer.train([{"text": "café yellow"}] * 500 + [{"text": "hello"}], components=["ngram"]).save(
        model := tmp_path / "model"
    )
    path.write_text(path.read_text().replace("1,40,7", "1,3,7"))
    assert texts(rescorer.rescore(path, first_pass=True)) == ["café hello"]
    assert (
        cli(
            "rescore", path, "--model", model, "--to", name, "--words", tmp_path / "words.txt", "-o", tmp_path / "out"
        ).code
        == 0
    )
    assert texts(rescorer.rescore(tmp_path / "out", first_pass=True)) == ["café yellow"]
    assert name != "kaldi" or re.search(r"\t1\t\S+,7_7\n", (tmp_path / "out").read_text())


@pytest.mark.parametrize("name", ["stm", "ctm", "vtt", "srt", "csv", "text", "seglst"])
def test_a_hostile_speaker_name_stays_one_name(name, tmp_path):
    hostile = Utterance(
        id="u",
        meeting=";; m\nx",
        speaker="Ann: <v Bob>\n\n00:01.000 --> 00:02.000",
        start=0.0,
        end=1.0,
        text="hello there",
    )
    rescorer.write([hostile], path := tmp_path / "out", name)
    assert texts(rescorer.read(path, ReadOptions(format=name))) == ["hello there"]


@pytest.fixture
def exported(tmp_path):
    truth = corpus([1, 2])
    output = rescorer.rescore(decoded(truth), first_pass=True)
    for suffix in ("stm", "ctm", "seglst.json"):
        rescorer.write(output, tmp_path / f"hyp.{suffix}")
    rescorer.write([replace(u, act=None) for u in truth], tmp_path / "ref.stm")
    expected = rescorer.score(output, truth)
    for suffix in ("stm", "ctm", "seglst.json"):
        assert rescorer.score(tmp_path / f"hyp.{suffix}", tmp_path / "ref.stm").errors == expected.errors > 0
    return output, expected


def test_meeteval_reads_our_output(exported, tmp_path):
    meeteval = pytest.importorskip("meeteval")
    output, expected = exported
    for name in ("hyp.stm", "hyp.seglst.json"):
        found = meeteval.wer.cpwer(meeteval.io.load(tmp_path / "ref.stm"), meeteval.io.load(tmp_path / name))
        assert sum(item.errors for item in found.values()) == expected.errors
    lines = meeteval.io.CTM.load(tmp_path / "hyp.ctm").lines
    assert sorted(line.word for line in lines) == sorted(word for u in output for word, _, _ in timed_words(u))


@pytest.mark.skipif(not shutil.which("sctk"), reason="needs sctk")
def test_sclite_reads_our_ctm_and_stm(exported, tmp_path):
    command = "sctk sclite -r ref.stm stm -h hyp.ctm ctm -o rsum stdout".split()
    summary = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True).stdout
    _, words, _, _, _, _, errors, *_ = re.findall(
        r"[\d.]+", next(line for line in summary.splitlines() if "| Sum" in line)
    )
    assert (int(words), int(errors)) == (exported[1].words, exported[1].errors)
