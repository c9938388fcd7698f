"""The cliques of a chordal extension. A partial matrix can be completed to a semidefinite one if they are."""

import heapq

from opfproblems.arrays import Ints


def maximal_cliques(n: int, start: Ints, end: Ints) -> list[list[int]]:
    """By eliminating the node whose neighbours lack the fewest edges. Each clique is in rising order."""
    neighbours: dict[int, set[int]] = {node: set() for node in range(n)}
    for i, j in zip(start.tolist(), end.tolist(), strict=True):
        if i != j:
            neighbours[i].add(j)
            neighbours[j].add(i)

    def rank(node: int) -> tuple[int, int, int]:
        near = neighbours[node]
        return sum(len(near - neighbours[other]) - 1 for other in near), len(near), node

    queue = sorted(map(rank, neighbours))
    cliques: list[set[int]] = []
    holding: dict[int, list[set[int]]] = {node: [] for node in range(n)}
    while queue:
        entry = heapq.heappop(queue)
        if (node := entry[2]) not in neighbours:
            continue
        if (current := rank(node)) > entry:
            heapq.heappush(queue, current)
            continue
        near = neighbours.pop(node)
        for other in near:
            neighbours[other] |= near
            neighbours[other] -= {node, other}
        for other in near:
            heapq.heappush(queue, rank(other))
        if not any(near <= clique for clique in holding[node]):
            cliques.append(near | {node})
            for other in near:
                holding[other].append(cliques[-1])
    return [sorted(clique) for clique in cliques]
