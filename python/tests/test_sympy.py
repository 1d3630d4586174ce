import inphase
import numpy as np
import pytest
import sympy as sp

s, w, k = sp.symbols(r"s \omega_{0} k")
x, y, f = (sp.Function(name) for name in "xyf")


def run(equations, **tables):
    solve = {"end": 2, "accuracy": 1e-10}
    return inphase.run({"model": {"equations": equations}, "solve": solve} | tables)


@pytest.mark.parametrize(
    "equations",
    [
        [sp.Eq(x(s).diff(s, 2), -(w**2) * x(s))],
        sp.Eq(sp.Derivative(2 * x(s).diff(s), s) / w, -2 * w * x(s)),
        [x(s).diff(s, 2) + f(s), sp.Eq(f(s), w**2 * x(s))],
        [sp.Eq(x(s).diff(s, 2), -f(x(s))), sp.Eq(f(k), w**2 * k)],
        [sp.Eq(x(s).diff(s, 2), f(s)), "f = -omega_0^2*x"],
    ],
)
def test_symbols_stand_for_names(equations):
    initial = {x(0): sp.Rational(1, 3), x(s).diff(s).subs(s, 0): 0}
    result = run(equations, parameters={w: [1, sp.sqrt(2)]}, initial=initial, exact={x(s): sp.cos(w * s) / 3})
    np.testing.assert_allclose(result["x"], np.cos(2 * np.sqrt([1, 2])) / 3, rtol=0, atol=1e-10)
    assert result["max_error"].max() < 1e-8


def test_matrices_and_tables():
    state = sp.Matrix([x(s), y(s)])
    equation = sp.Eq(state.diff(s), sp.Matrix([f(s), x(s)]))
    result = run(equation, initial={x: 0, y(s): 0}, tables={"f": {"x": [0, 2], "y": [0, 2]}})
    np.testing.assert_allclose([result["x"][0], result["y"][0]], [2, 8 / 6], rtol=1e-9)


def test_expressions_have_the_values_that_sympy_gives():
    j = sp.Symbol("j")
    expressions = [
        -(k**2) + (-k) ** 3 / (2 - k) ** 2 - 1 / (3 * k) + k ** sp.Rational(-2, 1),
        2**k**2 + (2**k) ** 3 + sp.Rational(2, 3) ** k + 2 ** (-k / 3) + (k**2 + 1) ** sp.Rational(-3, 2),
        sp.E * sp.pi / sp.sqrt(1 + k**2) - sp.Float(1e-3) * k / sp.cos(k) / (k + 3),
        sp.Heaviside(k) + sp.Heaviside(k - sp.Rational(1, 2), 0) + sp.sinc(k + 2) * sp.sign(k),
        sp.Piecewise((k, sp.And(k > 0, k < 1)), (2, sp.Or(sp.Eq(k, -1), k >= 3)), (-k - 1, True)),
        sp.Mod(k, -3)
        + sp.Max(k, 1, -k) * sp.Min(k, 0)
        + sp.Abs(k)
        + sp.ceiling(k) / 2
        + sp.floor(k)
        + sp.frac(k),
        sp.sec(k) + sp.csc(k) * sp.coth(k) + sp.sech(k) + sp.acot(k) + sp.atan2(k, -1) + sp.log(k**2, 3),
        sp.Sum(k**j / sp.factorial(j), (j, 0, 4)) * sp.erf(k),
    ]
    values = [-2.5, -1, 0.5, 0.75, 3.25]
    equations = [sp.Eq(sp.Function(f"x{n}")(s).diff(s), one) for n, one in enumerate(expressions)]
    result = run(equations, parameters={k: values}, initial={f"x{n}": 0 for n in range(len(equations))})
    for n, one in enumerate(expressions):
        expected = [2 * float(one.doit().subs(k, sp.nsimplify(value))) for value in values]
        np.testing.assert_allclose(result[f"x{n}"], expected, rtol=1e-13, err_msg=str(one))


@pytest.mark.parametrize(
    ("right", "message"),
    [
        (x(s - 1), "delays"),
        (sp.I * x(s), "complex"),
        (sp.besselj(0, s), "besselj"),
        (sp.Symbol("t"), "is time"),
        (sp.Symbol("a + b"), "needs a name"),
        (w + sp.Symbol("omega_0"), "both be called"),
        (sp.Piecewise((1, s > 0)), "no value"),
        (y(k).diff(k), "only variable"),
        (x(s).diff(s), "not an equation"),
    ],
)
def test_what_a_study_cannot_say_is_refused(right, message):
    with pytest.raises(inphase.InputError, match=message):
        run([sp.Eq(x(s).diff(s), right)], initial={"x": 0})
