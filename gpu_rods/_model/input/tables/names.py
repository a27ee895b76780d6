"""What a column's label says that it holds."""

import re
import unicodedata
from collections.abc import Sequence

_VELOCITY = "velocity velocities vel v vx u ux"
_SYNONYMS = {
    "v": f"{_VELOCITY} value values",
    "weight": "weight weights w h f p probability probabilities prob pdf count counts frequency "
    "freq distribution density",
    "x": "x position positions pos coordinate location centre centres center centers",
    "velocity": _VELOCITY,
    "f": "f density weight pdf distribution rho ρ rhop",
    "mass": "mass masses m",
    "length": "length lengths len size sizes diameter diameters",
    "dv": "dv δv du δu deltav kick kicks impulse",
    "density": "density densities dens rho ρ",
    "temperature": "temperature temperatures temp t kt kbt",
    "drift": f"drift {_VELOCITY}",
}
# Words that may stand beside a name and leave its meaning alone.
_MODIFIERS = {
    "weight": "relative",
    "f": "phase space p particle",
    "mass": "rod rods particle",
    "length": "rod rods particle",
    "density": "number rod rods particle particles linear mass",
    "temperature": "k kb b",
    "drift": "flow mean bulk fluid",
    "x": "rod rods particle",
    "velocity": "rod rods particle",
    "dv": "velocity",
}
_NEUTRAL = "initial init ini local eq profile of x v in per at"
_UNITS = "m cm mm um μm nm km s ms us μs ns k mk uk μk nk kelvin j ev a u au arb units unit"
_OTHER_QUANTITIES = (
    "beta β sigma σ pressure momentum energy current flux entropy mu μ variance std cdf cumulative "
    "time speed"
)
_TRANSFORMED = re.compile(r"log|\bln\b|sqrt|inv|squared|err|\bstd|\bsem\b|cumul|\bfree\b")
_INDEX = re.compile(
    r"|index|idx|ids?|(?:rod|particle|atom)(?:[ _]?id)?|i|row|rows|rownames|row\W?names?"
    r"|no\.?|nr\.?|#|level_\d|\.+\d"
)
_PLACEHOLDER = re.compile(r"(\D*?)[\s_.:]*(\d+)")
_PLACEHOLDER_STEMS = {"", "v", "x", "var", "col", "column", "unnamed", "field", "c", "f"}


def _plain(label: str) -> str:
    """Lower case, without markup, and without a column number in front."""
    text = unicodedata.normalize("NFKC", label).lower().strip(" \t\"'")
    text = re.sub(r"\\\[(\w+)\]", r"\1", text)  # Mathematica's \[Rho]
    text = re.sub(r"subscript\[(\w+)(?:, ?(\w+))?\]", r"\1_\2", text)
    text = re.sub(r"\\(?:mathrm|text|rm)|[$\\{}]", "", text)
    text = re.sub(r"(?:delta|δ)[ _]v\b", "dv", text)
    return re.sub(r"^(?:\d+ ?[:=]|\(\d+\)) ?", "", text)


def quantity(label: str, names: Sequence[str]) -> str | None:
    """The one of `names` that the label stands for, with any subscript and units."""
    text = _plain(label)
    if len(text) > 80 or _TRANSFORMED.search(text):
        return None
    head, _, units = re.sub(r"\([^()]*\)|\[[^][]*\]", " ", text).partition("/")
    if not is_units(units) or re.search(r"[*^·×+|<]", head.replace("k_b*", "kb ")):
        return None
    if re.search(r"[)\]] ?(?:\^|\*\*)", text):
        return None
    words = re.findall(r"[^\W\d_]+|\d+", head)
    if not words or words[0].isdigit() or words[:2] in (["v", "2"], ["u", "2"], ["x", "2"]):
        return None
    found = [name for name in names if _is_name_for(words, name)]
    # In x_u or rho_v, the first word decides.
    return next((name for name in found if words[0] in _SYNONYMS[name].split()), (*found, None)[0])


def _is_name_for(words: list[str], name: str) -> bool:
    own, allowed = _SYNONYMS[name].split(), f"{_MODIFIERS.get(name, '')} {_NEUTRAL}".split()
    start = next((k for k, word in enumerate(words) if word in own), None)
    if start is None or not set(words[:start]) <= set(allowed) - {"x", "v"}:
        return False
    after = [word for word in words[start + 1 :] if not word.isdigit()]
    if name == "density" and after[:1] in (["u"], ["v"]):  # ρu is the momentum
        return False
    return set(after) <= {*own, *allowed, *_UNITS.split()}


def is_units(label: str) -> bool:
    words = re.findall(r"[^\W\d_]+", text := _plain(label))
    is_divisor = not words and re.search(r"[02-9]", text)  # as in T/2
    return (
        set(words) <= {*_UNITS.split(), "per"} and not is_divisor and text.strip() not in ("a", "u")
    )


def is_other_quantity(label: str) -> bool:
    text = _plain(label)
    words = re.findall(r"[^\W\d_]+", text)
    return bool(set(words) & set(_OTHER_QUANTITIES.split()) or re.match(r"1 ?/ ?k?_?b?t", text))


def is_index(label: str) -> bool:
    return bool(_INDEX.fullmatch(text := _plain(label)) or text == "unnamed: 0")


def is_time(label: str) -> bool:
    return bool(re.match(r"(?:t|time|(?:time_?)?step|frame|snapshot)\b", _plain(label)))


def name_nothing(labels: Sequence[str], names: Sequence[str]) -> bool:
    """Labels that a program made up, such as Var1, Var2 or A, B, in their order."""
    plain = [_plain(label) for label in labels]
    if len(labels) == 1 and quantity(labels[0], names):
        return False
    if "".join(plain) in ("abcdefgh"[: len(plain)], "xyz"[: len(plain)]):
        return True
    found = [_PLACEHOLDER.fullmatch(text) for text in plain]
    stems = {match[1] for match in found if match}
    counted = [int(match[2]) - k for k, match in enumerate(found) if match]
    if len(stems) != 1 or set(counted) not in ({0}, {1}):
        return False
    (stem,) = stems
    if all(found):
        return stem in _PLACEHOLDER_STEMS or not (quantity(stem, names) or is_other_quantity(stem))
    # MATLAB names some columns and numbers the rest.
    return stem in ("var", "col", "column", "unnamed") and all(
        match or [quantity(label, names)] == list(names[k : k + 1])
        for k, (label, match) in enumerate(zip(labels, found, strict=True))
    )
