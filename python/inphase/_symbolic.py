"""SymPy's equations and expressions as the text of a study. SymPy is imported only by its users."""

import re
import sys
from collections.abc import Iterable
from typing import Any

from ._errors import InputError

_SAME = "sin cos tan cot asin acos atan atan2 sinh cosh tanh asinh acosh atanh erf exp log sign floor sinc"
_FUNCTIONS = {name: name for name in [*_SAME.split(), "expm1", "log1p", "log2", "log10", "hypot"]}
_FUNCTIONS |= {"Abs": "abs", "ceiling": "ceil", "Mod": "mod", "Min": "min", "Max": "max"}
_FORMULAS = {
    "sec": "(1/cos({0}))",
    "csc": "(1/sin({0}))",
    "coth": "(1/tanh({0}))",
    "sech": "(1/cosh({0}))",
    "csch": "(1/sinh({0}))",
    "acot": "atan(1/({0}))",
    "asec": "acos(1/({0}))",
    "acsc": "asin(1/({0}))",
    "acoth": "atanh(1/({0}))",
    "frac": "mod({0}, 1)",
    "Heaviside": "if(({0}) == 0, {1}, heaviside({0}))",
    "ITE": "if({0}, {1}, {2})",
    "Not": "(not {0})",
    "BooleanTrue": "1",
    "BooleanFalse": "0",
    "Pi": "pi",
}


def is_symbolic(value: object) -> bool:
    sympy = sys.modules.get("sympy")
    return sympy is not None and isinstance(value, sympy.Basic | sympy.MatrixBase)


def listed(equations: Any) -> list[Any]:
    """One equation an item. An equation of two matrices is one for each element."""
    if isinstance(equations, list | tuple) or getattr(equations, "is_Matrix", False):
        return [one for item in equations for one in listed(item)]
    if getattr(equations, "is_Equality", False) and equations.lhs.is_Matrix:
        sides = zip(equations.lhs.as_explicit(), equations.rhs.as_explicit(), strict=True)
        return [type(equations)(left, right, evaluate=False) for left, right in sides]
    return [equations]


class Printer:
    """Knows from the equations which symbol is time, and which functions of it are variables."""

    def __init__(self, equations: Iterable[Any] = (), tables: Iterable[Any] = ()) -> None:
        self._tables = {str(table) for table in tables}
        self._spellings: dict[str, str] = {}
        self._variables: set[str] = set()
        self._time = "t"
        symbolic = [equation for equation in equations if is_symbolic(equation)]
        if not symbolic:
            return
        from sympy import Derivative
        from sympy.core.function import AppliedUndef

        derivatives = [found for one in symbolic for found in one.atoms(Derivative)]
        times = sorted({str(symbol) for found in derivatives for symbol in found.variables})
        if len(times) > 1:
            raise InputError(
                f"the equations have derivatives by {' and '.join(times)}, but time is the only variable"
                "\nhelp: work the others out with .doit()"
            )
        self._time = times[0] if times else "t"
        self._variables = {call.name for found in derivatives for call in found.atoms(AppliedUndef)}

    def equation(self, equation: Any) -> str:
        """An expression stands for itself = 0, as in SymPy's own solvers."""
        if isinstance(equation, str):
            return equation
        if getattr(equation, "is_Equality", False):
            return f"{self._sum(equation.lhs)} = {self._sum(equation.rhs)}"
        if callable(equation) and not is_symbolic(equation):
            raise InputError(
                "the equations cannot be a Python function, since they are compiled"
                "\nhelp: give them as text, such as \"x'' = -sin(x)\", or as SymPy's Eq"
            )
        if not is_symbolic(equation) or not hasattr(equation, "as_terms"):
            raise InputError(
                f"`{equation}` is not an equation\nhelp: write sympy.Eq(left, right), not left == right"
            )
        return f"{self._sum(equation)} = 0"

    def key(self, key: Any) -> str:
        """Also x(0), and a derivative with 0 put in, name a state."""
        if not is_symbolic(key):
            return str(key)
        kind = type(key).__name__
        if kind == "Subs" and list(key.point) == [0]:
            return self.text(key.expr)
        if (hasattr(key, "name") and key.args in [(), (0,)]) or kind == "UndefinedFunction":
            return self._name(key.name)
        return self.text(key)

    def _name(self, spelling: str) -> str:
        """Names for LaTeX, such as \\omega_{0}, lose their marks."""
        name = re.sub(r"[\\{}]", "", spelling)
        if not name.isidentifier():
            raise InputError(f"the symbol `{spelling}` needs a name of letters, digits and _")
        if self._spellings.setdefault(name, spelling) != spelling:
            raise InputError(f"`{spelling}` and `{self._spellings[name]}` would both be called `{name}`")
        if name in ("t", "pi", "π"):
            raise InputError(
                f"`{name}` is {'time' if name == 't' else 'π'} in a study\nhelp: rename that symbol"
            )
        return name

    def _sum(self, expr: Any) -> str:
        if not expr.is_Add:
            return self.text(expr)
        return " + ".join(self.text(term) for term in expr.as_ordered_terms()).replace(" + -", " - ")

    def _factor(self, expr: Any) -> str:
        text = self.text(expr)
        return (
            f"({text})"
            if expr.is_Mul or expr.is_Pow or text.startswith("-") or (expr.is_Rational and expr.q > 1)
            else text
        )

    def _product(self, expr: Any) -> str:
        if expr.could_extract_minus_sign() and expr.as_coeff_Mul()[0].is_negative:
            return f"-{self.text(-expr)}"
        above, below = [], []
        for factor in expr.as_ordered_factors():
            if factor.is_Pow and factor.exp.is_Number and factor.exp.is_negative:
                below.append(self._factor(factor.base**-factor.exp))
            else:
                above.append(self.text(factor) if factor.is_Pow else self._factor(factor))
        return "/".join(["*".join(above) or "1", *below])

    def _call(self, expr: Any) -> str:
        name, arguments = self._name(expr.name), [self._sum(argument) for argument in expr.args]
        if arguments == ["t"] and name not in self._tables:
            return name
        if expr.name in self._variables:
            raise InputError(f"`{expr}` takes a variable at another time, and delays are not offered")
        return f"{name}({', '.join(arguments)})"

    def _derivative(self, expr: Any) -> str:
        from sympy.core.function import AppliedUndef

        if isinstance(expr.expr, AppliedUndef) and expr.expr.args == expr.variables[:1]:
            return self.text(expr.expr) + "'" * int(expr.derivative_count)
        return self._worked_out(expr)

    def _worked_out(self, expr: Any) -> str:
        done = expr.doit()
        if type(done) is type(expr) and done == expr:
            raise InputError(f"`{expr}` has no counterpart among the functions of a study")
        return self._factor(done)

    def _pieces(self, expr: Any) -> str:
        *pieces, (text, condition) = [(self._sum(value), self.text(when)) for value, when in expr.args]
        if condition != "1":
            raise InputError(f"`{expr}` has no value in some cases\nhelp: end it with a piece (value, True)")
        for value, condition in reversed(pieces):
            text = f"if({condition}, {value}, {text})"
        return text

    def text(self, expr: Any) -> str:
        """An expression, in brackets if it is a sum."""
        from sympy import S
        from sympy.core.function import AppliedUndef

        kind = type(expr).__name__
        if isinstance(expr, AppliedUndef):
            return self._call(expr)
        if kind == "Indexed":
            return f"{self._name(expr.base.name)}[{','.join(self._sum(index) for index in expr.indices)}]"
        if expr.is_Symbol:
            return "t" if expr.name == self._time else self._name(expr.name)
        if expr.is_Rational:
            return str(expr)
        if expr.is_Float or (getattr(expr, "is_NumberSymbol", False) and kind != "Pi"):
            return repr(float(expr))
        if expr is S.ImaginaryUnit:
            raise InputError(
                "complex numbers are not offered\nhelp: write the real and imaginary parts as two equations"
            )
        if expr.is_Add:
            return f"({self._sum(expr)})"
        if expr.is_Mul or (expr.is_Pow and expr.exp.is_Number and expr.exp.is_negative):
            return self._product(expr)
        if expr.is_Pow:
            if expr.exp is S.Half:
                return f"sqrt({self._sum(expr.base)})"
            return f"{self._factor(expr.base)}^{self._factor(expr.exp)}"
        if expr.is_Derivative:
            return self._derivative(expr)
        if expr.is_Relational:
            return f"({self._sum(expr.lhs)} {expr.rel_op} {self._sum(expr.rhs)})"
        if kind in ("And", "Or"):
            return "(" + f" {kind.lower()} ".join(self.text(part) for part in expr.args) + ")"
        if kind == "Piecewise":
            return self._pieces(expr)
        if kind in _FUNCTIONS:
            return f"{_FUNCTIONS[kind]}({', '.join(self._sum(part) for part in expr.args)})"
        if kind in _FORMULAS:
            return _FORMULAS[kind].format(*(self._sum(part) for part in expr.args))
        return self._worked_out(expr)
