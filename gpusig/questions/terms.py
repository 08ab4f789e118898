"""A condition or a key: an expression, or a user's own function of a block's properties."""

import ast
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gpusig.backends import choice, steps
from gpusig.backends.property_list import PROPERTIES, Kind, check_order
from gpusig.backends.steps import Step
from gpusig.batches.reading import Need
from gpusig.errors import InputError, shown
from gpusig.questions import implications, parsing
from gpusig.questions.blocks import Block, Stretch
from gpusig.questions.interpreter import Interpreter
from gpusig.questions.keys import KeyColumns, KeySteps, key_steps, plain_columns
from gpusig.questions.numbers import Truth
from gpusig.questions.properties import Properties, of_block
from gpusig.signatures.columns import opposite
from gpusig.structure.words import Array, word_count
from gpusig.threads import spans

TermLike = str | Callable[[Properties], ArrayLike]
_WORDS_FOR_A_FUNCTION = 1 << 14  # so that its arrays stay in the cache
_COST_OF_A_SIGNATURE = 60  # where the source does not know it
_COST_OF_A_WAIT = 20  # a GPU tests cheaper conditions together, and drops rows only then


class Term(ABC):
    label: str
    names: Sequence[str] = ()  # the properties that it is known to use
    cost: float  # 0 if it follows from the signature
    need: Need

    @abstractmethod
    def holds(self, block: Block) -> Step:
        """As a condition."""

    @abstractmethod
    def key(self, block: Block) -> KeySteps | KeyColumns: ...

    def values(self, block: Block) -> KeyColumns:
        found = self.key(block)
        return found.worked_out(block) if isinstance(found, KeySteps) else found

    def requires(self, name: str) -> bool:
        """Whether it is plain that, as a condition, it holds only in this class."""
        return False

    def bound_on(self, name: str) -> int | None:
        """The most that it plainly lets this whole number be."""
        return None

    def may_hold(self, signatures: Block) -> Array | bool:
        """For a system of each of these signatures."""
        return True

    def check(self, order: int, is_only_order: bool = True) -> None:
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

    def __reduce__(self) -> tuple:
        """As text, since a long sum's tree is too deep to pickle."""
        return _expression, (self.label, self._text.what)

    def _value(self, block: Block) -> Any:
        return Interpreter(self._text, block).value(self._node)

    def holds(self, block: Block) -> Step:
        return self._value(block).step

    def key(self, block: Block) -> KeySteps:
        return key_steps(self._value(block), block.arithmetic)

    def check(self, order: int, is_only_order: bool = True) -> None:
        super().check(order)
        none = np.zeros(0, np.int64)
        tables = np.zeros((0, word_count(order) if self.cost else 0), np.uint64)
        stretch = Stretch(none, none.reshape(0, order + 1), none, tables)
        empty = Block(stretch, choice.load("numpy", 1))
        Interpreter(self._text, empty, is_only_order).value(self._node)

    def requires(self, name: str) -> bool:
        return implications.requires(self._node, name)

    def bound_on(self, name: str) -> int | None:
        return implications.bound_on(self._text, self._node, name)

    def may_hold(self, signatures: Block) -> Array | bool:
        if not self.cost:
            return signatures.columns([self.holds(signatures)])[0].astype(bool)
        if isinstance(self._node, ast.Name):
            return _expression(PROPERTIES[self._node.id].requires).may_hold(signatures)
        paths = signatures.signatures.path_counts
        for name, counts in ("paths", paths), ("cuts", opposite(paths)):
            if (most := self.bound_on(name)) is not None:  # the smallest sets are all minimal
                return counts[np.arange(len(counts)), (counts > 0).argmax(axis=1)] <= most
        return True


def _expression(text: str, what: str = "the condition") -> Expression:
    return Expression(*parsing.parse(text, what), Kind)


def _tells_components_apart(whole: ast.expr) -> bool:
    unordered = set()
    for node in ast.walk(whole):  # a call comes before its arguments
        match node:
            case ast.Call(func=ast.Name(id="min" | "max" | "sum" | "sorted"), args=[only]):
                unordered.add(only)
            case ast.Name(id=name) if name in PROPERTIES and node not in unordered:
                if PROPERTIES[name].by_component:
                    return True
    return False


class Function(Term):
    """It gets NumPy arrays, wherever the block lies."""

    cost, need = np.inf, Need.PLACES

    def __init__(self, function: Callable[[Properties], ArrayLike]) -> None:
        self._function, self.label = function, getattr(function, "__name__", "the function")

    def _values(self, block: Block) -> Array:
        parts = []
        for span in spans(block.length, _WORDS_FOR_A_FUNCTION // word_count(block.order)):
            systems = of_block(block, span)
            parts.append(np.asarray(self._function(systems)))
            if parts[-1].ndim not in (1, 2) or len(parts[-1]) != len(systems):
                raise InputError(
                    f"{self.label} must return an array with a row for each of the "
                    f"{len(systems):,} systems, not one of the shape {parts[-1].shape}"
                )
        return np.concatenate(parts)

    def holds(self, block: Block) -> Step:
        values = self._values(block)
        if values.dtype != bool or values.ndim != 1:
            raise InputError(
                f"as a condition, {self.label} must return one bool for each system, not "
                f"{values.dtype} of the shape {values.shape}"
            )
        return steps.column(
            values if block.is_on_host else block.place.placed(values.astype(np.int64)), 1
        )

    def key(self, block: Block) -> KeyColumns:
        return plain_columns(self._values(block))


class SignatureTest(Term):
    """A function from many signatures' path counts to a truth for each."""

    cost, need = 0, Need.TABLES

    def __init__(self, label: str, test: Callable[[Array], Array]) -> None:
        self.label, self._test = label, test

    def holds(self, block: Block) -> Step:
        return steps.by_run(self._test(block.signatures.path_counts).astype(np.int8))

    def key(self, block: Block) -> KeySteps:
        return key_steps(Truth(self.holds(block)), block.arithmetic)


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


def narrowed(block: Block, conditions: Iterable[Term]) -> Block:
    """The systems that pass them all. The cheap ones are tested first."""

    def cost(term: Term) -> float:
        return term.cost or _COST_OF_A_SIGNATURE * block.is_mixed

    stages = [[term] for term in sorted(conditions, key=cost)]
    while not block.is_on_host and stages[1:] and cost(stages[1][0]) <= _COST_OF_A_WAIT:
        stages[0] += stages.pop(1)
    for stage in stages:
        if block.length:
            truths = [Truth(term.holds(block)) for term in stage]
            block = block.where(block.arithmetic.all_of(truths).step)
    return block


def need_of(terms: Iterable[Term]) -> Need:
    return max((term.need for term in terms), default=Need.TABLES)
