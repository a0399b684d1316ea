import math
from dataclasses import replace as with_fields

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from msgspec.structs import replace

import rescorer
from rescorer import Hypothesis, Lattice, ReadOptions, RescorerError, Utterance
from rescorer.lm.search.graph import prefix_tree
from rescorer.lm.weights import Weights
from rescorer.rescoring.setup import Setup
from support import SHARED, corpus, decisions, decoded, needs_shared, texts, transcript

DENSE = {
    "score": 0.3,
    "acoustic": 0.1,
    "lm": -0.2,
    "words": 0.4,
    "unknown": -1,
    "ngram": 0.5,
    "mixture": 0.4,
    "mslm": 0.3,
}
OTHER = Utterance(
    id="other",
    speaker="ann",
    start=0.0,
    end=2.0,
    text="is the tax ready",
    times=[(0, 0.4), (0.4, 0.9), (0.9, 1.6), (1.6, 2)],
)


@st.composite
def lattices(draw, words=("the", "rain", "tax", "is", "zork", "", "[noise]")):
    nodes = draw(st.integers(2, 6))
    ends = [(n, n + 1) for n in range(nodes - 1)]
    ends += draw(
        st.lists(
            st.tuples(st.integers(0, nodes - 1), st.integers(0, nodes - 1)).filter(lambda e: e[0] < e[1]), max_size=6
        )
    )
    rng = np.random.default_rng(draw(st.integers(0, 999)))
    labels, number = [draw(st.sampled_from(words)) for _ in ends], rng.permutation(nodes).tolist()
    acoustic, lm = rng.uniform(-5, 0, (2, len(ends))).round(4).tolist()
    times = [number.index(node) / 2 for node in range(nodes)]
    return Lattice(
        [number[a] for a, _ in ends],
        [number[b] for _, b in ends],
        labels,
        acoustic,
        number[0],
        number[-1],
        lm,
        times,
        2.0,
        -0.5,
    )


def enumerated(lattice, node=None):
    node = lattice.start if node is None else node
    if node == lattice.end:
        yield Hypothesis("", [], 0.0, 0.0, 0.0)
    for arc in (j for j, source in enumerate(lattice.source) if source == node):
        word, target = lattice.word[arc], lattice.target[arc]
        score = lattice.acoustic[arc] + lattice.lm_weight * lattice.lm[arc] + lattice.word_penalty * bool(word)
        for rest in enumerated(lattice, target):
            times = [(lattice.times[node], lattice.times[target])] * bool(word) + rest.times
            yield Hypothesis(
                f"{word} {rest.text}".strip(),
                times,
                lattice.acoustic[arc] + rest.acoustic,
                lattice.lm[arc] + rest.lm,
                score + rest.score,
            )


def decide(model, keep="winner", **fields):
    setup = Setup(with_fields(model, weights=Weights(DENSE)), keep=keep, beam=math.inf, max_states=10**6)
    return list(decisions([OTHER, Utterance(id="u", speaker="bob", start=0.0, end=2.5, **fields)], setup))[1]


def total(model, hypothesis):
    """A path's log-linear score, by scoring it as a list of one."""
    found = decide(model, hypotheses=[hypothesis])
    return found.list_stage.totals[0] + sum(DENSE[n] * getattr(hypothesis, n) for n in ("score", "acoustic", "lm"))


@given(lattice=lattices(("the", "rain", "tax", "is", "zork", "")), everything=st.booleans())
def test_with_no_pruning_the_search_equals_enumeration(model, trigram, lattice, everything):
    used = model if everything else trigram
    expected = sorted(((total(used, h), h.text) for h in enumerated(lattice)), reverse=True)
    written = decide(used, "lattice", lattice=lattice).result.lattice
    found = sorted(
        ((h.score * (DENSE["score"] + DENSE["acoustic"]), h.text) for h in enumerated(written)), reverse=True
    )
    assert [score for score, _ in found] == pytest.approx([score for score, _ in expected], abs=1e-3)
    assert found[0][1] == expected[0][1]
    leaving = [p for source, p in zip(written.source, written.posterior, strict=True) if source == written.start]
    assert sum(leaving) == pytest.approx(1, abs=1e-4)


@given(lattices(("the", "rain", "", "[noise]", "今天开会")))
def test_the_first_pass_lists_each_wording_with_its_best_score(lattice):
    best = {h.text: h.score for h in sorted(enumerated(lattice), key=lambda h: h.score)}
    (result,) = rescorer.rescore([Utterance(lattice=lattice)], first_pass=True, keep="nbest")
    assert {h.text: h.score for h in result.hypotheses} == pytest.approx(best, abs=1e-3)
    assert result.text == max(best, key=best.get)


@given(seed=st.integers(70, 90))
def test_a_list_and_its_prefix_tree_give_the_same_winner(model, seed):
    fixed = with_fields(model, weights=Weights({**DENSE, "lm": 0.0, "rank": 0.2}, mbr=30.0))
    lists = decoded(transcript(seed, 6))
    trees = [replace(u, hypotheses=None, lattice=prefix_tree(u.hypotheses)) for u in lists]
    assert rescorer.rescore(trees, fixed, beam=math.inf) == rescorer.rescore(lists, fixed, beam=math.inf)


def sausage(bins, **fields):
    arcs = [(i, i + 1, word, score) for i, options in enumerate(bins) for word, score in options.items()]
    return Lattice(*map(list, zip(*arcs, strict=True)), 0, len(bins), **fields)


def test_the_search_finds_a_path_that_no_short_list_holds(trigram):
    said = "well we check the rain and the gauge".split()
    record = Utterance(lattice=sausage([{f"x{k}": -0.01 * k for k in range(8)} | {word: -0.2} for word in said]))
    fixed = with_fields(trigram, weights=Weights({"score": 1.0, "ngram": 0.5}))
    assert texts(rescorer.rescore([record], fixed)) == [" ".join(said)]
    drawn = rescorer.rescore([record], first_pass=True, keep="nbest")[0].hypotheses
    assert len(drawn) == 100 and " ".join(said) not in [h.text for h in drawn]


def test_a_flat_lattice_of_astronomically_many_paths_is_searched(model):
    (result,) = rescorer.rescore([Utterance(lattice=sausage([dict.fromkeys("abcdefgh", 0.0)] * 200))], model)
    assert len(result.text.split()) == 200


def test_the_first_pass_lm_is_subtracted(trigram, tmp_path):
    lines = [{"text": "the rain"}] * 200 + [{"text": "the gauge"}]
    rescorer.train(lines, order=2, components=["ngram"]).export_arpa(path := tmp_path / "first.arpa")
    lattice = sausage([{"the": 0.0}, {"rain": -1.5, "gauge": -1.0}], lm=[0.0, 0.0, -1.0])
    for fields in (
        {"lattice": lattice},
        {"hypotheses": sorted(enumerated(replace(lattice, times=[0, 1, 2])), key=lambda h: -h.score)},
    ):
        fixed = with_fields(trigram, weights=Weights({"score": 1.0, "ngram": 0.3}))
        assert texts(rescorer.rescore([Utterance(**fields)], fixed)) == ["the rain"]
        assert texts(rescorer.rescore([Utterance(**fields)], fixed, first_pass_lm=path)) == ["the gauge"]


def test_tune_and_stream_take_lattices(model):
    truth = corpus([40, 41], 40)
    trees = [replace(u, hypotheses=None, lattice=prefix_tree(u.hypotheses)) for u in decoded(truth)]
    stream = rescorer.Stream(found := rescorer.tune(trees, truth, model))
    results = [result for u in trees[:40] for result in stream.push(u)] + stream.close()
    assert results == rescorer.rescore(trees[:40], found)
    assert rescorer.score(results, truth[:40]).errors < rescorer.score(decoded(truth[:40]), truth[:40]).errors / 3


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"source": [0, 1, 1], "target": [1, 0, 2]}, "cycle"),
        ({"end": 7}, "no path"),
        ({"acoustic": [0.0]}, "differ in length"),
        ({"acoustic": [0.0, math.nan, 0.0]}, "not finite"),
        ({"target": [1, 2, 10**12]}, "node that it lacks"),
    ],
)
def test_bad_lattices_name_the_cause(change, cause):
    with pytest.raises(RescorerError, match=cause):
        rescorer.rescore([Utterance(lattice=replace(sausage([{"a": 0.0}, {"b": 0.0, "c": 0.0}]), **change))])


@needs_shared
def test_the_first_pass_is_kaldis_own_best_path():
    folder = SHARED / "samples/kaldi-lattice-binary/fuv"
    words = {index: word for word, index in map(str.split, (folder / "words.txt").read_text().splitlines())}
    best = {
        key: " ".join(words[i] for i in ids)
        for key, *ids in map(str.split, (folder / "10.tra").read_text().splitlines())
    }
    results = rescorer.rescore(folder / "lat.1.gz", first_pass=True, options=ReadOptions(lm_weight=10))
    assert len(best) == 333 and {u.id: u.text for u in results} == best
