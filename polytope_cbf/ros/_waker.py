"""Ends an executor's wait that has outlasted its timeout.

Some builds of rclpy time a wait by the system's clock, which may step back meanwhile.
"""

import select
import socket
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

_STUCK = 0.12  # s; longer than any node waits for a message


@contextmanager
def kept_awake(executor: Any) -> Iterator[Callable[[], None]]:
    """Gives a function to call after each wait."""
    turned, (ended, end) = threading.Event(), socket.socketpair()

    def watch() -> None:
        # A wait on a lock may go by the system's clock too. This one never does.
        while not select.select([ended], [], [], _STUCK)[0]:
            if not turned.is_set():
                executor.wake()
            turned.clear()

    thread = threading.Thread(target=watch, daemon=True)
    thread.start()
    try:
        yield turned.set
    finally:
        end.close()
        thread.join()  # it holds the executor, and so DDS's shared memory
        ended.close()
