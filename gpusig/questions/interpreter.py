"""The value of a checked expression for a block of systems, as steps on whole columns."""

import ast
from collections.abc import Callable
from functools import partial, reduce
from typing import Any

from gpusig.errors import InputError
from gpusig.questions.blocks import Block
from gpusig.questions.numbers import Exact, Number, Truth, Value, Vector
from gpusig.questions.parsing import Text, in_a_row, number_in, whole_constant

_SIGNS = {ast.Eq: "equal", ast.NotEq: "not_equal", ast.Lt: "less", ast.LtE: "less_equal"}
_MIRRORED = {ast.Gt: "less", ast.GtE: "less_equal"}
_COMBINED = {"min": "minimum", "max": "maximum", "sum": "add"}


class Interpreter:
    def __init__(self, text: Text, block: Block, is_only_order: bool = False) -> None:
        """With `is_only_order`, vectors that differ in length at this order can never be equal."""
        self._text, self._block, self._arithmetic = text, block, block.arithmetic
        self._is_only_order = is_only_order

    def value(self, node: ast.expr) -> Any:
        """Of the kind that the checker found."""
        arithmetic = self._arithmetic
        match node:
            case ast.Constant(value=bool(truth)):
                return Truth.of(truth)
            case ast.Constant():
                return Exact.of(number_in(self._text, node))
            case ast.Name(id="true" | "false" as truth):
                return Truth.of(truth == "true")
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
                first, operations = in_a_row(node)
                found = self.value(first)
                for own in operations:
                    found = self._each(
                        partial(self._operated, own), own, found, self.value(own.right)
                    )
                return found
            case ast.Compare():
                sides = [*map(self.value, [node.left, *node.comparators])]
                return arithmetic.all_of(
                    [*map(partial(self._compared, node), node.ops, sides, sides[1:])]
                )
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
            raise self._unlike_lengths(node, a, b)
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
                return arithmetic.power(a, whole_constant(node.right) or 0)
        if isinstance(b, Exact) and b.above.is_just(0):
            raise self._text.error(node.right, "this divides by 0")
        quotient = arithmetic.divide(a, b)
        if isinstance(node.op, ast.Div):
            return quotient
        whole = arithmetic.floor(quotient)
        if isinstance(node.op, ast.FloorDiv):
            return whole
        return arithmetic.combine("subtract", a, arithmetic.multiply(whole, b))

    def _compared(self, node: ast.expr, sign: ast.cmpop, a: Any, b: Any) -> Truth:
        arithmetic = self._arithmetic
        if isinstance(a, Truth):
            return Truth(arithmetic.step(_SIGNS[type(sign)], a.step, b.step))
        if isinstance(a, list):
            return self._compared_vectors(node, sign, a, b)
        if type(sign) in _MIRRORED:
            return arithmetic.compare(_MIRRORED[type(sign)], b, a)
        return arithmetic.compare(_SIGNS[type(sign)], a, b)

    def _compared_vectors(self, node: ast.expr, sign: ast.cmpop, a: Vector, b: Vector) -> Truth:
        wants_equal = isinstance(sign, ast.Eq)
        if len(a) != len(b) and self._is_only_order:
            raise self._unlike_lengths(node, a, b)
        if len(a) != len(b):
            return Truth.of(not wants_equal)
        truths = [self._compared(node, sign, *pair) for pair in zip(a, b)]
        return self._arithmetic.all_of(truths) if wants_equal else self._arithmetic.any_of(truths)

    def _unlike_lengths(self, node: ast.expr, a: Vector, b: Vector) -> InputError:
        fault = f"at order {self._block.order}, these vectors have {len(a)} and {len(b)} entries"
        return self._text.error(node, fault)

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
        return [*map(arithmetic.size, given)] if isinstance(given, list) else arithmetic.size(given)
