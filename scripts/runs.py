"""Prints src/validate/tables/runs.csv: one run of each method of the papers, in 40 digits.

It needs mpmath. It shares nothing with the Rust code: coefficients come from the papers' defining
conditions, and steps are taken in their textbook form.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

from mpmath import cos, diff, findroot, lu_solve, matrix, mp, mpf, nstr, pi, polyroots, sin, sqrt, taylor

mp.dps = 40
Number = Any
Vector = Any
Field = Callable[[Number, Vector], Vector]
Tableau = tuple[Sequence[Sequence[Number]], Sequence[Number], Sequence[Number]]

ONE = mpf(1)
STEPS, H, OMEGA, LOW, HIGH = 16, mpf("0.375"), ONE, mpf("0.75"), mpf("1.5")
START = matrix([1, 0.5])


def force(t: Number, x: Number) -> Number:
    return -x - x**3 / 2 + cos(3 * t / 2) / 2


def field(t: Number, y: Vector) -> Vector:
    return matrix([y[1], force(t, y[0])])


def fixed_point(image: Callable[[list[Number]], list[Number]], size: int) -> list[Number]:
    return list(findroot(lambda *x: [a - b for a, b in zip(image(list(x)), x, strict=True)], [0] * size))


def dot(weights: Sequence[Number], values: Sequence[Any]) -> Any:
    """Weights may stop early."""
    return sum((weight * value for weight, value in zip(weights, values, strict=False)), 0 * values[0])


def slopes(tableau: Tableau, f: Field, t: Number, h: Number, y: Vector) -> list[Vector]:
    (a, _, c), n = tableau, len(y)

    def split(flat: list[Number]) -> list[Vector]:
        return [matrix(flat[i : i + n]) for i in range(0, len(flat), n)]

    def image(flat: list[Number]) -> list[Number]:
        return [x for i, row in enumerate(a) for x in f(t + c[i] * h, y + h * dot(row, split(flat)))]

    return split(fixed_point(image, n * len(c)))


def step(tableau: Tableau, f: Field, t: Number, h: Number, y: Vector) -> Vector:
    return y + h * dot(tableau[1], slopes(tableau, f, t, h, y))


def runge_kutta(tableau: Tableau) -> Vector:
    y = START
    for n in range(STEPS):
        y = step(tableau, field, n * H, H, y)
    return y


def collocation(c: Sequence[Number], nu: Number = 0) -> Tableau:
    """Exact for powers of x, or for the first harmonics of `nu` (and x, if the nodes are odd in number)."""
    s = len(c)
    basis: list[Callable[[Number], Number]] = [lambda x, k=k: x**k for k in range(1, s + 1)]
    if nu:
        waves = [lambda x, k=k, g=g: g(k * nu * x) for k in range(1, s // 2 + 1) for g in (sin, cos)]
        basis = basis[: s % 2] + waves
    rates = matrix([[diff(u, node) for node in c] for u in basis])
    *a, b = (list(lu_solve(rates, [u(end) - u(0) for u in basis])) for end in [*c, ONE])
    return a, b, c


def nodes(kind: str, s: int) -> list[Number]:
    left, right = {"gauss": (s, s), "radau": (s - 1, s), "lobatto": (s - 1, s - 1)}[kind]
    terms = taylor(lambda x: x**left * (x - 1) ** right, 0, left + right)
    for _ in range(left + right - s):
        terms = [k * term for k, term in enumerate(terms)][1:]
    return sorted(root.real for root in polyroots(terms[::-1], maxsteps=200, extraprec=200))


def chain(c: Sequence[Any], last: Any) -> Tableau:
    c, last = [mpf(node) for node in c], mpf(last)
    a = [[c[0]]] + [[0] * (i - 1) + [c[i] - c[0], c[0]] for i in range(1, len(c))]
    return a, ([0] * len(c) + [1 - last, last])[-len(c) :], c


def dirks() -> Iterator[tuple[str, Tableau]]:
    yield "midpoint", chain([0.5], 1)
    gamma = mpf("0.2841643597493544475205741")
    yield "dirk2q6", chain([gamma, (ONE / 3 - gamma**2) / (1 - 2 * gamma)], 1)
    yield "norsett", chain([0.5 + sqrt(3) / 6, 0.5 - sqrt(3) / 6], 0.5)
    kappa = 2 / sqrt(3) * cos(pi / 18)
    gamma, outer = (1 + kappa) / 2, 1 / (6 * kappa**2)
    a = [[gamma], [-kappa / 2, gamma], [1 + kappa, -1 - 2 * kappa, gamma]]
    yield "crouzeix", (a, [outer, 1 - 2 * outer, outer], [gamma, 0.5, 1 - gamma])
    c = ["0.9756745886944402999950896", "0.1148420358082402019359869", "0.716361444084910331769156"]
    yield "dirk3q6", chain(c, "0.6403084570375251701307779")
    c = ["1.129726566183898058039659", "0.5016090786674429004182714", "0.7219989657829270754338139"]
    yield "dirk4q8", chain([*c, "0.1246228758794419633403739"], "0.3716234538593506000993408")


def nystrom(tableau: Tableau, position: Sequence[Number]) -> Vector:
    (a, b, c), (x, v) = tableau, START
    for n in range(STEPS):

        def image(k: list[Number], t: Number = n * H, x: Number = x, v: Number = v) -> list[Number]:
            return [force(t + c[i] * H, x + c[i] * H * v + H**2 * dot(row, k)) for i, row in enumerate(a)]

        k = fixed_point(image, len(c))
        x, v = x + H * v + H**2 * dot(position, k), v + H * dot(b, k)
    return [x, v]


def m32(t: Number, s: Number) -> Vector:
    position = [ONE * weight / 24 for weight in (7, 6, -1)]
    third = [ONE * 47 / 30 + 2 * t - s / 5, ONE * 13 / 30 - 3 * t + s / 5, 0, t]
    velocity = [ONE * weight / 24 for weight in (9, 19, -5, 1)]
    return nystrom(([[], position, third, [4.5 - s, s]], velocity, [0, 1, 2, 3]), position)


def sharp_fine_burrage() -> Vector:
    r, diagonal = sqrt(2473), ONE * 2 / 9
    beta, gamma = r**2 + 218 * r + 7177, r**3 + 159 * r**2 - 5685 * r - 752723
    q = (67 + r) / (9 * (109 + r) ** 3 * (3 - r))
    a = [[diagonal], [(r + 221) * (r - 3) / 56448, diagonal], [2 * q * gamma, 196 * q * beta, diagonal]]
    b = [3 * (r**2 + 50 * r - 1727) / (4 * (r - 3) * (67 + r)), 131712 / ((r - 3) * beta)]
    b.append((109 + r) ** 3 / (4 * (67 + r) * beta))
    c = [ONE * 2 / 3, (109 + r) / 168, 28 / (109 + r)]
    return nystrom((a, b, c), [b[i] * (1 - c[i]) for i in range(3)])


def numerov() -> Vector:
    """It has no velocity of its own."""
    x = [START[0], step(collocation(nodes("gauss", 3)), field, 0, H, START)[0]]
    for n in range(1, STEPS):
        known = 2 * x[n] - x[n - 1] + H**2 / 12 * (10 * force(n * H, x[n]) + force((n - 1) * H, x[n - 1]))
        x += fixed_point(lambda new, n=n, known=known: [known + H**2 / 12 * force((n + 1) * H, new[0])], 1)
    return x[-1:]


def two_step(tableau: Tableau, old: Sequence[Number], theta: Number, starter: Tableau) -> Vector:
    y = [START, step(starter, field, 0, H, START)]
    k = [slopes(tableau, field, 0, H, START)]
    for n in range(1, STEPS):
        k.append(slopes(tableau, field, n * H, H, y[n]))
        y.append((1 - theta) * y[n] + theta * y[n - 1] + H * (dot(old, k[n - 1]) + dot(tableau[1], k[n])))
    return y[-1]


def two_steps() -> Iterator[tuple[str, Vector]]:
    yield "tsrk2", two_step(([[0.75]], [0.625], [0.75]), [0.875], ONE / 2, chain([0.5], 1))
    a, _, c = collocation([ONE * 51 / 32, ONE * 103 / 256])
    v = [ONE * 636886846889 / 1074516737280, ONE * 61448158637 / 134314592160]
    w = [ONE * 21872982199 / 1074516737280, ONE * 52658918227 / 134314592160]
    yield "tsrk4a", two_step((a, w, c), v, ONE * 16977449 / 36697976, collocation(nodes("gauss", 2)))
    theta = mpf("-0.3")
    half, kappa = 2 / (5 - theta), (5 - theta) ** 2 / 48
    stages = [[], [half, half]], [(theta + 3) / 2 - kappa, kappa], [0, 2 * half]
    yield "tsrk4s", two_step(stages, [(theta - 1) / 2 + kappa, -kappa], theta, collocation([0, ONE * 2 / 3]))


def extrapolated_trapezoid(t: Number, y: Vector) -> Vector:
    counts, total = [2, 4, 6, 8], 0 * y
    for count in counts:
        end, weight = y, ONE
        for n in range(count):
            end = step(([[], [0.5, 0.5]], [0.5, 0.5], [0, 1]), field, t + n * H / count, H / count, end)
        for other in set(counts) - {count}:
            weight *= ONE * count**2 / (count**2 - other**2)
        total += weight * end
    return total


def multistep(stem: str, fitted: Sequence[Number]) -> Vector:
    """Σ αⱼ yⱼ = h Σ βⱼ fⱼ, exact for constants and for the fitted waves or else six powers."""
    k = 6 if stem == "bd6" else 5
    basis = [lambda x, nu=nu, g=g: g(nu * x) for nu in fitted for g in (sin, cos)]
    basis = basis or [lambda x, m=m: x**m for m in range(1, 7)]
    if stem == "bd6":
        beta = [0] * 6 + [ONE * 60 / 147]
        rises = matrix([[u(j) - u(0) for j in range(1, 7)] for u in basis])
        alpha = list(lu_solve(rises, [beta[6] * diff(u, 6) for u in basis]))
        alpha.insert(0, -sum(alpha))
    else:
        back = 4 if stem == "am6" else 3
        alpha = [(j == 5) - (j == back) for j in range(6)]
        rates = matrix([[diff(u, j) for j in range(6)] for u in basis])
        beta = list(lu_solve(rates, [u(5) - u(back) for u in basis]))
    y = [START]
    for n in range(1, STEPS + 1):
        if n < k:
            y.append(extrapolated_trapezoid((n - 1) * H, y[-1]))
            continue
        known = H * dot(beta, [field(j * H, y[j]) for j in range(n - k, n)]) - dot(alpha, y[-k:])

        def image(new: list[Number], t: Number = n * H, known: Vector = known) -> list[Number]:
            return list((known + H * beta[k] * field(t, matrix(new))) / alpha[k])

        y.append(matrix(fixed_point(image, 2)))
    return y[-1]


def runs() -> Iterator[tuple[str, Vector]]:
    for name, tableau in dirks():
        yield name, runge_kutta(tableau)
    for kind in ["gauss", "radau", "lobatto"]:
        for s in range(2, 7):
            yield f"tirk-{kind}{s}", runge_kutta(collocation(nodes(kind, s), OMEGA * H))
    yield "tirk3", runge_kutta(collocation(nodes("radau", 3), OMEGA * H))
    yield "mirkn", m32(-ONE / 96, ONE * 9 / 2)
    for number, root in [(1, sqrt(2569)), (2, -sqrt(2569))]:
        yield f"m32(ph{number})", m32((-88 - root) / 3000, (1477 + 29 * root) / (10 * (53 + root)))
    for number, root in [(1, sqrt(11641)), (2, -sqrt(11641))]:
        yield f"m32(l{number})", m32((root - 329) / 27600, (175 - root) / 28)
    yield "sfb", sharp_fine_burrage()
    yield "numerov", numerov()
    yield from two_steps()
    middle, reach = H * (HIGH + LOW) / 2, H * (HIGH - LOW) * sqrt(3) / 4
    for stem in ["am6", "ms6", "bd6"]:
        yield stem, multistep(stem, [])
        yield f"{stem}-gautschi", multistep(stem, [k * OMEGA * H for k in (1, 2, 3)])
        yield f"{stem}-minimax", multistep(stem, [middle - reach, middle, middle + reach])


if __name__ == "__main__":
    print("table,method,case,quantity,printed,recomputed,tolerance,status")
    case = f"duffing h={H} steps={STEPS} omega={OMEGA} low={LOW} high={HIGH}"
    for method, end in runs():
        for state, value in zip(["x", "x'"], end, strict=False):
            print(f"runs,{method},{case},{state}_end,,{nstr(value, 20)},1e-12,derived")
