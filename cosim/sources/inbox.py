"""Messages through a pipe, taken in as they come: a pipe alone holds too little to keep its writer busy."""

import pickle
import sys
import threading
from collections import deque
from contextlib import suppress
from typing import IO, Any

_LENGTH_BYTES = 8
_PIPE_BYTES = 2**20


def send(pipe: IO[bytes], message: object) -> None:
    """Writes one message to a pipe, after its length."""
    content = pickle.dumps(message, pickle.HIGHEST_PROTOCOL)
    pipe.write(len(content).to_bytes(_LENGTH_BYTES) + content)
    pipe.flush()


class Inbox:
    """Holds about `most_bytes` of messages. Beyond that, the writer has to wait."""

    def __init__(self, pipe: IO[bytes], most_bytes: int) -> None:
        self._pipe, self._room_bytes = pipe, most_bytes
        self._waiting: deque[bytes] = deque()
        self._changed, self._is_open = threading.Condition(), True
        if sys.platform == "linux":
            import fcntl

            with suppress(OSError):
                fcntl.fcntl(pipe, fcntl.F_SETPIPE_SZ, _PIPE_BYTES)
        threading.Thread(target=self._take_in, daemon=True).start()

    def receive(self) -> Any:
        """Raises EOFError once the writer has gone, and all its whole messages have been received."""
        with self._changed:
            self._changed.wait_for(lambda: self._waiting or not self._is_open)
            if not self._waiting:
                raise EOFError
            content = self._waiting.popleft()
            self._room_bytes += len(content)
            self._changed.notify_all()
        return pickle.loads(content)

    def close(self) -> None:
        """The pipe breaks for the writer after its next message at the latest."""
        with self._changed:
            self._is_open = False
            self._changed.notify_all()

    def _take_in(self) -> None:
        try:
            with self._pipe as pipe:
                while self._is_open and (length := int.from_bytes(pipe.read(_LENGTH_BYTES))):
                    if len(content := pipe.read(length)) < length:
                        return
                    with self._changed:
                        self._waiting.append(content)
                        self._room_bytes -= length
                        self._changed.notify_all()
                        self._changed.wait_for(lambda: self._room_bytes > 0 or not self._is_open)
        finally:
            self.close()
