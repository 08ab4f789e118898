"""Pictures on matplotlib axes: those given as `ax`, or new ones. Each function returns them."""

from gpusig.plot.pictures import catalogue, hasse, hazard, reliability, signature, system

__all__ = ["catalogue", "hasse", "hazard", "reliability", "signature", "system"]


def __dir__() -> list[str]:
    return __all__
