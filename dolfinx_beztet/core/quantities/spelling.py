"""A number and its unit as data sheets spell them, to a unit that Pint reads in one way only."""

import re
import unicodedata
from collections.abc import Iterator

from dolfinx_beztet.core.errors import InputError

type Powers = list[tuple[str, int]]  # of Pint's names

_PLAIN_SIGNS = str.maketrans("−–‐‑º˚", "----°°")
_NUMBER = r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?"
_TYPED = re.compile(rf"(?P<number>(?>{_NUMBER}))(?:/(?P<below>[1-9]\d*))?\s*(?P<unit>.*)", re.DOTALL)
_RAISED = re.compile("[⁺⁻]?[⁰¹²³⁴-⁹]+")
_POWER_OF_TEN = re.compile(r"(?:[x×*·⋅] ?)?10(?:\^|\*\*|(?=-))(?P<power>[+-]?\d{1,2})(?!\d) ?")
_LONGEST = 60

_PHRASES = {
    r"\*\*": "^",
    r"\^\+": "^",
    r"\bper\b": "/",
    r" x ": " ",
    r"\b(?:sq|square)[. ]+([^\W\d]+)": r"\1^2",
    r"\b(?:cu|cubic)[. ]+([^\W\d]+)": r"\1^3",
    r" squared\b": "^2",
    r" cubed\b": "^3",
    r"(?:°|\bdeg(?:rees?)?) ?([CFKR])(?:elsius|ahrenheit)?(?![^\W\d])": r" deg\1",
    r"^(?:1 ?)?/": "/",
    r"^r ?/": "rev/",
}
_TOKEN = re.compile(
    r"(?P<name>[^\W\d]+|[°%)])(?: ?\^ ?(?=-?\d))?(?P<power>-?\d)?|(?P<sign>[/(*])|[ .·⋅∙•×]|-(?= ?[^\W\d])"
)
_NAMES = {
    "C": "degC",  # no key is electrical
    "F": "degF",
    "R": "degR",
    "Celsius": "degC",
    "Fahrenheit": "degF",
    "Kelvin": "K",
    "degK": "K",
    "lbm": "pound",
    "mil": "thou",  # Pint's is an angle
    "Msi": "Mpsi",
    "msi": "Mpsi",
    "MSI": "Mpsi",
    "KSI": "ksi",
    "PSI": "psi",
    "rev": "turn",
    "revs": "turn",
    "RPM": "rpm",
    "Rpm": "rpm",
}
_TEMPERATURES = ("K", "kelvin", "degC", "degF", "degR")
_LENGTHS = "mm|cm|[μu]m|m|in|ft"
# Names that are written without a sign between them. Pint takes Nm for a count of yarn, and mK for a millikelvin.
_PRODUCT = re.compile(rf"((?:m|da|k|M|G)?N|[mkM]?W|lbf|kgf)({_LENGTHS})(K?)")
_PER_KELVIN = re.compile(rf"({_LENGTHS}|kg|g)([KC])")
_INVERSE = re.compile(rf"(kg|g|t)({_LENGTHS})|({_LENGTHS}|rad)(s)")  # only with a negative power, as in kgm-3

_TONS = "tons differ. Write t for 1000 kg, or use kg, lb, kN or kip."
_AMBIGUOUS = {
    r"gr|grs": "it may be grams or grains. Write g or grain.",
    r"[mM][tT]": "it may be tonnes, millitonnes, megatonnes or metres. Write t, kg or m.",
    r"kt": "it may be kilotonnes or knots. Write t or m/s.",
    r"[μu]K": "the millionth may be above or below the slash. Write µm/(m K).",
    r"mils": "it may be millimetres or thousandths of an inch. Write mm or thou.",
    r"G": "write g for a gram or for gravity, or use m/s^2.",
    r"(force_)?tons?|tonf|ton_force": _TONS,
}


def typed_unit(typed: str) -> str | None:
    """What follows the number with which a text starts, if it starts with one."""
    match = _TYPED.fullmatch(typed.strip().translate(_PLAIN_SIGNS))
    return match["unit"] if match else None


def split_number(typed: str) -> tuple[float, str]:
    """The number, and the unit in plain characters."""
    match = _TYPED.fullmatch(" ".join(typed.translate(_PLAIN_SIGNS).split()))
    if match is None:
        raise InputError(f'"{typed}" is neither a number nor a number with its unit.')
    number, unit = float(match["number"]) / float(match["below"] or 1), match["unit"]
    # Only now do raised digits become plain ones, or 10³ would be 103.
    unit = re.sub(rf"(?<=10)(?={_RAISED.pattern})", "^", unit)
    unit = unicodedata.normalize("NFKC", unit).translate(_PLAIN_SIGNS)
    if scale := _POWER_OF_TEN.match(unit):
        number, unit = number * 10.0 ** int(scale["power"]), unit[scale.end() :]
    if not unit:
        raise InputError(f'"{typed}" has no unit. Add one, or write a number without quotes.')
    if re.match(r"(?!1 ?/ ?\D)[,'.]?\d", unit):
        raise InputError(f'"{typed}" is not one plain number. Use a decimal point, and do not group the digits.')
    return number, unit


def unknown_unit(typed: str) -> InputError:
    return InputError(f'The unit of "{typed}" is not known. Check its spelling and its letter case.')


def for_pint(typed: str, unit: str) -> str:
    """The `unit` of a typed text as a product of powers. What has two readings is refused."""
    for pattern, phrase in _PHRASES.items():
        unit = re.sub(pattern, phrase, unit)
    tokens = list(_TOKEN.finditer(unit))
    if len(unit) > _LONGEST or "".join(token[0] for token in tokens) != unit:
        raise unknown_unit(typed)
    powers = _product(typed, iter(tokens), is_bracketed=False)
    if not powers:
        raise unknown_unit(typed)
    if powers in ([(name, -1)] for name in ("min", "minute", "h", "hr", "hour")):
        raise _ambiguous(typed, "it may count turns, cycles or radians. Write rpm, Hz or rad/s.")
    if powers == [("m", 1), ("K", 1)]:
        raise _ambiguous(typed, "it may be millikelvin or metres times kelvin. Write K.")
    return " * ".join(f"{name} ** {power}" for name, power in powers)


def _product(typed: str, tokens: Iterator[re.Match], is_bracketed: bool) -> Powers:
    """Up to the end or the closing bracket. All that follows a slash is below it, as in W/m·K."""
    runs: list[Powers] = [[]]  # between the slashes
    starred, outer = set[int](), None
    for token in tokens:
        if token["name"] == ")":
            outer = int(token["power"] or 1)
            break
        if token["name"]:
            runs[-1] += _factors(typed, token["name"], int(token["power"] or 1))
        elif token["sign"] == "(":
            runs[-1] += _product(typed, tokens, is_bracketed=True)
        elif token["sign"] == "/":
            runs.append([])
        elif token["sign"] == "*":
            starred.add(len(runs) - 1)
    if (outer is not None) != is_bracketed or not all(runs[1:]):
        raise unknown_unit(typed)
    # A star is also arithmetic's, which goes from left to right. But nothing is measured in kelvin times anything.
    if any(not any(name in _TEMPERATURES for name, _ in runs[index]) for index in starred - {0}):
        raise _ambiguous(typed, "what follows * may be above or below the slash. Add brackets.")
    powers = [*runs[0], *((name, -power) for run in runs[1:] for name, power in run)]
    return [(name, power * (1 if outer is None else outer)) for name, power in powers]


def _factors(typed: str, name: str, power: int) -> Powers:
    """Of one word, whose power is that of its last name."""
    for pattern, readings in _AMBIGUOUS.items():
        if re.fullmatch(pattern, name):
            raise _ambiguous(typed, readings)
    joined = _PRODUCT.fullmatch(name) or _PER_KELVIN.fullmatch(name) or (power < 0 and _INVERSE.fullmatch(name))
    *first, last = filter(None, joined.groups()) if joined else [name]
    return [*((each, 1) for each in first), (_NAMES.get(last, last), power)]


def _ambiguous(typed: str, readings: str) -> InputError:
    return InputError(f'"{typed}" is ambiguous: {readings}')
