import json
import os
import subprocess
import sys

import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp

import ctrlmor
from ctrlmor import cli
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
