"""With a real decoder and a real pitch tracker, on synthetic speech."""

import shutil
import subprocess
import sys
import wave

import pytest

import rescorer
from rescorer import Utterance
from support import ROOT

pytestmark = pytest.mark.skipif(not shutil.which("flite"), reason="needs flite")


def speak(path, text, voice="rms", before=0.5, *options):
    subprocess.run(["flite", "-voice", voice, *options, "-t", text, "-o", path], check=True)
    with wave.open(str(path)) as audio:
        parameters, speech = audio.getparams(), audio.readframes(audio.getnframes())
    with wave.open(str(path), "wb") as audio:
        audio.setparams(parameters)
        audio.writeframes(bytes(2 * int(before * 16000)) + speech + bytes(32000))
    return speech


def test_the_pocketsphinx_example_transcribes_two_speakers(tmp_path):
    pytest.importorskip("pocketsphinx")
    said = ["we need to talk about the budget for next year", "i think the budget is too small"]
    speak(tmp_path / "asha.wav", said[0])
    speak(tmp_path / "ben.wav", said[1], "awb", 5.0)
    command = [sys.executable, ROOT / "examples/pocketsphinx_meeting.py", *sorted(tmp_path.glob("*.wav"))]
    lines = [
        line.split(maxsplit=2)
        for line in subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines()
    ]
    assert [speaker for _, speaker, _ in lines] == ["asha:", "ben:"] and 4.5 < float(lines[1][0]) < 5.5
    assert rescorer.score([{"text": text} for _, _, text in lines], [{"text": text} for text in said]).wer < 0.25


def decode(decoder, speech):
    decoder.start_utt()
    decoder.process_raw(speech, full_utt=True)
    decoder.end_utt()
    return decoder.hyp().hypstr


def test_a_lattices_first_pass_is_the_decoders_own(tmp_path):
    decoder = pytest.importorskip("pocketsphinx").Decoder(loglevel="FATAL")
    from rescorer_adapters.pocketsphinx import utterance_from

    own = decode(decoder, speak(tmp_path / "a.wav", "please send me the report by friday"))
    decoder.get_lattice().write_htk(str(tmp_path / "a.slf"))
    listed = utterance_from(decoder, start=10.0, end=14.0, speaker="ann")
    assert rescorer.rescore(tmp_path / "a.slf", first_pass=True)[0].text == own == listed.hypotheses[0].text
    rescorer.write(rescorer.rescore(tmp_path / "a.slf", first_pass=True, keep="lattice"), tmp_path / "b.slf")
    assert rescorer.rescore(tmp_path / "b.slf", first_pass=True)[0].text == own  # now with the LM's scores
    assert len({h.text for h in listed.hypotheses}) == len(listed.hypotheses) > 5
    assert all(10 <= start < end <= 14 for start, end in listed.hypotheses[0].times)


def test_pocketsphinx_decodes_with_the_exported_memory(tmp_path):
    pocketsphinx = pytest.importorskip("pocketsphinx")
    base = rescorer.train(
        [{"text": text} for text in ("where is the new report", "we like the budget")], components=["ngram"]
    )
    rescorer.adapt([{"speaker": "ann", "text": "the barometer is on the roof"}], tmp_path / "memory")
    rescorer.Memory(tmp_path / "memory").export_arpa(tmp_path / "adapted.arpa", base)
    decoder = pocketsphinx.Decoder(lm=str(tmp_path / "adapted.arpa"), loglevel="FATAL")
    assert decode(decoder, speak(tmp_path / "a.wav", "where is the new barometer")) == "where is the new barometer"


def test_pitch_slopes_follow_the_voice(tmp_path):
    parselmouth = pytest.importorskip("parselmouth")
    from rescorer_adapters.pitch import with_pitch

    speak(path := tmp_path / "a.wav", "all along the lonely road", "rms", 0.0)
    sound, call = parselmouth.Sound(str(path)), parselmouth.praat.call
    end = sound.duration - 1
    contour, manipulation = (
        call("Create PitchTier", "p", 0, sound.duration),
        call(sound, "To Manipulation", 0.01, 60, 400),
    )
    for time, hertz in ((0, 90), (end / 2, 180), (end, 90)):
        call(contour, "Add point", time, hertz)
    call([contour, manipulation], "Replace pitch tier")
    call(manipulation, "Get resynthesis (overlap-add)").save(str(path), "WAV")
    record = Utterance(
        text="rising falling silent", times=[(5, 5 + end / 2), (5 + end / 2, 5 + end), (5.2 + end, 5.8 + end)]
    )
    rising, falling, silent = with_pitch([record], path, offset=5)[0].pitch
    assert rising > 1 and falling < -1 and silent is None
