"""Tokens such as {1,4} {2,5} or [["a","b"],["c"]] to a program of sets, compiled."""

from gpusig.backends.numba.compiling.decorators import helper, hot_helper
from gpusig.backends.numba.compiling.intrinsics import popcount
from gpusig.batches.lexers import tokens
from gpusig.batches.lexers.tokens import BRACE, COMMA, END, LEFT, SQUARE, Line, kind_of
from gpusig.structure.words import Array

_BY_COMMAS, _BY_SPACES = 1, 2


@hot_helper
def opens_set(line: Line, token: int) -> bool:
    return kind_of(line, token) in (BRACE, SQUARE)


@helper
def read_sets(line: Line, token: int, code: Array) -> int:
    """Returns the program's length, or LEFT."""
    last = END
    if opens_set(line, token + 1):  # an outer pair of brackets
        last = kind_of(line, token) + 1
        token += 1
    length = separators = width = 0
    equally_wide, ends_in_zero = True, False
    while opens_set(line, token) and length < len(code):
        closing, mask = kind_of(line, token) + 1, 0
        token += 1
        while True:
            component = tokens.component_of(line, token) if tokens.is_name(line, token) else LEFT
            if component == LEFT or mask >> component & 1:
                return LEFT
            mask |= 1 << component
            token += 1
            if kind_of(line, token) == closing:
                break
            if kind_of(line, token) != COMMA and tokens.may_be_one_name(line, token - 1):
                return LEFT
            separators |= _BY_COMMAS if kind_of(line, token) == COMMA else _BY_SPACES
            token += kind_of(line, token) == COMMA
        equally_wide &= width in (0, popcount(mask))
        ends_in_zero |= tokens.is_zero(line, token - 1)
        code[length], width = mask, popcount(mask)
        length += 1
        token += 1 + (kind_of(line, token + 1) == COMMA)
    finished = kind_of(line, token) == last and kind_of(line, token + 1) == END
    # Such rows may be a matrix: of incidence, or padded with zeros.
    doubtful = equally_wide and width > 1 and (ends_in_zero or line.state[0].order == 2 <= length)
    return length if finished and not doubtful and separators != _BY_COMMAS | _BY_SPACES else LEFT
