"""The comparisons and roundings that no noise reaches. A time course holds each one still between its switches."""

from .graph import Graph, Node, reachable


class Holder:
    def __init__(self, graph: Graph, first_place: int, noisy: int) -> None:
        """`noisy` has a bit for each fluctuating species. The held values lie in x[] from `first_place` on."""
        self._graph, self._first, self._noisy = graph, first_place, noisy
        self.held: dict[Node, Node] = {}  # each definition, which may read earlier ones, and the input in its place

    def __call__(self, node: Node) -> Node:
        if node.is_constant or node.state & self._noisy:
            return node
        if node not in self.held:
            self.held[node] = self._graph.input(f"x[{self._first + len(self.held)}]")
        return self.held[node]

    def follow_state(self) -> list[bool]:
        """For each, whether it depends on more than the time."""
        following: set[Node] = set()
        for definition, place in self.held.items():
            if definition.state or not following.isdisjoint(reachable([definition])):
                following.add(place)
        return [place in following for place in self.held.values()]
