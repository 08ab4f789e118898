"""The value of a checked expression for a block of systems, a whole column at each step."""

import ast
from collections.abc import Callable
from functools import partial, reduce
from typing import Any

from gpusig.questions.blocks import Block
from gpusig.questions.numbers import Exact, Number, Truth, Value, Vector
from gpusig.questions.parsing import Text, number_in, whole_constant

_COMBINED = {"min": "minimum", "max": "maximum", "sum": "add"}


class Interpreter:
    def __init__(self, text: Text, block: Block) -> None:
        self._text, self._block, self._arithmetic = text, block, block.arithmetic

    def value(self, node: ast.expr) -> Any:
        """Of the kind that the checker found."""
        arithmetic = self._arithmetic
        match node:
            case ast.Constant(value=bool(truth)):
                return Truth(int(truth))
            case ast.Constant():
                return Exact.of(number_in(self._text, node))
            case ast.Name(id="true" | "false" as truth):
                return Truth(int(truth == "true"))
            case ast.Name(id=name):
                return self._block.value(name)
            case ast.BoolOp(op=ast.And()):
                return arithmetic.all_of([*map(self.value, node.values)])
            case ast.BoolOp():
                return arithmetic.any_of([*map(self.value, node.values)])
            case ast.UnaryOp(op=ast.Not()):
                return arithmetic.negated(self.value(node.operand))
            case ast.UnaryOp():
                sign = Exact.of(-1 if isinstance(node.op, ast.USub) else 1)
                return self._each(arithmetic.multiply, node, sign, self.value(node.operand))
            case ast.BinOp():
                operands = self.value(node.left), self.value(node.right)
                return self._each(partial(self._operated, node), node, *operands)
            case ast.Compare():
                sides = [*map(self.value, [node.left, *node.comparators])]
                return arithmetic.all_of([*map(self._compared, node.ops, sides, sides[1:])])
            case ast.Subscript():
                return self._entry(node)
            case ast.Tuple(elts=entries) | ast.List(elts=entries):
                return [*map(self.value, entries)]
            case ast.Call(func=ast.Name(id=name)):
                values = [*map(self.value, node.args)]
                return self._called(name, values if len(values) > 1 else values[0])
        raise AssertionError(node)

    def _each(
        self, operation: Callable[[Number, Number], Number], node: ast.expr, a: Any, b: Any
    ) -> Value:
        """Entry by entry, if either is a vector."""
        lengths = {len(side) for side in (a, b) if isinstance(side, list)}
        if len(lengths) > 1:
            raise self._text.error(node, f"these vectors have {len(a)} and {len(b)} entries")
        if not lengths:
            return operation(a, b)
        left, right = (side if isinstance(side, list) else [side] * max(lengths) for side in (a, b))
        return [*map(operation, left, right)]

    def _operated(self, node: ast.BinOp, a: Number, b: Number) -> Number:
        arithmetic = self._arithmetic
        match node.op:
            case ast.Add():
                return arithmetic.combine("add", a, b)
            case ast.Sub():
                return arithmetic.combine("subtract", a, b)
            case ast.Mult():
                return arithmetic.multiply(a, b)
            case ast.Pow():
                factors: Vector = [Exact.of(1), *[a] * (whole_constant(node.right) or 0)]
                return reduce(arithmetic.multiply, factors)
        if isinstance(b, Exact) and b.above.is_just(0):
            raise self._text.error(node.right, "this divides by 0")
        quotient = arithmetic.divide(a, b)
        if isinstance(node.op, ast.Div):
            return quotient
        whole = arithmetic.floor(quotient)
        if isinstance(node.op, ast.FloorDiv):
            return whole
        return arithmetic.combine("subtract", a, arithmetic.multiply(whole, b))

    def _compared(self, sign: ast.cmpop, a: Any, b: Any) -> Truth:
        arithmetic = self._arithmetic
        if isinstance(a, Truth):
            are_equal = arithmetic.on_truths("equal", a, b)
            return are_equal if isinstance(sign, ast.Eq) else arithmetic.negated(are_equal)
        if isinstance(a, list):
            if len(a) != len(b):
                return Truth(int(isinstance(sign, ast.NotEq)))
            truths = [self._compared(sign, *pair) for pair in zip(a, b)]
            return (arithmetic.all_of if isinstance(sign, ast.Eq) else arithmetic.any_of)(truths)
        match sign:
            case ast.Eq():
                return arithmetic.compare("equal", a, b)
            case ast.NotEq():
                either_way = [arithmetic.compare("less", a, b), arithmetic.compare("less", b, a)]
                return arithmetic.any_of(either_way)
            case ast.Gt() | ast.GtE():
                a, b = b, a
        return arithmetic.compare(
            "less" if isinstance(sign, ast.Lt | ast.Gt) else "less_equal", a, b
        )

    def _entry(self, node: ast.Subscript) -> Number:
        entries, place = self.value(node.value), whole_constant(node.slice) or 0
        if not -len(entries) <= place < len(entries):
            raise self._text.error(
                node.slice,
                f"at order {self._block.order}, the entries run from 0 to {len(entries) - 1}",
            )
        return entries[place]

    def _called(self, name: str, given: Any) -> Number | Vector:
        arithmetic = self._arithmetic
        if name == "sorted":
            return arithmetic.sorted(given)
        if name in _COMBINED:
            return reduce(partial(arithmetic.combine, _COMBINED[name]), given)
        return [*map(self._size, given)] if isinstance(given, list) else self._size(given)

    def _size(self, a: Number) -> Number:
        return self._arithmetic.combine("maximum", a, self._arithmetic.multiply(Exact.of(-1), a))
