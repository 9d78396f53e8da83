"""Networks: the one representation, the readers of files and the generators."""
