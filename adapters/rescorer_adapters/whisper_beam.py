"""This is the public interface for getting N-best lists from faster-whisper."""

from rescorer_adapters.decoders.whisper_beam import utterances_from

__all__ = ["utterances_from"]
