"""Runs application-shaped workloads on full caches, and fails where memcached does better."""

import argparse
import dataclasses
import fnmatch
import gc
import json
import shlex
import sys
from collections.abc import Mapping
from typing import TypeVar

from apps.events import EVENTS, Event, Figure
from apps.report import EVENT_HEADING, Report, event_row, has_failed, heading, report_of, rows
from apps.servers import RING_SIZE, SERVERS, measure
from apps.workloads import WORKLOADS, Workload

Run = TypeVar("Run", Workload, Event)


def workloads_named(pattern: str) -> list[str]:
    if names := fnmatch.filter([*WORKLOADS, *EVENTS], pattern):
        return names
    raise argparse.ArgumentTypeError(f"no workload is named '{pattern}'; see --list")


def servers_named(text: str) -> list[str]:
    if set(names := text.split(",")) <= set(SERVERS):
        return [server for server in SERVERS if server in names]
    raise argparse.ArgumentTypeError(f"choose among {', '.join(SERVERS)}")


def mebibytes(text: str) -> int:
    if (number := int(text)) >= 12 and number % RING_SIZE == 0:
        return number
    raise argparse.ArgumentTypeError(f"it must be a multiple of {RING_SIZE}, from 12 up")


def parse_options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="tools/benchmark apps", description=__doc__)
    option = parser.add_argument
    option("workloads", nargs="*", type=workloads_named, metavar="WORKLOAD",
           help="a name, or a pattern such as 'sessions*' or 'ring-*' (all but those)")
    option("--list", action="store_true", help="describe the workloads, and run none")
    option("--servers", type=servers_named, default=SERVERS, metavar="NAME,...",
           help="without memcached, nothing is judged (memcached,lone,ring)")
    option("--node-flags", type=shlex.split, default=[], metavar="FLAGS",
           help="for every node, such as '--eviction lru'")
    option("-m", "--memory", type=mebibytes, metavar="MIB",
           help="of all nodes together; keys and requests scale with it (by workload)")
    option("--seed", type=int, default=1, help="the same seed sends the same requests (1)")
    option("--json", action="store_true", help="print every figure, for programs")
    return parser.parse_intermixed_args()


def chosen(options: argparse.Namespace, known: Mapping[str, Run]) -> list[Run]:
    names = dict.fromkeys(name for names in options.workloads for name in names)
    if not names:
        names = dict.fromkeys([*WORKLOADS, *EVENTS] if options.list else WORKLOADS)
    return [dataclasses.replace(known[name], mebibytes=options.memory or known[name].mebibytes)
            for name in names if name in known]


def run_workloads(workloads: list[Workload], options: argparse.Namespace) -> dict[str, Report]:
    gc.disable()  # A collection in mid-run would add its pause to every inferred cost.
    if workloads and not options.json:
        print(*heading(options.servers), sep="\n", flush=True)
    reports = {}
    for workload in workloads:
        reports[workload.name] = report = report_of(workload, {
            server: measure(workload, server, options.seed, options.node_flags)
            for server in options.servers})
        gc.collect()
        if not options.json:
            print(*rows(workload.name, report), sep="\n", flush=True)
    return reports


def run_events(events: list[Event], options: argparse.Namespace) -> dict[str, list[Figure]]:
    if events and not options.json:
        print(EVENT_HEADING, flush=True)
    results = {}
    for event in events:
        results[event.name] = figures = event.measure(options.seed, options.node_flags)
        if not options.json:
            print(event_row(event.name, figures), flush=True)
    return results


def main() -> int:
    options = parse_options()
    workloads, events = chosen(options, WORKLOADS), chosen(options, EVENTS)
    if options.list:
        runs: list[Workload | Event] = [*workloads, *events]
        for run in runs:
            print(f"{run.name:28}{run.mebibytes:4} MiB  {run.summary}")
        return 0

    reports, results = run_workloads(workloads, options), run_events(events, options)
    failed = [name for name, report in reports.items() if has_failed(report)]
    failed += [name for name, figures in results.items() if any(it.fault for it in figures)]
    if options.json:
        print(json.dumps({"seed": options.seed, "failed": failed, "workloads": reports, "events": {
            name: {it.name: {"value": it.value, "least": it.least} for it in figures}
            for name, figures in results.items()}}))
    if failed:
        print(f"{len(failed)} of {len(reports) + len(results)} workloads failed.", file=sys.stderr)
    return 1 if failed else 0


if __name__ == "__main__":
    try:
        sys.exit(main())
    except (AssertionError, OSError) as error:  # The harness asserts that servers start and live.
        print(f"tools/benchmark apps: a server failed: {error}", file=sys.stderr)
        sys.exit(2)
