"""Strike at the nth step that reads or changes the disk, as SQLite's crash tests do."""

import errno
import io
import os
import signal
from contextlib import contextmanager

import pytest

# Every change to a folder goes through one of these. Those in `NEED_ROOM` can meet a full disk.
NEED_ROOM = ("open", "mkdir", "rename", "replace", "fsync")
STEPS = (*NEED_ROOM, "unlink", "rmdir")


class Killed(BaseException):
    """After a kill, no step takes place, so nothing can be tidied up."""


@contextmanager
def struck_at(number, fault):
    """The list that this gives holds each step, as its name and its first two arguments."""
    steps = []

    def wrapped(name, real):
        def step(*given, **keywords):
            steps.append((name, *given[:2]))
            now, since = len(steps) == number, len(steps) >= number
            if fault == "kill" and since:
                raise Killed
            if name in NEED_ROOM and {"full once": now, "full": since}.get(fault):
                raise OSError(errno.ENOSPC, "No space left on device")
            if {"interrupt": now, "interrupts": since}.get(fault):
                signal.raise_signal(signal.SIGINT)
            return real(*given, **keywords)

        return step

    with pytest.MonkeyPatch.context() as patch:
        for name in STEPS:
            module = io if name == "open" else os
            patch.setattr(module, name, wrapped(name, getattr(module, name)))
        yield steps
