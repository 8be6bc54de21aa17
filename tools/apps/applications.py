"""The ways in which applications use a cache. None states a cost."""

import collections
import enum
import itertools
from collections.abc import Mapping

from apps.client import add, delete, get, incr, set_
from apps.driver import Driver, Request, Traffic
from apps.keys import Catalog, Draw, Item, Spread, choose, exactly, spaced, zipf
from apps.score import Kind, Score

# A user returns after no fewer requests than this, which is more than are ever in flight.
USER_GAP = 200


def write(item: Item) -> Request:
    yield set_(item.key, item.value, item.ttl)


def read(item: Item, score: Score) -> Request:
    score.record((yield get(item.key)) is not None)


def look_aside(item: Item, score: Score) -> Request:
    hit = (yield get(item.key)) is not None
    score.record(hit, item.cost)
    if not hit:
        yield item.cost
        yield set_(item.key, item.value, item.ttl)


class LookAside:
    """Gets a key, and after a miss recomputes the value and stores it."""

    def __init__(self, driver: Driver, name: str, pattern: str, size: Spread, cost: Spread,
                 keys: int, exponent: float = 0.9) -> None:
        source = driver.random(name)
        self._name, self._score = name, driver.score(name, Kind.REFILLED)
        self._items, self._draw = Catalog(source, pattern, size, cost), zipf(source, keys, exponent)
        self.keys = keys

    def reads(self, count: int) -> Traffic:
        return Traffic(self._name, count,
                       lambda _: look_aside(self._items[self._draw()], self._score))

    def scan(self, passes: int) -> Traffic:
        return Traffic(self._name, passes * self.keys,
                       lambda number: look_aside(self._items[number % self.keys], self._score))

    def warmer(self) -> Traffic:
        """Another process, which stores every key without asking for it."""
        return Traffic(f"{self._name} warmer", self.keys, lambda number: write(self._items[number]))


class Records:
    """Values that are written with no miss before, and are not stored again if they are lost."""

    def __init__(self, driver: Driver, name: str, pattern: str, size: Spread,
                 kind: Kind = Kind.FRESH) -> None:
        self._name, self._score = name, driver.score(name, kind)
        self._items = Catalog(driver.random(name), pattern, size)

    def writes(self, numbers: range) -> Traffic:
        return Traffic(self._name, len(numbers), lambda index: write(self._items[numbers[index]]))

    def reads(self, numbers: range) -> Traffic:
        return Traffic(self._name, len(numbers),
                       lambda index: read(self._items[numbers[index]], self._score))

    def tokens(self, count: int, lag: int) -> Traffic:
        """Each is read once, when `lag` more have been written."""
        def request(number: int) -> Request:
            yield from write(self._items[number])
            if number >= lag:
                yield from read(self._items[number - lag], self._score)

        return Traffic(self._name, count + lag, request)


class Login(enum.Enum):
    SET = enum.auto()  # A new id is set.
    MISS_ADD_SET = enum.auto()  # As Django: it checks that a new id is free, claims it, and saves.
    SAME_ID = enum.auto()  # As PHP: every request reads, then writes, and the id outlives a loss.


class Sessions:
    """Users who are equally active. One whose session is lost logs in again at once."""

    def __init__(self, driver: Driver, pattern: str, size: Spread, users: int,
                 login: Login) -> None:
        self._source = source = driver.random("sessions")
        self._score, self._login = driver.score("sessions", Kind.SESSIONS), login
        self._items = Catalog(source, pattern, size, ttl=exactly(14 * 86400))
        self._users = max(users, 2 * USER_GAP)
        self._draw = spaced(lambda: source.randrange(self._users), USER_GAP)
        self._logins = [0] * self._users

    def logins(self) -> Traffic:
        return Traffic("sessions", self._users, self._log_in)

    def visits(self, each: int, newcomers: float = 0) -> Traffic:
        """In a share `newcomers` of the visits, a new user takes the place of one who has left."""
        def request(_: int) -> Request:
            user = self._draw()
            return self._log_in(user) if self._source.random() < newcomers else self._visit(user)

        return Traffic("sessions", each * self._users, request)

    def _session(self, user: int) -> Item:
        return self._items[self._logins[user] * self._users + user]

    def _log_in(self, user: int) -> Request:
        self._logins[user] += 1
        session = self._session(user)
        if self._login is not Login.SET:
            yield get(session.key)
        if self._login is Login.MISS_ADD_SET:
            yield add(session.key, b"{}", session.ttl)
        yield from write(session)

    def _visit(self, user: int) -> Request:
        session = self._session(user)
        found = (yield get(session.key)) is not None
        self._score.record(found)
        if self._login is Login.SAME_ID:
            yield from write(session)
        elif not found:
            yield from self._log_in(user)


class Counting(enum.Enum):
    ADD_INCR = "add+incr"
    INCR_ADD = "incr-then-add"
    GET_SET = "get-then-set"


class RateLimiter:
    """Counts each caller's requests in fixed windows. A hit is a count that is right."""

    TTL = 600

    def __init__(self, driver: Driver, prefix: str, callers: int, counting: Counting) -> None:
        self._prefix, self._counting = prefix.encode(), counting
        self._score = driver.score(counting.value, Kind.FRESH)
        self._callers = max(callers, 2 * USER_GAP)
        self._draw = spaced(zipf(driver.random(prefix), self._callers, 0.5), USER_GAP)
        self._counts: collections.Counter[bytes] = collections.Counter()

    def requests(self, windows: int) -> Traffic:
        window = 4 * self._callers
        return Traffic(self._counting.value, windows * window,
                       lambda number: self._count(self._draw(), number // window))

    def _count(self, caller: int, window: int) -> Request:
        key = b"%s:203.0.%d.%d:%d" % (self._prefix, *divmod(caller, 256), 29_000_000 + window)
        self._counts[key] += 1
        expected = self._counts[key]
        match self._counting:
            case Counting.ADD_INCR:
                yield add(key, b"0", self.TTL)
                count = yield incr(key)
            case Counting.INCR_ADD:
                if (count := (yield incr(key))) is None:
                    yield add(key, b"1", self.TTL)
            case Counting.GET_SET:
                count = b"%d" % (int((yield get(key)) or 0) + 1)
                yield set_(key, count, self.TTL)
        if expected > 1:  # A window's first request has nothing to lose.
            self._score.record(int(count or 0) == expected)


class Mix:
    """Commands drawn by their shares, on keys drawn independently. `incr` has its own keys."""

    def __init__(self, driver: Driver, items: Catalog, draw: Draw, shares: Mapping[str, float],
                 refilled: bool) -> None:
        self._driver, self._items, self._draw, self._shares = driver, items, draw, shares
        self._source, self._read = driver.random("commands"), look_aside if refilled else read
        self._score = driver.score("gets", Kind.REFILLED if refilled else Kind.STORED)

    def fill(self, count: int) -> Traffic:
        """Stores the last `count` distinct keys of a past that would take too long to play."""
        latest_first: dict[int, None] = {}
        while len(latest_first) < count:
            latest_first.setdefault(self._draw())
        numbers = list(reversed(latest_first))
        return Traffic("mix", count, lambda index: write(self._items[numbers[index]]))

    def requests(self, count: int) -> Traffic:
        return Traffic("mix", count, lambda _: self._request(
            choose(self._shares, self._source.random())[0], self._items[self._draw()]))

    def _request(self, command: str, item: Item) -> Request:
        match command:
            case "get":
                yield from self._read(item, self._score)
            case "set":
                yield from write(item)
            case "add":
                yield add(item.key, item.value, item.ttl)
            case "delete":
                yield delete(item.key)
            case "incr":
                found = (yield incr(counter := b"n" + item.key[1:])) is not None
                self._driver.score("incrs", Kind.STORED).record(found)
                if not found:
                    yield add(counter, b"1", item.ttl)
            case _:
                raise ValueError(f"no such command: {command}")


class Unread:
    """Values that nobody ever reads, each under a new key."""

    def __init__(self, driver: Driver, size: int) -> None:
        self._driver, self._size, self._numbers = driver, size, itertools.count()
        self._items = Catalog(driver.random("unread"), "event:{hash:.8}-{id}", exactly(size))

    def writes(self, memories: float) -> Traffic:
        return Traffic("unread", self._driver.fit(memories, self._size),
                       lambda _: write(self._items[next(self._numbers)]))
