import html
import re

import control as ct
import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.text import Text
from numpy.testing import assert_allclose
from oracles import random_stable, response

import ctrlmor

AWKWARD = r"_$\frac<b>$"


@pytest.fixture(scope="module", params=[0, 0.1])
def models(request):
    base = random_stable(12, 2, 2, dt=request.param)
    sys = ct.ss(base, name=AWKWARD, inputs=[AWKWARD, "u"], outputs=["y", AWKWARD])
    return sys, ctrlmor.reduce(sys, 4)


def texts(plot):
    plot.figure.canvas.draw()  # fails if a name is read as a formula
    return [text.get_text() for text in plot.figure.findobj(Text) if AWKWARD in text.get_text()]


@pytest.mark.parametrize("kind", ["response", "bode", "step", "poles"])
def test_names_stay_plain_text(models, kind):
    plot = ctrlmor.compare(*models).plot(kind)
    assert isinstance(plot, ct.ControlPlot)
    assert f"{AWKWARD}, reduced (4 states)" in texts(plot)


def test_response_plot_shows_the_true_gains(models):
    sys, rom = models
    ax = plt.subplots()[1]
    full, _, error = ctrlmor.compare(sys, rom).plot(ax=ax).lines[0, 0]
    omega = full.get_xdata()
    points = np.exp(1j * omega * sys.dt) if sys.dt else 1j * omega
    G = response(sys, points)
    assert full.axes is ax
    assert_allclose(full.get_ydata(), np.linalg.norm(G, 2, axis=(1, 2)), rtol=1e-8)
    assert_allclose(error.get_ydata(), np.linalg.norm(G - response(rom, points), 2, axis=(1, 2)), rtol=1e-6)


@pytest.mark.parametrize("hertz_and_decibels", [False, True])
def test_bode_plot_shows_gain_and_phase_in_the_chosen_units(models, monkeypatch, hertz_and_decibels):
    for setting in ("freqplot.Hz", "freqplot.dB"):
        monkeypatch.setitem(ct.config.defaults, setting, hertz_and_decibels)
    plot = ctrlmor.compare(*models).plot("bode")
    assert ("Hz" in plot.axes[-1, 0].get_xlabel()) == hertz_and_decibels
    for system, gain, phase in zip(models, plot.lines[2, 0], plot.lines[3, 0], strict=True):
        omega, size = gain.get_data()
        if hertz_and_decibels:
            omega, size = 2 * np.pi * omega, 10 ** (size / 20)
        expected = system(np.exp(1j * omega * system.dt) if system.dt else 1j * omega)[1, 0]
        assert_allclose(size * np.exp(1j * np.radians(phase.get_ydata())), expected, rtol=1e-7)


def test_poles_are_not_drawn_as_zeros(models):
    full, reduced = ctrlmor.compare(*models).plot("poles").lines[0, 0]
    assert (full.get_marker(), reduced.get_marker()) == ("x", "+")
    assert_allclose(np.sort(reduced.get_xdata()), np.sort(models[1].poles().real))


def test_order_plots(models):
    analysis = ctrlmor.analyze(models[0])
    plot = analysis.plot(4)
    assert_allclose(plot.lines[0, 0][0].get_ydata(), analysis.hankel_singular_values[:4])
    assert texts(plot) == [AWKWARD]
    errors, floor = analysis.plot_errors([2, 4]).lines[0, 0]
    assert errors.get_ydata()[1] == pytest.approx(models[1].report.error)
    assert np.all(floor.get_ydata() <= errors.get_ydata())


def test_notebook_report_escapes_names(models):
    table = models[1].report._repr_html_()
    assert "<b>" not in table
    assert AWKWARD in html.unescape(re.sub("<[^>]*>", "", table))


def test_step_plot_outlasts_a_transport_delay():
    n = 60  # equal lags in a row, whose delay is n times what their poles suggest
    line = ct.ss(np.eye(n, k=-1) - np.eye(n), np.eye(n, 1), np.eye(1, n, n - 1), 0)
    for curve in ctrlmor.compare(line, ctrlmor.reduce(line)).plot("step").lines[0, 0]:
        assert curve.get_ydata()[-1] == pytest.approx(1, abs=0.01)
