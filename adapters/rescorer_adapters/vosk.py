"""This is the public interface for attaching Vosk."""

from rescorer_adapters.decoders.vosk import VoskChannel

__all__ = ["VoskChannel"]
