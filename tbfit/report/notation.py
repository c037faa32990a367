"""Expressions as a reader expects them: Greek letters, subscripts, and 1 − p for -p + 1."""

import re
import unicodedata
from dataclasses import replace

import sympy

from tbfit.model.equations import Flow, Model, N
from tbfit.model.expressions import names_in

GREEK = re.compile(
    r"alpha|beta|gamma|delta|epsilon|zeta|eta|theta|iota|kappa|lambda|mu|nu|xi|pi|rho|sigma"
    r"|tau|upsilon|phi|chi|psi|omega",
    re.IGNORECASE,
)
VARIANTS = {"phi": "ϕ", "varphi": "φ", "vartheta": "ϑ", "varepsilon": "ϵ"}
# Letters, and then a short subscript after an underscore, or digits: beta_r or E1.
SUBSCRIPTED = re.compile(r"([^\W\d_]+)(?:_([^\W_]{1,3})|(\d+))")
Terms = list[tuple[str, sympy.Expr]]  # of a sum, each after its sign


def as_written(model: Model) -> tuple[list[Flow], dict[str, sympy.Expr]]:
    """Give the flows and definitions, without those that only give something another name."""
    aliases: dict[sympy.Expr, sympy.Expr] = {}
    definitions = {}
    for name, meaning in model.definitions.items():
        if meaning.is_Symbol:
            aliases[sympy.Symbol(name)] = meaning.xreplace(aliases)
        else:
            definitions[name] = meaning.xreplace(aliases)
    flows = [replace(flow, written=flow.written.xreplace(aliases)) for flow in model.flows]
    return flows, definitions


def equation_terms(model: Model) -> tuple[dict[str, Terms], dict[str, Terms]]:
    """Give each compartment's derivative with a term for each flow, and then the definitions."""
    model = model.structure
    flows, definitions = as_written(model)
    derivatives = {}
    for name in model.compartments:
        inflows = [("+", flow.written) for flow in flows if flow.target == name]
        outflows = [("−", flow.written) for flow in flows if flow.source == name]
        derivatives[name] = inflows + outflows
    defined = {name: signed_terms(meaning) for name, meaning in definitions.items()}
    if N.name in names_in(*model.derivatives.values()):
        defined[N.name] = [("+", sympy.Symbol(name)) for name in model.compartments]
    return derivatives, defined


def strata_in_words(model: Model) -> list[str]:
    """Describe each way in which the model's people are divided."""
    paragraphs = []
    for name, dimension in model.structure.file.strata.items():
        text = (
            f"{', '.join(dimension.compartments) or 'Each compartment'} is divided by {name} into "
            f"{', '.join(dimension.groups)}. A stratum's name is 1 within it, and else 0."
        )
        for move in dimension.moves.values():
            text += (
                f" People move from {move.source} to {move.target} at the rate {move.per_capita}."
            )
        if dimension.mixing:
            shares = "; ".join(map(", ".join, dimension.mixing))
            text += f" The shares of each one's contacts are {shares}."
        paragraphs.append(text)
    return paragraphs


def letters(name: str) -> tuple[str, str]:
    """Give a name's symbol and subscript. Names that are words stay as they are written."""
    parts = SUBSCRIPTED.fullmatch(name)
    base, below = (parts[1], parts[2] or parts[3]) if parts else (name, "")
    if base in VARIANTS:
        return VARIANTS[base], below
    if GREEK.fullmatch(base) and base[1:].islower():
        case = "CAPITAL" if base[0].isupper() else "SMALL"
        spelt = base.upper().replace("LAMBDA", "LAMDA")  # Unicode's spelling
        return unicodedata.lookup(f"GREEK {case} LETTER {spelt}"), below
    return (base, below) if len(base) == 1 else (name, "")


def signed_terms(total: sympy.Expr) -> Terms:
    """Give each term with its sign. Those that are added come first, and numbers lead."""
    terms = [
        ("−", -term) if has_minus_sign(term) else ("+", term) for term in total.as_ordered_terms()
    ]
    return sorted(terms, key=lambda term: (term[0] != "+", not term[1].is_number))


def fraction(product: sympy.Expr) -> tuple[list[sympy.Expr], list[sympy.Expr]]:
    """Give the factors above the line of a fraction, and those below it."""
    above, below = [], []
    for factor in sorted(sympy.Mul.make_args(product), key=_factor_order):
        base, power = factor.as_base_exp()
        if factor.is_Rational:
            if factor.numerator != 1:
                above.append(sympy.Integer(factor.numerator))
            if factor.denominator != 1:
                below.append(sympy.Integer(factor.denominator))
        elif factor.is_Pow and power.is_negative:
            below.append(base**-power)
        else:
            above.append(factor)
    return above or [sympy.Integer(1)], below


def _factor_order(factor: sympy.Expr) -> tuple[bool, bool, bool, str]:
    """Numbers come first, then parameters, then brackets, and then compartments."""
    is_capital = factor.is_Symbol and "A" <= letters(factor.name)[0][0] <= "Z"
    return not factor.is_number, is_capital, not factor.is_Symbol, str(factor)


def has_minus_sign(term: sympy.Expr) -> bool:
    coefficient, _ = term.as_coeff_Mul()
    return bool(coefficient.is_negative)


def is_word(factor: sympy.Expr) -> bool:
    """Say whether a factor is a name of several letters, which needs a dot to multiply it."""
    return factor.is_Symbol and len(letters(factor.name)[0]) > 1


def number(value: sympy.Expr) -> str:
    return f"{float(value):.10g}".replace("-", "−")


def plain_name(name: str) -> str:
    base, below = letters(name)
    if below.isascii() and below.isdigit():
        return base + "".join(chr(ord("₀") + int(digit)) for digit in below)
    return f"{base}_{below}" if below else base


def plain(expression: sympy.Expr) -> str:
    """Write an expression as one line of text, for figures."""
    if expression.is_Symbol:
        return plain_name(expression.name)
    if expression.is_Number:
        return number(expression)
    if expression.is_Add or has_minus_sign(expression):
        terms = [f"{sign} {_grouped(term)}" for sign, term in signed_terms(expression)]
        return " ".join(terms).removeprefix("+ ")
    above, below = fraction(expression)
    if below or len(above) > 1:
        return " / ".join([" · ".join(map(_grouped, above)), *map(_grouped, below)])
    if expression.is_Pow:
        return "^".join(
            plain(part) if part.is_Atom else f"({plain(part)})" for part in expression.args
        )
    return f"{type(expression).__name__.lower()}({', '.join(map(plain, expression.args))})"


def _grouped(factor: sympy.Expr) -> str:
    return f"({plain(factor)})" if factor.is_Add else plain(factor)
