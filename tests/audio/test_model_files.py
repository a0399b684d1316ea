"""Finding, downloading and converting Whisper models. Only tiny is real, and the hub is a mock."""

import json
import logging
import shutil
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from rescorer import RescorerError
from speech import RATE, TINY, needs_extra, require_tiny, samples_of

pytestmark = needs_extra


@pytest.fixture
def original():
    import huggingface_hub

    require_tiny()
    if not isinstance(merges := huggingface_hub.try_to_load_from_cache(TINY, "merges.txt"), str):
        pytest.skip("the cache does not hold all of the original model")
    return Path(merges).parent


@pytest.fixture
def converted():
    from rescorer.audio.model_files import located

    require_tiny()
    return located(TINY)


@pytest.fixture
def hub(monkeypatch, tmp_path):
    """Serve `hub.models`, a folder for each name, into empty caches. `hub.fetched` lists the files asked for."""
    import huggingface_hub

    hub = SimpleNamespace(models={}, fetched=[])

    def model_info(name, files_metadata):
        if name not in hub.models:
            raise ConnectionError
        return SimpleNamespace(
            siblings=[
                SimpleNamespace(rfilename=file.name, size=file.stat().st_size) for file in hub.models[name].iterdir()
            ]
        )

    def download(name, file):
        hub.fetched.append(file)
        (folder := tmp_path / "hub" / name).mkdir(parents=True, exist_ok=True)
        if not (folder / file).exists():
            (folder / file).symlink_to(hub.models[name] / file)
        return str(folder / file)

    def cached(name, file):
        return str(path) if (path := tmp_path / "hub" / name / file).exists() else None

    monkeypatch.setattr(huggingface_hub, "model_info", model_info)
    monkeypatch.setattr(huggingface_hub, "hf_hub_download", download)
    monkeypatch.setattr(huggingface_hub, "try_to_load_from_cache", cached)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    return hub


def opening_words(model):
    from rescorer.audio.whisper import load

    whisper = load(model, threads=1)
    return whisper.decode(whisper.encode(samples_of()[: 4 * RATE]), 4, "en")[0].text.replace(",", "")[:21]


def fine_tuned_copy(original, folder):
    """Save tiny as many fine-tuned models are: in shards of bfloat16, with only the older files of a tokeniser."""
    import ml_dtypes
    from safetensors.numpy import load_file, save_file

    folder.mkdir()
    for name in ("config.json", "vocab.json", "merges.txt", "added_tokens.json"):
        shutil.copy(original / name, folder)
    tensors = list(load_file(original / "model.safetensors").items())
    for shard in (0, 1):
        part = {name: tensor.astype(ml_dtypes.bfloat16) for name, tensor in tensors[shard::2]}
        save_file(part, folder / f"model-0000{shard + 1}-of-00002.safetensors")
    (folder / "pytorch_model.bin").write_text("a pickle")
    return folder


def test_a_fine_tuned_model_is_announced_converted_once_and_then_needs_no_network(original, hub, tmp_path, caplog):
    hub.models["team/whisper-tuned"] = fine_tuned_copy(original, tmp_path / "tuned")
    with caplog.at_level(logging.INFO, "rescorer"):
        assert opening_words("team/whisper-tuned") == "Good morning everyone"
        assert "downloading the Whisper model team/whisper-tuned (77 MB)" in caplog.text
        assert "pytorch_model.bin" not in hub.fetched
        hub.models.clear()
        assert opening_words("team/whisper-tuned") == "Good morning everyone"
    assert caplog.text.count("converting") == 1


def test_faster_whispers_short_names_and_folders(converted, hub, tmp_path, monkeypatch):
    from rescorer.audio.model_files import located

    hub.models["Systran/faster-whisper-large-v3"] = converted
    assert opening_words("large-v3") == "Good morning everyone"
    hub.models.clear()
    assert located("large-v3") == tmp_path / "hub/Systran/faster-whisper-large-v3"
    monkeypatch.chdir(tmp_path)
    (tmp_path / "large-v3").symlink_to(converted)
    assert located("large-v3") == Path("large-v3")  # An existing path wins.


def test_a_folder_is_converted_again_only_when_it_changes(original, hub, tmp_path, monkeypatch):
    from rescorer.audio import conversion
    from rescorer.audio.model_files import located

    monkeypatch.setattr(conversion, "convert", lambda source, target: (target / "model.bin").touch())
    (folder := tmp_path / "mine").mkdir()
    shutil.copy(original / "config.json", folder)
    first = located(folder)
    assert located(folder) == first
    (folder / "model.safetensors").write_text("trained further")
    assert located(folder) != first


@pytest.mark.parametrize(
    "files, cause",
    [
        (
            {"config.json": {"model_type": "wav2vec2"}, "model.safetensors": {}},
            "no Whisper model: its type is 'wav2vec2'",
        ),
        ({"config.json": {"model_type": "whisper", "d_model": 8}, "pytorch_model.bin": {}}, "no safetensors"),
        ({"ggml.bin": {}}, "it has no config.json"),
    ],
)
def test_an_unusable_model_is_refused_before_its_weights_come(hub, tmp_path, files, cause):
    from rescorer.audio.whisper import load

    (folder := tmp_path / "served").mkdir()
    for name, content in files.items():
        (folder / name).write_text(json.dumps(content))
    hub.models["a/b"] = folder
    with pytest.raises(RescorerError, match=cause):
        load("a/b")
    assert set(hub.fetched) <= {"config.json"}


@pytest.mark.parametrize(
    "model, cause",
    [("a/b", "cannot download it .*connect once"), ("./absent/x", "no such folder, and no model's name")],
)
def test_a_missing_network_or_folder_says_what_to_do(hub, model, cause):
    from rescorer.audio.whisper import load

    with pytest.raises(RescorerError, match=cause):
        load(model)


def test_damaged_folders_are_refused_and_leave_nothing_in_the_cache(original, converted, hub, tmp_path):
    from rescorer.audio.model_files import cache_folder
    from rescorer.audio.whisper import load

    cut = shutil.copytree(original, tmp_path / "cut", ignore=shutil.ignore_patterns("*.safetensors"))
    (cut / "model.safetensors").write_bytes(np.arange(99).tobytes())
    with pytest.raises(RescorerError, match="model.safetensors is damaged"):
        load(cut)
    assert not list(cache_folder().iterdir())
    with pytest.raises(RescorerError, match="lacks its tokenizer.json"):
        load(shutil.copytree(converted, tmp_path / "bare", ignore=shutil.ignore_patterns("tokenizer.json")))
