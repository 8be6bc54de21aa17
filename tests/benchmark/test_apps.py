"""tools/benchmark apps: its verdicts, and its applications against a node."""

import pytest

from apps.applications import Counting, Login, LookAside, RateLimiter, Sessions
from apps.driver import Driver
from apps.keys import between, exactly
from apps.report import has_failed, report_of, rows
from apps.score import Kind, Result, Score
from apps.verdict import judge_application, judge_total
from apps.workloads import WORKLOADS


def score(kind, misses, cost=0):
    """Of a thousand reads, the first `misses` miss."""
    return Score(kind, [read >= misses for read in range(1000)], [cost] * 1000)


def result(**scores):
    return Result(scores, turnovers=2)


def refilled(**applications):
    return result(**{name: score(Kind.REFILLED, *pair) for name, pair in applications.items()})


@pytest.mark.parametrize("kind, tolerated, fault", [
    (Kind.SESSIONS, 5, "0.6 points below"),
    (Kind.STORED, 20, "2.1 points below"),
    (Kind.REFILLED, 20, "2.1 points below"),
    (Kind.FRESH, 2, "3.0 points below in round 1"),
])
def test_each_kind_has_its_tolerance(kind, tolerated, fault):
    theirs = result(app=score(kind, 0))
    assert judge_application("app", result(app=score(kind, tolerated)), theirs) is None
    assert judge_application("app", result(app=score(kind, tolerated + 1)), theirs) == fault


def test_cheap_hits_may_be_traded_for_costly_ones():
    theirs = refilled(cheap=(100, 1), costly=(100, 10))
    assert judge_application("cheap", refilled(cheap=(200, 1), costly=(50, 10)), theirs) is None


def test_a_trade_must_lower_the_total():
    theirs = refilled(cheap=(100, 1), costly=(100, 10))
    assert judge_application("cheap", refilled(cheap=(200, 1), costly=(90, 10)), theirs)


def test_hits_may_not_be_traded_for_more_of_the_same_cost():
    theirs = refilled(one=(100, 1), other=(500, 1))
    assert judge_application("one", refilled(one=(200, 1), other=(0, 1)), theirs)


@pytest.mark.parametrize("kind", [Kind.SESSIONS, Kind.FRESH, Kind.STORED])
def test_what_is_not_refilled_may_never_be_traded(kind):
    theirs = result(app=score(kind, 0), pages=score(Kind.REFILLED, 500, 10))
    ours = result(app=score(kind, 100), pages=score(Kind.REFILLED, 0, 10))
    assert judge_application("app", ours, theirs)


def test_the_total_is_never_higher_and_meets_its_target():
    theirs = refilled(app=(100, 1))
    assert judge_total(refilled(app=(100, 1)), theirs) is None
    assert judge_total(refilled(app=(101, 1)), theirs) == "more recomputing"
    assert judge_total(refilled(app=(54, 1)), theirs, saving=0.45) is None
    assert judge_total(refilled(app=(56, 1)), theirs, saving=0.45) == "saves under 45%"


def test_refusals_fail_and_so_does_a_cache_that_never_filled():
    assert judge_total(Result({}, refusals=3), result()) == "3 commands refused"
    assert judge_total(result(), Result({})) == "memcached was never full"


def test_a_fault_on_one_server_fails_the_report():
    good, bad = (result(users=score(Kind.SESSIONS, misses)) for misses in (0, 100))
    assert not has_failed(report_of(WORKLOADS["sessions"], {"memcached": good, "lone": good}))
    report = report_of(WORKLOADS["sessions"], {"memcached": good, "lone": good, "ring": bad})
    assert has_failed(report)
    assert list(rows("w", report)) == [
        "| `w` | users | 100.0% | 100.0% | 90.0% | **FAIL** ring: 10.0 points below |"]


def drive(*nodes, seed=1):
    return Driver([node.address for node in nodes], memory_bytes=1 << 20, seed=seed)


def flush(node):
    with node.connect() as connection:
        assert connection.ask("flush_all") == "OK"


@pytest.mark.parametrize("login", Login)
def test_a_lost_session_counts_once(launch, login):
    with drive(node := launch.node()) as driver:
        users = Sessions(driver, "s:{hash:.32}", exactly(100), 400, login)
        driver.play(users.logins())
        driver.play(users.visits(2))
        assert driver.scores["sessions"].hit_ratio == 1
        flush(node)
        driver.play(users.visits(10))
        assert driver.scores["sessions"].hits.count(False) == 400


@pytest.mark.parametrize("counting", Counting)
def test_a_counter_hits_only_while_its_count_is_right(launch, counting):
    with drive(node := launch.node()) as driver:
        limiter = RateLimiter(driver, "rl", 400, counting)
        driver.play(limiter.requests(windows=1))
        assert driver.scores[counting.value].hit_ratio == 1
        driver.end_warm_up()
        flush(node)
        driver.play(limiter.requests(windows=1))  # The same window again.
        assert driver.scores[counting.value].hit_ratio < 0.1


def test_a_seed_gives_the_same_reads_on_any_servers(launch):
    def reads(servers, seed):
        with drive(*(launch.node() for _ in range(servers)), seed=seed) as driver:
            objects = LookAside(driver, "app", "o:{id}", exactly(100), between(0.004, 0.02), 500)
            driver.play(objects.reads(2000))
            return driver.scores["app"]

    one = reads(servers=1, seed=1)
    assert 0.5 < one.hit_ratio < 0.9
    assert reads(servers=2, seed=1) == one
    assert reads(servers=1, seed=2) != one


@pytest.mark.parametrize("name", WORKLOADS)
def test_every_workload_scores_each_of_its_applications(launch, name):
    with Driver([launch.node().address], memory_bytes=1 << 17, seed=1) as driver:
        WORKLOADS[name].script(driver)
    assert driver.scores and all(each.hits for each in driver.scores.values())
