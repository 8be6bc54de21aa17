"""Runs a workload on new servers that have the same memory in all."""

from collections.abc import Sequence

from apps.driver import Driver
from apps.score import Result
from apps.workloads import Workload
from harness.nodes import Launcher, Process

SERVERS = ["memcached", "lone", "ring"]
RING_SIZE = 3


def start(launcher: Launcher, server: str, mebibytes: int, flags: Sequence[str]) -> list[Process]:
    match server:
        case "memcached":
            return [launcher.memcached("-m", mebibytes, "-t", 2)]
        case "lone":
            return [launcher.node("-m", mebibytes, *flags)]
        case _:
            return list(launcher.cluster(RING_SIZE, "-m", mebibytes // RING_SIZE, *flags).nodes)


def measure(workload: Workload, server: str, seed: int, flags: Sequence[str] = ()) -> Result:
    """`flags` are for nodes."""
    with Launcher() as launcher:
        processes = start(launcher, server, workload.mebibytes, flags)
        addresses = [process.address for process in processes]
        with Driver(addresses, workload.mebibytes << 20, seed) as driver:
            workload.script(driver)
        stats = [process.stats() for process in processes]
    evictions, items = (sum(each[name] for each in stats) for name in ("evictions", "curr_items"))
    return Result(driver.scores, refusals=sum(each.refusals for each in driver.pipelines),
                  turnovers=evictions / max(1, items), seconds=driver.seconds,
                  stretch=driver.seconds / driver.planned_seconds)
