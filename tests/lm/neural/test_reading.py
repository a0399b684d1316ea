"""The runtimes, the cache and the tokenisers against plain computations by Transformers."""

import random

import numpy as np
import pytest

pytest.importorskip("onnxruntime")

from rescorer.lm.neural import prefix_cache as reading
from rescorer.lm.neural.context import line_scores
from rescorer.lm.neural.hub_folder import HubFolder
from rescorer.lm.neural.loading import load
from rescorer.lm.neural.onnx_network import OnnxNetwork
from rescorer.lm.neural.prefix_cache import PrefixCache
from rescorer.lm.neural.prompt import Prompt, SpokenTurn
from support import corpus, decoded
from tiny_models import folder, gguf_file, needs_real_model, needs_torch, plain_log_probs, real_model

LLAMA_3 = {
    "rope_type": "llama3", "rope_theta": 500.0, "factor": 8.0, "low_freq_factor": 1.0, "high_freq_factor": 4.0,
    "original_max_position_embeddings": 64,
}  # fmt: skip


def errors_in_a_meeting(network, tokeniser, plain, lists):
    """Of each token's log probability; and whether the context has rolled over."""
    reader = PrefixCache(network)
    conversation, errors, sizes = Prompt(tokeniser, "", reader.longest), [], []
    for record in lists:
        context = conversation.context([], 0)
        lines = [conversation.line(record.speaker, h.text.split()) for h in record.hypotheses[:3]]
        for line, found in zip(lines, reader.log_probs(context, lines), strict=True):
            errors += (found - plain_log_probs(plain, context, line)).tolist()
        conversation.add(SpokenTurn(record.speaker, record.hypotheses[1].text.split()))
        sizes.append(len(context))
    return np.abs(errors), sizes != sorted(sizes)


@needs_torch
@pytest.mark.parametrize(
    ("kind", "settings"),
    [
        ("llama", {"tie_word_embeddings": True}),
        ("llama", {"rope_parameters": LLAMA_3}),
        ("mistral", {}),
        ("qwen2", {}),
        ("qwen3", {"head_dim": 32}),
    ],
)
def test_the_llama_family_equals_a_plain_computation(kind, settings, tmp_path):
    plain, files, lists = folder(tmp_path, kind, **settings), HubFolder(tmp_path), decoded(corpus([1], 24))
    exact = OnnxNetwork(files.checkpoint(), 1, quantised=False)
    errors, rolled = errors_in_a_meeting(exact, files.tokeniser(), plain, lists)
    assert rolled and errors.max() < 0.005  # the embeddings are kept in 16 bits
    loaded = load(tmp_path)
    assert isinstance(loaded.network, OnnxNetwork)
    assert errors_in_a_meeting(loaded.network, loaded.tokeniser, plain, lists)[0].mean() < 0.04


@needs_torch
@pytest.mark.parametrize(("kind", "runtime"), [("gpt2", "TreeNetwork"), ("bloom", "PlainNetwork")])
def test_other_causal_models_equal_a_plain_computation(kind, runtime, tmp_path):
    plain = folder(tmp_path, kind)
    loaded = load(tmp_path)
    errors, rolled = errors_in_a_meeting(loaded.network, loaded.tokeniser, plain, decoded(corpus([1], 24)))
    assert type(loaded.network).__name__ == runtime and rolled and errors.max() < 1e-3


@needs_torch
@needs_real_model
def test_the_real_model_equals_a_plain_computation(monkeypatch):
    import transformers

    loaded = load(real_model())
    source = {"pretrained_model_name_or_path": real_model(), "gguf_file": loaded.path.name}
    text = "Zoë: It's 12,500 € -- well,  naïvely 日本語 “ok”?"
    theirs = transformers.AutoTokenizer.from_pretrained(**source).encode(text + "\n", add_special_tokens=False)
    assert loaded.tokeniser.line(text) == tuple(theirs)
    monkeypatch.setattr(Prompt, "layout", Prompt.layout._replace(max_turns=40, min_turns=12))
    plain = transformers.AutoModelForCausalLM.from_pretrained(**source, dtype="float32")
    errors, rolled = errors_in_a_meeting(loaded.network, loaded.tokeniser, plain, decoded(corpus([1], 8)))
    assert rolled and errors.mean() < 0.15 and errors.max() < 1.0


@pytest.fixture(scope="module")
def network(tmp_path_factory):
    return load(gguf_file(tmp_path_factory.mktemp("gguf") / "tiny.gguf", window=64)).network


@pytest.mark.parametrize("kind", [None, *(pytest.param(kind, marks=needs_torch) for kind in ("gpt2", "bloom"))])
def test_the_cache_changes_no_score_however_full_it_gets(kind, network, monkeypatch, tmp_path):
    if kind:
        folder(tmp_path, kind, window=64)
        network = load(tmp_path).network
    monkeypatch.setattr(reading, "SPARE_SLOTS", 8)
    monkeypatch.setattr(reading, "STEP", 7)
    rng, reader, context = random.Random(0), PrefixCache(network), (0,)
    for _ in range(12):
        lines = [tuple(rng.choices([5, 6, 7], k=rng.randint(0, 12))) for _ in range(rng.randint(1, 20))]
        reader.log_probs(context, [line[:4] for line in lines])
        for line, found in zip(lines, reader.log_probs(context, lines), strict=True):
            assert found == pytest.approx(PrefixCache(network).log_probs(context, [line])[0], abs=0.05)
        context = (0, *(context + rng.choice(lines))[1:][-rng.choice([31, 31, 9]) :])


def test_shared_prefixes_and_the_context_are_read_once(network):
    reader, context = PrefixCache(network), tuple(range(20))
    reader.log_probs(context, [(30, 31, 32, 33), (30, 31, 34, 33)])
    assert reader.tokens_read == len(context) + 4  # no distribution is needed after a line's last token
    reader.log_probs((*context, 30, 31, 34, 33), [(40, 41)])
    assert reader.tokens_read == len(context) + 4 + 2


def test_a_line_longer_than_the_window_is_scored_in_pieces(network):
    line = tuple(random.Random(0).choices(range(1, 200), k=300))
    (found,) = PrefixCache(network).log_probs((0, 9), [line])
    assert len(found) == len(line) and np.isfinite(found).all()
    assert found[:62] == pytest.approx(PrefixCache(network).log_probs((0, 9), [line[:62]])[0], abs=0.05)
    assert found[62:94] == pytest.approx(PrefixCache(network).log_probs((0, *line[31:62]), [line[62:94]])[0], abs=0.05)


def test_lines_that_cannot_win_are_not_read_to_their_ends(network):
    tail = tuple(range(100, 130))
    lines = [(first, *tail) for first in range(1, 9)]
    whole, pruned = PrefixCache(network), PrefixCache(network)
    exact = np.array([found.sum() for found in whole.log_probs((0,), lines)])
    scores = line_scores(lambda some: pruned.log_probs((0,), some), lines, lambda found: np.arange(len(found)) < 2)
    assert scores[:2] == pytest.approx(exact[:2], abs=0.1) and scores == pytest.approx(exact, rel=0.1)
    assert pruned.tokens_read < whole.tokens_read / 2
