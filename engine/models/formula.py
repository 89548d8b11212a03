"""The parser of variogram formulas.

formula  = term { "+" term }
term     = number [ "*" ] name [ "(" [ argument { "," argument } ] ")" ]
argument = [ name "=" ] [ "-" | "+" ] number
"""

from __future__ import annotations

import re
from collections.abc import Collection
from dataclasses import replace
from typing import NamedTuple, NoReturn

from ..core.arguments import documented
from ..core.errors import GeoSimError
from .correlations import FAMILIES
from .covariance import ANISOTROPY, CovarianceModel, Structure

_TOKEN = re.compile(
    r"(?P<number>(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?)|(?P<name>[^\W\d]\w*)|(?P<symbol>\S)",
    re.IGNORECASE,
)
_MOST_TERMS = 16


class _Token(NamedTuple):
    kind: str
    text: str
    position: int


@documented(
    formula="The text, with ranges in map units and angles in degrees. A model passes as it is."
)
def parse_variogram(formula: str | CovarianceModel) -> CovarianceModel:
    """Read a formula such as `0.1 nugget + 0.9 spherical(500, azimuth=30, ratio=0.5)`."""
    if isinstance(formula, CovarianceModel):
        return formula
    terms = parse_terms(formula)
    structures = tuple(replace(each, sill=sill) for sill, each in terms if each and sill)
    return CovarianceModel(structures, sum(sill for sill, each in terms if each is None))


def parse_terms(formula: str, signed: bool = False) -> list[tuple[float, Structure | None]]:
    """Each term's sill, and its structure of sill 1 or None for the nugget.

    The sills of a cross-variogram are `signed`.
    """
    return _Parser(formula).formula(signed)


class _Parser:
    def __init__(self, text: str) -> None:
        self._text = text
        self._tokens = [
            _Token(str(match.lastgroup), match[0].lower(), match.start())
            for match in _TOKEN.finditer(text)
        ] + [_Token("end", "", len(text))]
        self._next = 0

    def formula(self, signed: bool) -> list[tuple[float, Structure | None]]:
        terms: list[tuple[float, Structure | None]] = []
        while True:
            start = self._peek()
            sign = -1.0 if signed and self._accept("-") else 1.0
            sill = sign * float(self._expect("number", "a partial sill, such as 0.5").text)
            self._accept("*")
            family = self._name("model", ["nugget", *FAMILIES])
            arguments = None if family == "nugget" else self._arguments(family)
            try:
                terms.append(
                    (sill, None if arguments is None else Structure(family, 1.0, **arguments))
                )
            except GeoSimError as error:
                self._fail(start, str(error))
            if len(terms) > _MOST_TERMS:
                self._fail(start, f"A model can have at most {_MOST_TERMS} terms.")
            if not self._accept("+") and not (signed and self._peek().text == "-"):
                self._expect("end", "'+' or the end of the formula")
                return terms

    def _arguments(self, family: str) -> dict[str, float]:
        shape_name = FAMILIES[family].shape_name
        names = ["range", *ANISOTROPY] + ([shape_name] if shape_name else [])
        arguments: dict[str, float] = {}
        if not self._accept("("):
            self._fail(self._peek(), f"Expected the range in brackets, as in {family}(500).")
        while True:
            start, name = self._peek(), "range"
            if start.kind == "name":
                name = self._name("argument", names)
                if not self._accept("="):
                    self._fail(self._peek(), f"Expected '=' after {name}.")
            elif arguments:
                self._fail(start, "Expected a name, as in ratio=0.5. Decimals take a point.")
            key = "shape" if name == shape_name else name
            if key in arguments:
                self._fail(start, f"The {name} is given twice.")
            sign = -1.0 if self._accept("-") else 1.0
            self._accept("+")
            arguments[key] = sign * float(self._expect("number", f"a number for the {name}").text)
            if not self._accept(","):
                break
        if "range" not in arguments:
            self._fail(self._peek(), f"The range is missing. It comes first: {family}(500, ...).")
        if not self._accept(")"):
            self._fail(self._peek(), "Expected ',' or ')'.")
        return arguments

    def _name(self, what: str, names: Collection[str]) -> str:
        listing = ", ".join(names)
        token = self._expect("name", f"the {what}'s name: one of {listing}")
        matches = [name for name in names if name.startswith(token.text)]
        if not matches:
            self._fail(token, f"Unknown {what} '{token.text}'. Use one of {listing}.")
        if len(matches) > 1:
            self._fail(token, f"'{token.text}' could mean {' or '.join(matches)}. Write it out.")
        return matches[0]

    def _peek(self) -> _Token:
        return self._tokens[self._next]

    def _accept(self, symbol: str) -> bool:
        found = self._peek().text == symbol
        self._next += found
        return found

    def _expect(self, kind: str, what: str) -> _Token:
        token = self._peek()
        if token.kind != kind:
            hint = " Decimals take a point, not a comma." if token.text == "," else ""
            self._fail(token, f"Expected {what}.{hint}")
        self._next += 1
        return token

    def _fail(self, token: _Token, problem: str) -> NoReturn:
        before, after = self._text[: token.position], self._text[token.position :]
        raise GeoSimError(
            f"The variogram formula has an error at character {token.position + 1}: {problem} "
            f"Here: {before[-60:]}»{after[:60]}"
        ) from None
