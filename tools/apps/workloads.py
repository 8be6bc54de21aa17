"""The workloads. Each is sized by the memory, so that it keeps its shape in a larger cache."""

import dataclasses
import functools
from collections.abc import Callable

from apps import twitter
from apps.applications import Counting, Login, LookAside, RateLimiter, Records, Sessions, Unread
from apps.driver import Driver
from apps.keys import Spread, between, exactly, groups
from apps.score import Kind

PAGE_KEY = ":1:views.decorators.cache.cache_page..GET.{hash:.32}.en-us.UTC"
DJANGO_KEY = ":1:django.contrib.sessions.cache{hash:.32}"
PHP_KEY = "memc.sess.key.{hash:.26}"
BARE_KEY = "{hash:.32}"

PAGE_COST, OBJECT_COST = between(0.020, 0.040), between(0.002, 0.004)
PAGE_SIZE, OBJECT_SIZE = between(6000, 10_000), between(1500, 2500)
SESSION_SIZE = between(300, 700)


@dataclasses.dataclass(frozen=True)
class Workload:
    name: str
    summary: str
    mebibytes: int  # Of all nodes together.
    script: Callable[[Driver], None]
    saving: float = 0  # The share of memcached's recompute time that must be saved.


def slow_pages(driver: Driver, size: Spread = PAGE_SIZE, cost: Spread = PAGE_COST) -> LookAside:
    return LookAside(driver, "pages", PAGE_KEY, size, cost, driver.fit(3.18, 8000), 0.8)


def live_objects(driver: Driver, memories: float = 0.6) -> LookAside:
    """An application that has been running for a while."""
    objects = LookAside(driver, "objects", "shop:product:{id}", OBJECT_SIZE, OBJECT_COST,
                        driver.fit(memories, 2000))
    driver.play(objects.reads(driver.fit(2, 2000)), per_second=40_000)
    driver.end_warm_up()
    return objects


def sessions(driver: Driver, key: str, login: Login, size: Spread, page_size: Spread = PAGE_SIZE,
             page_cost: Spread = PAGE_COST, newcomers: float = 0.02) -> None:
    pages = slow_pages(driver, page_size, page_cost)
    users = Sessions(driver, key, size, pages.keys * 3 // 40, login)
    driver.play(users.logins())
    driver.play(users.visits(15, newcomers), pages.reads(pages.keys * 15 // 8))


def tokens_in_a_new_size(driver: Driver) -> None:
    driver.play(Unread(driver, 11_000).writes(memories=2), per_second=10_000)
    tokens = Records(driver, "tokens", "oauth:code:{hash:.40}", exactly(3000))
    driver.play(tokens.tokens(driver.fit(1, 3000), lag=200), per_second=8000)


def tokens_beside_pages(driver: Driver) -> None:
    pages = slow_pages(driver)
    tokens = Records(driver, "tokens", "csrf:{hash:.32}", between(800, 1200))
    driver.play(pages.reads(2 * pages.keys),
                tokens.tokens(driver.fit(0.4, 1000), lag=driver.fit(0.02, 1000)))


def fresh_writes(driver: Driver) -> None:
    driver.play(Unread(driver, 1000).writes(memories=1.2), per_second=40_000)
    results = Records(driver, "results", "celery-task-meta-{hash:.32}", exactly(1000))
    batch = driver.fit(0.15, 1000)
    for first in range(0, 10 * batch, batch):
        driver.play(results.writes(range(first, first + batch)), per_second=40_000)
        driver.play(results.reads(range(first, first + batch)), per_second=40_000)


def counters(driver: Driver) -> None:
    pages = slow_pages(driver)
    limiters = [RateLimiter(driver, prefix, pages.keys // 20, counting)
                for prefix, counting in zip(("rl", "rack::attack", "throttle_anon"), Counting)]
    driver.play(pages.reads(2 * pages.keys), *(each.requests(windows=4) for each in limiters))


def warmer(driver: Driver) -> None:
    objects = live_objects(driver, memories=3)
    for edition in range(5):
        listings = LookAside(driver, "listings", f"listing:{edition}:{{id}}", OBJECT_SIZE,
                             PAGE_COST, driver.fit(0.25, 2000), 0.5)
        driver.play(listings.warmer(), objects.reads(listings.keys))
        driver.play(listings.reads(listings.keys), objects.reads(2 * listings.keys))


def load_alone(driver: Driver) -> None:
    rows = Records(driver, "newest rows", "import:row:{id}", between(800, 1200))
    count = driver.fit(5, 1000)
    driver.play(rows.writes(range(count)), per_second=40_000)
    driver.play(rows.reads(range(count - count // 10, count)), per_second=40_000)


def load_beside_objects(driver: Driver, size: Spread) -> None:
    objects = live_objects(driver)
    rows = Records(driver, "newest rows", "import:row:{id}", size)
    count = driver.fit(3, size(0.5))
    driver.play(rows.writes(range(count)), objects.reads(5 * objects.keys))
    driver.play(rows.reads(range(count - count // 20, count)), objects.reads(objects.keys))


def scan_beside_objects(driver: Driver, size: Spread) -> None:
    objects = live_objects(driver)
    archive = LookAside(driver, "scan", "shop:order:{id}", size, OBJECT_COST,
                        driver.fit(1.5, size(0.5)))
    driver.play(archive.scan(passes=2), objects.reads(5 * objects.keys))


def read_twice(driver: Driver) -> None:
    settings = Records(driver, "read twice", "tenant:{id}:settings", exactly(1000), Kind.STORED)
    numbers = range(driver.fit(0.04, 1000))
    events = Unread(driver, 1000)
    driver.play(events.writes(memories=1), per_second=40_000)
    driver.play(settings.writes(numbers))
    driver.play(settings.reads(numbers))
    driver.play(settings.reads(numbers))
    driver.end_warm_up()
    # memcached protects them for twice the age of its coldest item, counted in whole seconds.
    driver.play(events.writes(memories=1.4), per_second=10_000)
    driver.play(settings.reads(numbers))


def deploy(driver: Driver) -> None:
    for version in 41, 42:
        driver.end_warm_up()
        fragments = LookAside(driver, "fragments", f":{version}:template.cache.{{hash:.32}}",
                              between(3000, 5000), PAGE_COST, driver.fit(1.5, 4000), 0.8)
        objects = LookAside(driver, "objects", f":{version}:product:{{id}}", OBJECT_SIZE,
                            OBJECT_COST, driver.fit(1.5, 2000), 0.8)
        driver.play(fragments.reads(2 * fragments.keys), objects.reads(2 * objects.keys),
                    per_second=35_000)


def cheap_and_costly(driver: Driver) -> None:
    small = groups({(200, 600): 0.5, (600, 2000): 0.35, (2000, 6000): 0.15})
    large = groups({(2000, 6000): 0.5, (6000, 20_000): 0.5})
    applications = [
        LookAside(driver, "cheap small", "user:{id}", small, OBJECT_COST, driver.fit(1, 1250)),
        LookAside(driver, "cheap large", "thumb:{hash:.20}", large, OBJECT_COST,
                  driver.fit(2, 8500)),
        LookAside(driver, "costly small", "report:{id}:totals", small, PAGE_COST,
                  driver.fit(0.5, 1250)),
        LookAside(driver, "costly large", PAGE_KEY, large, PAGE_COST, driver.fit(2, 8500))]
    for _ in "warm-up", "measured":
        driver.end_warm_up()
        driver.play(*(each.reads(driver.fit(3, 8500)) for each in applications), per_second=35_000)


def baseline(driver: Driver) -> None:
    cost = groups({(0.001, 0.003): 0.80, (0.012, 0.018): 0.15, (0.035, 0.045): 0.05})
    objects = LookAside(driver, "objects", "{id:016}", exactly(256), cost,
                        driver.fit(300_000, 32 << 20), 0.99)
    for requests_a_key in 7, 3:
        driver.end_warm_up()
        driver.play(objects.reads(requests_a_key * objects.keys), per_second=70_000, tick=0.001)


_with = functools.partial

WORKLOADS = {workload.name: workload for workload in [
    Workload("sessions", "3,000 Django sessions of 500 B; 40,000 pages of 8 kB and 100 ms", 96,
             _with(sessions, key=DJANGO_KEY, login=Login.MISS_ADD_SET, size=exactly(500),
                   page_size=exactly(8000), page_cost=exactly(0.1), newcomers=0)),
    Workload("sessions-bare", "Bare random ids, set with no miss first", 48,
             _with(sessions, key=BARE_KEY, login=Login.SET, size=SESSION_SIZE)),
    Workload("sessions-php", "Read and written by every request, and made anew under their id", 48,
             _with(sessions, key=PHP_KEY, login=Login.SAME_ID, size=SESSION_SIZE)),
    Workload("sessions-shared", "Django sessions, in the pages' size classes", 48,
             _with(sessions, key=DJANGO_KEY, login=Login.MISS_ADD_SET, size=PAGE_SIZE)),
    Workload("sessions-shared-set", "The same, set with no miss first", 48,
             _with(sessions, key="session:{hash:.32}", login=Login.SET, size=PAGE_SIZE)),
    Workload("sessions-shared-bare", "The same, with bare random ids and a miss first", 48,
             _with(sessions, key=BARE_KEY, login=Login.MISS_ADD_SET, size=PAGE_SIZE)),
    Workload("sessions-shared-php", "PHP sessions, in the pages' size classes", 48,
             _with(sessions, key=PHP_KEY, login=Login.SAME_ID, size=PAGE_SIZE)),
    Workload("tokens-new-size", "Tokens that are read once, into a cache full of larger values", 48,
             tokens_in_a_new_size),
    Workload("tokens", "Tokens that are read once, beside slow pages", 48, tokens_beside_pages),
    Workload("fresh-writes", "Batches that are read back, into a cache full of the same size", 24,
             fresh_writes),
    Workload("counters", "Three kinds of rate limiter, beside slow pages", 48, counters),
    Workload("warmer", "Slow listings that are stored ahead of their readers, beside objects", 24,
             warmer),
    Workload("load", "A load of five times the memory, whose newest tenth is read back", 24,
             load_alone),
    Workload("load-same-class", "A load beside live objects of its size", 24,
             _with(load_beside_objects, size=OBJECT_SIZE)),
    Workload("load-other-class", "A load beside smaller live objects", 24,
             _with(load_beside_objects, size=between(4000, 6000))),
    Workload("scan-same-class", "Two look-aside passes over too much, beside objects of its size",
             24, _with(scan_beside_objects, size=OBJECT_SIZE)),
    Workload("scan-other-class", "The same, beside smaller objects", 24,
             _with(scan_beside_objects, size=between(4000, 6000))),
    Workload("read-twice", "Keys that are read twice before a flood of unread writes", 24,
             read_twice),
    Workload("deploy", "Every key changes its version. Measured from then on", 24, deploy),
    Workload("cheap-and-costly", "Four look-aside applications, of 200 B to 20 kB", 48,
             cheap_and_costly),
    *(Workload(f"twitter-{number}", f"Synthetic, shaped as Twitter's cluster {number}",
               cluster.mebibytes, cluster.play) for number, cluster in twitter.CLUSTERS.items()),
    Workload("baseline", "halobench's baseline, with costs of 1 to 45 ms left to be inferred", 12,
             baseline, saving=0.45),
]}
