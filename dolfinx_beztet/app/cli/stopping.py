"""Ctrl-C and SIGTERM as a request to stop once the results are safe."""

import signal
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from types import FrameType
from typing import Self

from dolfinx_beztet.app.cli.ending import world

_STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM)
# A batch system signals every process, and mpirun then passes its own signal on: one request arrives twice.
_ECHO_SECONDS = 2.0


class DeferredStop:
    """From `from_now_on` to the end of the block, a first signal only asks to stop; a second ends the run at once."""

    def __init__(self) -> None:
        self._is_deferring = self._is_asked = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        # Python drops its handlers as it exits, and the alarm or an echo would then kill a run that has ended well.
        signal.setitimer(signal.ITIMER_REAL, 0)
        for number in _STOP_SIGNALS:
            signal.signal(number, signal.SIG_IGN if self._is_asked else signal.SIG_DFL)

    def from_now_on(self) -> AbstractContextManager[Callable[[], bool]]:
        """The `interruption` of a job. It outlasts the design loop, so that the export is safe too."""
        if not self._is_deferring:
            self._is_deferring = True
            for number in _STOP_SIGNALS:
                signal.signal(number, self._note)
        return nullcontext(lambda: self._is_asked)

    def _note(self, number: int, frame: FrameType | None) -> None:
        if self._is_asked:
            return
        self._is_asked = True
        if number == signal.SIGINT and world().size == 1:
            _stop_at_once()
        else:
            signal.signal(signal.SIGALRM, lambda *_: _stop_at_once())
            signal.setitimer(signal.ITIMER_REAL, _ECHO_SECONDS)


def _stop_at_once() -> None:
    """The default action also reaches into compiled code, where Python's handlers wait."""
    for number in _STOP_SIGNALS:
        signal.signal(number, signal.SIG_DFL)
