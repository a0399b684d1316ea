import jiwer
import pytest
from hypothesis import given
from hypothesis import strategies as st
from msgspec.structs import replace

import rescorer
from rescorer import RescorerError
from support import corpus, decoded

TRUTH = corpus([1, 2])


def sentences(least):
    return st.lists(st.sampled_from("abcd"), min_size=least, max_size=8).map(" ".join)


def records(lines):
    return [{"id": f"u{i}", "speaker": "ab"[i % 2], "text": text} for i, text in enumerate(lines)]


def distance(a, b):
    row = list(range(len(b) + 1))
    for i, x in enumerate(a, 1):
        before, row = row, [i]
        for j, y in enumerate(b, 1):
            row.append(min(before[j] + 1, row[-1] + 1, before[j - 1] + (x != y)))
    return row[-1]


@given(st.lists(st.tuples(sentences(1), sentences(0)), min_size=1, max_size=6))
def test_score_agrees_with_jiwer_and_with_the_textbook(pairs):
    said, heard = map(list, zip(*pairs, strict=True))
    ours, theirs = rescorer.score(records(heard), records(said)), jiwer.process_words(said, heard)
    assert ours.wer == pytest.approx(theirs.wer)
    assert (ours.substitutions, ours.insertions, ours.deletions) == (
        theirs.substitutions,
        theirs.insertions,
        theirs.deletions,
    )
    assert (
        ours.errors
        == sum(distance(a.split(), b.split()) for a, b in pairs)
        == sum(s.errors for s in ours.speakers.values())
    )


def test_case_punctuation_and_noise_are_not_errors():
    assert rescorer.score(records(["Well, it\u2019s [laughter] CAFE\u0301."]), records(["well it's café"])).errors == 0


def test_a_mark_in_unpunctuated_text_is_a_spelling():
    assert rescorer.score(records(["a " * 500 + "k."]), records(["A " * 500 + "k"])).errors == 1


def test_missing_and_extra_utterances_count(caplog):
    found = rescorer.score([*records(["a", "b"]), {"id": "x", "text": "c d"}], records(["a", "b", "e f g"]))
    assert (
        (found.insertions, found.deletions) == (2, 3) and "no output" in caplog.text and "no reference" in caplog.text
    )


def test_the_paired_test_tells_a_real_gain_from_none():
    noisy = decoded(TRUTH)
    better, same = (rescorer.score(output, TRUTH, against=noisy).comparison for output in (TRUTH, noisy))
    assert better.p_value < 1e-4 and better.interval[0] < better.difference == -better.wer < better.interval[1] < 0
    assert same.p_value == 1 and same.interval == (0, 0)


def test_other_segments_are_matched_by_time_and_speaker():
    words = [
        replace(u, id=f"{u.id}/{i}", text=word, times=None, start=a, end=b)
        for u in TRUTH
        for i, (word, (a, b)) in enumerate(zip(u.text.split(), u.times, strict=True))
    ]
    assert rescorer.score(words, TRUTH).errors == 0 == rescorer.score(TRUTH, words).errors
    words[5].text = "wrong"
    assert rescorer.score(words, TRUTH).speakers[words[5].speaker].substitutions == 1
    with pytest.raises(RescorerError, match="share no ids and no meetings"):
        rescorer.score([replace(u, meeting="x" + u.meeting) for u in words], TRUTH)


def test_text_output_is_scored_line_by_line_in_order_of_start(tmp_path):
    truth = [
        {"speaker": "a", "start": 0, "end": 9, "text": "a long one"},
        {"speaker": "b", "start": 1, "end": 2, "text": "mhm"},
    ]
    rescorer.write(rescorer.read(truth), tmp_path / "out.txt")
    assert rescorer.score(tmp_path / "out.txt", truth).errors == 0


def test_cpwer_finds_the_best_naming_of_speakers():
    pytest.importorskip("meeteval")
    renamed = [replace(u, speaker=u.speaker[::-1] + "x") for u in TRUTH]
    assert rescorer.score(renamed, TRUTH, cpwer=True).cpwer == 0
    found = rescorer.score([replace(u, speaker="one") for u in TRUTH], TRUTH, cpwer=True)
    assert found.wer == 0 and found.cpwer > 0.5
