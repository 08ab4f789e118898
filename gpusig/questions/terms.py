"""A condition or a key: an expression, or a user's own function of a block's properties."""

import ast
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gpusig.backends.host import Host
from gpusig.backends.places import Column
from gpusig.batches.reading import Need
from gpusig.errors import InputError, shown
from gpusig.questions import parsing
from gpusig.questions.blocks import Block, Stretch
from gpusig.questions.interpreter import Interpreter
from gpusig.questions.keys import KeyColumns, key_columns, plain_columns
from gpusig.questions.known import PROPERTIES, Kind, check_order
from gpusig.questions.properties import Properties, of_block
from gpusig.structure.words import Array, word_count
from gpusig.threads import spans

TermLike = str | Callable[[Properties], ArrayLike]
_WORDS_FOR_A_FUNCTION = 1 << 14  # so that its arrays stay in the cache


class Term(ABC):
    label: str
    names: Sequence[str] = ()  # the properties that it is known to use
    cost: float  # 0 if it follows from the signature
    need: Need

    @abstractmethod
    def holds(self, block: Block) -> Column:
        """As a condition."""

    @abstractmethod
    def key(self, block: Block) -> KeyColumns: ...

    def may_hold(self, signatures: Block) -> Array | bool:
        """For a system of each of these signatures."""
        return True

    def check(self, order: int) -> None:
        """Refuses it now, if it would be refused for systems of this order."""
        check_order(self.names, order)


class Expression(Term):
    def __init__(self, text: parsing.Text, node: ast.expr, kinds: Iterable[Kind]) -> None:
        checker = parsing.Checker(text)
        checker.expect(node, *kinds)
        self._text, self._node = text, node
        self.label, self.names = text.of(node), [*dict.fromkeys(checker.names)]
        self.cost = sum(PROPERTIES[name].cost for name in self.names)
        self.need = Need.PLACES if _tells_components_apart(node) else Need.TABLES

    def _value(self, block: Block, node: ast.expr | None = None) -> Any:
        return Interpreter(self._text, block).value(node or self._node)

    def holds(self, block: Block) -> Column:
        return block.column(self._value(block).values)

    def key(self, block: Block) -> KeyColumns:
        return key_columns(self._value(block), block)

    def check(self, order: int) -> None:
        super().check(order)
        none = np.zeros(0, np.int64)
        tables = np.zeros((0, word_count(order) if self.cost else 0), np.uint64)
        self._value(
            Block.of(Stretch(none, none.reshape(0, order + 1), none, tables), Host("numpy"))
        )

    def may_hold(self, signatures: Block) -> Array | bool:
        if not self.cost:
            return Host().truths(self.holds(signatures))
        match self._node:
            case ast.Name(id="self_dual" | "self_dual_relabelled"):
                paths, cuts = (
                    signatures.signatures[name][0] for name in ("path_counts", "cut_counts")
                )
                return (paths == cuts).all(axis=1)
            case ast.Name(id="series_parallel"):  # its polynomial's last coefficient is 1 or -1
                return np.abs(signatures.signatures["minimal_signature"][0][:, -1]) == 1
            case ast.Compare(
                left=ast.Name(id="paths" | "cuts" as name),
                ops=[ast.Lt() | ast.LtE() | ast.Eq()],
                comparators=[ast.Constant() as most],
            ):  # the smallest sets are all minimal
                counts = signatures.signatures[name[:-1] + "_counts"][0]
                smallest = counts[np.arange(len(counts)), (counts > 0).argmax(axis=1)]
                return smallest <= float(parsing.number_in(self._text, most))
        return True


def _tells_components_apart(node: ast.expr) -> bool:
    match node:
        case ast.Name(id=name):
            return name in PROPERTIES and PROPERTIES[name].by_component
        case ast.Call(func=ast.Name(id="min" | "max" | "sum" | "sorted"), args=[ast.Name()]):
            return False
    parts = (part for part in ast.iter_child_nodes(node) if isinstance(part, ast.expr))
    return any(map(_tells_components_apart, parts))


class Function(Term):
    """It gets NumPy arrays, wherever the block lies."""

    cost, need = np.inf, Need.PLACES

    def __init__(self, function: Callable[[Properties], ArrayLike]) -> None:
        self._function, self.label = function, getattr(function, "__name__", "the function")

    def _values(self, block: Block) -> Array:
        parts = []
        for span in spans(block.length, _WORDS_FOR_A_FUNCTION // word_count(block.order)):
            part = block.part(span)
            parts.append(np.asarray(self._function(of_block(part))))
            if parts[-1].ndim not in (1, 2) or len(parts[-1]) != part.length:
                raise InputError(
                    f"{self.label} must return an array with a row for each of the "
                    f"{part.length:,} systems, not one of the shape {parts[-1].shape}"
                )
        return np.concatenate(parts)

    def holds(self, block: Block) -> Column:
        values = self._values(block)
        if values.dtype != bool or values.ndim != 1:
            raise InputError(
                f"as a condition, {self.label} must return one bool for each system, not "
                f"{values.dtype} of the shape {values.shape}"
            )
        return (
            values if isinstance(block.place, Host) else block.place.placed(values.astype(np.int64))
        )

    def key(self, block: Block) -> KeyColumns:
        return plain_columns(self._values(block))


def _checked(given: object, what: str) -> str:
    if not isinstance(given, str):
        raise InputError(f"{what} must be text or a function, not {shown(given)}")
    return given


def conditions_in(where: TermLike | None, what: str = "the condition") -> list[Term]:
    """Those that `and` joins are taken apart, so that the cheap ones can go first."""
    if where is None or callable(where):
        return [Function(where)] if where else []
    text, node = parsing.parse(_checked(where, what), what)
    parsing.Checker(text).expect(node, Kind.TRUTH)

    def parts_of(node: ast.expr) -> list[Term]:
        if isinstance(node, ast.BoolOp) and isinstance(node.op, ast.And):
            return [term for part in node.values for term in parts_of(part)]
        return [Expression(text, node, [Kind.TRUTH])]

    return parts_of(node)


def keys_in(by: TermLike | Iterable[TermLike] | None, what: str = "the key") -> list[Term]:
    """A text may list several, with commas."""
    if by is None or callable(by):
        return [Function(by)] if by else []
    if isinstance(by, Iterable) and not isinstance(by, str | bytes):
        return [
            term
            for each in by
            for term in keys_in(each if callable(each) else _checked(each, what), what)
        ]
    text, node = parsing.parse(_checked(by, what), what)
    parts = node.elts if isinstance(node, ast.Tuple) else [node]
    return [Expression(text, part, Kind) for part in parts]


def narrowed(block: Block, conditions: Iterable[Term]) -> tuple[Block, Column | None]:
    """The systems that pass them all, and their rows in the block; None if that is all of them."""
    place, rows = block.place, None
    for condition in sorted(conditions, key=lambda term: term.cost):
        if not block.length:
            break
        passing = place.nonzero(condition.holds(block))
        if len(passing) < block.length:
            block, rows = (
                block.part(passing),
                passing if rows is None else place.take(rows, passing),
            )
    return block, rows


def need_of(terms: Iterable[Term]) -> Need:
    return max((term.need for term in terms), default=Need.TABLES)
