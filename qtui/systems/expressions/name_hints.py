"""What an unknown name or function in an expression was probably meant to be."""

import re
from collections.abc import Collection

from qtui.base.errors import did_you_mean
from qtui.systems.expressions.syntax import Tree

_LONGEST = 40  # letters of a name that is worth taking apart

IN_TIME = (
    " Only an equation's key can hold it. Write out that equation's right side here, or move the "
    'term into the key, as in "dt(u - u_xx)" for u_t - u_xxt.'
)
NEEDS_SPACE = " It acts on fields, which need a table [space]: x = { length = 22, modes = 16 }"


def notation_in(
    name: str, values: Collection[str], variables: Collection[str], directions: list[str]
) -> str:
    """Return a hint if the name is another notation for something that can be written."""
    if name in ("i", "j", "I", "im"):
        return " For the imaginary unit, write 1j. Declare anything else in [parameters]."
    if name in ("e", "E"):
        return " For a power of e, write exp(...). Declare anything else in [parameters]."
    if name.startswith("Δ") and name[1:] in values and directions:
        return f" Write laplace({name[1:]})."
    if hint := on_key(name, variables):
        return hint
    along = "|".join(map(re.escape, directions or ["x", "y", "z"]))
    for value in values if len(name) <= _LONGEST else ():
        if value not in name or value in directions:
            continue
        field = re.escape(value)
        if re.fullmatch(rf"{field}_({along})*t(t|{along})*|{field}_?dot|d{field}_?dt", name):
            return f" It is a time derivative.{IN_TIME}"
        if not directions and re.fullmatch(rf"{field}_({along})+", name) and value in variables:
            return f" A derivative in space{NEEDS_SPACE.replace(' It', '')}"
        if directions and (found := re.fullmatch(rf"{field}((?:{along})+)", name)):
            product = "*".join([value, *re.findall(along, found[1])])
            return f" For a derivative, write {value}_{found[1]}, and for a product, {product}."
        if found := re.fullmatch(rf"d([2-9]?){field}(?:_?d({along})[2-9]?)?", name):
            if not directions:
                return f" It is part of a derivative.{IN_TIME}" * (value in variables)
            subscript = (found[2] or directions[0]) * int(found[1] or 1)
            return f" For a derivative in space, write it as {value}_{subscript}."
    return ""


def on_key(name: str, variables: Collection[str]) -> str:
    """Return a hint if a variable is named like the time derivative of this name, as dxdt is."""
    stem = re.escape(name)
    for key in variables:
        if re.fullmatch(rf"d{stem}(_?dt)?|{stem}_?(t|dot|prime)", key):
            return f" If '{key}' in [equations] is its time derivative, write {name} in that key."
    return ""


def on_calling(call: Tree, directions: list[str], is_variable: bool) -> str:
    """Return a hint for a name that has arguments, but is no function."""
    first = call.children[0]
    if is_variable and all(child.text in ("t", *directions) for child in call.children):
        return f" Write {call.text} alone, without arguments."
    if is_variable and first.text == "-" and first.children[0].text == "t":
        return " qtui takes no delays. Approximate one by a chain of further variables."
    return f" For a product: {call.text}*(...)."


def on_function(name: str, directions: list[str]) -> str:
    """Return a hint if the name is that of an operator in another program."""
    if name in ("dt", "d_dt", "Dt"):
        return f" It is a time derivative.{IN_TIME}"
    if not directions:
        return ""
    x, y = directions[0], directions[-1]
    if (found := re.fullmatch(r"(?:d([2-9]?)_d|D_?|d_)(\D+)[2-9]?", name)) and found[
        2
    ] in directions:
        return f" Write d{found[2]}(u{f', {found[1]}' if found[1] else ''})."
    if name[0] == "d" and name[1:] == name[1:2] * len(name[1:]) and name[1:2] in directions:
        return f" Write d{name[1]}(u, {len(name) - 1})."
    forms = {
        "integ integral integrate int": "mean(u) times the size of the domain",
        "ave average avg Average": "mean(u)",
        "gradient_squared": "abs(grad(u))^2",
        "norm": "abs(...)",
        "biharmonic bilaplacian": "laplace(u, 2)",
        "D Derivative derivative Differentiate": f"diff(u, {x})",
        "curl rot": f"the curl of [u, v] as d{x}(v) - d{y}(u)",
        "skew perp": f"the rotated gradient as [-d{y}(psi), d{x}(psi)]",
        "J jacobian Jacobian bracket": (
            f'it under [definitions]: "{name}(a, b)" = "d{x}(a)*d{y}(b) - d{y}(a)*d{x}(b)"'
        ),
        "lift Lift": "no tau terms: give the boundary conditions in [walls]",
    }
    return next((f" Write {form}." for names, form in forms.items() if name in names.split()), "")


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
