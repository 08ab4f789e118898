"""Keeps released pickles loading, though the classes that they name have moved.

A pickle that is written today names one class, and holds plain data; see each `__getstate__`.
"""

import sys
from collections.abc import Callable
from functools import partial, wraps
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any, TypeVar, cast

Method = TypeVar("Method", bound=Callable[..., None])

# Where each module's classes are now. The names are data: nothing here depends on them.
_MOVED = {
    "gpusig.analysis": "gpusig.models",
    "gpusig.analysis.component_types": "gpusig.models.component_types",
    "gpusig.analysis.costs": "gpusig.models.costs",
    "gpusig.analysis.model": "gpusig.models.model",
    "gpusig.batch_files.results": "gpusig.batch_files.opened",
    "gpusig.evaluation": "gpusig.structure.kinds",
    "gpusig.system.evaluator": "gpusig.structure.kinds",
}


class MovedModules:
    """An importer, which Python asks last."""

    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        return ModuleSpec(name, cast(Any, self), is_package=True) if name in _MOVED else None

    def create_module(self, spec: ModuleSpec) -> None:
        """The usual kind will do."""

    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__getattr__"] = partial(getattr, import_module(_MOVED[module.__name__]))


def moved_class(module: str, name: str, home: str) -> None:
    """For a class that has left a module which is still there."""

    def look_up(wanted: str) -> Any:
        if wanted != name:
            raise AttributeError(f"module {module!r} has no attribute {wanted!r}")
        return getattr(import_module(home), name)

    vars(sys.modules[module])["__getattr__"] = look_up


def also_takes_parts(init: Method) -> Method:
    """Pickles of the first two releases call `System(names, structure)`."""

    @wraps(init)
    def either(system: Any, *arguments: Any, **keywords: Any) -> None:
        if len(arguments) == 2 and hasattr(arguments[1], "order"):
            system._adopt(*arguments)
        else:
            init(system, *arguments, **keywords)

    return cast(Method, either)
