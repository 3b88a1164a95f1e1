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
