"""Judges a result beside memcached's. Each function returns the fault that it finds, or None."""

import statistics

from apps.score import Kind, Result, Score

SESSION_TOLERANCE = 0.005
TOLERANCE = 0.02
COSTLIER = 1.25  # What is kept must cost so many times what it displaces.


def judge_application(name: str, ours: Result, theirs: Result) -> str | None:
    our, their = ours.scores[name], theirs.scores[name]
    if our.kind is Kind.FRESH:
        gaps = [b - a for a, b in zip(our.rounds(), their.rounds())]
        worst = max(gaps)
        fault = f"{_points(worst)} in round {gaps.index(worst) + 1}"
        return fault if _exceeds(worst, TOLERANCE) else None

    gap = their.hit_ratio - our.hit_ratio
    if not _exceeds(gap, SESSION_TOLERANCE if our.kind is Kind.SESSIONS else TOLERANCE):
        return None
    if our.kind is Kind.REFILLED and _is_good_trade(name, ours, theirs):
        return None
    return _points(gap)


def judge_total(ours: Result, theirs: Result, saving: float = 0) -> str | None:
    if not theirs.turnovers:
        return "memcached was never full"
    if ours.refusals > theirs.refusals:
        return f"{ours.refusals} commands refused"
    if ours.recompute_seconds > theirs.recompute_seconds:
        return "more recomputing"
    if ours.recompute_seconds > (1 - saving) * theirs.recompute_seconds:
        return f"saves under {saving:.0%}"
    return None


def _is_good_trade(name: str, ours: Result, theirs: Result) -> bool:
    """Whether the hits that an application gave up bought costlier ones, for it or for others."""
    if ours.recompute_seconds >= theirs.recompute_seconds:
        return False
    given_up = _costs_of_extra_hits(theirs.scores[name], ours.scores[name])
    kept = [cost for other, score in ours.scores.items() if score.kind is Kind.REFILLED
            for cost in _costs_of_extra_hits(score, theirs.scores[other])]
    return statistics.fmean(kept) >= COSTLIER * statistics.fmean(given_up)


def _costs_of_extra_hits(score: Score, other: Score) -> list[float]:
    reads = zip(score.costs, score.hits, other.hits, strict=True)
    return [cost for cost, hit, other_hit in reads if hit and not other_hit]


def _exceeds(gap: float, tolerance: float) -> bool:
    return round(gap, 9) > tolerance  # 1 - 0.98 is a little over 0.02.


def _points(gap: float) -> str:
    return f"{100 * gap:.1f} points below"
