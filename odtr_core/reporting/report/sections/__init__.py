"""The sections of the report, each as blocks. `page.py` puts them in order."""
