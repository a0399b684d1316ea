"""Opening, decoding, detecting and writing files."""
