import io
import sys

import pytest

from tmaflow.progress import progress, progress_bars, tracked


class Terminal(io.StringIO):
    def isatty(self):
        return True


def stderr_of(monkeypatch, stream, work):
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(sys, "stderr", stream)
    work()
    assert sys.stderr is stream
    return stream.getvalue()


def days():
    with progress("Flying [days]", 2) as advance:
        assert list(tracked("ab", "Inner")) == ["a", "b"]
        print("a warning", file=sys.stderr)
        advance(2)


def command():
    with progress_bars():
        days()


def test_a_command_draws_nested_bars_in_a_terminal(monkeypatch, capsys):
    drawn = stderr_of(monkeypatch, Terminal(), command)
    assert all(text in drawn for text in ("Flying [days]", "Inner", "a warning"))
    assert not capsys.readouterr().out


@pytest.mark.parametrize(("stream", "work"), [(io.StringIO, command), (Terminal, days)])
def test_a_pipe_and_the_library_get_no_bars(monkeypatch, stream, work):
    assert stderr_of(monkeypatch, stream(), work) == "a warning\n"


def test_an_error_gives_the_cursor_back(monkeypatch):
    def fails():
        with pytest.raises(ZeroDivisionError), progress_bars(), progress("Flying", None):
            divmod(1, 0)

    drawn = stderr_of(monkeypatch, Terminal(), fails)
    assert drawn.rindex("\x1b[?25h") > drawn.rindex("\x1b[?25l")
