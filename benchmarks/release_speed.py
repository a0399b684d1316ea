"""Time whole processes on one core beside those of an earlier release, whose Python `--release` names."""

import shutil
from pathlib import Path

import rescorer
from bench import Bench, row, table
from recognisers import FOUR, paths
from speed import OURS, measure, side_by_side

# Older releases lack `rescorer compile`, so a few real utterances do its work.
EVERYTHING = """
import sys, rescorer
model, lists, lattices, references, transcripts, memory = sys.argv[1:]
for own in (None, model):
    rescorer.rescore(lists, own)
rescorer.rescore(lattices, model)
for meeting in ("one", "two"):
    rescorer.rescore(lists, model, memory=memory, options=rescorer.ReadOptions(meeting=meeting))
rescorer.tune(lists, references, rescorer.train(transcripts))
"""
SAMPLE_UTTERANCES = 60


def against_release(bench: Bench) -> None:
    if not bench.release:
        print("\nThe section `release` needs --release.")
        return
    theirs = bench.release, "-P", "-m", "rescorer"
    model, output = bench.tuned("respoken"), bench.work / "scratch.jsonl"
    main, *others = paths(bench, FOUR[0], "dev", FOUR[1].split())
    also = [part for path in others for part in ("--also", path)]
    tune = "tune", main, *also, "--ref", main.parent / "ref", "-o", bench.work / "scratch.model"
    lattices = "rescore", bench.data / "respoken/test/lattices", "--model", model, "-o", output
    lists = "rescore", bench.data / "respoken/test/nbest", "-o", output, "--model"
    table("On one core, against an earlier release", "Job", "Seconds", "That release", "Ratio")
    measure(*OURS, "compile")
    for name, arguments, only_ours in (
        ("Rescore respoken/test, `--with ngram`", (*lists, bench.tuned("respoken", "ngram")), ()),
        ("Rescore respoken/test, all components", (*lists, model), ()),
        ("Rescore respoken/test/lattices", lattices, ()),
        ("Tune on four recognisers", tune, ()),
        ("The same with `--style verbatim`", tune, ("--style", "verbatim")),
    ):
        (ours, _), (before, _) = side_by_side((*OURS, *arguments, *only_ours), (*theirs, *arguments), 3, one_core=True)
        row(name, ours, before, ours / before)
    ours, before = (_compiling(bench, python, model) for python in (OURS[0], bench.release))
    row("Compile everything", ours, before, ours / before)


def _compiling(bench: Bench, python: str, model: Path) -> float:
    """Return how much longer a first run takes than a second."""
    dev, folder = bench.data / "respoken/dev", bench.work / "compiling"
    shutil.rmtree(folder, ignore_errors=True)
    files = []
    for kind in ("nbest", "lattices", "ref"):
        files.append(folder / f"{kind}.jsonl")
        rescorer.write(rescorer.read(next((dev / kind).glob("Bro011.*")))[:SAMPLE_UTTERANCES], files[-1])
    transcripts = bench.data / "icsi/dev"
    command = "env", f"NUMBA_CACHE_DIR={folder / 'cache'}", python, "-P", "-c", EVERYTHING, model, *files, transcripts
    first, second = (measure(*command, folder / memory, one_core=True)[0] for memory in ("first", "second"))
    return first - second
