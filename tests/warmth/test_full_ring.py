"""What real nodes keep through planned changes when they are full, or nearly."""

import pytest

from apps import events
from apps.ring import Ring
from harness.wait import until


def faults(script, launch, mebibytes, **arguments):
    figures = script(events.Setting(launch, mebibytes, 1, []), **arguments)
    return [figure for figure in figures if figure.fault]


@pytest.mark.parametrize("replicas", [1, 2])
def test_a_rolling_restart_keeps_the_hottest_keys(launch, replicas):
    assert not faults(events.restart_when_full, launch, 18, nodes=3, exponent=0.9,
                      replicas=replicas)


def test_a_join_keeps_the_keys(launch):
    assert not faults(events.join_when_full, launch, 18, nodes=3, exponent=0.9)


def test_what_fits_once_outlasts_a_rolling_restart(launch):
    ring = Ring(launch, 3, 48)
    ring.store(range(20_000))
    ring.restart_each()
    assert len(ring.held(range(20_000))) == 20_000


def test_what_fits_twice_outlasts_a_rolling_restart_and_a_crash(launch):
    ring = Ring(launch, 6, 96, size_of=events.mixed_size)
    ring.store(range(32_000))
    ring.restart_each()
    ring.kill(ring.nodes[2])
    assert len(ring.held(range(32_000))) == 32_000


@pytest.mark.parametrize("size", [992, 1000, 1040])
def test_copies_are_in_the_size_class_of_their_originals(launch, size):
    ring = Ring(launch, 3, 48, size_of=lambda _: size)
    ring.store(range(36_000))
    assert len(ring.held(range(36_000))) == 36_000
    assert ring.total("curr_copies") > 0
    assert ring.total("bytes") == ring.total("curr_items") * (20 + 12 + size)


def test_a_full_leavers_coldest_keys_go(launch):
    ring = Ring(launch, 3, 24, ["--replicas", 1])
    ring.store(range(40_000))
    hottest = ring.held(range(40_000))[:3000]
    for _ in range(3):
        ring.read(hottest)
    ring.stop(ring.nodes[0])
    assert len(ring.held(hottest)) == len(hottest)


def never_evicting(launch, *flags):
    """Three nodes that are nine tenths full."""
    ring = Ring(launch, 3, 24, ["-M", *flags])
    ring.store(range(18_000))
    return ring, range(18_000)


def test_without_evictions_a_join_loses_nothing(launch):
    ring, numbers = never_evicting(launch)
    ring.join()
    assert len(ring.held(numbers)) == len(numbers)


def test_without_evictions_a_move_that_does_not_fit_is_refused(launch):
    ring, numbers = never_evicting(launch)
    done = ring.nodes[0].haloctl("move", "a", "60%")
    assert done.returncode == 1 and "no room" in done.stderr
    ring.nodes[1].await_log("the move is off, as a has no room for it")
    assert len(ring.held(numbers)) == len(numbers)
    status = ring.nodes[0].ask_haloctl("status")
    assert all(node["share"] < 0.34 for node in status["nodes"])


def test_without_evictions_a_leaver_waits_for_a_newcomer(launch):
    ring, numbers = never_evicting(launch, "--handover-timeout", "5m")
    first, _, leaver = ring.nodes
    leaver.process.terminate()
    first.await_log("does not fit, and -M forbids evicting")
    assert leaver.running
    ring.cluster.start("d", "-m", 32)
    until(lambda: not leaver.running)
    ring.settle()
    assert len(ring.held(numbers)) == len(numbers)


def test_a_hand_over_that_runs_out_of_time_keeps_what_it_has_sent(launch):
    ring, numbers = never_evicting(launch, "--replicas", 1, "--handover-timeout", "6s")
    leaver = ring.nodes[2]
    ring.stop(leaver)
    assert "cutting the hand-over short" in leaver.log
    held = len(ring.held(numbers))
    assert held > 1.05 * 2 / 3 * len(numbers)
    assert held + ring.total("evictions") == len(numbers)
