"""Steps that are read before they are needed arrive whole, in order, and before any error that follows them."""

import os
import threading
from contextlib import suppress
from itertools import count
from types import SimpleNamespace

import pytest

from cosim.runner import batches
from cosim.sources.inbox import Inbox, send


def test_batches_grow_to_their_limit_and_lose_nothing(monkeypatch):
    monkeypatch.setattr(batches, "time", SimpleNamespace(monotonic=lambda: 0.0))
    found = list(batches.in_batches(range(30), 8))
    assert [len(batch) for batch in found] == [1, 2, 4, 8, 8, 7]
    assert [step for batch in found for step in batch] == list(range(30))


def test_slow_steps_come_one_by_one(monkeypatch):
    monkeypatch.setattr(batches, "time", SimpleNamespace(monotonic=count(0, 60).__next__))
    assert list(batches.in_batches(range(3))) == [[0], [1], [2]]


def test_a_failing_source_gives_its_last_steps_first():
    def steps():
        yield from range(5)
        raise OSError("gone")

    found = []
    with pytest.raises(OSError, match="gone"):
        for batch in batches.in_batches(steps()):
            found += batch
    assert found == list(range(5))


def pipe():
    reading, writing = os.pipe()
    return os.fdopen(reading, "rb"), os.fdopen(writing, "wb")


def test_an_inbox_gives_the_whole_messages_of_a_writer_that_died():
    reading, writing = pipe()
    inbox = Inbox(reading, 2**24)
    with writing:
        for number in range(5):  # more than any pipe holds, with nobody receiving yet
            send(writing, bytes([number]) * 2**20)
        writing.write((100).to_bytes(8) + b"half a message")
    assert [inbox.receive() for _ in range(5)] == [bytes([number]) * 2**20 for number in range(5)]
    with pytest.raises(EOFError):
        inbox.receive()


def test_a_full_inbox_holds_its_writer_up_until_it_is_closed():
    reading, writing = pipe()
    inbox, sent = Inbox(reading, 2**21), []

    def write():
        with suppress(BrokenPipeError), writing:
            for number in range(200):
                send(writing, (number, bytes(2**20)))
                sent.append(number)

    (writer := threading.Thread(target=write)).start()
    assert [inbox.receive()[0] for _ in range(10)] == list(range(10))
    writer.join(0.5)
    inbox.close()
    writer.join()
    assert 10 <= len(sent) <= 15
