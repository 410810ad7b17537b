"""Checks of the question, made before any fit: the slips that give a confident, wrong answer.

Each module is one kind of check. It yields warnings that name the column, say what was seen and
give the remedy. `run` lists them all.
"""
