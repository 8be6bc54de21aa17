"""A workload's figures and verdicts, as JSON and as rows of a Markdown table."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from apps.events import Figure
from apps.score import Result
from apps.verdict import judge_application, judge_total
from apps.workloads import Workload

Report = dict[str, Any]

EVENT_HEADING = "| Event | Figures | Verdict |\n|---|---|---|"


def report_of(workload: Workload, results: Mapping[str, Result]) -> Report:
    """A line has `faults` for each server that was judged, which takes memcached's result."""
    theirs = results.get("memcached")
    pairs = [(server, ours, theirs) for server, ours in results.items()
             if theirs and ours is not theirs]
    applications = {
        name: {
            "kind": score.kind.value,
            "servers": {server: {
                "reads": len(result.scores[name].hits),
                "hit_ratio": result.scores[name].hit_ratio,
                "rounds": result.scores[name].rounds(),
                "recompute_seconds": result.scores[name].recompute_seconds,
            } for server, result in results.items()},
            "faults": {server: judge_application(name, *pair) for server, *pair in pairs},
        } for name, score in next(iter(results.values())).scores.items()}
    total = {
        "servers": {server: {
            figure: getattr(result, figure) for figure in (
                "recompute_seconds", "refusals", "turnovers", "seconds", "stretch")
        } for server, result in results.items()},
        "faults": {server: judge_total(a, b, workload.saving) for server, a, b in pairs},
    }
    return {"mebibytes": workload.mebibytes, "applications": applications, "total": total}


def has_failed(report: Report) -> bool:
    lines = *report["applications"].values(), report["total"]
    return any(any(line["faults"].values()) for line in lines)


def heading(servers: Sequence[str]) -> Iterator[str]:
    yield _row("Workload", "Application", *servers, "Verdict")
    yield "|---|---|" + "--:|" * len(servers) + "---|"


def rows(workload: str, report: Report) -> Iterator[str]:
    for name, line in report["applications"].items():
        ratios = (f"{figures['hit_ratio']:.1%}" for figures in line["servers"].values())
        yield _row(f"`{workload}`", name, *ratios, _verdict(line["faults"]))

    total = report["total"]
    times = {server: figures["recompute_seconds"] for server, figures in total["servers"].items()}
    if any(times.values()) or any(total["faults"].values()):
        theirs = times.get("memcached")
        cells = (f"{seconds:.1f} s" + (f" ({seconds / theirs - 1:+.1%})"
                                       if theirs and server != "memcached" else "")
                 for server, seconds in times.items())
        yield _row(f"`{workload}`", "*recompute time*", *cells, _verdict(total["faults"]))


def event_row(event: str, figures: Sequence[Figure]) -> str:
    return _row(f"`{event}`", "; ".join(f"{it.name} {it.value:{it.style}}" for it in figures),
                _verdict({it.name: it.fault for it in figures}))


def _verdict(faults: Mapping[str, str | None]) -> str:
    if found := [f"{server}: {fault}" for server, fault in faults.items() if fault]:
        return "**FAIL** " + "; ".join(found)
    return "ok" if faults else "not judged"


def _row(*cells: str) -> str:
    return "| " + " | ".join(cells) + " |"
