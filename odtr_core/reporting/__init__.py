"""All that a person reads after a run: the figures, the report and the results folder.

Start at `outputs/run.py`, which lists the files of `odtr fit`, then `report/page.py`.
"""
