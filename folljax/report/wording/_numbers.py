"""Numbers and lists for a reader."""

import math
from collections.abc import Sequence


def number(value: float | None, digits: int = 3, least_power: int = -3) -> str:
    """Such as 0.0350, 512,000 or 8.34e-5. None is an open end."""
    if value is None:
        return "open"
    if value == 0 or not math.isfinite(value):
        return f"{value:g}"
    mantissa, power = f"{value:.{digits - 1}e}".split("e")
    if not least_power <= int(power) < 7:
        return f"{mantissa}e{int(power)}"
    return f"{float(f'{mantissa}e{power}'):,.{max(digits - 1 - int(power), 0)}f}"


def amount(value: float) -> str:
    """A mean or a count: whole from 100, and else with three digits at most."""
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


def span(interval: tuple[float | None, float | None]) -> str:
    lower, upper = map(number, interval)
    if interval[1] is None:
        return "open at both ends" if interval[0] is None else f"{lower} or more (open)"
    return f"{upper} or less (open)" if interval[0] is None else f"{lower} to {upper}"


def p_value(p: float) -> str:
    return "p < 1e-15" if p < 1e-15 else f"p = {number(p, 2)}"


def plural(unit: str) -> str:
    """The unit of age as it follows a number."""
    return f" {unit}s" if unit else ""


def listing(names: Sequence[str], last: str = "and") -> str:
    """Names joined as in "a, b and c"."""
    return f" {last} ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def rounded(*values: float) -> list[str]:
    """A ratio and its ends, or one end: two digits, or three if an end would look like 1."""

    def apart(numbers: set[float]) -> bool:
        return len({number(x, 2) for x in numbers}) == len(numbers)

    digits = 2 if apart({*values}) and apart({*values[-2:], 1.0}) else 3
    return [number(value, digits, least_power=-6) for value in values]


def ratio_cell(
    ratio: float | None, interval: Sequence[float | None], observed: bool = False
) -> str:
    """Such as "1.9 (1.8 to 2.0)". With an open end, only a ratio that was `observed` is given."""
    lower, upper = interval
    if lower and upper is not None:
        ends = "{1} to {2}".format(*(shown := rounded(ratio or lower, lower, upper)))
        return ends if ratio is None else f"{shown[0]} ({ends})"
    bound = f"at least {rounded(lower)[0]}" if lower else ""
    bound = bound if upper is None else f"at most {rounded(upper)[0]}"
    if observed and ratio is not None:
        return f"{number(ratio, 2)} ({bound or 'no interval'})"
    return bound or "not determined"


def rough_p(p: float) -> str:
    """As a paper would give it, with the digits that show on which side of 0.05 it lies."""
    if not 0.001 <= p <= 0.99:
        return "p < 0.001" if p < 0.5 else "p > 0.99"
    return f"p = {number(p, 3 if number(p, 2) == '0.050' else 2)}"


def p_cell(p: float | None, shown: bool) -> str:
    """For a table, with a star if the difference is shown."""
    if p is None:
        return ""
    return rough_p(p).removeprefix("p ").removeprefix("= ") + (" *" if shown else "")
