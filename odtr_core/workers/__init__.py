"""Make each fit once, in this process or on others."""
