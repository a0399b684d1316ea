"""Run faster-whisper as its own users do: int8, a beam of 5, its voice activity filter and word times."""

import pickle
from pathlib import Path

from rescorer import Utterance
from rescorer.audio import whisper


def peer_results(work: Path, audio: Path, size: str) -> list[Utterance]:
    """Decode a folder that has a recording, or a folder of tracks, for each meeting. Each file is decoded alone."""
    results = []
    for path in sorted(audio.iterdir()):
        for file in sorted(path.iterdir()) if path.is_dir() else [path]:
            speaker = file.stem if path.is_dir() else None
            segments = _segments(file, size, work / "peer" / size / audio.name / f"{path.stem}-{speaker}.pickle")
            results += [
                Utterance(meeting=path.stem, speaker=speaker, start=start, end=end, text=text)
                for start, end, text in segments
            ]
    return results


def _segments(file: Path, size: str, cache: Path) -> list[tuple[float, float, str]]:
    if not cache.exists():
        model = whisper.load(f"openai/whisper-{size}", threads=1)._model
        segments, _ = model.transcribe(str(file), vad_filter=True, word_timestamps=True)
        timed = [(float(segment.start), float(segment.end), segment.text.strip()) for segment in segments]
        cache.parent.mkdir(parents=True, exist_ok=True)
        cache.write_bytes(pickle.dumps(timed))
    return pickle.loads(cache.read_bytes())
