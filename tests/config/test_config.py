import subprocess
import sys

import pytest
from conftest import QUICK

from kerrforce._config.request import Request
from kerrforce._schemes.effective_source.kinds import resolve


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ("a=1", "orbit.a = '1' cannot be used. That is no black hole"),
        ("a=0 p=3", "p = 3 is at or inside the light ring, which lies at p = 3 "),
        ("a=0.9 x=-1 p=3.5", "p = 3.91027 for a retrograde orbit"),
        ("a=0 p=6.4 e=0.2", "separatrix, which lies at p = 6.4 "),
        ("start=ramp duration=5000 a=0 p=7.000001 e=0.5 courant=0.9", "is only 1e-06 outside the separatrix"),
        ("x=0.5", "evolution.start = 'steady' is for equatorial orbits"),
        ("x=1.5", "orbit.x"),
        ("x=0.05", "Choose |x| >= 0.25"),
        ("x=0.5 strands=9", "both inclined and eccentric"),
        ("x=0.5 e=0.2 strands=8", "odd"),
        ("a=1e-12 x=0.5 p=6.39 e=0.2", "separatrix, which lies at p = 6.4 "),
        ("p=nan", "finite"),
        ("a=inf", "finite"),
        ("e=-0.1", "orbit.e"),
        ("e=0.991", "less than or equal to 0.99"),
        ("stepper=euler", "'implicit' or 'explicit'"),
        ("stepper=implicit courant=0.5", "is for the explicit stepper"),
        ("e=0.1", '"steady" needs a circular orbit'),
        ("start=ramp", "duration = 0 takes no steps"),
        ("start=ramp e=0.1 duration=10", "less than one radial period"),
        ("start=ramp duration=5000 r0=10 e=0.1", "Give p instead"),
        ("mass=1", "The hole's mass and the charge are 1"),
        ("phrase_book=1", "The settings are"),
        ("tol=1", "Did you mean accuracy.tolerance?"),
        ("modes.mmax=3", "Did you mean modes.m_max?"),
        ("orbit.m_max=3", "It belongs under [modes]"),
        ("obrit.a=0", "did you mean [orbit]?"),
        ("m_max=1000", "less than or equal to 127"),
        ("m_max=2.5", "integer"),
        ("n_r=100000", "less than or equal to 1024"),
        ("duration=1e12", "less than or equal to 1000000"),
        ("start=ramp duration=5000 e=0.1 phases=1024 n_theta=200", "at most 6,000,000"),
        ("order=3", "Choose 2, 4 or 6"),
        ("a=0,5", "as 0.5"),
        ("name=../elsewhere", "no slashes"),
        ("name=..", "more than dots"),
        ("a", "has no value"),
    ],
)
def test_bad_settings_are_refused_before_anything_is_written(cli, quick, overrides, message):
    done = cli("run", quick, *(text for setting in overrides.split() for text in ("--set", setting)))
    assert done.status == 2
    assert message in done.err
    assert done.err.count("\n") == 1
    assert list(quick.parent.iterdir()) == [quick]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("0.6", "0,6", "line 3: cannot read `a = 0,6`"),
        ("0.6", ".6", "Put a zero before the point"),
        ("10", "10.", "Put a digit after the point"),
        ('"steady"', "steady", "straight quotes"),
        ("0.6", "true", "line 3: orbit.a = True cannot be used. Give a number"),
        ("p = 10", "p = 10\norder = 4", "line 5: orbit.order is not a setting. It belongs under [source]"),
        ("p = 10", "p = 10\nP = 11", "given twice"),
        ("p = 10", "p = 10\nr0 = 10", "Keep one"),
        ("p = 10", "", "orbit.p is missing"),
        ("p = 10", "v = 0.2", "orbit.b is missing"),
        ("duration = 0", "duration = 0\nstart_radius = 1e5", "is for unbound orbits"),
        ("[modes]", "[sweep]", "kerrforce sweep"),
        ("[modes]", f"[{'x.' * 2000}x]", "line 5: this key has too many parts"),
        ("p = 10", "x." * 100_000 + "x = 1", "line 4: this key has too many parts"),
        ("p = 10", '"x" . ' * 100_000 + "x = 1", "line 4: this key has too many parts"),
        ("10", "{x.x.x.x=" * 200 + "1" + "}" * 200, "nested too deeply"),
        ("10", "[" * 5000, "nested too deeply"),
        ("10", "1" * 5001, "line 4: a number has 5,001 digits"),
        ("10", "0x" + "f" * 5001, "orbit.p = a number of thousands of digits"),
        ("p = 10", "x" * 100_000 + "= 1", "is not a setting"),
    ],
    ids=lambda text: text[:30],
)
def test_bad_files_get_the_line_and_the_cure(cli, quick, old, new, message):
    quick.write_text(QUICK.replace(old, new, 1))
    done = cli("run", quick)
    assert done.status == 2
    assert message in done.err


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (QUICK, "utf-8-sig"),
        (QUICK, "utf-16"),
        (QUICK, "utf-16-le"),
        ("# réglage\n" + QUICK, "cp1252"),
        (QUICK.replace("\n", "\r\n"), "utf-8"),
        (QUICK.upper(), "utf-8"),
        (QUICK.replace("= 5", "= 5.0").replace("0.6", '"0.6"').replace("16", '"16"'), "utf-8"),
        (QUICK.replace("p = 10", "r0 = 10.0"), "utf-8"),
    ],
)
def test_files_as_people_save_them(quick, text, encoding):
    clean = Request.from_file(quick).check()
    quick.write_bytes(text.encode(encoding))
    assert Request.from_file(quick).check() == clean


@pytest.mark.parametrize("options", [("--jobs", 0), ("--wall-limit", "soon"), ("--wall-limit", "-1")])
def test_bad_options(cli, quick, options):
    done = cli("run", quick, *options)
    assert done.status == 2
    assert f"{options[1]} cannot be used" in done.err


@pytest.mark.parametrize(
    ("settings", "stepper"),
    [
        ({}, "implicit"),
        ({"e": 0.5}, "implicit"),
        ({"courant": 0.9}, "explicit"),
        ({"e": 0.5, "stepper": "Explicit"}, "explicit"),
        ({"start": "steady"}, "explicit"),
        ({"start": "steady", "duration": 100}, "implicit"),
    ],
)
def test_the_choice_of_stepper(settings, stepper):
    assert resolve(Request().overriding({"a": 0, "p": 10} | settings).check()).settings.stepper == stepper


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ("b=20", "the particle is captured: the critical b is 20.3820"),
        ("b=20.5", "begins 2% above the critical b of 20.3820"),
        ("b=500", "<= b <= 200"),
        ("v=0.9", "outside the tested range"),
        ("v=1", "orbit.v = '1' cannot be used"),
        ("a=0.995", "Choose |a| <= 0.99"),
        ("p=10", "Give either p and e, or v and b"),
        ("e=0", "orbit.e is for a bound orbit"),
        ("courant=0.5", "and evolution.courant too"),
        ("duration=100", "evolution.duration = 100.0 is for bound orbits"),
        ("start=steady", "is for bound orbits"),
        ("snapshot_interval=5", "is for bound orbits"),
        ("start_radius=100", "Give at least 4983"),
        ("phases=16", "Give at least 48"),
    ],
)
def test_bad_unbound_orbits(cli, quick, overrides, message):
    quick.write_text("a = 0\nv = 0.2\nb = 21\nscheme = 'effective-source'")
    done = cli("run", quick, "--set", overrides)
    assert done.status == 2
    assert message in done.err
    assert list(quick.parent.iterdir()) == [quick]


def test_init_keeps_what_is_there(cli, tmp_path):
    assert cli("init").status == 0
    (tmp_path / "circular.toml").write_text("mine")
    assert cli("init").status == 2
    assert (tmp_path / "circular.toml").read_text() == "mine"
    assert "Choose from circular" in cli("init", "../x").err


def test_help_does_not_load_numba():
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "kerrforce", "--help"], capture_output=True, text=True
    )
    assert "regularize" in done.stdout
    assert " numba" not in done.stderr


def test_a_field_that_overflows_ends_the_run_with_the_reason(cli, quick):
    done = cli("run", quick, "--set", "courant=2", "--set", "duration=500", "--set", "start=ramp")
    assert done.status == 1
    assert "stopped being finite" in done.err
    assert "evolution.courant" in done.err
    assert not (quick.parent / "runs/quick/selfforce.csv").exists()
