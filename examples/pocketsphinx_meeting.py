"""Decode one WAV file a speaker with PocketSphinx, and print rescored text as it goes.

Usage: pocketsphinx_meeting.py [--model MODEL] asha.wav ben.wav ...
The files are 16 kHz, 16-bit mono, and start together.
"""

import argparse
import wave
from itertools import zip_longest
from pathlib import Path

from pocketsphinx import Decoder, Endpointer

from rescorer import Stream
from rescorer_adapters.pocketsphinx import utterance_from


def channel(path, meeting="meeting", **decoder_files):
    """Yield for each frame of audio the utterance that has just ended, or None."""
    decoder, endpointer, speaking = Decoder(loglevel="FATAL", **decoder_files), Endpointer(), False
    with wave.open(str(path)) as audio:
        if (audio.getframerate(), audio.getsampwidth(), audio.getnchannels()) != (16000, 2, 1):
            raise SystemExit(f"{path}: expected 16 kHz, 16-bit mono")
        frame = audio.readframes(endpointer.frame_bytes // 2)
        while frame:
            following = audio.readframes(endpointer.frame_bytes // 2)
            speech = endpointer.process(frame) if following else endpointer.end_stream(frame)
            if speech is not None:
                if not speaking:
                    decoder.start_utt()
                decoder.process_raw(speech)
                speaking = True
            if speaking and not (endpointer.in_speech and following):
                decoder.end_utt()
                speaking = False
                start, end = endpointer.speech_start, endpointer.speech_end
                yield utterance_from(decoder, start=start, end=end, speaker=path.stem, meeting=meeting)
            else:
                yield None
            frame = following


def show(result):
    if result.text:
        print(f"{result.start:6.1f} {result.speaker}: {result.text}", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("wavs", nargs="+", type=Path)
    parser.add_argument("--model")
    arguments = parser.parse_args()
    with Stream(arguments.model, on_result=show) as stream:
        for step in zip_longest(*map(channel, arguments.wavs)):  # All channels advance together.
            for utterance in filter(None, step):
                stream.push(utterance)
