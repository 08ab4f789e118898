"""What a question is told, if its order has too many systems for it."""

from gpusig import limits
from gpusig.errors import InputError, worded


def out_of_reach(order: int, fault: str) -> InputError:
    counting = worded("`count` and `--signatures`", "`census` and `signature_table`")
    ways = {
        f"{counting}, with only what follows from the signature": limits.COUNTED_ORDER,
    }
    lines = [f"  {way}: to order {most}" for way, most in ways.items()]
    reach = f"Any question reaches order {limits.COHERENT_ORDER}, and these go further:"
    return InputError("\n".join([f"{fault}. {reach}", *lines]))
