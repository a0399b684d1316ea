"""The combination's weights until it is tuned. `benchmarks/run.py --only defaults` fits them on the dev sets."""

from rescorer.model.weights import Weights

DEFAULTS = Weights({"tokens": -1.0, "support": 4.0, "first": 0.5, "loops": -5.0}, mbr=30.0, calibration=[0.0, 0.6])
