"""Checks of the question, made before any fit: the slips that give a confident, wrong answer.

Each module is one kind of check. It yields a `Finding` that names the column, says what was seen
and gives the remedy. `run` lists them all, and `accepting` refuses those that are clear.
"""
