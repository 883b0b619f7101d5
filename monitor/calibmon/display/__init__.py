"""Figures and lines made fit to show, in the same way on a page, in a terminal and in a file."""
