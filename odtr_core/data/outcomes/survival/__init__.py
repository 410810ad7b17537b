"""A censored time to an event, perhaps with competing events. docs/survival.md has the formulas.

`outcome.py` is what the engine sees. It reads the user's columns (`columns.py`), cuts time into
periods (`periods.py`), fits a hazard in each (`hazards.py`), and from those forms an outcome that
censoring does not bias (`transform.py`).
"""
