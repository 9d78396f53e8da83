"""Networks in a form that is easy to compare."""


def edges(network):
    """{(tail, head): weight}, with each undirected edge once, from its earlier node."""
    arcs, labels = network.adjacency.tocoo(), network.labels.tolist()
    return {
        (labels[tail], labels[head]): float(weight)
        for tail, head, weight in zip(arcs.row, arcs.col, arcs.data, strict=True)
        if network.directed or tail < head
    }


def pairs(network):
    """The edges as text, such as "a-b b-c", with ">" for arcs."""
    return " ".join(f"{a}{'>' if network.directed else '-'}{b}" for a, b in edges(network))
