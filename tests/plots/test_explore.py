import sys

import control as ct
import numpy as np
import pytest

import ctrlmor

pytest.importorskip("ipywidgets")


def control(explorer, description):
    rows = [row.children for row in explorer.widget.children if hasattr(row, "children")]
    return next(widget for row in rows for widget in row if widget.description == description)


def curves(explorer, panel):
    ax = next(ax for ax in explorer.figure.axes if ax.get_label() == panel)
    return [line.get_data() for line in ax.lines]


def test_picture_follows_the_controls():
    plant = ctrlmor.models.heat(30, dim=1).to_ss()
    explorer = ctrlmor.analyze(plant).explore(3)
    before = explorer._repr_mimebundle_()["image/png"]
    control(explorer, "Order").value = 5
    control(explorer, "Input").value = 1
    assert explorer._repr_mimebundle_()["image/png"] != before

    expected = ct.balred(plant, 5)
    omega, gain = curves(explorer, "gain")[1]
    np.testing.assert_allclose(gain, abs(expected(1j * omega)[0, 1]), rtol=1e-6)
    omega, error = curves(explorer, "error")[1]
    np.testing.assert_allclose(error, np.linalg.norm((plant - expected)(1j * omega), 2, (0, 1)), rtol=1e-6)
    np.testing.assert_allclose(curves(explorer, "values")[0][1], ct.hsvd(plant)[:5], rtol=1e-6)


def test_refusal_is_shown_in_place_of_the_report():
    explorer = ctrlmor.analyze(ctrlmor.models.heat(20, dim=1)).explore(4, "second_order")
    assert explorer.rom is None
    assert "needs a model from ctrlmor.second_order" in explorer.widget.children[-1].value
    explorer.method = "modal"
    assert explorer.rom.report.method == "modal"


@pytest.mark.parametrize(
    "plant",
    [
        ct.tf([1, 5], [1, 1, -6, 0]) * ct.tf(100, [1, 101, 100]),
        ctrlmor.models.heat(20, dim=1).sample(0.01),
        ctrlmor.models.heat(40),
    ],
    ids=["unstable", "discrete", "large"],
)
def test_full_curve_is_the_models_response(plant):
    explorer = ctrlmor.analyze(plant).explore()
    omega, gain = (values[::40] for values in curves(explorer, "gain")[0])
    points = np.exp(1j * omega * plant.dt) if plant.dt else 1j * omega
    expected = abs(plant(points, squeeze=False)[0, 0])
    np.testing.assert_allclose(np.nan_to_num(gain), expected, atol=1e-5 * expected.max())
    assert explorer.rom.nstates == explorer.order


def test_bad_requests_are_named(monkeypatch):
    analysis = ctrlmor.analyze(ct.tf(1, [1, 2, 1]))
    with pytest.raises(ValueError, match="method"):
        analysis.explore(method="best")
    with pytest.raises(ValueError, match="order"):
        analysis.explore(-1)
    monkeypatch.setitem(sys.modules, "ipywidgets", None)
    with pytest.raises(ImportError, match="needs ipywidgets"):
        analysis.explore()
