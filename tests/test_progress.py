import threading

from dadrl_jax.support import progress


def test_a_bar_leaves_whole_lines_in_a_log(monkeypatch, capsys):
    monkeypatch.setattr(progress, "_QUIET_SECONDS", 0)
    for leave in True, False:
        with progress.bar(total=3, leave=leave) as bar:
            bar.update(2)
            bar.refresh()
    log = capsys.readouterr().err
    assert "2/3" in log and "\r" not in log and log.endswith("\n")
    assert all(line.count("/3") == 1 for line in log.splitlines())


def test_work_that_says_nothing_more_is_not_silent(monkeypatch):
    shown = threading.Event()
    monkeypatch.setattr(progress, "_QUIET_SECONDS", 0.01)
    monkeypatch.setattr(progress, "_TERMINAL_SECONDS", 0.01)
    monkeypatch.setattr(progress._Line, "_show", lambda line: line._text == "compiling" and shown.set())
    with progress.progress():
        with progress.progress():  # it shares the line, and does not end it
            progress.report("compiling")
        shown.clear()
        assert shown.wait(60)
