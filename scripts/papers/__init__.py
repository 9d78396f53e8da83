"""One module for each figure of reproduce_papers.py, written against the public API alone."""
