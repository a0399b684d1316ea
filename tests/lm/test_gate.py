import numpy as np
import pytest

from rescorer.lm.components.protocol import ABSTAIN
from rescorer.lm.gate import Gate, mix


def test_a_narrowed_gate_mixes_as_if_the_others_abstained_with_their_usual_signals():
    rng = np.random.default_rng(0)
    shapes = (5, 4), (2, 4), (4, 3), (3,)
    first, word_bias, second, bias = (rng.normal(size=shape).astype(np.float32) for shape in shapes)
    gate = Gate(first, np.array([0, 1], np.int32), word_bias, second, bias)
    probs, signals = rng.random((6, 3)), rng.normal(size=(6, 5)).astype(np.float32)
    kept_probs, kept_signals = np.array([True, False, True]), np.array([True, True, False, False, True])
    usual = signals.mean(axis=0)

    def mixed(probs, signals, gate):
        previous, unknown, shares = np.arange(6, dtype=np.int32) % 2, np.zeros(6, bool), np.ones(probs.shape[1])
        return mix(probs, signals, previous, unknown, shares, np.arange(1, probs.shape[1] + 1), *gate)[0]

    narrow = gate.narrowed(kept_probs, kept_signals, usual)
    expected = mixed(np.where(kept_probs, probs, ABSTAIN), np.where(kept_signals, signals, usual), gate)
    found = mixed(probs.compress(kept_probs, axis=1), signals.compress(kept_signals, axis=1), narrow)
    assert found == pytest.approx(expected, rel=1e-4)
