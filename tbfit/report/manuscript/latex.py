"""Text and expressions in LaTeX. Nothing that a user wrote can become a command."""

import re
import unicodedata
from collections.abc import Iterable

import sympy

from tbfit.report.notation import fraction, has_minus_sign, is_word, letters, number, signed_terms

SPECIAL = {
    **{sign: "\\" + sign for sign in "#$%&_{}"},
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "`": r"\textasciigrave{}",
    # At the start of a table's row, these would be read as options of the line break before them.
    "[": "{[}",
    "]": "{]}",
    "*": "{*}",
    '"': "''",
    "“": "``",
    "”": "''",
    "–": "--",
    "—": "---",
}
SIGNS = {"−": "-", "≤": r"\leq", "≥": r"\geq", "×": r"\times", "±": r"\pm", "≈": r"\approx"}
GREEK_NAMES = (
    "alpha beta gamma delta varepsilon zeta eta theta iota kappa lambda mu nu xi o pi rho varsigma "
    "sigma tau upsilon varphi chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi "
    "Omega phi vartheta epsilon"
)
GREEK = {
    letter: name if len(name) == 1 else "\\" + name
    for letter, name in zip(
        "αβγδεζηθικλμνξοπρςστυφχψωΓΔΘΛΞΠΣΥΦΨΩϕϑϵ", GREEK_NAMES.split(), strict=True
    )
}
# LaTeX has no commands for the capitals that look like Latin ones.
GREEK |= dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧ", "ABEZHIKMNOPTX", strict=True))
IN_TEXT = SPECIAL | {sign: rf"\ensuremath{{{code}}}" for sign, code in (SIGNS | GREEK).items()}
FUNCTIONS = ("exp", "log", "min", "max")


def text(words: str) -> str:
    """Write any text as one line that LaTeX prints as it stands."""
    words = unicodedata.normalize("NFC", words)
    printable = "".join(letter if letter.isprintable() else " " for letter in words)
    line = " ".join(printable.split())
    line = re.sub(r'"([^"]*)"', r"“\1”", line)
    return "".join(IN_TEXT.get(letter, letter) for letter in line)


def symbol(name: str) -> str:
    """Write the name of a compartment or a parameter, for use in a formula."""
    base, below = letters(name)
    if base in GREEK:
        written = GREEK[base]
    elif len(base) == 1 and base.isascii() and base.isalpha():
        written = base
    else:
        written = rf"\textit{{{text(base)}}}"
    return rf"{written}_{{\text{{{text(below)}}}}}" if below else written


def math(expression: sympy.Expr) -> str:
    """Write an expression in the notation of the reports."""
    if expression.is_Symbol:
        return symbol(expression.name)
    if expression.is_Number:
        return _number(expression)
    if expression.is_Add or has_minus_sign(expression):
        return " ".join(signed(signed_terms(expression)))
    above, below = fraction(expression)
    if below:
        return rf"\frac{{{_product(above)}}}{{{_product(below)}}}"
    if len(above) > 1:
        return _product(above)
    if expression.is_Pow:
        return _power(*expression.args)
    name = type(expression).__name__.lower()
    function = "\\" + name if name in FUNCTIONS else rf"\operatorname{{{name}}}"
    return function + _bracketed(*expression.args)


def signed(terms: Iterable[tuple[str, sympy.Expr]]) -> list[str]:
    """Write each term of a sum with its sign. A first term that is added has none."""
    written = []
    for position, (sign, term) in enumerate(terms):
        if position == 0 and sign == "+":
            written.append(math(term))
        else:
            written.append(f"{SIGNS.get(sign, sign)} {_grouped(term)}")
    return written


def _number(value: sympy.Expr) -> str:
    digits, _, power = number(value).replace("−", "-").partition("e")
    return rf"{digits} \times 10^{{{int(power)}}}" if power else digits


def _power(base: sympy.Expr, power: sympy.Expr) -> str:
    if power == sympy.S.Half:
        return rf"\sqrt{{{math(base)}}}"
    written = math(base) if base.is_Symbol or base.is_Integer else _bracketed(base)
    return rf"{{{written}}}^{{{math(power)}}}"


def _product(factors: list[sympy.Expr]) -> str:
    if len(factors) == 1:
        return math(factors[0])
    has_words = any(is_word(factor) for factor in factors)
    has_two_numbers = sum(factor.as_base_exp()[0].is_Number for factor in factors) > 1
    times = r" \cdot " if has_words or has_two_numbers else r" \, "
    return times.join(map(_grouped, factors))


def _grouped(factor: sympy.Expr) -> str:
    return _bracketed(factor) if factor.is_Add or has_minus_sign(factor) else math(factor)


def _bracketed(*arguments: sympy.Expr) -> str:
    return rf"\left({', '.join(map(math, arguments))}\right)"
