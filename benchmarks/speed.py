"""Measure the time and memory of whole processes, including start-up, beside KenLM where it does the same job."""

import compileall
import gc
import importlib.util
import os
import shutil
import subprocess
import sys
import time
from functools import partial
from pathlib import Path
from statistics import median

import numpy as np
from msgspec.structs import replace

import rescorer
from bench import Bench, row, table
from long_meetings import long_meeting
from rescorer import Hypothesis, Model, Utterance
from rescorer.core.validation import encode
from rescorer.lm.components import REGISTRY

HERE = Path(__file__).parent
OURS = (sys.executable, "-m", "rescorer")
CORPORA = ("icsi/train", "ami/train", "swbd/train")


def measure(*command: object, runs: int = 1, one_core: bool = False) -> tuple[float, float]:
    """Return the median seconds and peak megabytes."""
    arguments = [sys.executable, HERE / "measure.py", *map(str, command)]
    pin = partial(os.sched_setaffinity, 0, {min(os.sched_getaffinity(0))}) if one_core else None
    found = [
        subprocess.run(arguments, stdout=subprocess.PIPE, check=True, preexec_fn=pin).stdout.split()
        for _ in range(runs)
    ]
    return median(float(seconds) for seconds, _ in found), max(float(peak) for _, peak in found)


def side_by_side(ours: tuple, peer: tuple | None, runs: int = 9, one_core: bool = False) -> tuple:
    """Measure two commands in alternating runs, so that both meet the same load."""
    rounds = [[measure(*command, one_core=one_core) for command in (ours, peer) if command] for _ in range(runs)]
    return tuple(tuple(np.median(side, axis=0).tolist()) for side in zip(*rounds, strict=True))


def resident_megabytes(process: int | str = "self") -> float:
    return int(Path(f"/proc/{process}/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE") / 2**20


def _against_peer(name: str, ours: tuple, peer: tuple | None) -> None:
    """Compare with the peer on one core, and then on all cores."""
    (seconds, peak), *on_one = side_by_side(ours, peer, one_core=True)
    if not peer:
        row(name, seconds, round(peak), "", "", "")
        return
    ((peer_seconds, _),) = on_one
    (unpinned, _), (peer_unpinned, _) = side_by_side(ours, peer, runs=5)
    row(name, seconds, round(peak), peer_seconds, seconds / peer_seconds, unpinned / peer_unpinned)


def against_kenlm(bench: Bench) -> None:
    work, test = bench.work, bench.data / "respoken/test"
    model, arpa, results = work / "scratch.model", work / "scratch.arpa", work / "scratch.jsonl"
    # pip does this too, but not for an editable install.
    compileall.compile_dir(Path(rescorer.__file__).parent, quiet=1)
    text = work / "corpora.txt"
    text.write_text("".join(u.text + "\n" for corpus in CORPORA for u in rescorer.read(bench.data / corpus)))
    table("On one core", "Job", "Seconds", "MB", "KenLM, seconds", "Ratio", "Ratio with every core")
    for order in (3, 4):
        peer = bench.lmplz and (bench.lmplz, "-o", order, "-S", "1G", "--text", text, "--arpa", arpa)
        ours = (*OURS, "train", text, "--with", "ngram", "--order", order, "-o", model)
        _against_peer(f"Train a {order}-gram from one text file of 2.65M words", ours, peer)
    Model.load(bench.trained("respoken", "ngram")).export_arpa(icsi := work / "icsi.arpa")
    for name, components, lists in (
        ("respoken/test, `--with ngram`", "ngram", test / "nbest"),
        ("ten times as much, `--with ngram`", "ngram", _copies_of_lists(bench, 10)),
        ("respoken/test, all components", None, test / "nbest"),
    ):
        ours = (*OURS, "rescore", lists, "--model", bench.tuned("respoken", components), "-o", results)
        script = sys.executable, HERE / "kenlm_rescore.py", icsi, lists, results
        measure(*ours)  # The first run compiles.
        _against_peer(f"Rescore {name}", ours, importlib.util.find_spec("kenlm") and script)


def _copies_of_lists(bench: Bench, copies: int) -> Path:
    """Write the test lists so many times, under new names, in files like the originals."""
    folder = _emptied(bench.work / "copies")
    for meeting in bench.meetings("respoken/test/nbest"):
        for copy in range(copies):
            name = f"{meeting[0].meeting}-{copy}"
            rescorer.write([replace(u, meeting=name) for u in meeting], folder / f"{name}.jsonl.gz")
    return folder


def first_runs(bench: Bench) -> None:
    """Time commands with nothing compiled, as after an install."""
    folder = _emptied(bench.work / "demo")
    cold = "env", f"NUMBA_CACHE_DIR={_emptied(bench.work / 'compiled')}", *OURS
    main, other = long_meeting(bench, ["whisper", "amazon"], hours=1)
    glossary = bench.data / "earnings/glossary.txt"
    transcripts = (*cold, "rescore", main, "--also", other, "--glossary", glossary)
    table("After installing, on one core", "Job", "First run, seconds", "Second run", "Ratio")
    for name, command in (
        ("`rescorer --help`", (*cold, "--help")),
        ("`rescorer demo`", (*cold, "demo", "-o", folder)),
        ("An hour of two recognisers, with 1,782 terms", transcripts),
        ("The demo's N-best lists, which compile", (*cold, "rescore", folder / "nbest.jsonl")),
        ("`rescorer compile`, after that", (*cold, "compile")),
    ):
        first, second = (measure(*command, one_core=True)[0] for _ in range(2))
        row(name, first, second, first / second)


def scale(bench: Bench) -> None:
    work, test, icsi = bench.work, bench.data / "respoken/test", bench.data / "icsi/train"
    out, results, model = work / "scratch.model", work / "scratch.jsonl", bench.tuned("respoken")
    table("Cost and scale", "Job", "Seconds", "MB", "Note")

    def line(name: str, *arguments: object, note: str = "") -> float:
        seconds, peak = measure(*OURS, *arguments)
        row(name, seconds, round(peak), note)
        return seconds

    for name in ("lsa", "given-new", "acts", ",".join(REGISTRY)):
        line(
            f"Train {'all components' if ',' in name else name} on icsi/train", "train", icsi, "--with", name, "-o", out
        )
    seconds, peak = measure(
        *OURS, "rescore", test / "lattices", "--model", bench.tuned("respoken", kind="lattices"), "-o", results
    )
    length = sum(meeting[-1].end - meeting[0].start for meeting in bench.meetings("respoken/test/ref"))
    row("Rescore respoken/test/lattices", seconds, round(peak), f"{length / seconds:.0f} times faster than real time")
    for copies in (1, 10):
        folder = _copies_of_lists(bench, copies)
        line(f"Rescore {copies} x respoken/test", "rescore", folder, "--model", model, "-o", results)
    for words in (700_000, 7_000_000):
        _zipf_text(text := work / "zipf.txt", words)
        line(
            f"Train a trigram on {words / 1e6:.1f}M made-up words",
            "train",
            text,
            "--with",
            "ngram",
            "--order",
            3,
            "-o",
            out,
        )
    Model.load(out).export_arpa(arpa := work / "large.arpa")
    count = len(Model.load(out).table.words)
    line(f"Convert an ARPA file of {count / 1e6:.1f}M n-grams", "train", arpa, "--with", "ngram", "-o", out)
    seconds, peak = measure(
        sys.executable, "-c", "import rescorer, sys; rescorer.Model.load(sys.argv[1]).vocabulary.ids", out, runs=3
    )
    row("Open the converted model", seconds, round(peak), "")
    for stored in (10, 100):
        hour = _memory_of(bench, memory := _emptied(work / "memory"), stored, Model.load(model))
        seconds, peak = measure(*OURS, "adapt", hour, "--memory", memory, "--model", model)
        row(f"Update a memory of {stored} meetings, and rebuild its models", seconds, round(peak), "")
    _live(rescorer.read(test / "nbest"), model)


def _emptied(folder: Path) -> Path:
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    return folder


def _zipf_text(path: Path, words: int) -> None:
    ranks = np.random.default_rng(0).choice(50_000, words, p=(p := 1 / np.arange(3, 50_003)) / p.sum())
    spelled = np.array(
        [f"{rank:x}".translate(str.maketrans("0123456789", "ghijklmnop")) for rank in range(len(p))], object
    )
    path.write_text("".join(" ".join(line) + "\n" for line in spelled[ranks].reshape(-1, 10)))


def _memory_of(bench: Bench, folder: Path, count: int, model: Model) -> Path:
    """Fill a memory with real transcripts, as automatic text with real statistics. Also return one more to add."""
    from rescorer.adaptation.store import Entry, Line

    memory, meetings = rescorer.Memory(folder), bench.meetings("icsi/train")
    rescorer.rescore(bench.data / "respoken/dev/nbest/Bro004.jsonl.gz", model, memory=memory)
    real = memory.store.entries()[0].lines()
    for n in range(count - 1):
        lines = [
            Line(u.text, u.speaker, u.start, u.end, u.times, [0.8] * len(u.text.split()), real[i % len(real)].overruled)
            for i, u in enumerate(meetings[n % len(meetings)])
        ]
        memory.store.put([Entry.of(f"meeting {n}", f"series {n % 3}", "automatic", lines)])
    return bench.data / "icsi/dev/Bmr005.jsonl.gz"


def _live(lists: list[Utterance], model: Path) -> None:
    """Stream the test meetings over and over, as one meeting of ten hours. A list's time is that of its event."""
    gc.freeze()
    stream, offset, hours, peaks = rescorer.Stream(model), 0.0, [[] for _ in range(10)], {}
    while offset < 36_000:
        for name in dict.fromkeys(u.meeting for u in lists):
            for u in (meeting := [u for u in lists if u.meeting == name]):
                if (hour := int((u.end + offset) // 3600)) >= len(hours):
                    break
                moved = [
                    Hypothesis(h.text, [(a + offset, b + offset) for a, b in h.times or []], h.acoustic, h.lm, h.score)
                    for h in u.hypotheses
                ]
                event = encode(
                    replace(
                        u,
                        id=f"{u.id}@{offset}",
                        meeting="long",
                        start=u.start + offset,
                        end=u.end + offset,
                        hypotheses=moved,
                    )
                )
                began = time.perf_counter()
                results = stream.push(event)
                hours[hour] += [1000 * (time.perf_counter() - began) / max(len(results), 1)] * len(results)
                peaks[hour] = resident_megabytes()
            offset += meeting[-1].end
    table(
        "Live, all components, through a ten-hour meeting",
        "Hour",
        "Median, ms a list",
        "99th percentile, ms",
        "Memory growth, MB",
    )
    for hour in (0, 4, 9):
        row(hour + 1, *np.percentile(hours[hour], [50, 99]).tolist(), round(peaks[hour] - peaks[0]))
    row("all", *np.percentile(sum(hours, []), [50, 99]).tolist(), "")
