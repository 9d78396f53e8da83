"""Rows of text cells, and what they mean: edge lists, adjacency lists and matrices."""
