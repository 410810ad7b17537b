"""The method: nuisances, candidates, their weights, and the rule that they make.

Start at `superlearner.py`, which has the nine steps of the paper in one function.
"""
