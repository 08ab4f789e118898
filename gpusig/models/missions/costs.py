"""When swaps pay in a mission, after section 4.5 of Najem's thesis."""

from typing import NamedTuple


class PolicyCosts(NamedTuple):
    """Under one criterion, for swaps "never", "anytime" and at "transitions"."""

    penalties: dict[str, float]  # expected, before any swap cost
    costs: dict[str, float]  # with it, for the policies whose swap cost is known
    break_even: dict[str, float]  # the swap cost at which a policy ties with never swapping
    cheapest: str


def compared(penalties: dict[str, float], swap_costs: dict[str, float]) -> PolicyCosts:
    known = {"never": 0.0, **swap_costs}
    costs = {swap: known[swap] + penalty for swap, penalty in penalties.items() if swap in known}
    break_even = {
        swap: penalties["never"] - penalty for swap, penalty in penalties.items() if swap != "never"
    }
    # A swap cost could swamp the penalties' digits.
    cheapest = min(costs, key=lambda swap: (costs[swap], penalties[swap]))
    return PolicyCosts(penalties, costs, break_even, cheapest)
