"""What an unknown name in an expression was probably meant to be."""

from collections.abc import Collection

from qtui.base.errors import did_you_mean

_LONGEST = 40  # letters of a name that is worth taking apart


def advice_on(name: str, values: Collection[str], functions: Collection[str]) -> str:
    """Return a hint to append to a message, if any: `xy` is x*y, and `sinx` is sin(x)."""
    known = set(values)
    if len(name) <= _LONGEST:
        for cut in range(len(name) - 1, 0, -1):
            if name[:cut] in functions and (product := _product(name[cut:], known)):
                return f" For a function, write {name[:cut]}({product})."
        if product := _product(name, known):
            return f" For a product, write {product}."
    return did_you_mean(name, [*values, *functions])


def _product(word: str, known: set[str]) -> str:
    """Write the word as a product of the fewest known names. Return "" if it is none."""
    factors: dict[int, list[str]] = {0: []}  # of each beginning of the word, by its length
    for end in range(1, len(word) + 1):
        ways = [[*head, word[cut:end]] for cut, head in factors.items() if word[cut:end] in known]
        if ways:
            factors[end] = min(ways, key=len)
    return "*".join(factors.get(len(word), []))
