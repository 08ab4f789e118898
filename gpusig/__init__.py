"""Every coherent system up to order 7, and exact system signatures, on CUDA or CPU.

Names load on first use, so importing this costs nothing. Whatever is not in __all__ is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from gpusig.batches.arrays import classify, cut_counts, truth_tables
    from gpusig.batches.evaluation import evaluate
    from gpusig.batches.streams import batch, iter_batch
    from gpusig.catalogue.building import build, count
    from gpusig.catalogue.reader import Catalogue, open, signature_table
    from gpusig.catalogue.verification import verify
    from gpusig.errors import InputError, RunError
    from gpusig.lifetimes.identical import Lifetime
    from gpusig.models.allocation import allocate
    from gpusig.models.missions.mission import Mission
    from gpusig.models.model import Model
    from gpusig.searches.equivalence import (
        compare,
        equivalents,
        k_out_of_n_equivalent,
        merges,
        splits,
    )
    from gpusig.searches.realisation import realise
    from gpusig.signatures.signature import Signature
    from gpusig.system import System

_MODULES = {
    "models.allocation": "allocate",
    "searches.equivalence": "compare equivalents k_out_of_n_equivalent merges splits",
    "models.missions.mission": "Mission",
    "models.model": "Model",
    "searches.realisation": "realise",
    "batches.arrays": "classify cut_counts truth_tables",
    "batches.evaluation": "evaluate",
    "batches.streams": "batch iter_batch",
    "catalogue.building": "build count",
    "catalogue.reader": "Catalogue open signature_table",
    "catalogue.verification": "verify",
    "errors": "InputError RunError",
    "lifetimes.identical": "Lifetime",
    "signatures.signature": "Signature",
    "system": "System",
}

__all__ = [
    "Catalogue",
    "InputError",
    "Lifetime",
    "Mission",
    "Model",
    "RunError",
    "Signature",
    "System",
    "allocate",
    "batch",
    "build",
    "classify",
    "compare",
    "count",
    "cut_counts",
    "equivalents",
    "evaluate",
    "iter_batch",
    "k_out_of_n_equivalent",
    "merges",
    "open",
    "realise",
    "signature_table",
    "splits",
    "truth_tables",
    "verify",
]


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version("gpusig")
    for module, names in _MODULES.items():
        if name in names.split():
            globals()[name] = getattr(import_module(f"gpusig.{module}"), name)
            return globals()[name]
    raise AttributeError(f"module 'gpusig' has no attribute '{name}'")


def __dir__() -> list[str]:
    return __all__
