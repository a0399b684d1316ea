from pathlib import Path

import pytest

from rescorer.lm.neural import context, loading
from rescorer.lm.neural.tokeniser import Tokeniser
from tiny_models import Bigrams, tokenizer


@pytest.fixture
def toy(monkeypatch):
    """Any path loads as `Bigrams`, with its name for an identity. Gives the texts of what is read: (context, lines)."""
    pytest.importorskip("tokenizers")
    words, reads = tokenizer(), []
    tokeniser = Tokeniser(words.to_str(), 0)
    network, read = Bigrams(tokeniser), context.NeuralContext._read

    def noted(self, before, lines):
        context, *texts = words.decode_batch([before, *lines], skip_special_tokens=False)
        reads.append((context, texts))
        return read(self, before, lines)

    monkeypatch.setattr(loading, "load", lambda path, jobs: loading.Pretrained(Path(path), path, network, tokeniser))
    monkeypatch.setattr(context.NeuralContext, "_read", noted)
    monkeypatch.setattr(context, "MAX_SURPRISE", 10.0)  # it knows few words
    return reads
