import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp

import ctrlmor
from ctrlmor import cli
from ctrlmor.cli.printing import with_flags
from ctrlmor.io import load, save


@pytest.fixture(autouse=True)
def rod(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    save("rod.mat", ctrlmor.models.heat(20, 1))
    return load("rod.mat")


@pytest.fixture
def run(capsys):
    def run(command, *more):
        status = cli.main([*command.split(), *map(str, more)])
        return status, *capsys.readouterr()

    return run


def strict(text):
    return json.loads(text, parse_constant=pytest.fail)


def assert_saved(path, expected):
    rom = load(path)
    assert rom.report == expected.report
    assert (rom.name, rom.input_labels) == (expected.name, expected.input_labels)
    assert rom.output_labels == expected.output_labels
    for key in "ABCD":
        np.testing.assert_array_equal(getattr(rom, key), getattr(expected, key))


@pytest.mark.parametrize(
    ("flags", "keywords"),
    [
        ("", {}),
        ("--order 3 --method balanced --match-dc", {"order": 3, "method": "balanced", "match_dc": True}),
        ("--tol 1e-2 --band 0 50", {"tol": 1e-2, "band": (0, 50)}),
    ],
)
def test_reduce(run, rod, flags, keywords):
    expected = ctrlmor.reduce(rod, **keywords)
    assert run(f"reduce rod.mat -o rom.npz {flags}") == (0, f"{expected.report}\n", "")
    assert_saved("rom.npz", expected)


def test_plot_and_strict_json(run, tmp_path):
    status, out, err = run("reduce rod.mat -o rom.mat --order 4 --band 1 inf --json --plot rom.png")
    assert (status, err, strict(out)["band"]) == (0, "", [1, "inf"])
    assert (tmp_path / "rom.png").read_bytes().startswith(b"\x89PNG")
    assert strict(run("info rom.mat --json")[1])["report"] == strict(out)
    assert str(load("rom.mat").report) in run("info rom.mat")[1]


def test_rail(run, benchmark_path, tmp_path):
    assert run("reduce --tol 1e-3 -o rom.mat --plot rom.png", benchmark_path("rail_5177"))[0] == 0
    assert_saved("rom.mat", ctrlmor.reduce(load(benchmark_path("rail_5177")), tol=1e-3))
    assert (tmp_path / "rom.png").stat().st_size > 10_000


def test_info_keeps_a_large_model_sparse(run):
    n = 300_000
    scipy.io.savemat("big.mat", {"A": -sp.eye_array(n, format="csc"), "B": sp.eye_array(n, 2, format="csc")})
    status, out, err = run("info big.mat --dt 0.5")
    assert status == 0 and "300000 x 300000, sparse, 300000 nonzero" in out and "dt = 0.5" in out
    assert err == "ctrlmor: warning: big.mat: there is no C, so the transpose of B is used\n"


def test_info_on_structured_models(run):
    save("spring.npz", ctrlmor.second_order([[1]], [[1]], [[1]], [[1]]))
    save("cubic.npz", ctrlmor.polynomial_system([[[1]]] * 4, [[1]], [[[1]]]))
    spring, cubic = (strict(run(f"info {name}.npz --json")[1]) for name in ("spring", "cubic"))
    assert (spring["form"], list(spring["matrices"])) == ("second order", ["M", "D", "K", "B", "Cp", "Cv"])
    assert (cubic["form"], cubic["states"]) == ("polynomial", 3)


@pytest.mark.parametrize(
    ("command", "status", "message"),
    [
        ("", 2, "required"),
        ("reduce rod.mat", 2, "-o"),
        ("reduce rod.mat -o rom.mat --order x", 2, "--order"),
        ("info absent.mat", 1, "absent.mat: No such file"),
        ("info rod.mat --max-size 5", 1, "raise --max-size"),
        ("info rod.mat --dt -2", 1, "dt must be"),
        ("reduce rod.mat -o rom.mat --tol -1", 1, "tol must be"),
        ("reduce rod.mat -o rom.mat --method best", 1, "unknown method"),
    ],
)
def test_errors_are_one_line(run, command, status, message):
    found, out, err = run(command)
    assert (found, out, err.count("\n")) == (status, "", 1)
    assert err.startswith("ctrlmor: error: ") and message in err
    assert os.listdir() == ["rod.mat"]


@pytest.mark.skipif(os.name == "nt", reason="needs links")
@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("rod.mat -o ./rod.mat", "overwrite the input"),
        ("rod.mat -o soft.mat", "overwrite the input"),
        ("soft.mat -o rod.mat", "overwrite the input"),
        ("rod.mat -o hard.mat", "overwrite the input"),
        ("rod.mat -o rom.mat --plot soft.png", "overwrite the input"),
        ("parts -o parts/m_A.mat", "overwrite the input"),
        ("parts/m -o parts/m_A.mat", "overwrite the input"),
        ("rod.mat -o rom.txt", "must end in .mat or .npz"),
        ("rod.mat -o absent/rom.mat", "folder does not exist"),
        ("rod.mat -o parts", "not a regular file"),
        ("rod.mat -o rom.mat --plot rom.mat", "must end in .png"),
        ("rod.mat -o rom.mat --plot absent/rom.png", "folder does not exist"),
    ],
)
def test_outputs_are_checked_before_any_work(run, tmp_path, monkeypatch, arguments, message):
    os.symlink("rod.mat", "soft.mat")
    os.symlink("rod.mat", "soft.png")
    os.link("rod.mat", "hard.mat")
    os.mkdir("parts")
    (tmp_path / "parts" / "m_A.mat").touch()
    monkeypatch.delattr("ctrlmor.cli.reading.load")
    status, _, err = run(f"reduce {arguments}")
    assert status == 1 and message in err


@pytest.mark.parametrize("stage", ["ctrlmor.cli.reduce.reduce", "ctrlmor.cli.reduce.compare", "os.fsync"])
def test_interrupt_leaves_no_file(run, monkeypatch, stage):
    def interrupt(*arguments, **keywords):
        raise KeyboardInterrupt

    monkeypatch.setattr(stage, interrupt)
    assert run("reduce rod.mat -o rom.mat --plot rom.svg") == (130, "", "ctrlmor: error: interrupted\n")
    assert os.listdir() == ["rod.mat"]


def test_as_a_module():
    done = subprocess.run([sys.executable, "-m", "ctrlmor", "info", "absent"], capture_output=True, text=True)
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (1, "", 1)


def write_line(sections=30):
    cards = [f"R{k} n{k} m{k} {{r}}\nL{k} m{k} n{k + 1} 1n\nC{k} n{k + 1} 0 1p" for k in range(sections)]
    Path("parts.inc").write_text(
        "\n".join([f".subckt line n0 n{sections} r=2", *cards, "C n0 0 1p", ".ends"])
    )
    Path("top.cir").write_text("title\n.include parts.inc\nX1 a b line\nR1 b 0 50\n.print ac v(b)\n")


def test_from_a_netlist_to_a_subcircuit(run):
    write_line()
    status, out, err = run("reduce top.cir --ports a a,b --band 1e6 1e9 --hz -o rom.sp --json")
    assert (status, err) == (0, "")
    assert strict(out)["band"] == pytest.approx([2e6 * np.pi, 2e9 * np.pi])
    rom, full, points = (
        load("rom.sp"),
        load("top.cir", ports=["a", ("a", "b")]),
        2j * np.pi * np.logspace(6, 9),
    )
    assert abs(rom(points) - full(points)).max() < 2e-3 * abs(full(points)).max()
    assert ctrlmor.is_passive(rom)


def test_drive_says_what_a_matrix_model_is(run, rod):
    status, _, err = run("reduce rod.mat -o rom.sp")
    assert status == 1 and "--drive voltage for an admittance" in err
    assert run("reduce rod.mat -o rom.sp --drive voltage --match-dc")[0] == 0
    assert load("rom.sp", drive="voltage").dcgain() == pytest.approx(rod.dcgain())


def test_an_included_file_is_not_overwritten(run):
    write_line()
    os.rename("parts.inc", "parts.lib")
    Path("top.cir").write_text(Path("top.cir").read_text().replace(".inc\n", ".lib\n"))
    assert "overwrite the input" in run("reduce top.cir --ports a -o parts.lib")[2]


def test_info_on_a_netlist(run):
    write_line(2)
    line = {"pins": ["n0", "n2"], "parameters": {"r": "2"}, "elements": {"C": 3, "L": 2, "R": 2}}
    assert strict(run("info top.cir --json")[1])["subcircuits"] == {"line": line}
    assert "subcircuit      line\n  pins          n0 n2\n" in run("info parts.inc")[1]
    model = strict(run("info top.cir --subcircuit line --drive voltage --parameters r=1k --json")[1])
    assert model["inputs"] == ["v(n0)", "v(n2)"]
    assert "as in --ports b" in run("reduce top.cir -o rom.sp")[2]


def test_from_an_export(run):
    Path("job.sti").write_text("1 1 800\n1 2 -400\n2 2 400\n")
    Path("job.mas").write_text("1 1 1\n2 2 1\n")
    Path("job.dof").write_text("5.3\n6.3\n")
    assert run("info job.sti")[1].startswith("matrix          2 x 2, sparse, symmetric, 4 nonzero")
    assert "as in --inputs 6:3" in run("info job")[1]
    assert run("info job.dof") == run("info job")
    assert "--damping-at LOW HIGH" in run("reduce job --inputs 6:3 --damping 0.02 -o rom.mat")[2]
    low, high = np.sqrt(np.linalg.eigvalsh([[800, -400], [-400, 400]]))
    for where in ("--band", "--damping-at"):
        assert (
            run(f"reduce job --inputs 6:z --outputs 5:z --damping 0.02 {where} {low} {high} -o rom.mat")[0]
            == 0
        )
        poles = load("rom.mat").poles()
        np.testing.assert_allclose(-poles.real / abs(poles), [0.02] * 4)


def test_hz_is_the_unit_of_the_plot(run):
    assert run("reduce rod.mat -o rom.mat --band 1 10 --hz --plot rom.svg")[0] == 0
    assert "Frequency [Hz]" in Path("rom.svg").read_text(encoding="utf-8")


def test_advice_names_flags():
    advice = "Give `band` an upper edge: band=(0, 1.2e+03) holds them, with `match_dc`."
    expected = "Give --band an upper edge: --band 0 1.2e+03 (in rad/s) holds them, with --match-dc."
    assert with_flags(advice) == expected


def test_the_wing_goes_from_its_punch_file_to_a_picture(run, benchmark_path):
    punch = benchmark_path("exports").with_suffix("") / "sol103_maewing1_femv5p2.pch1"
    flags = "--inputs 999028:z --damping 0.02 --band 1 100 --hz -o wing.mat --plot wing.png"
    assert run(f"reduce {flags}", punch)[::2] == (0, "")
    damping, points = ctrlmor.rayleigh(0.02, 2 * np.pi, 200 * np.pi), 2j * np.pi * np.logspace(0, 2, 60)
    G = load(punch, inputs="999028:3", damping=damping)(points)
    assert abs(load("wing.mat")(points) - G).max() < 1e-3 * abs(G).max()
    assert Path("wing.png").stat().st_size > 10_000
