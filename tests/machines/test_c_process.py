"""The process that runs C code can be terminated wherever an interrupt arrives."""

import sys
import threading
from itertools import count

import pytest

from lowerlab_vm.ffi.process import CProcess

TIMEOUT_SECONDS = 20


def interrupt_call(process, return_index):
    """Call C's `pause`, and interrupt the wait after built-in call number `return_index`.

    CPython runs signal handlers as a built-in function returns. The profiler raises at the same
    points, but deterministically.
    """
    return_indices = count()

    def raise_interrupt(frame, event, function):
        if event == "c_return" and next(return_indices) == return_index:
            raise KeyboardInterrupt

    process.run_job(("find", "pause"), print, input)
    with pytest.raises(KeyboardInterrupt):
        sys.setprofile(raise_interrupt)
        process.run_job(("call", "pause", "int", [], []), print, input)


# Enough to cover sending the job and two iterations of the polling loop.
@pytest.mark.parametrize("return_index", range(40))
def test_end_returns_after_an_interrupt(return_index):
    process = CProcess([])
    interrupt_call(process, return_index)
    thread = threading.Thread(target=process.close, daemon=True)
    thread.start()
    thread.join(TIMEOUT_SECONDS)
    assert not thread.is_alive()
