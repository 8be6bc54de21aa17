"""Runs a workload on new servers that have the same memory in all."""

import time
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
    memory_bytes = workload.mebibytes << 20
    with Launcher() as launcher:
        processes = start(launcher, server, workload.mebibytes, flags)
        began = time.monotonic()
        with Driver([process.address for process in processes], memory_bytes, seed) as driver:
            workload.script(driver)
        seconds = time.monotonic() - began
        return Result(
            driver.scores,
            refusals=sum(pipeline.refusals for pipeline in driver.pipelines),
            evictions=sum(process.stats()["evictions"] for process in processes),
            turnovers=sum(pipeline.bytes_sent for pipeline in driver.pipelines) / memory_bytes,
            seconds=seconds, stretch=seconds / driver.planned_seconds)
