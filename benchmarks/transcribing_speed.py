"""Time `transcribe` against faster-whisper, and measure how soon live results come."""

import json
import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from threading import Thread
from typing import IO

import numpy as np
from msgspec.structs import replace

import rescorer
from bench import Bench, row, table
from line_ups import records_of
from listening_speed import PEER
from recordings import CLEAN_TRACKS, FULL_SCALE, samples_of
from rescorer import Utterance
from rescorer.audio.model_files import located
from rescorer.audio.reading import SAMPLE_RATE, duration_of
from rescorer.core.cpus import usable_cores
from speakers import cpwer
from speed import measure
from transcribing import SIZES, transcribed

TRANSCRIBE = sys.executable, "-m", "rescorer", "transcribe"
TIMED_MEETINGS = 1
BLOCK_SAMPLES = SAMPLE_RATE // 10  # Live audio is written in blocks, as a sound card gives them.


def against_peer(bench: Bench) -> None:
    files, threads = sorted((bench.data / "interviews-audio/test/audio").iterdir())[:TIMED_MEETINGS], usable_cores()
    table(
        f"Seconds for {sum(map(duration_of, files)):.0f} s of audio", "Model", "faster-whisper", "transcribe", "Ratio"
    )
    for size in SIZES:
        model = f"openai/whisper-{size}"
        theirs, _ = measure(sys.executable, "-c", PEER, located(model), threads, *files)
        ours, _ = measure(*TRANSCRIBE, *files, "--whisper", model, "--threads", threads, "--to", "jsonl")
        row(size, theirs, ours, ours / theirs)


def _play(samples: np.ndarray, pipe: IO[bytes], started: float) -> None:
    """Write each block when its last sample would have been recorded."""
    with pipe:
        for first in range(0, len(samples), BLOCK_SAMPLES):
            time.sleep(max(started + (first + BLOCK_SAMPLES) / SAMPLE_RATE - time.monotonic(), 0))
            pipe.write(samples[first : first + BLOCK_SAMPLES].tobytes())
            pipe.flush()


def _live_results(samples: np.ndarray, size: str) -> Iterator[tuple[Utterance, float]]:
    """Give each result, with the seconds from the end of its speech to its arrival."""
    raw = f"{SAMPLE_RATE},{samples.shape[1]}"
    command = [*TRANSCRIBE, "-", "--raw", raw, "--channels", "--whisper", f"openai/whisper-{size}", "--to", "jsonl"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        started = time.monotonic()
        Thread(target=_play, args=(samples, process.stdin, started), daemon=True).start()
        for line in process.stdout:
            arrival = time.monotonic() - started
            (result,) = rescorer.read([json.loads(line)])
            yield result, arrival - result.end
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, command)


def _channels(meeting: Path) -> np.ndarray:
    return (FULL_SCALE * np.column_stack([samples_of(file) for file in sorted(meeting.iterdir())])).astype("<i2")


def live(bench: Bench, part: str = "test", size: str = "base", meetings: int | None = None) -> None:
    """Play the interviews' tracks one after another, as two channels at real time."""
    folder = bench.data / "interviews-audio" / part
    played = sorted(CLEAN_TRACKS.made_from(folder, bench.work).iterdir())[:meetings]
    subprocess.run([sys.executable, "-m", "rescorer", "compile"], check=True)
    channels = list(map(_channels, played))
    ends = np.cumsum(list(map(len, channels))) / SAMPLE_RATE
    results, delays = zip(*_live_results(np.vstack(channels), size), strict=True)
    by_meeting = [replace(result, meeting=played[np.searchsorted(ends, result.start)].name) for result in results]
    from_files = [
        u for meeting in played for u in transcribed(bench, sorted(meeting.iterdir()), size, meeting=meeting.name)
    ]
    reference = [u for u in records_of(folder, "ref") if u.meeting in {meeting.name for meeting in played}]
    title = f"Live with {size}, for {ends[-1] / 60:.0f} minutes of two channels; cores: {usable_cores()}"
    table(title, "Median delay, s", "99th percentile", "Longest", "cpWER from files", "cpWER live")
    row(*np.percentile(delays, [50, 99, 100]), cpwer(from_files, reference), cpwer(by_meeting, reference))
