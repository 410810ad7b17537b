"""A study with several decisions, one row a person.

`stage.py` is what the user says of a decision, and `design.py` what that comes to once the table
is read. `study.py` cuts the table into groups of people who had the same arms on offer. Each
group is an ordinary `Study`, which the single-stage engine fits.
"""
