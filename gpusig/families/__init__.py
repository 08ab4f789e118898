"""The families of systems that a catalogue can hold. Each has a module, with its `FAMILY`."""

MODULES = {
    "coherent": "coherent",
    "series-parallel": "series_parallel",
    "few-paths": "few_paths",
    "signatures": "one_per_signature",
    "ordered": "ordered",
    "weighted": "weighted",
    "counts": "counts",
}
NAMES = tuple(MODULES)
