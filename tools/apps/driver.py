"""Plays requests against a cache in ticks, so that their order does not depend on its speed.

In a tick each request in flight sends one command, and the tick ends once all are answered and its
time is up. A slow server or a busy machine thus stretches every wait alike, and reorders nothing.
"""

import collections
import dataclasses
import random
import time
from collections.abc import Callable, Generator, Sequence

from apps.client import Address, Client, Command, Pipeline, Reply
from apps.score import Kind, Score

# One piece of an application's work. It yields a command and is sent the reply, or yields the
# seconds that are to pass between its last command and its next.
Request = Generator[Command | float, Reply, None]
Task = tuple[Request, Client]


@dataclasses.dataclass(frozen=True)
class Traffic:
    """`count` requests of one application. `request` makes the nth, and draws all that is random
    about it at once: a draw after a reply would make the stream depend on the server."""

    application: str
    count: int
    request: Callable[[int], Request]


class Driver:
    """What a workload is given to run with."""

    def __init__(self, addresses: Sequence[Address], memory_bytes: int, seed: int) -> None:
        self._addresses, self._memory_bytes, self._seed = addresses, memory_bytes, seed
        self._clients: dict[str, Client] = {}
        self.pipelines: list[Pipeline] = []
        self.scores: dict[str, Score] = {}
        self.seconds = self.planned_seconds = 0.0

    def __enter__(self) -> "Driver":
        return self

    def __exit__(self, *_: object) -> None:
        for pipeline in self.pipelines:
            pipeline.close()

    def fit(self, memories: float, item_bytes: float) -> int:
        """How many such items take so many times the memory, overheads aside."""
        return max(1, round(memories * self._memory_bytes / item_bytes))

    def random(self, purpose: str) -> random.Random:
        return random.Random(f"{self._seed} {purpose}")

    def score(self, application: str, kind: Kind) -> Score:
        return self.scores.setdefault(application, Score(kind))

    def end_warm_up(self) -> None:
        for score in self.scores.values():
            score.clear()

    def play(self, *traffic: Traffic, per_second: int = 25_000, tick: float = 0.002) -> None:
        """Starts the requests evenly over the same span, and returns when the last has ended."""
        span = max(1, round(sum(each.count for each in traffic) / per_second / tick))
        clients = [self._client(each.application) for each in traffic]
        due: dict[int, list[tuple[Command, Task]]] = collections.defaultdict(list)

        def advance(task: Task, reply: Reply, when: int) -> None:
            try:
                step = task[0].send(reply)
                while not isinstance(step, tuple):
                    when += max(0, round(step / tick) - 1)
                    step = task[0].send(None)
            except StopIteration:
                return
            due[when].append((step, task))

        now, began = 0, time.monotonic()
        while now < span or due:
            deadline = time.monotonic() + tick
            for each, client in zip(traffic, clients) if now < span else ():
                for number in range(each.count * now // span, each.count * (now + 1) // span):
                    advance((each.request(number), client), None, now)
            sent = [(task, task[1].enqueue(command)) for command, task in due.pop(now, ())]
            for pipeline in self.pipelines:
                pipeline.flush()
            now += 1
            for task, pipeline in sent:
                advance(task, pipeline.receive(), now)
            if (spare := deadline - time.monotonic()) > 0:
                time.sleep(spare)
        self.seconds += time.monotonic() - began
        self.planned_seconds += now * tick

    def _client(self, application: str) -> Client:
        if application not in self._clients:
            self._clients[application] = Client(self._addresses)
            self.pipelines += self._clients[application].pipelines
        return self._clients[application]
