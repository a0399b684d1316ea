"""Measure learning between meetings. This has a split of its own, and shares no weights with the other sections."""

import tempfile
from pathlib import Path

import rescorer
from bench import TRAINING, Bench, against, difference, row, table
from recognisers import FOUR, THREE, Measure, paths
from rescorer import Memory, Model, ReadOptions, Utterance
from rescorer.adaptation.adapted_model import AdaptedModel
from rescorer.adaptation.store import Line
from rescorer.api.perplexity import summarise
from rescorer.lm.word_model import token_probs

TUNING = ("Bro004", "Bro008", "Bro011", "Bed010")
SERIES = ("Bro004", "Bro008", "Bro011", "Bro014", "Bro018", "Bro021")
SCORED = SERIES[3:]


def _records(bench: Bench, kind: str, names: tuple[str, ...]) -> list[Utterance]:
    paths = [next(bench.data.glob(f"respoken/*/{kind}/{name}.*")) for name in names]
    return [
        u for name, path in zip(names, paths, strict=True) for u in rescorer.read(path, ReadOptions(series=name[:3]))
    ]


def _base(bench: Bench, components: str | None) -> Path:
    corpora = [bench.data / "ami/train", bench.data / "swbd/train"]
    return bench.cached(f"outside-{components}", lambda: rescorer.train(corpora, components=components))


def _tuned(bench: Bench, components: str | None, lexical: bool, memory: str | None) -> Model:
    """Tune a model. `memory` is the kind of text that the memory holds during tuning."""

    def make() -> Model:
        with tempfile.TemporaryDirectory() as folder:
            if memory == "corrected":
                rescorer.adapt(_records(bench, "ref", TUNING), folder)
            lists, truth = _records(bench, "nbest", TUNING), _records(bench, "ref", TUNING)
            return rescorer.tune(
                lists, truth, _base(bench, components), memory=folder if memory else None, lexical=lexical
            )

    return Model.load(bench.cached(f"outside-{components}-{lexical}-{memory}", make))


def _run(bench: Bench, model: Model, memory: Memory | None, corrected: bool = False) -> tuple[list[Utterance], float]:
    """Return the scored meetings' results and their perplexity. A meeting is corrected only after it is rescored."""
    results = []
    for name in SERIES if memory else SCORED:
        found = rescorer.rescore(_records(bench, "nbest", (name,)), model, memory=memory)
        results += found if name in SCORED else []
        if corrected:
            rescorer.adapt(_records(bench, "ref", (name,)), memory)
    return results, rescorer.perplexity(_records(bench, "ref", SCORED), model, memory=memory).perplexity


def series(bench: Bench) -> None:
    truth = _records(bench, "ref", SCORED)
    table("Memory, on Bro014, Bro018 and Bro021", "System", "Memory", "Perplexity", "WER, %", "Change in points")
    for name, components, lexical in (
        ("`--with ngram`, `--no-lexical`", "ngram", False),
        ("all components (default)", None, True),
    ):
        plain, base = _run(bench, _tuned(bench, components, lexical, None), None)
        wer = 100 * rescorer.score(plain, truth).wer
        row(name, "none", base, wer, "")
        for kind in ("automatic", "corrected"):
            with tempfile.TemporaryDirectory() as folder:
                results, found = _run(
                    bench, _tuned(bench, components, lexical, kind), Memory(folder), kind == "corrected"
                )
            scored = rescorer.score(results, truth, against=plain)
            row("", kind, against(found, base), against(100 * scored.wer, wer), difference(scored))


def paper_tables(bench: Bench) -> None:
    """Reproduce the paper's tables, with the n-gram alone and no word weights."""
    truth, kinds = _records(bench, "ref", SCORED), ("automatic", "corrected")
    table("Scopes and updates: perplexity / WER", "Memory", *kinds)
    for name, choices in {
        "all meetings": {"scopes": ["all"]},
        "this series": {"scopes": ["series"]},
        "this speaker": {"scopes": ["speaker"]},
        "the three mixed, pooled": {},
        "the three mixed, incremental": {"incremental": True},
    }.items():
        cells = []
        for kind in kinds:
            model = _tuned(bench, "ngram", False, kind)
            with (
                tempfile.TemporaryDirectory() as folder
            ):  # A meeting of another series comes first, so that the scopes differ.
                memory = Memory(folder, **choices)
                rescorer.rescore(_records(bench, "nbest", ("Bed010",)), model, memory=memory)
                if kind == "corrected":
                    rescorer.adapt(_records(bench, "ref", ("Bed010",)), memory)
                results, found = _run(bench, model, memory, kind == "corrected")
            cells.append(f"{found:.1f} / {100 * rescorer.score(results, truth).wer:.2f}")
        row(name, *cells)
    _weights_table(bench)
    _ami_table(bench)


def _weights_table(bench: Bench) -> None:
    model, entries = _tuned(bench, "ngram", False, "automatic"), {}
    for kind in ("automatic", "corrected"):
        with tempfile.TemporaryDirectory() as folder:
            _run(bench, model, memory := Memory(folder), kind == "corrected")
            entries[kind] = memory.store.entries()
    table(
        "Perplexity by the text of the memory and of the weights",
        "Memory",
        "Weights on automatic",
        "Weights on corrected",
    )
    for kind, stored in entries.items():
        cells = []
        for held in entries.values():
            scored = []
            for place, name in enumerate(SCORED, len(SERIES) - len(SCORED)):
                lines: list[Line] = held[place - 1].lines()
                adaptation = AdaptedModel(model, stored[:place], "Bro", held_out=lines)
                scored += token_probs(_records(bench, "ref", (name,)), model, adaptation)
            cells.append(summarise(scored).perplexity)
        row(kind, *cells)


def _ami_table(bench: Bench) -> None:
    """Measure AMI, which has no recogniser output here, with a memory of each series' earlier transcripts."""
    table("Perplexity over the series of ami/dev", "Base model", "Meeting", "No memory", "Memory of the earlier ones")
    names = sorted({path.name[:6] for path in (bench.data / "ami/dev").glob("??????a.*")})
    for components in ("ngram", None):
        model = Model.load(_base(bench, components))
        with tempfile.TemporaryDirectory() as folder:
            for letter in "abcd":
                plain, adapted = [], []
                for name in names:
                    meeting = rescorer.read(
                        next((bench.data / "ami/dev").glob(f"{name}{letter}.*")), ReadOptions(series=name)
                    )
                    memory = Memory(Path(folder, name))
                    plain += token_probs(meeting, model)
                    adapted += token_probs(meeting, model, memory.adaptation(model, memory.store.entries(), None, name))
                    rescorer.adapt(meeting, memory)
                base = summarise(plain).perplexity
                if letter != "a":
                    row(components or "all components", letter, base, against(summarise(adapted).perplexity, base))


def uncorrected(bench: Bench, part: str = "test") -> None:
    """Rescore each set's meetings in turn, with nothing but their own output to learn from."""
    table("An uncorrected memory: WER, %", "Set", "Model", "No memory", "With one")
    for task in TRAINING:
        lists, truth = (bench.data / task / part / name for name in ("nbest", "ref"))
        for name, model in (("none", None), ("trained and tuned", bench.tuned(task))):
            with tempfile.TemporaryDirectory() as folder:
                found = (rescorer.score(rescorer.rescore(lists, model, memory=m), truth) for m in (None, folder))
                row(task, name, *(100 * own.wer for own in found))
    for name, mixture in (FOUR, THREE):
        (main, *others), measure = paths(bench, name, part, mixture.split()), Measure(bench, name, part)
        with tempfile.TemporaryDirectory() as folder:
            row(
                name,
                "none",
                *(measure(rescorer.rescore(main, also=others, style="verbatim", memory=m)) for m in (None, folder)),
            )
