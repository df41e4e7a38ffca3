"""The forces and the redshift of the singular field, as polynomials over S^(3/2).

All are formed at the field point, with the contravariant components of u held constant. The definitions are
those of Heffernan, Ottewill and Wardell, arXiv:1211.6446; see docs/parameters.md.
"""

from kerrforce.source.series import Series, contract, stack
from kerrforce.source.singular import SingularField

FIELDS = ("scalar", "electromagnetic", "gravitational")  # in order of spin
_AXES = ("t", "r", "theta", "phi")


def names(spin: int) -> list[str]:
    components = [f"F{'^' if spin == 2 else '_'}{axis}" for axis in _AXES]
    return (["Phi", *components], components, [*components, "H"])[spin]


def numerators(field: SingularField) -> Series:
    """One numerator for each of `names`, at the particle's time, as series in the offsets of r, theta, phi."""
    space, S, W = field.space, field.S, field.W
    u = space.inverse.value @ space.u.value
    gradient = field.gradient_numerator(space.nabla(W), space.partial(S)).at_zero(0)
    if field.spin == 0:
        return stack([(S * W).at_zero(0), *(gradient[i] for i in range(4))])
    if field.spin == 1:
        return gradient.rearranged("ab,b->a", u) - gradient.rearranged("ba,b->a", u)
    inverse, h = space.inverse.at_zero(0), (S * W).at_zero(0)
    along, trace = gradient.rearranged("dbc,b,c->d", u, u), contract("dbc,bc->d", gradient, inverse)
    force = contract("ad,d->a", inverse, along / 2 + trace / 4 - gradient.rearranged("dbc,c,d->b", u, u))
    force = force + (trace / 4 - along / 2).rearranged("d,d,a->a", u, u)
    norm = space.metric.at_zero(0).rearranged("ab,a,b->", u, u)
    redshift = (h.rearranged("ab,a,b->", u, u) - norm * contract("ab,ab->", h, inverse) / 2) / 2
    return stack([*(force[i] for i in range(4)), redshift])


def along_curves(numerator: Series, S: Series, theta: Series, phi: Series) -> Series:
    """|s|^3 numerator/S^(3/2) on curves through the particle at fixed r: [quantity, curve].

    `theta` and `phi` are the offsets along each curve, as series in s. The term in s^(n + 2) of the result
    is the quantity's term of order n - 1, which gives the parameter [n].
    """
    top = S.algebra.top
    offsets = stack([theta, phi])
    powers = [0 * offsets + 1]
    for _ in range(top):
        powers.append(powers[-1] * offsets)
    table, (i, j) = stack(powers), S.at_zero(0).algebra.powers.T
    monomials = table[i, 0] * table[j, 1]
    numerator = monomials.rearranged("kc,qk->qc", numerator.at_zero(0).coefficients)
    S = monomials.rearranged("kc,k->c", S.at_zero(0).coefficients)
    return numerator * Series(S.algebra, S.to(top + 2).coefficients[..., 2:]) ** -1.5
