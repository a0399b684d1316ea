"""Speak a meeting's transcript with flite, and decode it with PocketSphinx under an exported model."""

import hashlib
import runpy
import tempfile
import zlib
from collections.abc import Iterable
from functools import cache
from pathlib import Path

import numpy as np
from msgspec.structs import replace
from pocketsphinx import Decoder

from bench import Bench
from rescorer import Utterance
from rescorer_adapters.pocketsphinx import utterance_from

SAMPLE_RATE = 16_000
SEARCH = {"fwdflat": False, "maxhmmpf": 5000}  # The settings with which `respoken` was decoded.
SYNTHETIC_MM_HMM = "AH M HH AH M"  # The synthesiser is told to say the word in this way.


@cache
def _respeak(data: Path) -> dict:
    """Load the script that made `respoken`, which lies beside the data."""
    return runpy.run_path(str(data.resolve().parent / "tools/respeak.py"))


def without_fragments(utterances: Iterable[Utterance]) -> list[Utterance]:
    """Keep what can be spoken: whole words, in utterances that have a length."""
    found = [
        replace(u, text=" ".join(word for word in u.text.split() if not word.endswith("-")), times=None)
        for u in utterances
    ]
    return [u for u in found if u.text and u.end > u.start]


def decoded(bench: Bench, spoken: list[Utterance], arpa: Path, dictionary: Path) -> list[Utterance]:
    """Return an N-best list for each utterance. Its sound depends on the utterance alone, not on the model."""
    inputs = arpa.read_bytes() + dictionary.read_bytes() + "".join(u.id for u in spoken).encode()
    name = f"decoded {hashlib.sha256(inputs).hexdigest()[:16]}"
    return bench.remembered(name, lambda: _decode(bench, spoken, arpa, dictionary))


def _decode(bench: Bench, spoken: list[Utterance], arpa: Path, dictionary: Path) -> list[Utterance]:
    respeak = _respeak(bench.data)
    decoder = Decoder(lm=str(arpa), dict=str(dictionary), loglevel="FATAL", **SEARCH)
    decoder.add_word("mm-hmm(9)", SYNTHETIC_MM_HMM, True)
    lists = []
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "lex").write_text(respeak["LEXICON"])
        for said in spoken:
            noise = np.random.default_rng(zlib.crc32(said.id.encode()))
            audio = respeak["speak"](said.text.split(), said.speaker, noise, Path(folder))
            decoder.start_utt()
            decoder.process_raw(audio.tobytes(), full_utt=True)
            decoder.end_utt()
            end = said.start + len(audio) / SAMPLE_RATE
            found = utterance_from(decoder, start=said.start, end=end, speaker=said.speaker, meeting=said.meeting)
            lists.append(_on_meeting_clock(found, said))
    return lists


def _on_meeting_clock(found: Utterance, said: Utterance) -> Utterance:
    """Stretch the synthetic speech's times to the time that the real speaker took."""
    stretch = (said.end - said.start) / (found.end - found.start)
    for hypothesis in found.hypotheses:
        times = said.start + stretch * (np.reshape(hypothesis.times or [], (-1, 2)) - said.start)
        hypothesis.times = list(map(tuple, times.round(3).tolist()))
    return replace(found, id=said.id, series=said.series, end=said.end)
