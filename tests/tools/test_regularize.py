import re

import numpy as np
import pandas
import pytest
from reference import DATA, NAMES, force

import kerrforce

MODES = DATA / "retarded_l_modes.csv"
CLEAN = MODES.read_text()
POINT = {"a": 0.5, "p": 10, "e": 0.2, "chi": np.pi / 2}
ORBIT = [text for name, value in POINT.items() for text in (f"--{name}", value)]
EXACT = dict(zip(NAMES, force(0.5, 10, 0.2)[4], strict=True))


@pytest.fixture
def summed(cli, tmp_path):
    def call(text, *options, encoding="utf-8"):
        (tmp_path / "modes.csv").write_bytes(text.encode(encoding))
        return cli("regularize", "modes.csv", *ORBIT, "--json", *options)

    return call


def test_modes_fall_two_powers_faster_with_each_parameter():
    stages = kerrforce.regularize(MODES, order=8, **POINT)._stages["F_r"]
    for n in 0, 2, 4, 6, 8:
        modes = stages[f"less [{n}]"]
        assert abs(np.log(modes[25] / modes[22]) / np.log(25.5 / 22.5) + n + 2) < 0.8


@pytest.mark.parametrize(("order", "tolerance"), [(0, 1e-4), (2, 1e-5), (6, 1e-8), (8, 1e-8), (12, 1e-8)])
def test_sum(summed, tmp_path, order, tolerance):
    done = summed(CLEAN, "--order", order)
    assert done.err == ""
    for name, exact in EXACT.items():
        assert abs(done.json[name] - exact) < tolerance * abs(exact)
        assert abs(done.json[name] - exact) < done.json["error"][name] + 1e-9 * abs(exact)


def test_figure_is_not_overwritten(summed, tmp_path):
    assert summed(CLEAN, "--plot", "fig.png").status == 0
    assert (tmp_path / "fig.png").read_bytes().startswith(b"\x89PNG")
    assert summed(CLEAN, "--plot", "fig.png").status == 2


def shuffled(text):
    header, *lines = text.splitlines()
    return "\n".join([header, *lines[::-1]])


@pytest.mark.parametrize(
    ("change", "encoding"),
    [
        (str, "utf-8-sig"),
        (lambda t: t.replace(",", "\t").replace("\n", "\r\n"), "utf-16"),
        (str, "utf-16-be"),
        (lambda t: "# " + t.replace(",", "   "), "utf-8"),
        (lambda t: t.replace(",", ";").replace(".", ","), "utf-8"),
        (lambda t: re.sub(r"[^,\n]+", lambda cell: f'"{cell[0]}"'.replace(".", ","), t), "utf-8"),
        (lambda t: "The l modes, run 3\n\n# été\n" + t.replace("\n3,", "\n\n# half\n3,") + ",,,\n", "cp1252"),
        (str.upper, "utf-8"),
        (shuffled, "utf-8"),
        (lambda t: re.sub(r"(?<=\d)e", "D", t), "utf-8"),
        (lambda t: re.sub(r"(?<=\d)e", "*^", t), "utf-8"),
    ],
)
def test_files_as_people_save_them(summed, change, encoding):
    assert summed(change(CLEAN), encoding=encoding).json == summed(CLEAN).json


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (re.sub(r"\n7,.*", "", CLEAN), "line 9: the mode l = 7 is missing"),
        (CLEAN.replace("\n7,", "\n6,"), "line 9: l = 6 is repeated from line 8"),
        (re.sub(r"\n7,-1,[^,]*", "\n7,-1,", CLEAN), "line 9: Phi is empty"),
        (re.sub(r"\n7,-1,[^,]*", "\n7,-1,nan", CLEAN), "line 9: Phi is 'nan'"),
        (CLEAN.replace(".", ","), "line 2: there are 10 cells"),
        ("l,F_x\n0,1", "not known for this --field: 'F_x'"),
        (CLEAN.replace("\n25,", "\n#N/A,"), "line 27: l is '#N/A'"),
        (CLEAN.replace("\n25,", "\n#DIV/0!,"), "line 27: l is '#DIV/0!'"),
        (re.sub(r"\n7,-1,[^,]*", "\n7,-1,#VALUE!", CLEAN), "line 9: Phi is '#VALUE!'"),
        ("1,2.5,3\n" * 1_200_000, "no heading"),
        (CLEAN.replace("l,side", "m,side"), "--puncture 2"),
        ("", "no heading"),
    ],
    ids=lambda text: text[:30],
)
def test_bad_files(summed, text, message):
    done = summed(text)
    assert done.status == 2
    assert message in done.err


FRAME = pandas.DataFrame(np.genfromtxt(MODES, delimiter=",", names=True, dtype=None))


@pytest.mark.parametrize(
    ("text", "skipped"),
    [
        (FRAME.to_csv(), "one with no name"),
        (FRAME.rename(index=str).to_csv(quoting=2), "one with no name"),
        (FRAME.rename(index=str).to_csv(sep=" ", quoting=2, index_label=False), "one with no name"),
        (FRAME.assign(seconds=1.5, host="node 7").to_csv(index=False), "'seconds', 'host'"),
    ],
    ids=["pandas", "R write.csv", "R write.table", "extra"],
)
def test_other_columns_are_skipped_and_named(summed, text, skipped):
    done = summed(text)
    assert f"skipped: {skipped}." in done.err
    assert [done.json[name] for name in NAMES] == [summed(CLEAN).json[name] for name in NAMES]


@pytest.mark.parametrize("modes", [FRAME, FRAME.set_index("l"), FRAME.to_dict("list"), FRAME.to_records(index=False)])
def test_columns_in_memory(modes):
    assert kerrforce.regularize(modes, **POINT).value == kerrforce.regularize(MODES, **POINT).value


def test_warnings_name_the_cause(summed):
    assert "wrong side" in summed(CLEAN, "--side", 1).err
    for options in ("--chi", 1.5), ("--a", 0.4), ("--p", 10.001):
        assert "wrong orbit" in summed(CLEAN, *options).err
    no_side = summed(CLEAN.replace(",-1,", ",").replace("side,", ""))
    assert "inner side" in no_side.err
    assert no_side.json == summed(CLEAN).json


@pytest.mark.parametrize("seed", range(4))
def test_noisy_modes_are_left_out(summed, seed):
    table = np.loadtxt(MODES, delimiter=",", skiprows=1)
    table[21:, 4] += 1e-7 * np.random.default_rng(seed).normal(size=5)
    done = summed("l,side,F_r\n" + "\n".join(",".join(map(repr, row)) for row in table[:, [0, 1, 4]].tolist()))
    assert "noisy" in done.err
    assert abs(done.json["F_r"] - EXACT["F_r"]) < done.json["error"]["F_r"] < 1e-5 * EXACT["F_r"]


def test_m_modes(cli, tmp_path):
    result = kerrforce.run(a=0.6, p=10, order=4, m_max=16, n_theta=48, start="steady", duration=0)
    (tmp_path / "m.csv").write_text(
        "m,F_r\n" + "\n".join(f"{m},{float(v)!r}" for m, (v,) in enumerate(result.modes.F_r))
    )
    options = "regularize", "m.csv", "--a", 0.6, "--p", 10, "--order", 8, "--json", "--puncture"
    assert abs(cli(*options, 4).json["F_r"] / force(0.6, 10)[0, 2] - 1) < 1e-6
    assert "order of the puncture" in cli(*options, 2).err
