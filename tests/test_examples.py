import re
import runpy
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
EXAMPLES = ROOT / "examples"
LESSONS = sorted(EXAMPLES.glob("course/*.py"))

# What each script must print.
CLAIMS = {
    "quickstart": r"10000 -> \d\b(?s:.*)Robust",
    "modified_lanczos": r"we have \d\.\de-1\d",
    "prescribed_poles": r"arnoldi 23 steps +\d",
    "optimal_point": r"noemp +\d",
    "rlc_line": r"passive +True(?s:.*)passive +True",
    "vibrating_structure": r"definite: True(?s:.*)Robust",
    "multigrid": r"error +(\S+) (?s:.*)the error is \1",
    "01_why_reduce": r"2500 -> \d\b",
    "02_hankel_singular_values": r"by hand: (\S{8})(?s:.*)analyze: \1",
    "03_balanced_truncation": r"1\.0000 full.*1\.0000 matched",
    "04_moment_matching": r"moment 2: relative difference \de-1\d\nmoment 3: relative difference \de-0",
    "05_keeping_structure": r"prima .*passive: True\nkrylov .*passive: False",
    "06_controller_design": r"Not robust(?s:.*)\nRobust",
}


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    def output(name, *arguments):
        script = next(EXAMPLES.rglob(f"{name}.py"))
        monkeypatch.setattr("sys.argv", [str(script), *map(str, arguments)])
        with monkeypatch.context() as patch:
            patch.chdir(tmp_path)
            runpy.run_path(str(script), run_name="__main__")
        return capsys.readouterr().out

    return output


@pytest.mark.filterwarnings("ignore:the reduced model is unstable")  # some scripts show just that
@pytest.mark.parametrize("name", CLAIMS)
def test_script_shows_what_it_claims(run, tmp_path, name):
    if name == "multigrid":
        pytest.importorskip("pyamg")
    assert re.search(CLAIMS[name], run(name))
    assert name == "multigrid" or next(tmp_path.glob("*.png")).stat().st_size > 10_000


@pytest.mark.parametrize(
    ("name", "model", "claim"),
    [
        ("prescribed_poles", "beam", r"3\.7538, 0\.3146 +3\.7538, 0\.3149"),
        ("optimal_point", "CDplayer", r"icop +291\.8036 .* 291\.8036"),
        ("modified_lanczos", "build", r"we have \d\.\de-(09|1\d)"),
    ],
)
def test_papers_are_reproduced(run, benchmark_path, name, model, claim):
    assert re.search(claim, run(name, benchmark_path(model)))


@pytest.mark.parametrize("lesson", LESSONS, ids=lambda path: path.stem)
def test_lesson_is_a_notebook_with_an_exercise(lesson):
    text = lesson.read_text(encoding="utf-8")
    assert lesson.stem in CLAIMS
    assert text.startswith("# %% [markdown]")
    assert "**Exercise.**" in text


@pytest.mark.filterwarnings("ignore::ctrlmor.ReductionWarning")
@pytest.mark.parametrize(
    "page", ["README.md", "docs/getting-started.md", "docs/moment-matching.md", "docs/structure.md"]
)
def test_code_in_the_manual_runs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    for block in re.findall(r"```python\n(.*?)```", (ROOT / page).read_text(encoding="utf-8"), re.S):
        exec(block, names)
    assert names["rom"].report.order == names["rom"].nstates
