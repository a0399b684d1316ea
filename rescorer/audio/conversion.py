"""Convert a Hugging Face folder of a Whisper model for CTranslate2. Only JSON, text and safetensors are read."""

import json
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from rescorer.core.errors import RescorerError

CONFIG, GENERATION, TOKENISER = "config.json", "generation_config.json", "tokenizer.json"
FEATURES = "preprocessor_config.json"
WEIGHTS = "model*.safetensors"
FILES = [CONFIG, GENERATION, TOKENISER, "vocab.json", "merges.txt", "added_tokens.json", WEIGHTS]
SECONDS_PER_TIME_STAMP = 0.02


def read_json(file: Path) -> dict[str, Any]:
    try:
        return dict(json.loads(file.read_bytes()))
    except (ValueError, TypeError):
        raise RescorerError(f"{file.name} is damaged or truncated") from None


def convert(source: Path, target: Path) -> None:
    """Write the model into an empty folder, in 16-bit floats, from which it loads at any precision."""
    from ctranslate2.specs import WhisperSpec

    config, tokeniser, tensors = read_json(source / CONFIG), _tokeniser(source), _Tensors(source)
    spec = WhisperSpec(
        config["encoder_layers"], config["encoder_attention_heads"],
        config["decoder_layers"], config["decoder_attention_heads"],
    )  # fmt: skip
    _fill_encoder(spec.encoder, tensors)
    _fill_decoder(spec.decoder, tensors)
    spec.register_vocabulary(_vocabulary(tokeniser, config["vocab_size"]))
    settings = config | (read_json(source / GENERATION) if (source / GENERATION).is_file() else {})
    _fill_settings(spec.config, settings, tokeniser)
    spec.validate()
    spec.optimize(quantization="float16")
    spec.save(str(target))
    tokeniser.save(str(target / TOKENISER))
    (target / FEATURES).write_text(json.dumps({"feature_size": config["num_mel_bins"]}))


class _Tensors:
    """Finds each tensor in whichever shard has it."""

    def __init__(self, folder: Path) -> None:
        import ml_dtypes  # noqa: F401  (teaches numpy bfloat16)
        from safetensors import SafetensorError, safe_open

        self._shards: dict[str, tuple[Any, str]] = {}
        # Some models also come as a variant, such as model.fp32.safetensors.
        files = sorted(folder.glob(WEIGHTS), key=lambda file: -len(file.suffixes))
        if not files:
            raise RescorerError("the model has no safetensors weights; other kinds are never loaded")
        for file in files:
            try:
                shard = safe_open(file, "numpy")
            except SafetensorError:
                raise RescorerError(f"{file.name} is damaged or truncated") from None
            self._shards |= {key.removeprefix("model."): (shard, key) for key in shard.keys()}  # noqa: SIM118

    def __contains__(self, name: str) -> bool:
        return name in self._shards

    def __getitem__(self, name: str) -> np.ndarray:
        if name not in self._shards:
            raise RescorerError(f"the weights lack {name}; is a file missing?")
        shard, key = self._shards[name]
        return shard.get_tensor(key).astype(np.float16)


def _fill_encoder(encoder: Any, tensors: _Tensors) -> None:
    _fill_linear(encoder.conv1, tensors, "encoder.conv1")
    _fill_linear(encoder.conv2, tensors, "encoder.conv2")
    _fill_stack(encoder, tensors, "encoder")


def _fill_decoder(decoder: Any, tensors: _Tensors) -> None:
    _fill_stack(decoder, tensors, "decoder")
    for number, layer in enumerate(decoder.layer):
        name = f"decoder.layers.{number}.encoder_attn"
        query, key_and_value, output = layer.attention.linear
        _fill_linear(query, tensors, f"{name}.q_proj")
        _fill_linear(key_and_value, tensors, f"{name}.k_proj", f"{name}.v_proj")
        _fill_linear(output, tensors, f"{name}.out_proj")
        _fill_norm(layer.attention.layer_norm, tensors, f"{name}_layer_norm")
    decoder.embeddings.weight = tensors["decoder.embed_tokens.weight"]
    is_tied = "proj_out.weight" not in tensors
    decoder.projection.weight = decoder.embeddings.weight if is_tied else tensors["proj_out.weight"]


def _fill_stack(stack: Any, tensors: _Tensors, side: str) -> None:
    """Fill what the encoder and the decoder have in common."""
    stack.position_encodings.encodings = tensors[f"{side}.embed_positions.weight"]
    _fill_norm(stack.layer_norm, tensors, f"{side}.layer_norm")
    for number, layer in enumerate(stack.layer):
        name = f"{side}.layers.{number}"
        inputs, output = layer.self_attention.linear
        _fill_linear(inputs, tensors, *(f"{name}.self_attn.{kind}_proj" for kind in "qkv"))
        _fill_linear(output, tensors, f"{name}.self_attn.out_proj")
        _fill_norm(layer.self_attention.layer_norm, tensors, f"{name}.self_attn_layer_norm")
        _fill_linear(layer.ffn.linear_0, tensors, f"{name}.fc1")
        _fill_linear(layer.ffn.linear_1, tensors, f"{name}.fc2")
        _fill_norm(layer.ffn.layer_norm, tensors, f"{name}.final_layer_norm")


def _fill_linear(linear: Any, tensors: _Tensors, *names: str) -> None:
    """Stack some layers as one. Whisper's keys have no bias."""
    weights = [tensors[f"{name}.weight"] for name in names]
    biases = [
        np.zeros(len(weight), weight.dtype) if name.endswith("k_proj") else tensors[f"{name}.bias"]
        for name, weight in zip(names, weights, strict=True)
    ]
    linear.weight, linear.bias = np.concatenate(weights), np.concatenate(biases)


def _fill_norm(norm: Any, tensors: _Tensors, name: str) -> None:
    norm.gamma, norm.beta = tensors[f"{name}.weight"], tensors[f"{name}.bias"]


def _tokeniser(folder: Path) -> Any:
    """Load the tokeniser, or build it from the older files, which are all that many fine-tuned models have."""
    from tokenizers import Tokenizer, decoders, models, pre_tokenizers

    if (folder / TOKENISER).is_file():
        return Tokenizer.from_file(str(folder / TOKENISER))
    vocabulary, merges, added = (folder / name for name in ("vocab.json", "merges.txt", "added_tokens.json"))
    if not all(file.is_file() for file in (vocabulary, merges, added)):
        raise RescorerError(f"the model has no tokeniser; add the {TOKENISER} of the model that it was tuned from")
    tokeniser = Tokenizer(models.BPE.from_file(str(vocabulary), str(merges)))
    tokeniser.pre_tokenizer, tokeniser.decoder = pre_tokenizers.ByteLevel(add_prefix_space=False), decoders.ByteLevel()
    ids = read_json(added)
    tokeniser.add_special_tokens(sorted(ids, key=ids.__getitem__))
    return tokeniser


def _vocabulary(tokeniser: Any, size: int) -> list[str]:
    """List the tokens by id. Older tokenisers leave out the time stamps, which come last."""
    ids = tokeniser.get_vocab()
    tokens = sorted(ids, key=ids.__getitem__)[:size]
    return tokens + [f"<|{step * SECONDS_PER_TIME_STAMP:.2f}|>" for step in range(size - len(tokens))]


def _fill_settings(target: Any, settings: dict[str, Any], tokeniser: Any) -> None:
    target.suppress_ids = settings.get("suppress_tokens") or []
    target.suppress_ids_begin = settings.get("begin_suppress_tokens") or []
    # The languages' tokens lie between these two.
    start, translate = map(tokeniser.token_to_id, ("<|startoftranscript|>", "<|translate|>"))
    target.lang_ids = list(range(start + 1, translate))
    layers, heads = settings["decoder_layers"], settings["decoder_attention_heads"]
    # A distilled model may list the heads of its larger teacher. Whisper's own default is the upper half.
    listed = [(layer, head) for layer, head in settings.get("alignment_heads") or () if layer < layers and head < heads]
    target.alignment_heads = listed or list(product(range(layers // 2, layers), range(heads)))
