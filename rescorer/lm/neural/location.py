"""Find a pretrained model's files, and tell one model from another."""

import hashlib
import os
from pathlib import Path

from rescorer.core.errors import RescorerError
from rescorer.io.folders import PathLike

HUB = "hf://"
HUB_FILES = ["*.json", "model*.safetensors", "tokenizer.model", "merges.txt"]  # No code and no pickles are downloaded.
GGUF_MAGIC = b"GGUF"
WEIGHT_SUFFIXES = (".safetensors", ".bin")
SAMPLES, SAMPLE_BYTES = 64, 16 << 10  # The digest reads these samples of each file of weights.


def located(given: PathLike) -> Path:
    """Find the GGUF file, or the folder with a config.json. A folder with just one GGUF file stands for that file."""
    path = _downloaded(str(given).removeprefix(HUB)) if str(given).startswith(HUB) else Path(given)
    if not path.exists():
        raise RescorerError(f"no such file or folder (a hub model is named {HUB}OWNER/NAME)")
    if path.is_dir():
        if (path / "config.json").is_file():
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
    found = hashlib.blake2b(digest_size=8)
    for file in [path] if path.is_file() else sorted(f for f in path.iterdir() if f.suffix in WEIGHT_SUFFIXES):
        size = os.path.getsize(file)
        found.update(str(size).encode())
        with file.open("rb") as stream:
            for start in range(0, size, max(size // SAMPLES, SAMPLE_BYTES)):
                stream.seek(start)
                found.update(stream.read(SAMPLE_BYTES))
    return found.hexdigest()


def _downloaded(name: str) -> Path:
    """Download the folder OWNER/NAME, or the GGUF file OWNER/NAME/FILE, into the hub's own cache."""
    import huggingface_hub

    parts = name.split("/", 2)
    repository, file = "/".join(parts[:2]), "".join(parts[2:])
    if file:
        return Path(huggingface_hub.hf_hub_download(repository, file))
    return Path(huggingface_hub.snapshot_download(repository, allow_patterns=HUB_FILES))
