"""Formulas: A & (B | C), min(X1, max(X2, X3)), atleast(2, C, F, H)."""

from gpusig import limits
from gpusig.errors import suggestion
from gpusig.formats.component_names import Name, NamedStructure, in_order
from gpusig.formats.notation.tokens import CLOSING, Tokens
from gpusig.structure.circuit import Builder

Term = Name | tuple[int, list["Term"]]  # a component, or how many of some terms must work

_ALL, _ANY = ("min", "and", "series", "all"), ("max", "or", "parallel", "any")
_AT_LEAST = ("atleast", "at_least")


class _Parser:
    def __init__(self, tokens: Tokens) -> None:
        self.tokens = tokens
        self.names: set[Name] = set()

    def alternatives(self) -> Term:
        choices: list[Term] = []
        while not choices or self.tokens.skip("|", "or"):
            factors = [self.operand()]
            while self.tokens.skip("&", "and"):
                factors.append(self.operand())
            choices.append((len(factors), factors))
        return 1, choices

    def operand(self) -> Term:
        tokens, token = self.tokens, self.tokens.peek()
        if token.kind in ("!", "~", "\u00ac", "^") or token.keyword in ("not", "xor"):
            raise tokens.error("a system must be monotone, so a formula has no negation")
        if token.kind == "(":
            with tokens.nested():
                tokens.take()
                term = self.alternatives()
            tokens.expect(")", "'&', '|' or ')'")
            return term
        if token.kind == "word" and tokens.peek(1).kind in CLOSING:
            with tokens.nested():
                return self.call()
        if token.keyword in ("and", "or"):
            raise tokens.unexpected("a component")
        name = tokens.name("a component or '('")
        self.names.add(name)
        return name

    def call(self) -> Term:
        tokens, function = self.tokens, self.tokens.take()
        known = (*_ALL, *_ANY, *_AT_LEAST)
        if function.keyword not in known:
            hint = suggestion(function.text, known)
            raise tokens.error(f"unknown function '{function.text}'{hint}", function)
        closing = CLOSING[tokens.take().kind]
        if function.keyword in ("series", "parallel") and tokens.peek(1).kind == closing:
            raise tokens.error(f"inside a formula, {function.keyword} lists its components")
        needed = 1
        if function.keyword in _AT_LEAST:
            needed = tokens.number("the number that must work", 0, limits.SAMPLED_COMPONENTS)
            tokens.expect(",")
        terms = [self.alternatives()]
        while tokens.skip(","):
            terms.append(self.alternatives())
        tokens.expect(closing, f"',' or '{closing}'")
        return len(terms) if function.keyword in _ALL else needed, terms


def parse_formula(tokens: Tokens) -> NamedStructure:
    parser = _Parser(tokens)
    formula = parser.alternatives()
    tokens.expect("end", "'&', '|' or the end")
    names = in_order(parser.names)
    build = Builder(len(names))
    inputs = dict(zip(names, build.inputs))

    def wire(term: Term) -> int:
        if not isinstance(term, tuple):
            return inputs[term]
        return build.at_least(term[0], [wire(part) for part in term[1]])

    return NamedStructure(names, build.finish(wire(formula)))
