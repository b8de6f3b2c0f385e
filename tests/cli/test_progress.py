from rich.console import Console

from sdvsp_sim import Update
from sdvsp_sim.cli import progress

SOLVING = Update("progress", "north", "diving", 3.0, 1000.0, 990.0)


def live_rows(display):
    console = Console(width=100)
    with console.capture() as shown:
        console.print(display)
    return [line.split() for line in shown.get().splitlines()]


def test_the_live_table_has_a_row_for_each_case_under_way():
    display = progress.Display()
    display(SOLVING)
    display(Update("progress", "south", "starting"))
    display(Update("done", "south", "optimal"))
    header, _, row = live_rows(display)
    assert header == ["case", "doing", "cost", "bound", "gap", "time"]
    assert row[:5] == ["north", "diving", "1,000.00", "990.00", "1.00%"]


def test_a_log_gets_a_line_now_and_then(capsys, monkeypatch):
    clock = iter([0, 1, 5, 6, 10])
    monkeypatch.setattr(progress, "monotonic", lambda: next(clock))
    display = progress.Display()
    for _ in range(5):
        display(SOLVING)
    line = "north: diving, cost 1,000.00, bound 990.00, gap 1.00%, 3.0 s"
    assert capsys.readouterr().err.splitlines() == [line, line]
