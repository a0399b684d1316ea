"""Find and load a pretrained model, which any number of meetings and threads can share."""

import hashlib
import os
import threading
from functools import lru_cache
from pathlib import Path
from types import ModuleType

import numpy as np

from rescorer.core.cpus import usable_cores
from rescorer.core.errors import RescorerError, log
from rescorer.io.folders import PathLike
from rescorer.lm.neural.checkpoint import Unsupported
from rescorer.lm.neural.prefix_cache import PrefixCache
from rescorer.lm.neural.runtime import Network
from rescorer.lm.neural.time_budget import BudgetedNetwork, TimeBudget
from rescorer.lm.neural.tokeniser import Tokeniser

MAX_PREFIX_CACHES = (
    32  # Meetings that keep their cached context. The one that has been idle longest must read it again.
)
MAX_THREADS = 8  # Our batches are too small for more threads.
MIN_WINDOW = 16
MAX_CAUSE_LETTERS = 200  # A library's error message is cut to this length.
_loading = threading.Lock()

HUB, CONFIG = "hf://", "config.json"
HUB_FILES = ["*.json", "model*.safetensors", "tokenizer.model", "merges.txt"]  # No code and no pickles are downloaded.
GGUF_MAGIC = b"GGUF"
WEIGHT_SUFFIXES = (".safetensors", ".bin")
SAMPLES, SAMPLE_BYTES = 64, 16 << 10  # The digest reads these samples of each file of weights.


class Pretrained:
    def __init__(self, path: Path, identity: str, network: Network, tokeniser: Tokeniser) -> None:
        self.path, self.identity, self.network, self.tokeniser = path, identity, network, tokeniser
        self._readers: dict[object, PrefixCache] = {}  # The most recently used comes last.
        self._lock = threading.Lock()

    def reader(self, owner: object, budget: TimeBudget | None = None) -> PrefixCache:
        """Return this owner's prefix cache, or a new one if it is no longer kept."""
        network = BudgetedNetwork(self.network, budget) if budget else self.network
        with self._lock:
            reader = self._readers.pop(owner) if owner in self._readers else PrefixCache(network)
            self._readers[owner] = reader
            if len(self._readers) > MAX_PREFIX_CACHES:
                del self._readers[next(iter(self._readers))]
            return reader

    def release(self, owner: object) -> None:
        with self._lock:
            self._readers.pop(owner, None)

    def __reduce__(self) -> tuple:
        """Pickle as the path, so that another process loads the model itself and keeps to one core."""
        return load, (self.path, usable_cores())


def load(given: PathLike, jobs: int = 1) -> Pretrained:
    """Load a model and check it by a trial run. The latest model stays loaded for the next call that names it.

    `jobs` meetings will use it at once. They divide the cores, which is much faster than each using all.
    """
    try:
        path = located(given)
        with _loading:
            return _loaded(path, digest(path), min(max(usable_cores() // jobs, 1), MAX_THREADS))
    except ImportError as error:
        cause = f"a pretrained model needs the extra `pretrained` ({error.name} is not installed)"
    except RescorerError as error:
        cause = str(error)
    except KeyError as error:
        cause = f"the model lacks {error}; is a file missing or truncated?"
    except Exception as error:  # The libraries raise many kinds of error for a damaged file, down to plain Exception.
        cause = "cannot load the model: " + " ".join(str(error).split())[:MAX_CAUSE_LETTERS]
        if "trust_remote_code" in str(error):
            cause = "the model needs code of its own, which is never run"
    raise RescorerError(f"{given}: {cause}")


@lru_cache(maxsize=1)
def _loaded(path: Path, identity: str, threads: int) -> Pretrained:
    try:
        network, tokeniser = _on_onnx_runtime(path, threads)
    except Unsupported as unusual:
        network, tokeniser = _torch_network(unusual).load(path)
    if network.window < MIN_WINDOW:
        raise RescorerError(f"a window of {network.window} tokens is too short")
    (trial,) = PrefixCache(network).log_probs(tokeniser.start, [(tokeniser.last, *tokeniser.line("A: yes"))])
    if not np.isfinite(trial).all():
        raise RescorerError("the model's scores are not finite; its weights are damaged")
    return Pretrained(path, identity, network, tokeniser)


def _torch_network(unusual: Unsupported) -> ModuleType:
    try:
        from rescorer.lm.neural import torch_network
    except ImportError:
        raise RescorerError(f"{unusual} needs the extra `transformers`") from None
    return torch_network


def _check_configuration(folder: Path) -> None:
    """Refuse a model whose configuration already shows that it cannot be used."""
    from rescorer.lm.neural.hub_folder import HubFolder

    try:
        HubFolder(folder).check_architecture()
    except Unsupported as unusual:
        _torch_network(unusual).check_configuration(folder)


def _on_onnx_runtime(path: Path, threads: int) -> tuple[Network, Tokeniser]:
    from rescorer.lm.neural.gguf_file import GgufFile
    from rescorer.lm.neural.hub_folder import HubFolder
    from rescorer.lm.neural.onnx_network import OnnxNetwork

    files = HubFolder(path) if path.is_dir() else GgufFile(path)
    checkpoint, tokeniser = files.checkpoint(), files.tokeniser()
    return OnnxNetwork(checkpoint, threads), tokeniser


def located(given: PathLike) -> Path:
    """Find the GGUF file, or the folder with a config.json. A folder with just one GGUF file stands for that file."""
    path = _downloaded(str(given).removeprefix(HUB)) if str(given).startswith(HUB) else Path(given)
    if not path.exists():
        raise RescorerError(f"no such file or folder (a hub model is named {HUB}OWNER/NAME)")
    if path.is_dir():
        if (path / CONFIG).is_file():
            return path.absolute()
        files = sorted(path.glob("*.gguf"))
        if len(files) != 1:
            raise RescorerError(f"the folder has no config.json and {len(files)} GGUF files; name a model's file")
        path = files[0]
    with path.open("rb") as stream:
        if stream.read(len(GGUF_MAGIC)) != GGUF_MAGIC:
            raise RescorerError("neither a GGUF file nor a Hugging Face folder")
    return path.absolute()


def digest(path: Path) -> str:
    """Hash samples of the weights. This is quick, and does not depend on their place or name."""
    hashed = hashlib.blake2b(digest_size=8)
    for file in [path] if path.is_file() else sorted(f for f in path.iterdir() if f.suffix in WEIGHT_SUFFIXES):
        size = os.path.getsize(file)
        hashed.update(str(size).encode())
        with file.open("rb") as stream:
            for start in range(0, size, max(size // SAMPLES, SAMPLE_BYTES)):
                stream.seek(start)
                hashed.update(stream.read(SAMPLE_BYTES))
    return hashed.hexdigest()


def _downloaded(name: str) -> Path:
    """Download the folder OWNER/NAME, or the GGUF file OWNER/NAME/FILE, into the hub's own cache."""
    import huggingface_hub

    parts = name.split("/", 2)
    repository, file = "/".join(parts[:2]), "".join(parts[2:])
    if not file:
        _check_configuration(Path(huggingface_hub.hf_hub_download(repository, CONFIG)).parent)
    elif not file.lower().endswith(".gguf"):
        raise RescorerError("a single file must be a GGUF file; for other weights, name the model without the file")
    if not isinstance(huggingface_hub.try_to_load_from_cache(repository, file or "model.safetensors"), str):
        log.info("fetching the pretrained model %s from Hugging Face", name)
    if file:
        return Path(huggingface_hub.hf_hub_download(repository, file))
    return Path(huggingface_hub.snapshot_download(repository, allow_patterns=HUB_FILES))
