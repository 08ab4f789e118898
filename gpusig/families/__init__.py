"""The families of systems that a catalogue can hold. Each has a module, with its `FAMILY`."""

NAMES = ("coherent", "series-parallel", "few-paths", "signatures")
