"""Time listening against faster-whisper's own decoding, and measure its memory on a long recording."""

import json
import sys
from itertools import cycle
from pathlib import Path

from bench import Bench, row, table
from line_ups import meetings_of
from rescorer.audio.model_files import located
from rescorer.audio.reading import duration_of
from rescorer.core.cpus import usable_cores
from speed import measure

MAIN, TIMED_MEETINGS, HOUR = "whisper-turbo", 1, 3600
PEER = """
import sys
from faster_whisper import WhisperModel
model = WhisperModel(sys.argv[1], compute_type="int8", cpu_threads=int(sys.argv[2]))
for file in sys.argv[3:]:
    list(model.transcribe(file, vad_filter=True, word_timestamps=True)[0])
"""


def _write_texts(path: Path, folder: Path, files: list[Path], meeting: str | None = None) -> Path:
    texts = meetings_of(folder, MAIN)
    records = ({"meeting": meeting or file.stem, "text": texts[file.stem][0].text} for file in files)
    path.write_text("".join(json.dumps(record) + "\n" for record in records))
    return path


def _listening(transcript: Path, files: list[Path], size: str, threads: int) -> list:
    audio = [argument for file in files for argument in ("--listen", file)]
    model = "--whisper", f"openai/whisper-{size}", "--threads", str(threads)
    return [sys.executable, "-m", "rescorer", "rescore", transcript, *audio, *model]


def against_peer(bench: Bench) -> None:
    folder, threads = bench.data / "interviews-audio/test", usable_cores()
    files = sorted((folder / "audio").iterdir())[:TIMED_MEETINGS]
    transcript = _write_texts(bench.work / "timed.jsonl", folder, files)
    table(f"Seconds for {sum(map(duration_of, files)):.0f} s of audio", "Model", "faster-whisper", "--listen", "Ratio")
    for size in ("small", "base"):
        theirs, _ = measure(sys.executable, "-c", PEER, located(f"openai/whisper-{size}"), str(threads), *files)
        ours, _ = measure(*_listening(transcript, files, size, threads))
        row(size, theirs, ours, ours / theirs)


def long_recording(bench: Bench) -> None:
    folder = bench.data / "interviews-audio/test"
    table("Listening with tiny on one core, to the interviews over and over", "Hours", "Seconds", "Peak memory, MB")
    for hours in (1, 10):
        files, audio, repeating = [], bench.work / "long.mp3", cycle(sorted((folder / "audio").iterdir()))
        while sum(map(duration_of, files)) < hours * HOUR:
            files.append(next(repeating))
        audio.write_bytes(b"".join(file.read_bytes() for file in files))  # MP3 files can simply be joined.
        transcript = _write_texts(bench.work / "long.jsonl", folder, files, "long")
        row(hours, *measure(*_listening(transcript, [audio], "tiny", 1)))
