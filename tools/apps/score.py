"""What an application saw of the cache, and what it may expect."""

import dataclasses
import enum
import statistics


class Kind(enum.Enum):
    """What a miss means to an application. It decides how the application is judged."""

    SESSIONS = "sessions"  # A user is logged out.
    FRESH = "fresh"  # What was just written is lost.
    STORED = "stored"  # What was written some time ago is lost.
    REFILLED = "refilled"  # The value is recomputed, and stored again.


@dataclasses.dataclass
class Score:
    """Each read in turn. Those of a REFILLED application are the same on every server."""

    kind: Kind
    hits: list[bool] = dataclasses.field(default_factory=list)
    costs: list[float] = dataclasses.field(default_factory=list)  # Seconds, were it to miss.

    def record(self, hit: bool, cost: float = 0) -> None:
        self.hits.append(hit)
        self.costs.append(cost)

    def clear(self) -> None:
        self.hits.clear()
        self.costs.clear()

    @property
    def hit_ratio(self) -> float:
        return statistics.fmean(self.hits)

    @property
    def recompute_seconds(self) -> float:
        return sum(cost for hit, cost in zip(self.hits, self.costs) if not hit)

    def rounds(self) -> list[float]:
        """The hit ratio of each tenth of the reads."""
        count = min(10, len(self.hits))
        edges = [len(self.hits) * index // count for index in range(count + 1)]
        return [statistics.fmean(self.hits[start:end]) for start, end in zip(edges, edges[1:])]


@dataclasses.dataclass
class Result:
    """One workload on one server."""

    scores: dict[str, Score]  # By application.
    refusals: int = 0
    turnovers: float = 0  # Evictions, over the items held at the end.
    seconds: float = 0
    stretch: float = 1  # How many times longer than planned the run took, and so each wait.

    @property
    def recompute_seconds(self) -> float:
        return sum(score.recompute_seconds for score in self.scores.values())
