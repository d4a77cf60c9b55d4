import json
import sys

import numpy as np
import pytest

import ctrlmor
from ctrlmor import load_response
from ctrlmor.cli import main

HERTZ = np.geomspace(0.0123, 45.6, 12)
OMEGA = 2 * np.pi * HERTZ
H = 30 / (1j * OMEGA + 1) / (1j * OMEGA + 20)
DB, DEG = 20 * np.log10(abs(H)), np.angle(H, deg=True)


def write(folder, header, columns, delimiter=",", footer="", name="sweep.csv", encoding="utf-8"):
    rows = [delimiter.join(f"{value:.15g}" for value in row) for row in zip(*columns, strict=True)]
    body = "\n".join(rows).replace(".", "," if delimiter == ";" else ".")
    (folder / name).write_text(f"{header}\n{body}\n{footer}", encoding)
    return folder / name


@pytest.mark.parametrize(
    ("header", "columns", "layout"),
    [
        ("Frequency (Hz),Real,Imaginary", [HERTZ, H.real, H.imag], {}),
        ("omega,im,re", [OMEGA, H.imag, H.real], {}),
        ("freq_rad_s,mag,phase_rad", [OMEGA, abs(H), np.angle(H)], {}),
        ("FreqHz,MagdB,PhaseDeg", [HERTZ, DB, DEG], {}),
        ("f [kHz];Gain [dB];Phase [°]", [HERTZ / 1e3, DB, DEG], {"delimiter": ";", "encoding": "cp1252"}),
        (
            "f/mHz\t|Z|/Ohm\t-Phase(Z)/deg",
            [HERTZ * 1e3, abs(H), -DEG],
            {"delimiter": "\t", "encoding": "utf-16"},
        ),
        ("# f (MHz) Z' (Ohm) -Z'' (Ohm)", [HERTZ / 1e6, H.real, -H.imag], {"delimiter": " "}),
        ("Rig 3\nPoints,12\n\nFrequency,Gain,Phase\nHz,dB,deg", [HERTZ[::-1], DB[::-1], DEG[::-1]], {}),
        ("!CSV\nBEGIN CH1_DATA\nFreq(Hz),S21(DB),S21(DEG)", [HERTZ, DB, DEG], {"footer": "END\n"}),
        (
            ",w (rad/s),Magnitude (rad/s/Nm),Phase (deg),Coherence",
            [range(12), OMEGA, abs(H), DEG, abs(H)],
            {},
        ),
        ("Pt,Freq (Hz),Zreal,Zimag,Zmod,Zphz", [range(12), HERTZ, H.real, H.imag, abs(H), DEG], {}),
        ("Frequency (Hz),Amplitude (V),Gain (dB),Phase (deg)", [HERTZ, 0 * HERTZ + 1, DB, DEG], {}),
        ('"Frequency, Hz","Gain, dB","Phase lag, degrees"', [HERTZ, DB, -DEG], {}),
        ("f (Hz),H", [HERTZ, H], {}),
    ],
)
def test_the_header_is_understood(tmp_path, header, columns, layout):
    data = load_response(write(tmp_path, header, columns, **layout))
    np.testing.assert_allclose(data.omega, OMEGA, rtol=1e-12)
    np.testing.assert_allclose(data.frdata, [[H]], rtol=1e-12)


def test_named_entries_fill_a_matrix(tmp_path):
    names, parts = ["11", "21", "12", "22"], {"Re": np.real, "Im": np.imag}
    header = "f (Hz)," + ",".join(f"{part}(H{name})" for part in parts for name in names)
    columns = [HERTZ, *(take(int(name) * H) for take in parts.values() for name in names)]
    data = load_response(write(tmp_path, header, columns))
    np.testing.assert_allclose(data.frdata, np.multiply.outer([[11, 12], [21, 22]], H))


@pytest.mark.parametrize(
    ("header", "columns", "keywords"),
    [
        ("", [HERTZ, H.real, H.imag], {"form": "real_imag", "unit": "Hz"}),
        ("frequency,re,im", [OMEGA, H.real, H.imag], {"unit": "rad/s"}),
        ("f (Hz),gain,phase", [HERTZ, DB, DEG], {"angle": "deg", "form": "db_phase"}),
        ("f (Hz),A,B", [HERTZ, abs(H), np.angle(H)], {"form": "gain_phase", "angle": "rad"}),
    ],
)
def test_the_error_names_the_keyword_that_settles_the_meaning(tmp_path, header, columns, keywords):
    path, given = write(tmp_path, header, columns), {}
    for keyword, value in keywords.items():
        with pytest.raises(ValueError, match=f'{keyword}="{value}"'):
            load_response(path, **given)
        given[keyword] = value
    data = load_response(path, **given)
    np.testing.assert_allclose([data.omega, data.frdata[0, 0]], [OMEGA, H])


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("1,2,3\n2,NaN,3\n3,2,3", "line 3: 'NaN' is not a finite number"),
        ("1,2,3\n2,,3\n3,2,3", "line 3: a value is missing"),
        ("1,2,3\n2,#N/A,#N/A\n3,2,3\n4,2,3", "line 3: .* not a whole row"),
        ("1,OVLD,OVLD\n3,2,3\n4,2,3", "line 2: .* not a whole row"),
        ("1,2,3\n2,2,3\n3,2", "line 4: the row has 2 values"),
        ("1,2,3\n2,2,3\n1,2,3", "line 4: the sample at 1 Hz repeats"),
        ("1,2,3\n2,2,3\nsecond sweep\n3,2,3", "keep one table"),
        ("1,2,3", "too few samples"),
        ("", "no rows of numbers"),
    ],
)
def test_faults_are_named_with_their_line(tmp_path, rows, message):
    (tmp_path / "bad.csv").write_text(f"f (Hz),re,im\n{rows}\n")
    with pytest.raises(ValueError, match=message):
        load_response(tmp_path / "bad.csv")


@pytest.fixture
def touchstone(tmp_path):
    """Touchstone lists a two-port as S11, S21, S12, S22."""
    pytest.importorskip("skrf")
    columns = [HERTZ, *(part for k in (1, 2, 3, 4) for part in (DB + 20 * np.log10(k / 10), DEG))]
    return write(tmp_path, "! a two-port\n# kHz S DB R 75", columns, " ", name="rev.b.s2p")


def test_touchstone_and_network_agree(touchstone):
    import skrf

    data = load_response(touchstone)
    np.testing.assert_allclose(data.omega, 1e3 * OMEGA)
    np.testing.assert_allclose(data.frdata, np.multiply.outer([[0.1, 0.3], [0.2, 0.4]], H))
    rom = ctrlmor.fit(skrf.Network(touchstone))
    np.testing.assert_allclose(rom(1j * data.omega), data.frdata, rtol=1e-6)
    assert data.reference == rom.report.details["reference"] == (75, 75)


def test_a_cut_touchstone_file_is_refused(touchstone):
    touchstone.write_text(touchstone.read_text()[:-60])
    with pytest.raises(ValueError, match="damaged or truncated"):
        load_response(touchstone)


def test_the_missing_extra_is_named(touchstone, monkeypatch):
    monkeypatch.setitem(sys.modules, "skrf.io.touchstone", None)
    with pytest.raises(ValueError, match=r"ctrlmor\[touchstone\]"):
        load_response(touchstone)


def run(*arguments):
    return main(["fit", *map(str, arguments)])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["-o", "rom.mat"], "--unit Hz or --unit rad/s"),
        (["-o", "rom.sp", "--unit", "Hz"], "--drive current"),
        (["-o", "sweep.csv"], "overwrite the input"),
    ],
)
def test_the_command_says_what_is_missing(tmp_path, monkeypatch, capsys, arguments, message):
    monkeypatch.chdir(tmp_path)
    assert run(write(tmp_path, "f,re,im", [HERTZ, H.real, H.imag]), *arguments) == 1
    assert message in capsys.readouterr().err


def test_the_command_saves_a_model_and_a_picture(tmp_path, capsys):
    path = write(tmp_path, "f,re,im", [HERTZ, H.real, H.imag])
    assert (
        run(path, "-o", tmp_path / "rom.mat", "--unit", "Hz", "--plot", tmp_path / "fit.png", "--json") == 0
    )
    assert json.loads(capsys.readouterr().out)["order"] == 2
    np.testing.assert_allclose(np.sort(ctrlmor.load(tmp_path / "rom.mat").poles()), [-20, -1])
    assert (tmp_path / "fit.png").stat().st_size > 10_000


def test_the_subcircuit_has_the_reference_of_the_file(touchstone, tmp_path):
    run(touchstone, "-o", tmp_path / "rom.sp", "--passive", "scattering")
    assert "at 75 ohms" in (tmp_path / "rom.sp").read_text()
