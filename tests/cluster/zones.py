"""A ring whose nodes are in zones."""

import collections

from harness.nodes import Cluster
from harness.wait import until


class ZonedCluster(Cluster):
    """A node for each letter of `zones`. A node that is started later must be given its --zone."""

    def __init__(self, launch, zones, *flags):
        founders = iter(zones)
        super().__init__(lambda *own: launch("--zone", next(founders, ""), *own),
                         len(zones), "-t", 1, *flags)
        self.await_settled()

    @property
    def running(self):
        return [node for node in self.nodes if node.running]

    def members(self):
        return {member["name"]: member for member in self.running[0].ask_haloctl("status")["nodes"]}

    def clashes(self):
        """The owners that have a follower in their own zone."""
        members = self.members()
        return [name for name, owner in members.items() for follower in owner["followers"]
                if members[follower["name"]]["zone"] == owner["zone"]]

    def await_apart(self):
        until(lambda: not self.clashes(), "copies to be in different zones")
        self.await_settled()

    def votes(self):
        return collections.Counter(
            member["zone"] for member in self.members().values() if member["voter"])

    def separator(self):
        """A node whose neighbours share a zone."""
        members = self.members()
        for before in members.values():
            middle = members[before["followers"][0]["name"]]
            if members[middle["followers"][0]["name"]]["zone"] == before["zone"]:
                return next(node for node in self.nodes if node.name == middle["name"])
        raise AssertionError("no node sits between two of a zone")

    def lose(self, zone, how):
        """`how` is "kill" or "pause". Returns the nodes that are left, once they have settled."""
        members = self.members()
        lost = [node for node in self.running if members[node.name]["zone"] == zone]
        left = [node for node in self.running if node not in lost]
        for node in lost:
            getattr(node, how)()
        self.await_settled(left)
        return left
