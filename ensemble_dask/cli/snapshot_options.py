"""The options that give an observed snapshot."""

import argparse


def add_snapshot_arguments(group: argparse._ArgumentGroup, *, required: bool) -> None:
    group.add_argument(
        "--snapshot",
        metavar="FILE",
        required=required,
        help="a table of node and state (S, E, I, R, ?), or a list of all nodes infected so far",
    )
    group.add_argument(
        "--unlisted",
        choices=["susceptible", "unobserved"],
        default="susceptible",
        help="what the nodes are that the snapshot leaves out (default: susceptible)",
    )
