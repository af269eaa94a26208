"""Sharing a batch among lanes, on a backend whose items take turns of the event loop in place of seconds."""

import asyncio
import random

import pytest

from service.batches import streaming
from service.batches.lines import Item, Result, Work
from service.problems import no_workers

LANES = 4


class Turns:
    slice_seconds = 0.05

    def __init__(self, slow, fails_at=None):
        self._slow, self._fails_at = slow, fails_at
        self.slow_at_once, self._slow_now = [], 0

    async def run(self, work):
        results = []
        for item in work.items:
            if item.position == self._fails_at:
                raise no_workers()
            results.append(Result(item.position, 200, b"line"))
            if item.position in self._slow:
                self._slow_now += 1
                for _ in range(20):
                    await asyncio.sleep(0)
                self.slow_at_once.append(self._slow_now)
                self._slow_now -= 1
                return results, 1.0
        await asyncio.sleep(0)
        return results, 0.0


def in_order(backend, count):
    found = []

    async def keep(results):
        await asyncio.sleep(0)
        found.extend(results)

    work = Work("fit", b"{}", [Item(position, b"0\t{}") for position in range(count)])
    asyncio.run(asyncio.wait_for(streaming.run_batch(backend, LANES, work, streaming.InOrder(keep)), 30))
    assert [result.position for result in found] == list(range(count))
    return [result.status for result in found]


def test_slow_items_among_quick_ones_are_shared_by_all_lanes():
    backend = Turns(slow=range(2000, 2100))
    assert set(in_order(backend, 6000)) == {200}
    assert len(backend.slow_at_once) == 100
    assert sum(backend.slow_at_once) / 100 > 0.75 * LANES


@pytest.mark.parametrize("seed", range(10))
def test_lanes_that_wait_for_an_item_given_back_do_not_wait_for_ever(monkeypatch, seed):
    monkeypatch.setattr(streaming, "_MOST_HELD_BYTES", seed * 100)
    slow = set(random.Random(seed).sample(range(2000), 30))
    assert set(in_order(Turns(slow), 2000)) == {200}
    statuses = in_order(Turns(slow, fails_at=1500), 2000)
    assert (statuses[0], statuses[1500]) == (200, 503)
