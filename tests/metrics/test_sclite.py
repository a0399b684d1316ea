"""`score` against sclite itself, and the same conventions where sclite is absent."""

import random
import re
import shutil
import subprocess

import pytest

import rescorer
from rescorer import ReadOptions, RescorerError
from support import SHARED, needs_shared

needs_sclite = pytest.mark.skipif(not shutil.which("sctk"), reason="needs sctk")
WORDS = ["red", "green", "blue", "gold", "grey", "pink", "teal"]


def sclite(reference, output):
    """Words, substitutions, deletions and insertions."""
    sides = ["-r", reference, reference.suffix[1:], "-h", output, output.suffix[1:]]
    command = ["sctk", "sclite", *sides, "-D", "-o", "rsum", "stdout", *["-i", "rm"] * (output.suffix == ".trn")]
    summary = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    row = next(line for line in summary.splitlines() if re.search(r"\| +Sum ", line))  # Long paths widen the table.
    _, words, _, *kinds = map(int, re.findall(r"\d+", row)[:6])
    return words, *kinds


def counts(reference, output):
    found = rescorer.score(output, reference)
    return found.words, found.substitutions, found.deletions, found.insertions


def marked_words(rng, depth=0):
    found = []
    for _ in range(rng.randint(1, 2 if depth else 6)):
        draw = rng.random()
        if draw < 0.2 and depth < 2:
            options = [marked_words(rng, depth + 1) for _ in range(rng.randint(1, 2))]
            found.append("{ " + " / ".join([marked_words(rng, depth + 1), *options, *["@"] * (draw < 0.07)]) + " }")
        else:
            found.append(f"({rng.choice(WORDS)})" if draw > 0.87 else rng.choice(WORDS))
    return " ".join(found)


def made_up_call(rng, folder):
    segments, words = [], []
    for channel in "AB":
        clock = 1
        for _ in range(25):
            length = rng.randint(2, 5)
            text = "IGNORE_TIME_SEGMENT_IN_SCORING" if rng.random() < 0.15 else marked_words(rng)
            segments.append(f"call {channel} speaker{channel} {clock} {clock + length} {text}\n")
            clock += length + rng.choice([0, 0, 2])
        times = (time / 2 + 0.1 for time in range(2 * clock + 4) if rng.random() < 0.5)
        words += [f"call {channel} {time:.1f} 0.3 {rng.choice(WORDS)}\n" for time in times]
    (folder / "ref.stm").write_text("".join(segments))
    (folder / "hyp.ctm").write_text("".join(words))
    return folder / "ref.stm", folder / "hyp.ctm"


@needs_sclite
@pytest.mark.parametrize("seed", range(12))
def test_alternatives_optional_words_ignored_stretches_and_gaps_count_as_for_sclite(seed, tmp_path):
    files = made_up_call(random.Random(seed), tmp_path)
    assert counts(*files) == sclite(*files)


@needs_sclite
def test_trn_lines_are_paired_by_id_as_for_sclite(tmp_path):
    rng = random.Random(0)
    (reference := tmp_path / "ref.trn").write_text("".join(f"{marked_words(rng)} (ann-{n})\n" for n in range(60)))
    lines = [f"{' '.join(rng.choices(WORDS, k=rng.randint(0, 7)))} (ann-{n})\n" for n in range(60)]
    (output := tmp_path / "hyp.trn").write_text("".join(rng.sample(lines, len(lines))))
    assert counts(reference, output) == sclite(reference, output)


@needs_sclite
@needs_shared
def test_nists_own_sample_counts_as_for_sclite():
    files = SHARED / "samples/stm/sctk-lvc_ref.stm", SHARED / "samples/ctm/sctk-lvc_hyp.ctm"
    assert counts(*files) == sclite(*files)


@pytest.mark.parametrize(
    ("reference", "heard", "words", "errors"),
    [
        ("0 4 { { one / a } cable / cables } broke", "1 a, 2 cable, 3 broke", 3, 0),
        ("0 4 the { very / @ } old roof", "1 the, 2 old, 3 roof", 3, 0),
        ("0 4 (er) no (er)", "1 no", 3, 0),
        ("0 4 (er) no", "1 so, 2 no", 2, 1),
        ("0 2 yes, 2 5 IGNORE_TIME_SEGMENT_IN_SCORING, 5 7 no", "1 yes, 3 static, 6 no", 2, 0),
        ("0 2 yes, 6 8 well no", "1 yes, 2.1 well, 7 no", 3, 0),
        ("0 2 yes please, 6 8 no", "1 yes, 2.1 please, 7 no", 3, 2),
    ],
)
def test_the_marks_of_stm(reference, heard, words, errors, tmp_path):
    (tmp_path / "r.stm").write_text("".join(f"m 1 ann {line}\n" for line in reference.split(", ")))
    (tmp_path / "h.ctm").write_text("".join(f"m 1 {line.replace(' ', ' 0.2 ')}\n" for line in heard.split(", ")))
    found = rescorer.score(tmp_path / "h.ctm", tmp_path / "r.stm")
    assert (found.words, found.errors) == (words, errors)


def test_marks_never_reach_a_result_and_an_open_one_is_an_error(tmp_path):
    (path := tmp_path / "r.stm").write_text("m 1 ann 0.0 4.0 (er) { { one / a } cable / cables }\n")
    (record,) = rescorer.read(path)
    assert (record.text, record.extra) == ("er one cable", {"channel": "1"})
    path.write_text("m 1 ann 0.0 4.0 { one / a cable\n")
    with pytest.raises(RescorerError, match="r.stm:1: .* never closed"):
        rescorer.read(path)


def test_a_wrong_speaker_is_no_error_without_speakers(cli, tmp_path):
    (reference := tmp_path / "r.csv").write_text(
        "speaker,start,end,text\nAnn,0,1,one two\nBo,2,3,three\nAnn,4,5,four\n"
    )
    (output := tmp_path / "h.csv").write_text("speaker,start,end,text\nAnn,0,1,one too\nBo,2,3,three\nBo,4,5,four\n")
    found = rescorer.score(output, reference)
    assert (found.wer, found.wer_without_speakers) == (0.75, 0.25)
    assert "WER without speakers 25.00%" in cli("score", output, "--ref", reference).out


def test_the_references_format_can_be_named(cli, tmp_path):
    (reference := tmp_path / "r").write_text("first good morning\nsecond good night\n")
    (output := tmp_path / "h.jsonl").write_text('{"id":"second","text":"good night"}{"id":"first","text":"good day"}')
    assert rescorer.score(output, reference, options=ReadOptions(reference_format="kaldi-text")).errors == 1
    assert '"errors": 1' in cli("score", output, "--ref", reference, "--ref-from", "kaldi-text", "--json").out
