"""The arrays that the kernels take. An axis of stages is the last, and holds reals unless it is said to be complex."""

from typing import NamedTuple

from kerrforce.source.arrays import Array

# The coefficients of `kernel`'s equations. The potential is mass - m^2 pp - (l - s)(l + s + 1) area.
DRIFT, TT, FLAT, TR, TP, RR, RP, PP, MASS, AREA = range(10)
FRICTION, TILT, GRADIENT, TWIST = range(10, 14)  # only a field with spin has these

# What is read from each harmonic. At the particle: Psi, its derivative by r as the mean of both sides, and Pi. Then, at
# the horizon and at null infinity: Psi, Pi, and the products of those two with d tau/d(Mino time).
PSI, PSI_R, PI = range(3)
SIDES = HORIZON, INFINITY = 3, 7
READINGS = 11


class Nodes(NamedTuple):
    """The Gauss-Lobatto nodes of all the elements. The matrices are [node, other node of the same element]."""

    starts: Array  # the first node of each element, and then their number
    particle: int  # the first node outside it
    weights: Array  # of the quadrature
    derivative: Array
    weak: Array  # the derivative in its weak form, with the flux through the horizon and null infinity


class AtParticle(NamedTuple):
    source: Array  # the factors on a harmonic's strengths: [part, stage]
    tests: Array  # the basis of the element inside, and its derivatives by r: [derivative, node, stage]
    per_slope: Array  # d(element's coordinate)/dr, inside and outside
    per_flux: Array  # the change of the derivative by r that adds a unit of flux: [1, stage], as are the next two
    speed: Array  # dr/d tau
    per_mino: Array  # steps in a unit of Mino time


class Frozen(NamedTuple):
    """The equations with their coefficients frozen, in single precision. With x for the slope in time, they are

    matrices[0] + i m matrices[1] + x matrices[2] + the diagonal terms of `frozen`.
    """

    matrices: Array  # [3, node of the column, row within its element]
    diagonal: Array  # [node, term]
    turning: Array  # the means of the step's
    shifts: Array  # the complex eigenvalues of the slope in time: [1, stage]
    bases: Array  # to its eigenvectors and back, as real matrices: [2, part, complex stage]
    scale: Array  # on the true residual, so that it resembles the frozen one: [1, stage]. It is in double precision


class Equations(NamedTuple):
    """What all the blocks share of one step."""

    c: Array  # the coefficients: [node, kind, stage]
    rate: Array  # the harmonics 0, 2, 4, ... in the polar phase of d tau/d(step): [band, stage]
    per_rate: Array  # and those of its inverse
    turning: Array  # the rates of the frame's azimuth and of the polar phase: [2, stage]
    slopes: Array  # from the gains since the start to the slopes in time: [stage of the gain, stage]
    at_particle: AtParticle
    frozen: Frozen


class Coupled(NamedTuple):
    """The harmonics (l, k) of one block. A neighbour that is left out has the index of the harmonic after the last."""

    m: float
    k: Array
    laplacian: Array  # -(l - s)(l + s + 1)
    source: Array  # the strengths, with real and imaginary parts in turn: [harmonic, derivative, 2 part]
    sin2: Array  # the matrix of sin^2(theta), from l - 2, l and l + 2: [harmonic, 3]
    by_l: Array  # the neighbours at l - 2 and l + 2
    odd_sin2: Array  # its entries from l - 1 and l + 1, which a field with spin has
    cos: Array  # the matrix of cos(theta), from l - 1, l and l + 1
    by_one: Array  # the neighbours at l - 1 and l + 1. With no spin, this has no columns
    by_k: Array  # those at k -+ 2, k -+ 4, ...: [harmonic, band, 2]
    weights: Array  # how much an error in each harmonic matters
    whole: float  # the sum of the harmonics' sizes, with those weights


class Memory(NamedTuple):
    """What the kernels work in. All but `end` are complex values at the stages."""

    psi: Array
    slope: Array  # by the element's coordinate
    moving: Array
    pi: Array
    source: Array  # [harmonic, derivative]
    scratch: Array  # four rows, for the harmonic in hand
    changes: Array  # two more, in single precision
    factors: Array  # of the frozen equations: [harmonic, entry]
    readings: Array
    end: Array  # the state, as pairs of reals
