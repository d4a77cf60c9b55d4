"""The manual's build runs every page, lesson and example. These tests cover what it leaves out."""

import re
from pathlib import Path

import numpy as np
import pytest

import ctrlmor

ROOT = Path(__file__).parent.parent
LESSONS = sorted(ROOT.glob("examples/course/*.py"))


def test_code_in_the_readme_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    for block in re.findall(r"```python\n(.*?)```", (ROOT / "README.md").read_text(encoding="utf-8"), re.S):
        exec(block, names)
    assert names["rom"].report.order == names["rom"].nstates


@pytest.mark.parametrize("lesson", LESSONS, ids=lambda path: path.stem)
def test_lesson_is_listed_and_has_an_exercise_with_a_solution(lesson):
    assert re.search(r"^# Exercise$(?s:.*)^# Solution$", lesson.read_text(encoding="utf-8"), re.M)
    assert lesson.name in (ROOT / "docs" / "course.md").read_text(encoding="utf-8")


def test_reference_lists_every_public_name():
    text = (ROOT / "docs" / "api.rst").read_text(encoding="utf-8")
    listed = re.findall(r"^\.\. (?:auto\w+|data):: (?:ctrlmor\.)?(\w+)", text, re.M)
    assert sorted(listed) == sorted(ctrlmor.__all__)


@pytest.mark.parametrize(("criterion", "printed"), [("op", 292.8794), ("icop", 291.8036)])
def test_optimal_points_of_the_manual_are_the_papers(benchmark_model, criterion, printed):
    point = ctrlmor.optimal_point(benchmark_model("CDplayer")[0, 1], criterion, 8)
    assert point == pytest.approx(printed, abs=1e-4)


def test_prescribed_poles_of_the_manual_are_the_papers(benchmark_model):
    beam = benchmark_model("beam")
    rom = ctrlmor.reduce(beam, 14, method="prescribed_poles", points=2, process="lanczos", steps=21)
    comparison = ctrlmor.compare(beam, rom)
    np.testing.assert_allclose([*comparison.h2, *comparison.hinf], [3.7538e-3, 0.3149e-3], rtol=2e-3)
