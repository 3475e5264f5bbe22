"""The dates of a series, for the commands that take one."""
