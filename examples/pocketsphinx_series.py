"""Decode a series of meetings with PocketSphinx, rescoring live and updating the decoder after each meeting.

Usage: pocketsphinx_series.py MODEL MEMORY MEETING...
Each MEETING is a folder with a WAV file for each speaker, as `pocketsphinx_meeting.py` takes them. If it also holds
a `corrected.txt`, with a line `Speaker: words` for each turn, the later meetings learn from that too.
"""

import argparse
import tempfile
from itertools import zip_longest
from pathlib import Path

from pocketsphinx_meeting import channel, show

import rescorer

SERIES = "series"


def decode(folder, model, memory, **decoder_files):
    """Decode and rescore one meeting. The memory learns from it when the stream closes."""
    channels = [channel(path, folder.name, **decoder_files) for path in sorted(folder.glob("*.wav"))]
    with rescorer.Stream(model, memory=memory, series=SERIES, on_result=show) as stream:
        for step in zip_longest(*channels):
            for utterance in filter(None, step):
                stream.push(utterance)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("model")
    parser.add_argument("memory", type=Path)
    parser.add_argument("meetings", nargs="+", type=Path)
    arguments = parser.parse_args()
    arguments.memory.mkdir(exist_ok=True)
    model, memory = rescorer.Model.load(arguments.model), rescorer.Memory(arguments.memory)
    with tempfile.TemporaryDirectory() as scratch:
        arpa, dictionary = f"{scratch}/adapted.arpa", f"{scratch}/adapted.dict"
        for folder in arguments.meetings:
            print(f"== {folder.name}")
            memory.export(model, SERIES, arpa=arpa, dictionary=dictionary)
            decode(folder, model, memory, lm=arpa, dict=dictionary)
            if (corrected := folder / "corrected.txt").exists():
                rescorer.adapt(corrected, memory, documents=False, options=rescorer.ReadOptions(meeting=folder.name))
