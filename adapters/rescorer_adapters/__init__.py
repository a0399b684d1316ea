"""This package reads and writes decoders' output and outside formats. Its adapters register through entry points."""

from rescorer.core.module_aliases import add_aliases

# The manual's sample adapter in earlier releases imported its helpers from this path.
add_aliases({"rescorer_adapters.fields": "rescorer_adapters.common.fields"})
