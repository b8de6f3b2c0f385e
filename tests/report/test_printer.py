"""A program's first report is drawn by a second process, and by itself if that one fails."""

import subprocess
import sys

import pytest

from tests.study.shuttle import scenario

SCRIPT = """
import sys, sdvsp_sim
if sys.argv[3] == "broken":
    sys.executable = "no such python"
sdvsp_sim.run(sys.argv[1], sys.argv[2])
print("matplotlib" in sys.modules)
"""


@pytest.mark.parametrize(("helper", "drawn_here"), [("sound", "False"), ("broken", "True")])
def test_the_report_is_written_either_way(tmp_path, helper, drawn_here):
    out = tmp_path / "out"
    command = [sys.executable, "-c", SCRIPT, scenario(tmp_path / "study"), out, helper]
    done = subprocess.run(command, capture_output=True, text=True)
    assert (done.stdout.strip(), done.stderr) == (drawn_here, "")
    assert "The answer" in (out / "report.html").read_text("utf-8")
    assert list((out / "plots").glob("*.png"))
