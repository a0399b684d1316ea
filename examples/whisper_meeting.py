"""Decode one audio file a speaker with Whisper, rescore its beams, and print speaker-labelled text.

Usage: whisper_meeting.py WHISPER_MODEL asha.wav ben.wav ...
WHISPER_MODEL is a faster-whisper folder, or a name such as `small.en`, which is downloaded. The files start together.
Needs the extra `whisper`.
"""

import sys
from pathlib import Path

from faster_whisper import WhisperModel

import rescorer
from rescorer_adapters.whisper_beam import utterances_from

whisper = WhisperModel(sys.argv[1], compute_type="int8")
lists = [found for path in map(Path, sys.argv[2:]) for found in utterances_from(whisper, path, speaker=path.stem)]
rescorer.write(rescorer.rescore(lists), "-", "text")
