"""The commands that need no run: params and regularize."""

from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

from kerrforce.source.errors import InputError

from .options import Force, Json
from .terminal import print_json, print_table

Field = Annotated[str, Option(help="scalar, electromagnetic or gravitational.")]
Order = Annotated[int, Option(help="The last parameter, up to 12.")]
Puncture = Annotated[int | None, Option("--puncture", "--puncture-order", help="For m-modes: the puncture's order.")]
Spin = Annotated[float | None, Option("--a", help="The black hole's spin, in M.")]
SemiLatus = Annotated[float | None, Option("--p", "--r0", help="The semi-latus rectum, in M.")]
Eccentricity = Annotated[float | None, Option("--e", help="The eccentricity. Default: 0.")]
Inclination = Annotated[float | None, Option("--x", help="The cosine of the inclination. Default: 1.")]
Speed = Annotated[float | None, Option("--v", help="In place of p and e: the speed at infinity.")]
Impact = Annotated[float | None, Option("--b", help="The impact parameter, |L|/(E v), in M.")]
Chi = Annotated[float | None, Option("--chi", help="In radians: r = p/(1 + e cos chi). Default: 0.")]
Psi = Annotated[float | None, Option("--psi", help="In radians: cos theta = sqrt(1 - x^2) cos psi. Default: pi/2.")]
Energy = Annotated[float | None, Option("--E", help="In place of p, e and x: the energy, -u_t.")]
Momentum = Annotated[float | None, Option("--L", help="The angular momentum u_phi, in M.")]
Radius = Annotated[float | None, Option("--r", help="The particle's radius, in M.")]
Rdot = Annotated[float | None, Option("--rdot", help="The radial velocity, u^r.")]
Theta = Annotated[float | None, Option("--theta", help="The particle's polar angle, in radians. Default: pi/2.")]
Thetadot = Annotated[float | None, Option("--thetadot", help="The polar velocity u^theta, in 1/M. Default: 0.")]


def _point(context: typer.Context) -> dict[str, Any]:
    """The orbit's options that were given."""
    given = context.params | {"E": context.params["energy"], "L": context.params["momentum"]}
    names = (*"apexvbELr", "chi", "psi", "rdot", "theta", "thetadot")
    return {name: given[name] for name in names if given[name] is not None}


# fmt: off
def params(
    context: typer.Context, field: Field = "scalar", basis: Annotated[str, Option(help="l or m.")] = "l",
    order: Order = 6, puncture: Puncture = None,
    a: Spin = None, p: SemiLatus = None, e: Eccentricity = None, x: Inclination = None,
    v: Speed = None, b: Impact = None,
    chi: Chi = None, psi: Psi = None, energy: Energy = None, momentum: Momentum = None,
    r: Radius = None, rdot: Rdot = None, theta: Theta = None, thetadot: Thetadot = None,
    points: Annotated[int | None, Option(help="Tabulate this many values of chi, round the orbit.")] = None,
    as_json: Json = False, as_csv: Annotated[bool, Option("--csv", help="Print CSV.")] = False,
) -> None:
    """Print regularization parameters.

    They are for one point of a geodesic, or with --points for several round it.

    \b
    Example:
      kerrforce params --field gravitational --a 0.5 --p 10 --e 0.2 --chi 1
    """
    from .parameter_table import ShownParameters

    if as_json and as_csv:
        raise InputError("Both --json and --csv are given. Choose one.")
    table = ShownParameters.compute(field, basis, order, puncture, _point(context), points)
    if as_json:
        print_json(table.to_dict())
    elif as_csv:
        print(table.csv(), end="")
    else:
        print_table(table.table())


def regularize(
    context: typer.Context, modes: Annotated[Path, Argument(help="A CSV file with a column l or m.")],
    field: Field = "scalar", order: Order = 6, puncture: Puncture = None,
    side: Annotated[int | None, Option(help="For l-modes: -1 inner, 1 outer, 0 their mean.")] = None,
    a: Spin = None, p: SemiLatus = None, e: Eccentricity = None, x: Inclination = None,
    v: Speed = None, b: Impact = None,
    chi: Chi = None, psi: Psi = None, energy: Energy = None, momentum: Momentum = None,
    r: Radius = None, rdot: Rdot = None, theta: Theta = None, thetadot: Thetadot = None,
    figure: Annotated[Path | None, Option("--plot", help="Draw the modes in this .png or .pdf file.")] = None,
    force: Force = False, as_json: Json = False,
) -> None:
    """Regularize and sum modes of your own.

    \b
    Example:
      kerrforce regularize modes.csv --a 0.5 --p 10 --e 0.2 --chi 1
    """
    from kerrforce._report.summary import TextTable, with_error
    from kerrforce._tools import regularizing

    options: dict[str, Any] = {"field": field, "order": order, "puncture": puncture, "side": side, "plot": figure}
    sums = regularizing.regularize(modes, force=force, **options, **_point(context))
    rows = [[name, with_error(sums[name], sums.error[name]), str(last)] for name, last in sums.last_mode.items()]
    if as_json:
        print_json(sums.to_dict())
    else:
        print_table(TextTable("The regularized sums", ["quantity", "value", f"last {sums.basis}"], rows))
# fmt: on
