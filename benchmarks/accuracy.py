"""Measure word error rates on the test sets."""

from dataclasses import replace

import numpy as np
from msgspec import structs
from rapidfuzz.distance import Levenshtein

import rescorer
from bench import TRAINING, Bench, ComponentTrainer, difference, row, table
from rescorer import Hypothesis, Model, Utterance
from rescorer.lm.components import REGISTRY

TASKS = ("swbd", "respoken")
MADE_RIGHT = 0.6  # The share of the lists that get the reference as their first hypothesis.


def word_errors(bench: Bench) -> None:
    other = dict(zip(TASKS, reversed(TASKS), strict=True))
    systems = {
        "First pass": lambda task: {"first_pass": True},
        "Embedded default": lambda task: {},
        "All components, untuned": lambda task: {"model": bench.trained(task)},
        "Tuned for the other decoder and corpus": lambda task: {"model": bench.tuned(other[task])},
        "`--with ngram`, tuned": lambda task: {"model": bench.tuned(task, "ngram")},
        "All components, tuned `--no-lexical`": lambda task: {"model": bench.tuned(task, lexical=False)},
        "All components, tuned": lambda task: {"model": bench.tuned(task)},
        "The same with `--passes 2`": lambda task: {"model": bench.tuned(task, passes=2), "passes": 2},
    }
    truth = {task: rescorer.read(bench.data / task / "test/ref") for task in TASKS}
    plain = [u for u in truth["respoken"] if "mm-hmm" not in u.text]
    ids, kept = {u.id for u in plain}, {}
    table("Word error rate, %", "System", *TASKS, 'respoken without "mm-hmm"')
    for name, choices in systems.items():
        found = kept[name] = {
            task: rescorer.rescore(bench.data / task / "test/nbest", **choices(task)) for task in TASKS
        }
        without = rescorer.score([u for u in found["respoken"] if u.id in ids], plain)
        row(name, *(100 * rescorer.score(found[task], truth[task]).wer for task in TASKS), 100 * without.wer)
    table(
        "Word confidences: share right, by stated confidence",
        "Set",
        "0-0.5",
        "0.5-0.7",
        "0.7-0.9",
        "0.9-1",
        "ECE",
        "NCE",
    )
    for task in TASKS:
        row(task, *calibration(kept["All components, tuned"][task], truth[task]))


def untuned(bench: Bench) -> None:
    cells: dict[str, list[float]] = {}
    for task, other in zip(TASKS, reversed(TASKS), strict=True):
        lists, truth = (rescorer.read(bench.data / task / "test" / part) for part in ("nbest", "ref"))
        stripped = [structs.replace(u, hypotheses=[Hypothesis(h.text, h.times) for h in u.hypotheses]) for u in lists]
        forms = lists, stripped, _nearly_right(stripped, truth)
        cells.setdefault("first pass", []).extend(100 * rescorer.score(given, truth).wer for given in forms)
        for name, model in {
            "no model": None,
            "its own model": bench.trained(task),
            **bench.foreign_models(other),
        }.items():
            found = (rescorer.rescore(given, model) for given in forms)
            cells.setdefault(name, []).extend(100 * rescorer.score(results, truth).wer for results in found)
    columns = (name for task in TASKS for name in (task, "no scores", "nearly right"))
    table("No tuning: WER, %", "With", *columns)
    for name, found in cells.items():
        row(name, *found)


def _nearly_right(lists: list[Utterance], truth: list[Utterance]) -> list[Utterance]:
    """Imitate a much better decoder's 5-best lists, by putting the reference first in most of them."""
    said, chance = {u.id: u.text for u in truth}, np.random.default_rng(0)
    found = []
    for u in lists:
        right = [Hypothesis(said.get(u.id, ""))] if chance.random() < MADE_RIGHT else []
        found.append(structs.replace(u, hypotheses=[*right, *u.hypotheses][:5]))
    return found


def calibration(results: list[Utterance], truth: list[Utterance]) -> list[str]:
    """Return reliability in four bins, expected calibration error over ten, and NIST's normalised cross entropy."""
    said, sure, right = {u.id: u.text.split() for u in truth}, [], []
    for result in results:
        sure += result.confidences
        for block in Levenshtein.opcodes(result.text.split(), said[result.id]):
            right += [block.tag == "equal"] * (block.src_end - block.src_start)
    p, y = np.clip(sure, 1e-3, 1 - 1e-3), np.array(right)
    bins = np.digitize(p, [0.5, 0.7, 0.9])
    cells = [f"{y[bins == k].mean():.2f} (stated {p[bins == k].mean():.2f})" for k in range(4)]
    error = np.abs(np.bincount((p * 10).astype(int), p - y)).sum() / len(p)
    entropy = 1 - np.log(np.where(y, p, 1 - p)).mean() / np.log(np.where(y, y.mean(), 1 - y.mean())).mean()
    return [*cells, f"{error:.3f}", f"{entropy:.2f}"]


def lattices(bench: Bench) -> None:
    test = bench.data / "respoken/test"
    lists = rescorer.rescore(test / "nbest", bench.tuned("respoken"))
    table("Lattices of respoken", "System", "WER, %", "Against the 50-best lists")
    for name, choices in {
        "First pass": {"first_pass": True},
        "All components, tuned on lists": {"model": bench.tuned("respoken")},
        "All components, tuned on lattices": {"model": bench.tuned("respoken", kind="lattices")},
    }.items():
        found = rescorer.score(rescorer.rescore(test / "lattices", **choices), test / "ref", against=lists)
        row(name, 100 * found.wer, difference(found))


def ablation(bench: Bench) -> None:
    """Compare the components. Each system has its gate fitted on dev text and its weights tuned on the dev lists."""
    columns: dict[str, list[str]] = {}
    for task in TASKS:
        for name, cell in _ablated(bench, task).items():
            columns.setdefault(name, []).append(cell)
    table("Ablation: WER, and its change in points with a 95% bootstrap interval", "System", *TASKS)
    for name, cells in columns.items():
        row(name, *cells)


def _ablated(bench: Bench, task: str) -> dict[str, str]:
    dev, test = bench.data / task / "dev", bench.data / task / "test"
    held = bench.meetings("icsi/dev" if task == "respoken" else "swbd/dev/ref")
    if task == "swbd":  # The hypotheses have no word times either.
        held = [[structs.replace(u, times=None) for u in meeting] for meeting in held]
    shop = ComponentTrainer([bench.meetings(TRAINING[task])], held, Model.load(bench.trained(task, "ngram")))
    names = [name for name in REGISTRY if name != "acts" or task == "respoken"]

    def tuned(parts: list[str], lexical: bool = True) -> Model:
        name = f"{task}-ablation-{'+'.join(parts)}-{lexical}"
        return Model.load(
            bench.cached(name, lambda: rescorer.tune(dev / "nbest", dev / "ref", shop.model(*parts), lexical=lexical))
        )

    def cell(model: Model, base: list[Utterance]) -> str:
        found = rescorer.score(rescorer.rescore(test / "nbest", model), test / "ref", against=base)
        return f"{100 * found.wer:.2f}: {difference(found)}"

    full = tuned(names)
    plain, everything = (rescorer.rescore(test / "nbest", model) for model in (tuned([]), full))
    cells = {"ngram, against the first pass": cell(tuned([]), rescorer.read(test / "nbest"))}
    cells |= {f"ngram + {name}": cell(tuned([name]), plain) if name in names else "no labels" for name in REGISTRY}
    cells["all, against ngram"] = cell(full, plain)
    for name in REGISTRY:
        cells[f"all - {name}"] = (
            cell(tuned([x for x in names if x != name]), everything) if name in names else "no labels"
        )
    cells["all - word and bigram weights"] = cell(tuned(names, lexical=False), everything)
    cells["all - MBR"] = cell(replace(full, weights=replace(full.weights, mbr=0.0)), everything)
    return cells
