"""From a file or a table to a study: checked, encoded arrays and their folds.

Start at `study.py`. `reading` opens files, and `outcomes` has a module for each kind of outcome.
"""
